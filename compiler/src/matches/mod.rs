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

mod tree;
mod witness;

use crate::diagnostic::Diagnostic;
use crate::names::{ConstructorId, GlobalId, GlobalKind, Names};
use crate::source::Span;
use crate::syntax::ast::{
    Arm, Expression, ExpressionKind, NodeId, Parameter, Pattern, PatternKind, Statement,
};
use crate::syntax::visit;
use hashbrown::HashMap;

/// A value that is matched, or a part of it. The whole is place 0.
pub type Occurrence = u32;

#[derive(Clone)]
pub enum Decision<'a> {
    /// No arm matches. In a checked program, this is only a `match` on a type with no values.
    Fail,
    Arm(Leaf),
    /// Arms whose guards are tried in turn, then what to do if none holds.
    Guarded(Vec<Leaf>, Box<Decision<'a>>),
    /// The cases, then what to do if they are not all that there are.
    Switch(Occurrence, Vec<Case<'a>>, Option<Box<Decision<'a>>>),
}

#[derive(Clone)]
pub struct Leaf {
    pub arm: usize,
    /// Each name of the arm's pattern, with its value.
    pub bindings: Vec<(NodeId, Occurrence)>,
}

#[derive(Clone)]
pub struct Case<'a> {
    pub key: Key<'a>,
    /// The place of field 0. The others follow it.
    pub first_field: Occurrence,
    /// The fields that are looked at or named, each with a pattern that has its type.
    pub fields: Vec<(usize, NodeId)>,
    pub decision: Decision<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    Constructor(ConstructorId),
    Tuple(usize),
    Bool(bool),
    Int(i64),
    /// By its bits.
    Float(u64),
    String(&'a str),
}

impl Key<'_> {
    pub fn field_count(self, names: &Names<'_>) -> usize {
        match self {
            Self::Constructor(constructor) => names.constructors[constructor].declaration.fields.len(),
            Self::Tuple(count) => count,
            _ => 0,
        }
    }
}

/// The tree of each `match` and `catch` by its expression, and of each other pattern that takes a value
/// apart by the pattern.
pub type Decisions<'a> = HashMap<NodeId, Decision<'a>>;

/// Adds the trees of some globals, which have passed the type checker.
pub fn check<'a>(names: &Names<'a>, globals: &[GlobalId], decisions: &mut Decisions<'a>) -> Vec<Diagnostic> {
    let mut checker = Checker { names, decisions, diagnostics: Vec::new(), reserve: tree::RESERVE };
    for &global in globals {
        let kind = names.globals[global].kind;
        match kind {
            GlobalKind::Function(function, _) => checker.parameters(function.parameters),
            GlobalKind::Value(binding) => checker.irrefutable(binding.pattern),
            GlobalKind::Equation(equation) => checker.parameters(equation.parameters),
            _ => {}
        }
        kind.bodies()
            .into_iter()
            .for_each(|body| visit::descendants(body, &mut |expression| checker.expression(expression)));
    }
    checker.diagnostics
}

struct Checker<'c, 'a> {
    names: &'c Names<'a>,
    decisions: &'c mut Decisions<'a>,
    diagnostics: Vec<Diagnostic>,
    reserve: usize,
}

impl<'a> Checker<'_, 'a> {
    fn expression(&mut self, expression: Expression<'a>) {
        match *expression.kind {
            ExpressionKind::Match(subject, arms) => {
                self.arms(expression.id, arms, expression.span.to(subject.span))
            }
            ExpressionKind::Try(_, arms @ [first, ..]) => self.arms(expression.id, arms, first.pattern.span),
            ExpressionKind::Lambda(function) => self.parameters(function.parameters),
            ExpressionKind::Block(statements) => {
                for statement in statements {
                    match statement {
                        Statement::Let(binding) => self.irrefutable(binding.pattern),
                        Statement::Functions(all) => {
                            all.iter().for_each(|named| self.parameters(named.function.parameters))
                        }
                        Statement::Exists(..) | Statement::Expression(_) => {}
                    }
                }
            }
            ExpressionKind::Handler(handler) => {
                handler.on_return.inspect(|clause| self.parameters(clause.function.parameters));
                handler.clauses.iter().for_each(|clause| self.parameters(clause.parameters));
            }
            ExpressionKind::Runner(clauses) => {
                clauses.iter().for_each(|clause| self.parameters(clause.parameters))
            }
            ExpressionKind::Using(using) => {
                for clause in using.finally {
                    self.parameters(clause.parameters);
                    clause.state.inspect(|&pattern| self.irrefutable(pattern));
                }
            }
            _ => {}
        }
    }

    fn parameters(&mut self, parameters: &[Parameter<'a>]) {
        parameters.iter().for_each(|parameter| self.irrefutable(parameter.pattern));
    }

    fn irrefutable(&mut self, pattern: Pattern<'a>) {
        if matches!(pattern.kind, PatternKind::Name(_) | PatternKind::Wildcard) {
            return;
        }
        if let Some(missing) =
            self.build(pattern.id, &[(pattern, false)], pattern.span).and_then(|report| report.missing)
        {
            let diagnostic = Diagnostic::error("this pattern does not cover every value");
            self.diagnostics.push(
                diagnostic
                    .label(pattern.span, format!("`{missing}` is not covered"))
                    .hint("use `match`, with an arm for each case"),
            );
        }
    }

    fn arms(&mut self, node: NodeId, arms: &[Arm<'a>], span: Span) {
        let patterns: Vec<_> = arms.iter().map(|arm| (arm.pattern, arm.guard.is_some())).collect();
        let Some(report) = self.build(node, &patterns, span) else { return };
        // With no arms, the type checker has made sure that there is no value either.
        if let Some(missing) = report.missing.filter(|_| !arms.is_empty()) {
            let mut diagnostic =
                Diagnostic::error(format!("missing case: `{missing}`")).label(span, "no arm covers it");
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

    fn build(&mut self, node: NodeId, patterns: &[(Pattern<'a>, bool)], span: Span) -> Option<tree::Report> {
        let Some((decision, report)) = tree::build(self.names, patterns, &mut self.reserve) else {
            let diagnostic = Diagnostic::error("these patterns are too intricate").label(span, "");
            self.diagnostics.push(diagnostic.hint("split them into several `match`es, or compare with `==`"));
            return None;
        };
        self.decisions.insert(node, decision);
        Some(report)
    }
}
