//! Keeps a runner's state in a variable for the length of a loop.
//!
//! Once the clauses of a runner are inlined, a loop may read and write the state on every turn. The state is then
//! taken out before the loop and put back on each way out of it:
//!
//! ```text
//! loop { n = get state; if n == 0 break; set state (n - 1) }
//!
//! n = take state; loop(n) { if n == 0 break; next (n - 1) }; set state n
//! ```
//!
//! It is also put back around each call that could reach the runner, as long as some way round the loop has none.
//! A `cancel` clause could see the state after a fault in the loop, so the state of a runner with one is left alone.

use super::survey::Setting;
use super::{Optimiser, splice};
use crate::core::{
    Atom, BlockId, Computation, Exit, Function, LocationId, OperationId, Representation, Statement, Test,
    Variable,
};
use crate::graph;
use crate::table::Table;
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::ENVIRONMENT;

/// How many loops deep to look for one that is free of calls, and how much one loop may keep in variables.
const MAX_DEPTH: usize = 4;
const MAX_PROMOTED: usize = 8;

/// What fetches, before a loop, the value that a computation reads or writes.
fn source(computation: Computation) -> Option<Computation> {
    use Computation::*;
    match computation {
        GetState(operation) | SetState(operation) | TakeState(operation) => Some(TakeState(operation)),
        GetCaptured(..) => Some(computation),
        _ => None,
    }
}

/// What to do with one loop.
struct Promotion {
    /// Its blocks, sorted.
    blocks: Vec<BlockId>,
    /// What fetches each promoted value.
    sources: Vec<Computation>,
    /// The results of the statements around which the states are put back.
    barriers: HashSet<Variable>,
}

/// The loops among some blocks, each with its blocks sorted.
fn cycles(function: &Function, region: &[BlockId]) -> Vec<Vec<BlockId>> {
    let inside = |block| {
        let targets = function.blocks[BlockId(block)].exit.targets();
        targets.filter(|target| region.binary_search(target).is_ok()).map(|target| target.0).collect()
    };
    let components = graph::components(region.iter().map(|block| block.0), inside).into_iter();
    let sorted = |cycle: Vec<u32>| {
        let mut blocks: Vec<_> = cycle.into_iter().map(BlockId).collect();
        blocks.sort_unstable();
        blocks
    };
    components.filter(|cycle| cycle.len() > 1).map(sorted).collect()
}

impl Optimiser<'_> {
    pub(super) fn promote_states(&mut self, function: &mut Function, setting: Setting<'_>) -> bool {
        let has_state = || function.statements().any(|statement| source(statement.computation).is_some());
        if !(self.survey.is_complete && has_state() && function.has_loop()) {
            return false;
        }
        function.split_edges();
        let (predecessors, mut is_changed) = (function.predecessors(), false);
        let mut regions = vec![(function.blocks.ids().collect::<Vec<_>>(), 0)];
        while let Some((region, depth)) = regions.pop() {
            for blocks in cycles(function, &region) {
                match self.promotion(function, &blocks, setting) {
                    Some(promotion) => {
                        promotion.apply(function, &predecessors);
                        is_changed = true;
                    }
                    // Without its head, what is left of a loop falls into the loops inside it.
                    None if depth < MAX_DEPTH => regions.push((blocks[1..].to_vec(), depth + 1)),
                    None => {}
                }
            }
        }
        is_changed
    }

    /// Whether the handler of an operation is sure to have the same clause all through a function.
    fn is_settled(&self, operation: OperationId, setting: Setting<'_>) -> bool {
        self.only_clause(operation).is_some()
            || setting.context.iter().any(|known| known.operation == operation)
    }

    fn promotion(&self, function: &Function, blocks: &[BlockId], setting: Setting<'_>) -> Option<Promotion> {
        let statements = || blocks.iter().flat_map(|&block| &function.blocks[block].statements);
        let mut used = Vec::new();
        for found in statements().filter_map(|statement| source(statement.computation)) {
            used.extend((!used.contains(&found)).then_some(found));
            (used.len() <= 4 * MAX_PROMOTED).then_some(())?;
        }
        let may_share = |state, other: &Computation| matches!(*other, Computation::TakeState(other) if other != state && self.survey.aliases(state).meets(self.bits.of(other)));
        // Behind a test, the state may be of another type.
        let is_tested = |state| {
            blocks.iter().any(|&block| {
matches!(function.blocks[block].exit, Exit::Branch(Test::Clause(own, _), ..) if self.survey.first_of(own) == state)
})
        };
        let is_fit = |source: &Computation| match *source {
            Computation::TakeState(state) => {
                let is_known = state == ENVIRONMENT
                    || self.only_clause(state).is_some()
                    || setting.context.iter().any(|known| self.survey.first_of(known.operation) == state);
                is_known
                    && !is_tested(state)
                    && !self.survey.watches(state, setting)
                    && !used.iter().any(|other| may_share(state, other))
            }
            Computation::GetCaptured(operation, _) => self.is_settled(operation, setting),
            _ => false,
        };
        let sources: Vec<_> = used.iter().copied().filter(is_fit).take(MAX_PROMOTED).collect();
        let is_barrier = |statement: &&Statement| {
            let summary = self.summary_of(statement);
            source(statement.computation).is_none()
                && sources.iter().any(|source| match *source {
                    Computation::TakeState(state) => self.survey.may_observe(summary, state),
                    _ => summary.runs_other_code(),
                })
        };
        let barriers = statements().filter(is_barrier).map(|statement| statement.result).collect();
        let promotion = Promotion { blocks: blocks.to_vec(), sources, barriers };
        (!promotion.sources.is_empty() && promotion.pays(function)).then_some(promotion)
    }
}

impl Promotion {
    /// Whether some way round the loop uses a promoted value and meets no barrier, and no barrier stands where the
    /// code has taken a state out itself.
    fn pays(&self, function: &Function) -> bool {
        if self.barriers.is_empty() {
            return true;
        }
        let (mut free, mut taken_at) = (Vec::new(), HashSet::new());
        for &block in &self.blocks {
            let (mut is_taken, mut is_free) = (taken_at.contains(&block), true);
            for statement in &function.blocks[block].statements {
                match statement.computation {
                    Computation::TakeState(_) => is_taken = true,
                    Computation::SetState(_) => is_taken = false,
                    _ if !self.barriers.contains(&statement.result) => {}
                    _ if is_taken => return false,
                    _ => is_free = false,
                }
            }
            free.extend(is_free.then_some(block));
            taken_at.extend(function.blocks[block].exit.targets().filter(|_| is_taken));
        }
        let uses =
            |&block: &BlockId| function.blocks[block].statements.iter().any(|own| self.index(own).is_some());
        cycles(function, &free).iter().any(|cycle| cycle[0] == self.blocks[0] && cycle.iter().any(uses))
    }

    fn index(&self, statement: &Statement) -> Option<usize> {
        self.sources.iter().position(|&own| Some(own) == source(statement.computation))
    }

    fn fetch(&self, function: &mut Function, block: BlockId, location: LocationId) -> Vec<Atom> {
        let fetch = |&source: &Computation| {
            let statement = splice::statement(function, Representation::Any, source, &[], location);
            splice::append(function, block, statement)
        };
        self.sources.iter().map(fetch).collect()
    }

    fn put_back(&self, function: &mut Function, values: &[Atom], location: LocationId) -> Vec<Statement> {
        let put_back = |(source, value): (&Computation, &Atom)| {
            let Computation::TakeState(state) = *source else { return None };
            Some(splice::statement(
                function,
                Representation::Immediate,
                Computation::SetState(state),
                &[*value],
                location,
            ))
        };
        self.sources.iter().zip(values).filter_map(put_back).collect()
    }

    /// Only jumps may lead to the function's join points.
    fn apply(
        &self,
        function: &mut Function,
        predecessors: &Table<BlockId, smallvec::SmallVec<[BlockId; 2]>>,
    ) {
        let is_inside = |block: BlockId| self.blocks.binary_search(&block).is_ok();
        let (mut at_start, mut replacements): (HashMap<BlockId, Vec<Atom>>, HashMap<_, _>) =
            Default::default();
        for &block in &self.blocks {
            let location = function.blocks[block].location;
            let mut values = at_start.remove(&block).unwrap_or_default();
            if predecessors[block].len() > 1 {
                let parameters: Vec<_> =
                    self.sources.iter().map(|_| function.variables.push(Representation::Any)).collect();
                values = parameters.iter().copied().map(Atom::Variable).collect();
                function.blocks[block].parameters.extend(parameters);
                for &outside in predecessors[block].iter().filter(|&&other| !is_inside(other)) {
                    let fetched = self.fetch(function, outside, location);
                    if let Exit::Jump(_, arguments) = &mut function.blocks[outside].exit {
                        arguments.extend(fetched);
                    }
                }
            }
            for statement in std::mem::take(&mut function.blocks[block].statements) {
                match (self.index(&statement), statement.arguments.first()) {
                    (Some(index), Some(&new)) => {
                        values[index] =
                            new.variable().and_then(|new| replacements.get(&new).copied()).unwrap_or(new)
                    }
                    (Some(index), None) => {
                        function.learn(values[index], function.variables[statement.result]);
                        replacements.insert(statement.result, values[index]);
                    }
                    (None, _) if self.barriers.contains(&statement.result) => {
                        let stores = self.put_back(function, &values, location);
                        function.blocks[block].statements.extend(stores.into_iter().chain([statement]));
                        values = self.fetch(function, block, location);
                    }
                    (None, _) => function.blocks[block].statements.push(statement),
                }
            }
            for target in function.blocks[block].exit.targets().collect::<Vec<_>>() {
                if !is_inside(target) {
                    let stores = self.put_back(function, &values, location);
                    function.blocks[target].statements.splice(..0, stores);
                } else if let (Exit::Jump(_, arguments), 2..) =
                    (&mut function.blocks[block].exit, predecessors[target].len())
                {
                    arguments.extend(&values);
                } else {
                    at_start.insert(target, values.clone());
                }
            }
        }
        function.rename(|variable| replacements.get(&variable).copied());
    }
}
