//! Checks a group of top-level definitions by one [`Strategy`] after another, until one accepts it.
//!
//! Rows that fit where there are more effects have no principal types, so no single order of solving them finds a
//! type whenever there is one. Every strategy applies the same rules, and so is sound. Nearly all code needs only the
//! first, and a group takes at most a fixed number of attempts.

use super::checker::{Attempt, Checker, Decisions, Sighted, Strategy};
use crate::diagnostic::Diagnostic;
use crate::names::{GlobalId, Target};
use crate::source::Span;

/// How often the signatures of one group may gain labels. Each round can show the need for another.
const WIDENING_ROUNDS: usize = 4;

/// How long the lists that an attempt adds to were before it.
struct Checkpoint {
    diagnostics: usize,
    reached: usize,
    field_owners: usize,
    elaboration_uses: usize,
    first_untyped: Option<Span>,
}

impl Checker<'_, '_> {
    /// Runs `check`, which checks the globals of `group`, and keeps the outcome of the best attempt.
    pub(super) fn best_attempt(&mut self, group: &[GlobalId], check: impl Fn(&mut Self)) {
        let checkpoint = Checkpoint {
            diagnostics: self.diagnostics.len(),
            reached: self.reached.len(),
            field_owners: self.typing.field_owners.len(),
            elaboration_uses: self.elaboration_uses.len(),
            first_untyped: self.typing.first_untyped,
        };
        let has_failed =
            |checker: &Self| checker.diagnostics[checkpoint.diagnostics..].iter().any(Diagnostic::is_error);
        let retry = |checker: &mut Self, strategy| {
            if !checker.typing.types.is_too_large {
                checker.undo(group, &checkpoint);
                checker.attempt.strategy = strategy;
                check(checker);
            }
        };
        self.attempt.strategy = self.first_strategy;
        check(self);
        let is_accepted = !has_failed(self);
        let Attempt { has_deferred, may_act_otherwise, may_be_less_general, .. } = self.attempt;
        if self.first_strategy == Strategy::Eager {
            if !is_accepted {
                retry(self, Strategy::Widening);
            }
        } else if !is_accepted {
            if has_deferred {
                retry(self, Strategy::Eager);
            }
            if has_failed(self) {
                retry(self, Strategy::Widening);
            }
        } else if may_act_otherwise || may_be_less_general {
            // Where the two accept the code and give it different meanings, the eager one is the language's.
            let first = self.decisions();
            retry(self, Strategy::Eager);
            if has_failed(self) || (!may_be_less_general && self.decisions() == first) {
                retry(self, Strategy::Deferring);
            }
        }
        for _ in 0..WIDENING_ROUNDS {
            if self.attempt.wanted_labels.is_empty() {
                break;
            }
            for (row, effect) in std::mem::take(&mut self.attempt.wanted_labels) {
                self.granted_labels.entry(row).or_default().push(effect);
            }
            retry(self, Strategy::Widening);
        }
        self.granted_labels.clear();
        let Attempt { masks, targets, .. } = self.end_attempt();
        for (module, effect, span) in masks {
            self.typing.interfaces[module].masks.push((effect, span));
        }
        for (module, effect, span) in targets {
            self.typing.interfaces[module].targets.push((effect, span));
        }
    }

    fn decisions(&self) -> Decisions {
        let mut decisions = self.attempt.decisions.clone();
        decisions.hidden.sort();
        decisions.elaborations.sort_by_key(|chosen| chosen.0);
        decisions
    }

    fn end_attempt(&mut self) -> Attempt {
        // Clearing a table takes time by its capacity, which one large function would leave to all the others.
        (self.locals, self.definitions) = Default::default();
        self.sinks.clear();
        self.scopes = Default::default();
        std::mem::take(&mut self.attempt)
    }

    /// Takes back an attempt. Whatever else it has written, the next attempt writes again.
    fn undo(&mut self, group: &[GlobalId], checkpoint: &Checkpoint) {
        for call in self.end_attempt().decisions.hidden {
            self.typing.hidden_environments.remove(&call);
        }
        for &global in group {
            let module = self.names.globals[global].module;
            self.typing.interfaces[module].values.remove(&Target::Global(global));
        }
        self.diagnostics.truncate(checkpoint.diagnostics);
        self.reached.truncate(checkpoint.reached);
        self.typing.field_owners.truncate(checkpoint.field_owners);
        self.elaboration_uses.truncate(checkpoint.elaboration_uses);
        self.typing.first_untyped = checkpoint.first_untyped;
        self.last_elab = Sighted::default();
    }
}
