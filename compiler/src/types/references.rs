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
//! may run a heap. The tasks and channels of the module `task` are references too, and so are logic variables
//! of generic code, whose heap is their search.

use super::Checker;
use super::store::{Type, TypeId};
use crate::names::{Global, GlobalId, GlobalKind, Names, Target};
use crate::syntax::ast::{Expression, ExpressionKind, Statement};
use crate::syntax::visit;
use hashbrown::{HashMap, HashSet};

/// The globals that may make references, when they are called or through what they hold.
pub struct Makers {
    of_heaps: HashSet<GlobalId>,
    of_variables: HashSet<GlobalId>,
    /// Whether one of the last may be a clause. A polymorphic operation then gets variables at any type through a
    /// parameter, which otherwise has only one.
    is_variable_in_clause: bool,
}

impl Makers {
    pub fn find(names: &Names<'_>) -> Self {
        use ExpressionKind::{Elaboration, Handler, Runner};
        let is_root =
            |global: &Global| global.name.text == "_cells" && matches!(global.kind, GlobalKind::Native(_));
        let roots = names.globals.iter().filter(|(_, global)| is_root(global));
        let of_variables = users_of(names, names.generic_searchers.clone());
        let has_clauses = |&global: &GlobalId| {
            contains(names, global, |kind| matches!(kind, Handler(_) | Runner(_) | Elaboration(_)))
        };
        Self {
            of_heaps: users_of(names, roots.map(|(id, _)| id).collect()),
            is_variable_in_clause: of_variables.iter().any(has_clauses),
            of_variables,
        }
    }
}

/// Some globals, and all that may use them.
fn users_of(names: &Names<'_>, mut pending: Vec<GlobalId>) -> HashSet<GlobalId> {
    let (mut users, mut found) = (HashMap::<_, Vec<_>>::new(), HashSet::new());
    for (user, global) in names.globals.iter().filter(|_| !pending.is_empty()) {
        global.references.iter().for_each(|&(used, _)| users.entry(used).or_default().push(user));
    }
    let mut has_value = false;
    while let Some(global) = pending.pop() {
        if !found.insert(global) {
            continue;
        }
        pending.extend(users.remove(&global).unwrap_or_default());
        // A `let` may be an elaboration, which an implicit `elab` uses without naming it.
        if matches!(names.globals[global].kind, GlobalKind::Value(_) | GlobalKind::Part(..)) && !has_value {
            has_value = true;
            let has_elab = |&user: &GlobalId| {
                contains(names, user, |kind| matches!(kind, ExpressionKind::Elab(None, _)))
            };
            pending.extend(names.globals.ids().filter(has_elab));
        }
    }
    found
}

fn contains(names: &Names<'_>, global: GlobalId, is_sought: fn(&ExpressionKind<'_>) -> bool) -> bool {
    let mut found = false;
    for body in names.globals[global].kind.bodies() {
        visit::descendants(body, &mut |inner| found |= is_sought(inner.kind));
    }
    found
}

impl<'a> Checker<'_, 'a> {
    /// Whether a pure expression of a type may give a resumption with a heap or a search in it.
    pub(super) fn may_keep_heap(&mut self, value: Expression<'a>, known: TypeId) -> bool {
        let has_makers = !self.makers.of_heaps.is_empty() || !self.makers.of_variables.is_empty();
        if !has_makers || is_inert(self.names, value) {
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
        if !has_own || !(has_outer || self.holds_function(known, true)) {
            return false;
        }
        let (names, mut may_run) = (self.names, false);
        let may_local_run = !self.makers.of_heaps.is_empty()
            || self.makers.is_variable_in_clause
            || self.global.is_some_and(|global| self.makers.of_variables.contains(&global));
        visit::descendants(value, &mut |inner| {
            if let ExpressionKind::Block(statements) = inner.kind {
                may_run |= statements.iter().any(|statement| {
                    matches!(statement, Statement::Exists(_, unknowns) if unknowns.iter().any(|unknown| names.is_generic(&unknown.annotation)))
                });
            }
            for target in self.typing.mentioned(names, inner).collect::<Vec<_>>() {
                may_run = may_run
                    || match target {
                        // A function from outside the expression may be anything.
                        Target::Local(local) if may_local_run => {
                            !value.span.contains(names.locals.get(&local).map_or(0, |name| name.span.start))
                                && self.holds_function(self.typing.of(local), true)
                        }
                        Target::Global(global) => {
                            self.makers.of_heaps.contains(&global)
                                || self.makers.of_variables.contains(&global)
                        }
                        _ => false,
                    };
            }
        });
        may_run
    }
}

/// Whether computing an expression plainly runs nothing.
fn is_inert(names: &Names<'_>, value: Expression<'_>) -> bool {
    use ExpressionKind::{Elaboration, Handler, Lambda, Runner};
    matches!(value.bare().kind, Lambda(_) | Handler(_) | Runner(_) | Elaboration(_))
        || names.named(value).is_some()
}
