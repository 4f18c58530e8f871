//! Turns patterns into decision trees, and reads off from those which cases are missing or unreachable.
//!
//! The method is that of Jacobs, "How to compile pattern matching" (2021): each arm is a list of tests, and
//! the tree always makes a test that the first arm needs, so no value is looked at twice.
//!
//! ```text
//! match xs { [] => a, [0, .._] => b, _ => c }
//!
//! xs: Nil -> a
//!     Cons(head, _) -> head: 0 -> b
//!                            otherwise -> c
//! ```

mod decision;
mod tree;
mod witness;

pub use decision::{Case, Decision, Decisions, Key, Leaf, Occurrence};

use crate::diagnostic::Diagnostic;
use crate::names::GlobalId;
use crate::source::Span;
use crate::table::Id;
use crate::typed::{
    Checked, Definition, Destructure, Expression, ExpressionKind, Match, MatchId, Pattern, PatternKind,
    Statement, visit,
};
use crate::types::TypeId;

/// Adds the trees of some globals, which have passed the type checker.
pub fn check<'a>(
    checked: Checked<'_, 'a>,
    globals: &[GlobalId],
    decisions: &mut Decisions<'a>,
) -> Vec<Diagnostic> {
    let mut checker = Checker { checked, decisions, diagnostics: Vec::new(), reserve: tree::RESERVE };
    for definition in globals.iter().filter_map(|&global| checked.program.definition(global)) {
        if let Definition::Parts(destructure, _) = definition {
            checker.irrefutable(destructure);
        }
        for body in definition.bodies() {
            visit::descendants(body, &mut |expression| checker.expression(expression));
        }
    }
    checker.diagnostics
}

struct Checker<'c, 'a> {
    checked: Checked<'c, 'a>,
    decisions: &'c mut Decisions<'a>,
    diagnostics: Vec<Diagnostic>,
    /// The steps that are left for trees which are larger than their patterns pay for.
    reserve: usize,
}

impl<'a> Checker<'_, 'a> {
    fn expression(&mut self, expression: &Expression<'a>) {
        match expression.kind {
            ExpressionKind::Match(matching) | ExpressionKind::Try(matching, _) => self.arms(matching),
            ExpressionKind::Block(statements, _) => {
                for statement in statements {
                    if let Statement::Destructure(destructure) = statement {
                        self.irrefutable(destructure);
                    }
                }
            }
            _ => {}
        }
    }

    fn irrefutable(&mut self, Destructure { id, pattern, otherwise, .. }: &'a Destructure<'a>) {
        if let Some(otherwise) = otherwise {
            const ANY: &Pattern =
                &Pattern { span: Span { start: 0, end: 0 }, ty: TypeId::ERROR, kind: PatternKind::Any };
            if self
                .build(*id, &[(pattern, false), (ANY, false)], pattern.span)
                .is_some_and(|own| !own.is_reached[1])
            {
                let diagnostic = Diagnostic::warning("this `else` never runs").label(otherwise.span, "");
                self.diagnostics.push(
                    diagnostic.label(pattern.span, "this covers every value").hint("remove the `else`"),
                );
            }
            return;
        }
        if let Some(missing) =
            self.build(*id, &[(pattern, false)], pattern.span).and_then(|report| report.missing)
        {
            let diagnostic = Diagnostic::error("this pattern does not cover every value");
            self.diagnostics.push(
                diagnostic.label(pattern.span, format!("`{missing}` is not covered")).hint(
                    "use `match`, with an arm for each case, or `let pattern = value else { return ... };`",
                ),
            );
        }
    }

    fn arms(&mut self, &Match { id, head, arms, .. }: &Match<'a>) {
        let patterns: Vec<_> = arms.iter().map(|arm| (&arm.pattern, arm.guard.is_some())).collect();
        let Some(report) = self.build(id, &patterns, head) else { return };
        // With no arms, the type checker has made sure that there is no value either.
        if let Some(missing) = report.missing.filter(|_| !arms.is_empty()) {
            let mut diagnostic =
                Diagnostic::error(format!("missing case: `{missing}`")).label(head, "no arm covers it");
            if arms.iter().any(|arm| arm.guard.is_some()) {
                diagnostic =
                    diagnostic.note("an arm with a guard does not count, since the guard may be false");
            }
            self.diagnostics.push(diagnostic.hint(format!("add an arm `{missing} => ...`")));
        }
        for (arm, _) in arms.iter().zip(report.is_reached).filter(|(_, is_reached)| !is_reached) {
            let diagnostic = Diagnostic::warning("unreachable arm")
                .label(arm.pattern.span, "the arms above cover all of this");
            self.diagnostics.push(diagnostic.hint("remove it, or move it up"));
        }
    }

    /// Builds a tree, unless it has been built: the sides of an equation share the patterns of its parameters.
    fn build(
        &mut self,
        id: MatchId,
        patterns: &[(&'a Pattern<'a>, bool)],
        span: Span,
    ) -> Option<tree::Report> {
        self.decisions.grow(id.index() + 1, || None);
        if self.decisions[id].is_some() {
            return None;
        }
        let (decision, report) = tree::build(self.checked, patterns, &mut self.reserve).unzip();
        if report.is_none() {
            let diagnostic = Diagnostic::error("these patterns are too intricate").label(span, "");
            self.diagnostics.push(diagnostic.hint("split them into several `match`es, or compare with `==`"));
        }
        self.decisions[id] = Some(decision.unwrap_or(Decision::Fail));
        report
    }
}
