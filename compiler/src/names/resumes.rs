//! Where a handler's clause mentions `resume`, which decides how the clause runs.

use super::{Names, Target};
use crate::syntax::ast::{Expression, ExpressionKind, Link, NodeId, Operator};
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
        self.mentions(body, resume) != self.tail_resumes(body, resume)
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

    /// How many calls of `resume` are in tail position.
    pub fn tail_resumes(&self, expression: Expression<'_>, resume: NodeId) -> usize {
        let inner = visit::tails(expression).into_iter().map(|tail| self.tail_resumes(tail, resume));
        usize::from(self.resumed_with(expression, resume).is_some()) + inner.sum::<usize>()
    }
}
