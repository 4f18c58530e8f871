//! Where a handler's clause mentions `resume`, which decides how the clause runs.

use super::{Names, Target};
use crate::syntax::ast::{Exit, Expression, ExpressionKind, Link, NodeId, Operator, Statement};
use crate::syntax::visit;

impl Names<'_> {
    pub fn mentions(&self, expression: Expression<'_>, resume: NodeId) -> usize {
        let mut count = 0;
        visit::descendants(expression, &mut |inner| {
            if let ExpressionKind::Path(path) = inner.kind {
                count += usize::from(self.target(path.id) == Some(Target::Local(resume)));
            }
        });
        count
    }

    /// Whether a clause's body does more with `resume` than call it last.
    pub fn captures(&self, body: Expression<'_>, resume: NodeId) -> bool {
        let clause = Clause { names: self, resume, body: body.id };
        self.mentions(body, resume) > 0 && !clause.ends_well(body, false)
    }

    /// The argument of an expression that is a call of `resume`, or a pipeline that ends in it.
    pub fn resumed_with<'a>(
        &self,
        expression: Expression<'a>,
        resume: NodeId,
    ) -> Option<(Expression<'a>, &'a [Link<'a>])> {
        let is_resume = |callee| self.named(callee) == Some(Target::Local(resume));
        match *expression.kind {
            ExpressionKind::Call(call) if is_resume(call.callee) => {
                Some((call.arguments.first()?.value, &[]))
            }
            ExpressionKind::Chain(first, [front @ .., last])
                if last.operator == Operator::Pipe && is_resume(last.operand.as_stage().callee) =>
            {
                Some((first, front))
            }
            _ => None,
        }
    }
}

struct Clause<'n, 'a> {
    names: &'n Names<'a>,
    resume: NodeId,
    body: NodeId,
}

impl Clause<'_, '_> {
    /// Whether each path through an expression in tail position ends in a `resume` or has none. A path that has none
    /// goes on after the clause's frame is gone, so it must not be in the scope of one of the clause's `var`s.
    fn ends_well(&self, expression: Expression<'_>, has_variable: bool) -> bool {
        if let Some((first, stages)) = self.names.resumed_with(expression, self.resume) {
            return self.names.mentions(expression, self.resume) == 1
                && stages.iter().map(|stage| stage.operand).chain([first]).all(|part| self.is_plain(part));
        } else if self.names.mentions(expression, self.resume) == 0 {
            return !has_variable;
        } else if let ExpressionKind::If(_, None) = expression.kind
            && has_variable
        {
            return false;
        }
        self.branches_well(expression, has_variable, Self::ends_well)
    }

    /// Whether each `return` in an expression that is not in tail position ends the clause well.
    fn goes_on_well(&self, expression: Expression<'_>, has_variable: bool) -> bool {
        self.is_plain(expression) || self.branches_well(expression, has_variable, Self::goes_on_well)
    }

    /// Looks into a block, an `if`, a `match` or a `return`. `is_well` judges the parts that give its value.
    fn branches_well(
        &self,
        expression: Expression<'_>,
        mut has_variable: bool,
        is_well: fn(&Self, Expression<'_>, bool) -> bool,
    ) -> bool {
        let tails = visit::tails(expression);
        let mut is_fine = true;
        match *expression.kind {
            ExpressionKind::Exit(Exit::Return, Some(value)) => return self.ends_well(value, has_variable),
            ExpressionKind::Exit(Exit::Return, None) => return !has_variable,
            ExpressionKind::Block(statements) => {
                for statement in &statements[..statements.len() - tails.len()] {
                    visit::statement_children(statement, &mut |part| {
                        is_fine &= match statement {
                            Statement::Functions(_) => self.is_plain(part),
                            _ => self.goes_on_well(part, has_variable),
                        }
                    });
                    has_variable |= matches!(statement, Statement::Variable(_));
                }
                is_fine &= !tails.is_empty() || !has_variable;
            }
            ExpressionKind::If(branches, _) => {
                is_fine = branches.iter().all(|own| self.is_plain(own.condition))
            }
            ExpressionKind::Match(subject, arms) => {
                is_fine =
                    arms.iter().filter_map(|arm| arm.guard).chain([subject]).all(|own| self.is_plain(own))
            }
            ExpressionKind::Tuple([_]) => {}
            _ => return false,
        }
        is_fine && tails.into_iter().all(|tail| is_well(self, tail, has_variable))
    }

    /// Whether an expression neither mentions `resume` nor returns from the clause.
    fn is_plain(&self, expression: Expression<'_>) -> bool {
        let mut is_plain = true;
        visit::descendants(expression, &mut |inner| {
            is_plain &= match inner.kind {
                ExpressionKind::Path(path) => self.names.target(path.id) != Some(Target::Local(self.resume)),
                ExpressionKind::Exit(..) => self.names.exits.get(&inner.id) != Some(&self.body),
                _ => true,
            }
        });
        is_plain
    }
}
