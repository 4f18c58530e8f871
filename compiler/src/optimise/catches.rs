//! Inlines the body of a `try` in which every `raise` is in sight. Raising is then a jump, and the values that only
//! the `catch` arms need are not held on the other paths.

use super::splice::{self, CallSite};
use super::summary::size;
use super::{Optimiser, fold, inline};
use crate::core::{
    Arm, ArmKey, Atom, Block, BlockId, CatchId, Computation, Exit, Function, FunctionId, Immediate, Location,
    Representation, ShapeId, Statement,
};
use crate::source::Span;
use hashbrown::HashMap;

/// How many calls of one body may get a `try` of their own.
const MAX_GUARDED_CALLS: usize = 3;

impl Optimiser<'_> {
    /// Inlines the bodies that have become fit since their clauses were inlined, and those that have a `raise` in
    /// sight beside a few calls that may raise too. Each such call gets a `try` of its own.
    pub(super) fn inline_catches(&mut self, function: &mut Function) -> bool {
        let tries =
            function.statements().filter(|statement| matches!(statement.computation, Computation::Try(..)));
        let mut tests: HashMap<_, _> =
            tries.map(|statement| (Atom::Variable(statement.result), Vec::new())).collect();
        if tests.is_empty() || function.has_logic_variables {
            return false;
        }
        for block in function.blocks.values() {
            if let Exit::Match(outcome, arms, _) = &block.exit {
                tests
                    .get_mut(outcome)
                    .into_iter()
                    .for_each(|keys| keys.extend(arms.iter().map(|arm| arm.key)));
            }
        }
        let mut allowance = inline::allowance(function);
        let choose = |optimiser: &mut Self, _, statement: &Statement| {
            let Computation::Try(body, catches) = statement.computation else { return None };
            let (code, keys) =
                (&optimiser.program.functions[body], &tests[&Atom::Variable(statement.result)]);
            let size = Some(size(code)).filter(|size| (1..=inline::LARGE.min(allowance)).contains(size))?;
            let caught = optimiser.raising_blocks(code, catches)?;
            let calls = || code.statements().filter(|statement| optimiser.may_raise(statement, catches));
            // The result of an inner `try` may be an exception that it caught, which a guard would take for its own.
            let has_try = calls().any(|call| matches!(call.computation, Computation::Try(..)));
            let is_tested = |&shape: &ShapeId| {
                keys.iter().any(|&key| matches!(key, ArmKey::Object(own, _) | ArmKey::Immediate(Immediate::Constant(own)) if own == shape))
            };
            let may_guard =
                !has_try && !caught.is_empty() && optimiser.program.catches[catches].iter().all(is_tested);
            if calls().count() > MAX_GUARDED_CALLS * usize::from(may_guard) {
                return None;
            }
            allowance -= size;
            Some(optimiser.guard_calls(body, catches, keys, caught))
        };
        self.replace_statements(function, choose, Self::inline_catching)
    }

    /// A body in which each call that may raise has a `try`, with the blocks that raise what is caught.
    fn guard_calls(
        &mut self,
        body: FunctionId,
        catches: CatchId,
        keys: &[ArmKey],
        caught: Vec<BlockId>,
    ) -> (Function, Vec<BlockId>) {
        let mut code = self.program.functions[body].clone();
        // The exits of these blocks may move, so each raises from a new block.
        let mut caught: Vec<_> = caught
            .into_iter()
            .map(|block| {
                let (exit, location) = (code.blocks[block].exit.clone(), code.blocks[block].location);
                let raising = code.add_block(Vec::new(), exit, location);
                code.blocks[block].exit = Exit::Jump(raising, Vec::new());
                raising
            })
            .collect();
        let choose = |optimiser: &mut Self, _, statement: &Statement| {
            optimiser.may_raise(statement, catches).then_some(())
        };
        self.replace_statements(&mut code, choose, |optimiser, code, site, ()| {
            let Statement { result, ref arguments, location, .. } = site.statement;
            let wrapper = optimiser.wrapper(body, code, &site.statement);
            let guarded = splice::statement(
                code,
                Representation::Any,
                Computation::Try(wrapper, catches),
                arguments,
                location,
            );
            let outcome = splice::append(code, site.block, guarded);
            let [raised, returned] = [Exit::Raise(outcome), Exit::Unreachable]
                .map(|exit| code.add_block(Vec::new(), exit, location));
            let arms = keys.iter().map(|&key| Arm::new(key, Vec::new(), raised)).collect();
            code.blocks[site.block].exit = Exit::Match(outcome, arms, Some(returned));
            let value =
                splice::statement(code, code.variables[result], Computation::Alias, &[outcome], location);
            code.blocks[returned].exit = site.deliver(splice::append(code, returned, value));
            caught.push(raised);
        });
        (code, caught)
    }

    /// A function that does one statement of `body`. Its own call does not show in a trace.
    fn wrapper(&mut self, body: FunctionId, code: &Function, statement: &Statement) -> FunctionId {
        let location = self.program.locations.push(Location {
            span: Span::default(),
            function: code.name.clone(),
            caller: None,
        });
        let mut function = Function { name: code.name.clone(), ..Function::default() };
        let parameter =
            |&argument: &Atom| function.variables.push(self.program.representation(code, argument));
        let parameters: Vec<_> = statement.arguments.iter().map(parameter).collect();
        let arguments: Vec<_> = parameters.iter().copied().map(Atom::Variable).collect();
        let entry = function.add_block(parameters, Exit::Unreachable, location);
        let call = splice::statement(
            &mut function,
            code.variables[statement.result],
            statement.computation,
            &arguments,
            location,
        );
        function.blocks[entry].exit = Exit::Return(splice::append(&mut function, entry, call));
        let id = self.reserve(body, arguments.len());
        (self.facts[id], self.program.functions[id]) = (Some(self.facts_of(id, &function)), function);
        id
    }

    /// Whether one of the exceptions that are caught may come out of a statement.
    fn may_raise(&self, statement: &Statement, catches: CatchId) -> bool {
        let (all, summary) = (&self.program.catches, self.summary_of(statement));
        // An inner `try` stops them, unless a `mask` takes them past it, and that would be opaque.
        let stops =
            |own: CatchId| !summary.is_opaque && all[catches].iter().all(|shape| all[own].contains(shape));
        summary.raises && !matches!(statement.computation, Computation::Try(_, own) if stops(own))
    }

    /// The blocks of a body that raise what is caught, if nothing else in it could.
    pub(super) fn caught_in(&self, body: FunctionId, catches: CatchId) -> Option<Vec<BlockId>> {
        let body = &self.program.functions[body];
        let is_in_sight = !body.statements().any(|statement| self.may_raise(statement, catches));
        is_in_sight.then(|| self.raising_blocks(body, catches))?
    }

    /// The blocks of a body that raise what is caught, if it is plain what each block raises.
    fn raising_blocks(&self, body: &Function, catches: CatchId) -> Option<Vec<BlockId>> {
        if body.has_logic_variables {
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
