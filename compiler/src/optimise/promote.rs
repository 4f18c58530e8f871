//! Keeps a runner's state, or a `var` that is in a box, in a variable for the length of a loop.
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

use super::summary::Operations;
use super::survey::Setting;
use super::{Optimiser, splice};
use crate::core::{
    Access, Atom, BlockId, Computation, Exit, Function, LocationId, OperationId, Representation, Statement,
    Test, Variable,
};
use crate::graph;
use crate::table::Table;
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::ENVIRONMENT;

/// How many loops deep to look for one that is free of calls, and how much one loop may keep in variables.
const MAX_DEPTH: usize = 4;
const MAX_PROMOTED: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The states of runners, and what clauses have captured.
    States,
    Mutables,
}

/// What fetches a value before a loop, with the box that it is in, if it is in one.
type Source = (Computation, Option<Atom>);

/// The source of the value that a statement reads or writes.
fn source(statement: &Statement, kind: Kind) -> Option<Source> {
    use Computation::*;
    match (statement.computation, kind) {
        (GetState(operation) | SetState(operation) | TakeState(operation), Kind::States) => {
            Some((TakeState(operation), None))
        }
        (GetCaptured(..), Kind::States) => Some((statement.computation, None)),
        (Mutable(_, mutable), Kind::Mutables) => {
            Some((Mutable(Access::Take, mutable), statement.arguments.first().copied()))
        }
        _ => None,
    }
}

/// The value that a statement with a source stores, if it stores one.
fn stored(statement: &Statement) -> Option<Atom> {
    let stores =
        matches!(statement.computation, Computation::SetState(_) | Computation::Mutable(Access::Write, _));
    statement.arguments.last().copied().filter(|_| stores)
}

/// What to do with one loop.
struct Promotion {
    /// Its blocks, sorted.
    blocks: Vec<BlockId>,
    /// What fetches each promoted value.
    sources: Vec<Source>,
    kind: Kind,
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
    pub(super) fn keep_in_variables(
        &mut self,
        function: &mut Function,
        setting: Setting<'_>,
        kind: Kind,
    ) -> bool {
        let has_state = || function.statements().any(|statement| source(statement, kind).is_some());
        if !(self.survey.is_complete && has_state() && function.has_loop()) {
            return false;
        }
        function.split_edges();
        let (predecessors, mut is_changed) = (function.predecessors(), false);
        let mut regions = vec![(function.blocks.ids().collect::<Vec<_>>(), 0)];
        while let Some((region, depth)) = regions.pop() {
            for blocks in cycles(function, &region) {
                match self.promotion(function, &blocks, setting, kind) {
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
        let first = self.survey.first_of(operation);
        self.only_clause(operation).is_some()
            || setting.context.iter().any(|known| self.survey.first_of(known.operation) == first)
    }

    fn promotion(
        &self,
        function: &Function,
        blocks: &[BlockId],
        setting: Setting<'_>,
        kind: Kind,
    ) -> Option<Promotion> {
        let statements = || blocks.iter().flat_map(|&block| &function.blocks[block].statements);
        let mut used = Vec::new();
        for found in statements().filter_map(|statement| source(statement, kind)) {
            used.extend((!used.contains(&found)).then_some(found));
            (used.len() <= 4 * MAX_PROMOTED).then_some(())?;
        }
        let may_share = |state, other: &Source| matches!(other.0, Computation::TakeState(other) if other != state && self.survey.aliases(state).meets(self.bits.of(other)));
        // Behind a test, the state may be of another type.
        let is_tested = |state| {
            blocks.iter().any(|&block| {
matches!(function.blocks[block].exit, Exit::Branch(Test::Clause(own, _), ..) if self.survey.first_of(own) == state)
})
        };
        let is_fit = |source: &Source| match source.0 {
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
            Computation::Mutable(_, mutable) => {
                let mut bound = blocks.iter().flat_map(|&block| function.blocks[block].bound());
                let has_scope = |own: &Statement| matches!(own.computation, Computation::Mutable(Access::Declare | Access::Close, other) if other == mutable);
                !bound.any(|own| Some(Atom::Variable(own)) == source.1)
                    && !statements().any(has_scope)
                    && used.iter().all(|other| other.0 != source.0 || other == source)
            }
            _ => false,
        };
        let sources: Vec<_> = used.iter().copied().filter(is_fit).take(MAX_PROMOTED).collect();
        let is_barrier = |statement: &&Statement| {
            let summary = self.summary_of(statement);
            source(statement, kind).is_none()
                && sources.iter().any(|source| match source.0 {
                    Computation::TakeState(state) => self.survey.may_observe(summary, state),
                    Computation::Mutable(..) => {
                        summary.runs_other_code()
                            || summary.raises
                            || summary.unwinds
                            || summary.accessed.meets(Operations::MUTABLES)
                    }
                    _ => summary.runs_other_code(),
                })
        };
        let barriers = statements().filter(is_barrier).map(|statement| statement.result).collect();
        let promotion = Promotion { blocks: blocks.to_vec(), sources, kind, barriers };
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
                    _ if source(statement, self.kind).is_none()
                        && self.barriers.contains(&statement.result) =>
                    {
                        if is_taken {
                            return false;
                        }
                        is_free = false;
                    }
                    _ if source(statement, self.kind).is_none() => {}
                    Computation::TakeState(_) | Computation::Mutable(Access::Take, _) => is_taken = true,
                    _ => is_taken &= stored(statement).is_none(),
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
        self.sources.iter().position(|&own| Some(own) == source(statement, self.kind))
    }

    fn fetch(&self, function: &mut Function, block: BlockId, location: LocationId) -> Vec<Atom> {
        let fetch = |(source, mutable): &Source| {
            let statement =
                splice::statement(function, Representation::Any, *source, mutable.as_slice(), location);
            splice::append(function, block, statement)
        };
        self.sources.iter().map(fetch).collect()
    }

    fn put_back(&self, function: &mut Function, values: &[Atom], location: LocationId) -> Vec<Statement> {
        let put_back = |(&(source, mutable), &value): (&Source, &Atom)| {
            let store = match source {
                Computation::TakeState(state) => Computation::SetState(state),
                Computation::Mutable(_, mutable) => Computation::Mutable(Access::Write, mutable),
                _ => return None,
            };
            let arguments: Vec<_> = mutable.into_iter().chain([value]).collect();
            Some(splice::statement(function, Representation::Immediate, store, &arguments, location))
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
                match (self.index(&statement), stored(&statement)) {
                    (Some(index), Some(new)) => {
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
