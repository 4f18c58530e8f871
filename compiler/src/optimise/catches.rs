//! Inlines the body of a `try` in which every `raise` is in sight. Raising is then a jump, and the values that only
//! the `catch` arms need are not held on the other paths.

use super::splice::{self, CallSite};
use super::summary::size;
use super::{Optimiser, fold, inline};
use crate::core::{Atom, Block, BlockId, CatchId, Computation, Exit, Function, FunctionId, Statement};

impl Optimiser<'_> {
    /// Inlines the bodies that have become fit since their clauses were inlined.
    pub(super) fn inline_catches(&mut self, function: &mut Function) -> bool {
        let (mut allowance, has_logic_variables) =
            (inline::allowance(function), function.has_logic_variables);
        let choose = |optimiser: &mut Self, _, statement: &Statement| {
            let Computation::Try(body, catches) = statement.computation else { return None };
            let code = &optimiser.program.functions[body];
            if has_logic_variables || !(1..=inline::LARGE.min(allowance)).contains(&size(code)) {
                return None;
            }
            let caught = optimiser.caught_in(body, catches)?;
            allowance -= size(code);
            Some((code.clone(), caught))
        };
        self.replace_statements(function, choose, Self::inline_catching)
    }

    /// The blocks of a body that raise what is caught, if nothing else in it could.
    pub(super) fn caught_in(&self, body: FunctionId, catches: CatchId) -> Option<Vec<BlockId>> {
        let body = &self.program.functions[body];
        if body.has_logic_variables || body.statements().any(|statement| self.summary_of(statement).raises) {
            return None;
        }
        let (constructions, mut caught) = (fold::constructions(body), Vec::new());
        for (id, block) in body.blocks.iter() {
            let Exit::Raise(exception) = block.exit else { continue };
            let (Computation::Construct(shape), _) =
                fold::construction(self.program, &constructions, exception)?
            else {
                return None;
            };
            caught.extend(self.program.catches[catches].contains(&shape).then_some(id));
        }
        Some(caught)
    }

    /// Inlines a call or a `try`. What the `caught` blocks raise becomes its result.
    pub(super) fn inline_catching(
        &mut self,
        function: &mut Function,
        site: &CallSite,
        (body, caught): (Function, Vec<BlockId>),
    ) {
        let is_try = matches!(site.statement.computation, Computation::Try(..));
        let join = if is_try { past_the_arms(function, site).or(site.join) } else { site.join };
        let first = function.blocks.next_id();
        self.inline(function, &CallSite { statement: site.statement.clone(), join, ..*site }, body);
        for block in caught {
            let exit = &mut function.blocks[BlockId(first.0 + block.0)].exit;
            *exit = site.deliver(exit.atoms()[0]);
        }
    }
}

/// A block that takes the value of a `try`, after the tests for its exceptions.
fn past_the_arms(function: &mut Function, site: &CallSite) -> Option<BlockId> {
    let outcome = site.statement.result;
    let next = |&block: &BlockId| {
        splice::default_of(&function.blocks[block].exit, outcome)
            .filter(|_| function.blocks[block].statements.is_empty())
    };
    let last = std::iter::successors(site.default, next).last()?;
    let is_value = |first: &&Statement| {
        first.computation == Computation::Alias && first.arguments[0] == Atom::Variable(outcome)
    };
    let value = function.blocks[last].statements.first().filter(is_value)?.result;
    let (alias, rest) = (function.add_like(value), function.blocks.next_id());
    let block = &mut function.blocks[last];
    let statements = block.statements.split_off(1);
    block.statements[0].result = alias;
    let exit = std::mem::replace(&mut block.exit, Exit::Jump(rest, vec![Atom::Variable(alias)]));
    let location = block.location;
    Some(function.blocks.push(Block { parameters: vec![value], statements, exit, location }))
}
