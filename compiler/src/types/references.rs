//! The one case in which a variable of a pure `let` is not generalised.
//!
//! `heap::run` is pure, and so is a handler around it that keeps its resumption:
//!
//! ```text
//! let (reference, resumption) = handle[keep] heap::run(fn() { hand_out(heap::new([])) });
//! ```
//!
//! If `reference` had every type `Ref[List[a]]`, the resumed heap could be given Ints and asked for Strings. The tasks
//! and channels of the module `task` are references too, and so are the logic variables of generic code, whose heap is
//! their search. So a variable stays as it is if all of these hold:
//!
//! - It is [`Imperative`]: the expression may make a reference whose type has it.
//! - The expression may run a heap. Being pure, it can use no other.
//! - Its value may hold a function. A heap that has ended is harmless, since its references fault. One that lives on
//!   is in a resumption, which can leave a pure expression only in its value.

use super::checker::{Checker, Start, Strategy};
use super::facts::{Fact, Facts, Imperative};
use super::store::{Head, Type, TypeId};
use crate::names::{ConstructorId, EffectId, Names, OperationId, Target};
use crate::source::Span;
use crate::syntax::ast::{Binding, Expression, ExpressionKind, NodeId};
use crate::syntax::visit;
use hashbrown::{HashMap, HashSet};

impl<'a> Checker<'_, 'a> {
    /// The variables above the current level in the imperative types from `first` on.
    pub(super) fn imperative_variables(&mut self, first: usize) -> HashMap<TypeId, Imperative> {
        let (mut variables, level) = (HashMap::new(), self.level);
        if self.sinks.len() == first {
            return variables;
        }
        let mut sinks = self.sinks.split_off(first);
        // A type with no variables will never matter again.
        sinks.retain(|sink| {
            let mut has_variable = false;
            self.typing.types.all(sink.known, &mut |id, node| {
                if let Type::Variable { level: own, .. } | Type::Rigid { level: own, .. } = *node {
                    has_variable = true;
                    if own > level {
                        let grade = variables.entry(id).or_insert(sink.grade);
                        *grade = sink.grade.max(*grade);
                    }
                }
                true
            });
            has_variable
        });
        self.sinks.append(&mut sinks);
        variables
    }

    /// Notes it if the clause that has just been left stores a value of one of its operation's own variables.
    pub(super) fn note_stores_in_clause(&mut self, first: usize, span: Span) {
        if self.sinks[first..].iter().any(|sink| sink.grade == Imperative::Stored)
            && self.imperative_variables(first).into_iter().any(|(variable, grade)| {
                grade == Imperative::Stored && matches!(self.typing.types.get(variable), Type::Rigid { .. })
            })
        {
            self.reached.push((Fact::StoresInClause, span));
        }
    }

    /// A type of the library whose parameter is in none of its fields keeps its contents elsewhere: it is a
    /// reference.
    pub(super) fn constructor_facts(&mut self, constructor: ConstructorId, known: TypeId) -> Facts {
        let mut facts = Facts::default();
        let Some(data) = self.names.constructors[constructor].data else { return facts };
        let (declared, Some(function)) = (&self.names.data[data], self.typing.types.as_function(known))
        else {
            return facts;
        };
        if declared.declaration.is_opaque && self.names.modules[declared.module].is_library {
            for variable in self.typing.data[data].variables.clone() {
                if !function.parameters.iter().any(|&field| self.types().mentions(field, variable)) {
                    facts.imperative.push((variable, Imperative::Stored));
                    self.typing.interfaces[declared.module].has_references = true;
                }
            }
        }
        facts
    }

    /// The variables that an operation has beside those of its effect, and the masks that it may hand to its caller.
    pub(super) fn operation_facts(&mut self, operation: OperationId, known: TypeId) -> Facts {
        let declared = &self.names.operations[operation];
        let (mut facts, mut has_variables) = (Facts::default(), false);
        for (id, node) in self.types().parts(known) {
            if let Type::Generic { .. } = node {
                has_variables = true;
                let is_own = !self.typing.effects[declared.effect].variables.contains(&id);
                facts.imperative.extend(is_own.then_some((id, Imperative::Passed)));
            }
        }
        facts.imperative.sort();
        facts.imperative.dedup();
        if has_variables {
            let masks = self.effects_before_variables(vec![known]).into_iter();
            facts.reached.extend(masks.map(|effect| (Fact::ReceivesMask(effect), declared.signature.span)));
            facts.reached.sort();
        }
        facts
    }

    /// Keeps from being generalised those variables of a pure `let` that may be in the type of a live reference.
    pub(super) fn restrict_imperative(&mut self, binding: &Binding<'a>, known: TypeId, start: Start) {
        if self.sinks.len() == start.sinks || is_inert(self.names, binding.value) {
            return;
        }
        let (imperative, level) = (self.imperative_variables(start.sinks), self.level);
        if imperative.is_empty() {
            return;
        }
        let parts = self.types().parts(known);
        let has_outer = parts.iter().any(
            |part| matches!(part.1, Type::Variable { level: own, .. } | Type::Rigid { level: own, .. } if own <= level),
        );
        let own: Vec<_> = parts.iter().filter_map(|part| Some((part.0, *imperative.get(&part.0)?))).collect();
        if own.is_empty() || !(has_outer || self.holds_function(known, true)) {
            return;
        }
        let facts = Facts { reached: self.reached_since(start.reached), ..Facts::default() };
        let outer = self.outer_locals(binding.value);
        // A function from outside the expression may do anything that its type allows.
        let may_run = facts.has(Fact::MakesCells)
            || outer.iter().any(|&local| self.holds_function(self.typing.of(local), true));
        // It is not known yet what a local function that is still being checked does with the locals around it.
        let is_unknown = facts.reached.iter().any(|fact| matches!(fact.0, Fact::Unfinished(1..)));
        let mut may_store = may_run && facts.has(Fact::StoresInClause);
        if may_run && !may_store && (is_unknown || self.may_bring_handler(outer)) {
            // Whether a handler from outside stores is known only to the code that supplies it, which can check that.
            match self.first_strategy {
                Strategy::Eager => self.reached.push((Fact::TrustsClauses, binding.pattern.span)),
                _ => may_store = true,
            }
        }
        for (variable, grade) in own {
            if if grade == Imperative::Stored { may_run } else { may_store } {
                let why = "a `let` is not generalised over a type that it may keep in a reference, a channel or a logic variable; write a `fn`";
                self.keep_monomorphic(variable, binding.pattern.span, why);
            }
        }
    }

    /// The locals that an expression mentions and does not bind.
    fn outer_locals(&mut self, value: Expression<'a>) -> Vec<NodeId> {
        let (names, mut locals, mut size) = (self.names, Vec::new(), 0);
        visit::descendants(value, &mut |inner| {
            size += 1;
            for target in self.typing.mentioned(names, inner) {
                if let Target::Local(local) = target
                    && !value.span.contains(names.locals.get(&local).map_or(0, |name| name.span.start))
                {
                    locals.push(local);
                }
            }
        });
        self.types().spend(size);
        locals.sort();
        locals.dedup();
        locals
    }

    /// Whether some locals, or those that their definitions mention, may handle a polymorphic operation with code
    /// of which nothing is known but its type.
    fn may_bring_handler(&mut self, mut locals: Vec<NodeId>) -> bool {
        let (mut seen, mut types) = (HashSet::new(), Vec::new());
        let mut performed = Vec::new();
        while let Some(local) = locals.pop().filter(|_| !self.typing.types.is_too_large) {
            if !seen.insert(local) {
                continue;
            }
            let known = self.typing.of(local);
            match (self.definitions.get(&local), self.typing.types.as_function(known)) {
                (Some(&definition), _) => locals.extend(self.outer_locals(definition)),
                // A function performs the operations of its own row, and does not handle them.
                (None, Some(function)) => {
                    types.extend(function.parameters.into_iter().chain([function.result]));
                    performed.extend(self.typing.types.row(function.row).labels);
                }
                (None, None) => types.push(known),
            }
        }
        for label in performed {
            types.extend(self.typing.types.arguments(label.applied));
            types.extend(self.exchanged_types(label.effect));
        }
        self.has_polymorphic_effect(types)
    }

    /// The types of the arguments and the results of an effect's operations.
    pub(super) fn exchanged_types(&self, effect: EffectId) -> Vec<TypeId> {
        let operations = self.names.effects[effect].operations.iter();
        let functions =
            operations.filter_map(|&own| self.typing.types.as_function(self.typing.operations[own]));
        functions.flat_map(|function| function.parameters.into_iter().chain([function.result])).collect()
    }

    /// Whether an effect with a polymorphic operation is in some types, or in the declarations that they lead to.
    fn has_polymorphic_effect(&mut self, mut pending: Vec<TypeId>) -> bool {
        let (names, mut seen) = (self.names, HashSet::new());
        while let Some(next) = pending.pop() {
            for (_, node) in self.types().parts(next) {
                match node {
                    Type::Applied { head: Head::Data(data), .. } if seen.insert(Target::Type(data)) => {
                        pending.extend(
                            names.data[data].constructors.iter().map(|&own| self.typing.constructors[own]),
                        );
                    }
                    Type::Applied { head: Head::Effect(effect), .. }
                        if seen.insert(Target::Effect(effect)) =>
                    {
                        let mut operations =
                            names.effects[effect].operations.iter().copied().map(Target::Operation);
                        if operations.any(|own| !self.scheme_of(own).facts().imperative.is_empty()) {
                            return true;
                        }
                        pending.extend(self.exchanged_types(effect));
                    }
                    _ => {}
                }
            }
        }
        false
    }
}

/// Whether computing an expression plainly runs nothing.
fn is_inert(names: &Names<'_>, value: Expression<'_>) -> bool {
    use ExpressionKind::{Elaboration, Handler, Lambda, Runner};
    matches!(value.bare().kind, Lambda(_) | Handler(_) | Runner(_) | Elaboration(_))
        || names.named(value).is_some()
}
