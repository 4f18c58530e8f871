//! Follows the state of a runner through a function: a value that is already in a variable is not read again, and
//! the runner lets go of a state that is about to be replaced, so that an update of it happens in place.
//!
//! ```text
//! a = get state; b = push(a, x); set state b      becomes      a = take state; b = push(a, x); set state b
//! ```

use super::collections::holds_no_function;
use super::summary::Operations;
use super::survey::Setting;
use super::{Optimiser, splice};
use crate::core::{
    Atom, BlockId, Computation, Exit, Function, OperationId, Representation, Statement, Test, Variable,
};
use crate::table::Table;
use hashbrown::{HashMap, HashSet};

/// How many states of one function are followed.
const MAX_STATES: usize = 8;

/// What lies ahead of a point for a state. Where paths part, the greatest counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    /// Nothing uses it again: the program faults, or loops for ever.
    Forgotten,
    /// It is replaced before anything can see it.
    Replaced,
    /// The same, with an update on the way, which may be of the old state.
    Updated,
    Seen,
}

fn state_of(computation: Computation) -> Option<OperationId> {
    use Computation::*;
    if let GetState(state) | SetState(state) | TakeState(state) = computation { Some(state) } else { None }
}

/// The blocks' facts at their ends are known for those before `block`. This is the fact that all ways into it share.
fn shared<Fact: Copy + PartialEq>(
    predecessors: &[BlockId],
    block: BlockId,
    at_end: &Table<BlockId, Option<Fact>>,
) -> Option<Fact> {
    let facts = predecessors.iter().map(|&from| at_end[from].filter(|_| from < block));
    facts.reduce(|left, right| left.filter(|_| left == right)).flatten()
}

impl Optimiser<'_> {
    /// The states that a function uses.
    pub(super) fn states_in(&self, function: &Function) -> Vec<OperationId> {
        let mut states: Vec<_> =
            function.statements().filter_map(|statement| state_of(statement.computation)).collect();
        states.sort_unstable();
        states.dedup();
        states.truncate(if self.survey.is_complete { MAX_STATES } else { 0 });
        states
    }

    /// Reads a state from the variable that is known to hold it. The blocks have to be sorted.
    pub(super) fn forward_state(&self, function: &mut Function, state: OperationId) -> bool {
        let predecessors = function.predecessors();
        // The value, and whether it was read rather than stored.
        let mut at_end: Table<BlockId, Option<(Atom, bool)>> = Table::filled(None, function.blocks.len());
        let mut replacements: HashMap<Variable, Atom> = HashMap::new();
        for block in function.blocks.ids() {
            let mut known = shared(&predecessors[block], block, &at_end);
            let mut statements = std::mem::take(&mut function.blocks[block].statements);
            statements.retain_mut(|statement| {
                let (result, is_own) = (statement.result, state_of(statement.computation) == Some(state));
                let mut replace = |function: &mut Function, value| {
                    function.learn(value, function.variables[result]);
                    replacements.insert(result, value);
                };
                known = match (statement.computation, known) {
                    (Computation::GetCaptured(..), _) => known,
                    _ if !is_own => {
                        known.filter(|_| !self.survey.may_observe(self.summary_of(statement), state))
                    }
                    (Computation::GetState(_), Some((value, _))) => {
                        replace(function, value);
                        return false;
                    }
                    (Computation::SetState(_), Some((value, _))) if statement.arguments[0] == value => {
                        return false;
                    }
                    (Computation::GetState(_), None) => Some((Atom::Variable(result), true)),
                    (Computation::TakeState(_), Some((value, true))) => {
                        replace(function, value);
                        statement.result = function.add_like(result);
                        None
                    }
                    _ => statement.arguments.first().map(|&new| {
                        (new.variable().and_then(|new| replacements.get(&new).copied()).unwrap_or(new), false)
                    }),
                };
                true
            });
            // Behind a test for a clause, the state may be of another type.
            let is_test = matches!(function.blocks[block].exit, Exit::Branch(Test::Clause(..), ..));
            (function.blocks[block].statements, at_end[block]) = (statements, known.filter(|_| !is_test));
        }
        function.rename(|variable| replacements.get(&variable).copied());
        !replacements.is_empty()
    }

    /// Empties a state from where nothing can see it until it is replaced. `checked` are the results of updates
    /// that cannot fault. The blocks have to be sorted.
    pub(super) fn release_state(
        &self,
        function: &mut Function,
        state: OperationId,
        setting: Setting<'_>,
        checked: &HashSet<Variable>,
    ) {
        if !function.statements().any(|statement| statement.computation == Computation::SetState(state)) {
            return;
        }
        function.split_edges();
        let (uses, is_watched) = (function.use_counts(), self.survey.watches(state, setting));
        let is_drop = |statement: &Statement| {
            statement.computation == Computation::TakeState(state) && uses.get(statement.result) == Some(&0)
        };
        let before = |function: &Function, statement: &Statement, after: Fate| {
            let summary = self.summary_of(statement);
            let may_fault = || {
                !(checked.contains(&statement.result)
                    || state_of(statement.computation).is_some()
                    || self.natives.is_total(function, statement))
            };
            match statement.computation {
                Computation::GetCaptured(..) => after,
                Computation::SetState(own) if own == state => Fate::Replaced,
                _ if is_drop(statement) => after.clamp(Fate::Replaced, Fate::Updated),
                _ if self.survey.may_observe(summary, state) || (is_watched && may_fault()) => Fate::Seen,
                _ if self.survey.drops_show && summary.performed != Operations::NONE => Fate::Seen,
                _ if summary.writes && after == Fate::Replaced => Fate::Updated,
                _ => after,
            }
        };
        let at_end = |function: &Function, exit: &Exit, fates: &Table<BlockId, Fate>| match exit {
            // Comparing values faults if they hold functions.
            Exit::Branch(Test::Order(_), operands, _)
                if is_watched && !operands.iter().any(|&operand| holds_no_function(function, operand)) =>
            {
                Fate::Seen
            }
            Exit::Unreachable if !is_watched => Fate::Forgotten,
            Exit::Branch(Test::Clause(..), ..) => Fate::Seen,
            _ => exit.targets().map(|target| fates[target]).max().unwrap_or(Fate::Seen),
        };
        let (mut fates, mut is_changed) = (Table::filled(Fate::Forgotten, function.blocks.len()), true);
        while std::mem::take(&mut is_changed) {
            for (id, block) in function.blocks.iter().rev() {
                let statements = block.statements.iter();
                let fate = statements
                    .rfold(at_end(function, &block.exit, &fates), |after, own| before(function, own, after));
                is_changed |= std::mem::replace(&mut fates[id], fate) != fate;
            }
        }

        let ends: Table<BlockId, _> =
            function.blocks.values().map(|block| at_end(function, &block.exit, &fates)).collect();
        let predecessors = function.predecessors();
        let mut emptied: Table<BlockId, Option<()>> = Table::filled(None, function.blocks.len());
        for id in function.blocks.ids() {
            let (mut fate, mut ahead) = (ends[id], Vec::new());
            for statement in std::mem::take(&mut function.blocks[id].statements).into_iter().rev() {
                let after = std::mem::replace(&mut fate, Fate::Seen);
                fate = before(function, &statement, after);
                ahead.push((statement, fate, after));
            }
            let mut is_empty = shared(&predecessors[id], id, &emptied).is_some();
            let empty = |function: &mut Function, is_empty: &mut bool| {
                if !std::mem::replace(is_empty, true) {
                    let location = function.blocks[id].location;
                    let take = splice::statement(
                        function,
                        Representation::Any,
                        Computation::TakeState(state),
                        &[],
                        location,
                    );
                    splice::append(function, id, take);
                }
            };
            if fate == Fate::Updated && predecessors[id].iter().all(|&from| ends[from] == Fate::Seen) {
                empty(function, &mut is_empty);
            }
            for (mut statement, before, after) in ahead.into_iter().rev() {
                if is_empty && is_drop(&statement) {
                    continue;
                }
                let is_unseen = matches!(after, Fate::Replaced | Fate::Updated);
                let is_own = state_of(statement.computation) == Some(state);
                match statement.computation {
                    Computation::GetState(_)
                        if is_own && function.is_immediate(Atom::Variable(statement.result)) =>
                    {
                        function.blocks[id].statements.push(statement);
                        continue;
                    }
                    Computation::GetState(_) if is_own && is_unseen => {
                        (statement.computation, is_empty) = (Computation::TakeState(state), true)
                    }
                    computation if is_own => is_empty = computation == Computation::TakeState(state),
                    _ => is_empty &= before != Fate::Seen,
                }
                function.blocks[id].statements.push(statement);
                if after == Fate::Updated && (is_own || before == Fate::Seen) {
                    empty(function, &mut is_empty);
                }
            }
            emptied[id] = is_empty.then_some(());
        }
    }
}
