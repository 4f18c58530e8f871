//! The one case in which a pure `let` is not generalised.
//!
//! `heap::run` is pure, and so is a handler around it that keeps its resumption:
//!
//! ```text
//! let (reference, resumption) = handle[keep] heap::run(fn() { hand_out(heap::new([])) });
//! ```
//!
//! If `reference` had every type `Ref[List[a]]`, the resumed heap could be given Ints and asked for Strings. A heap
//! that has ended is harmless, since its references fault. One that lives on is in a resumption, which can leave a
//! pure expression only in its value. So that value stays monomorphic if it may hold a function, and the expression
//! may run a heap. The tasks and channels of the module `task` are references too, and so are logic variables,
//! whose heap is their search.

use super::Checker;
use super::store::{Type, TypeId};
use crate::names::{Global, GlobalId, GlobalKind, Names, Target};
use crate::syntax::ast::{Expression, ExpressionKind};
use crate::syntax::visit;
use hashbrown::{HashMap, HashSet};

/// The globals that may make a heap, when they are called or through what they hold.
pub fn heap_makers(names: &Names<'_>) -> HashSet<GlobalId> {
    let is_root = |global: &Global| {
        let is_heap = global.name.text == "_cells";
        let is_search = global.name.text == "open_search" && names.has_logic_variables;
        (is_heap || is_search) && matches!(global.kind, GlobalKind::Native(_))
    };
    let roots = names.globals.iter().filter(|(_, global)| is_root(global));
    let mut pending: Vec<_> = roots.map(|(id, _)| id).collect();
    let (mut users, mut makers) = (HashMap::<_, Vec<_>>::new(), HashSet::new());
    for (user, global) in names.globals.iter().filter(|_| !pending.is_empty()) {
        global.references.iter().for_each(|&(used, _)| users.entry(used).or_default().push(user));
    }
    let mut has_value = false;
    while let Some(maker) = pending.pop() {
        if !makers.insert(maker) {
            continue;
        }
        pending.extend(users.remove(&maker).unwrap_or_default());
        // A `let` may be an elaboration, which an implicit `elab` uses without naming it.
        if matches!(names.globals[maker].kind, GlobalKind::Value(_) | GlobalKind::Part(..)) && !has_value {
            has_value = true;
            pending.extend(names.globals.ids().filter(|&global| has_implicit_elab(names, global)));
        }
    }
    makers
}

fn has_implicit_elab(names: &Names<'_>, global: GlobalId) -> bool {
    let body = match names.globals[global].kind {
        GlobalKind::Value(binding) => binding.value,
        GlobalKind::Function(function, _) => function.body,
        _ => return false,
    };
    let mut found = false;
    visit::descendants(body, &mut |inner| found |= matches!(inner.kind, ExpressionKind::Elab(None, _)));
    found
}

impl<'a> Checker<'_, 'a> {
    /// Whether a call that seems pure may give a reference, or anything else of a type that an operation chose.
    /// See [`Names::stray_effects`].
    pub(super) fn find_stray_references(&mut self) {
        let (names, logic) = (self.names, super::prelude_effect(self.names, "Logic"));
        for effect in names.stray_effects() {
            self.has_stray_references |= Some(effect) == logic;
            for &operation in &names.effects[effect].operations {
                let Some(function) = self.typing.types.as_function(self.typing.operations[operation]) else {
                    continue;
                };
                let mut is_generic =
                    |part| !self.types().all(part, &mut |_, node| !matches!(node, Type::Generic { .. }));
                let generic: Vec<_> = function
                    .parameters
                    .into_iter()
                    .chain([function.result])
                    .filter(|&part| is_generic(part))
                    .collect();
                // Where a variable only ever stands alone, the result was an argument, or never comes.
                self.has_stray_references |= generic.contains(&function.result)
                    && generic.iter().any(|&part| self.typing.types.head(part).is_some());
            }
        }
    }

    /// Whether a pure expression of a type may give a resumption with a heap in it.
    pub(super) fn may_keep_heap(&mut self, value: Expression<'a>, known: TypeId) -> bool {
        if (self.heap_makers.is_empty() && !self.has_stray_references) || is_inert(self.names, value) {
            return false;
        }
        let level = self.level;
        let (mut has_own, mut has_outer) = (false, false);
        self.types().all(known, &mut |_, node| {
            if let Type::Variable { level: own, .. } | Type::Rigid { level: own, .. } = *node {
                *(if own > level { &mut has_own } else { &mut has_outer }) = true;
            }
            true
        });
        if has_own && self.has_stray_references {
            let mut has_call = false;
            visit::descendants(value, &mut |inner| has_call |= may_call(self.names, inner));
            return has_call;
        }
        if !has_own || !(has_outer || self.holds_function(known, true)) {
            return false;
        }
        let (names, mut may_run) = (self.names, false);
        visit::descendants(value, &mut |inner| {
            for target in self.typing.mentioned(names, inner).collect::<Vec<_>>() {
                may_run = may_run
                    || match target {
                        // A function from outside the expression may be anything.
                        Target::Local(local) => {
                            !value.span.contains(names.locals.get(&local).map_or(0, |name| name.span.start))
                                && self.holds_function(self.typing.of(local), true)
                        }
                        Target::Global(global) => self.heap_makers.contains(&global),
                        _ => false,
                    };
            }
        });
        may_run
    }
}

/// Whether an expression itself, its parts aside, may run a function.
fn may_call(names: &Names<'_>, expression: Expression<'_>) -> bool {
    let is_constructor = |target| matches!(target, Target::Constructor(_));
    match expression.kind {
        ExpressionKind::Literal(_) | ExpressionKind::Path(_) | ExpressionKind::Tuple(_) => false,
        ExpressionKind::List(_) => !names.mentioned(expression).all(is_constructor),
        ExpressionKind::Call(call) => !names.named(call.callee).is_some_and(is_constructor),
        _ => true,
    }
}

/// Whether computing an expression plainly runs nothing.
fn is_inert(names: &Names<'_>, value: Expression<'_>) -> bool {
    use ExpressionKind::{Elaboration, Handler, Lambda, Runner};
    matches!(value.bare().kind, Lambda(_) | Handler(_) | Runner(_) | Elaboration(_))
        || names.named(value).is_some()
}
