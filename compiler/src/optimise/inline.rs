//! Inlines functions, and the bodies of `try`.

use super::summary::{Facts, Operations, size};
use super::{Optimiser, fold};
use crate::core::{
    Atom, BlockId, Computation, Delimiter, Exit, Function, FunctionId, OperationId, Statement,
};
use crate::table::Table;
use hashbrown::HashSet;

/// Sizes, in statements and exits, up to which a function is inlined: anywhere; in a loop, or where what it
/// builds is taken apart at once; where it gets a known closure; and at its only use.
const SMALL: usize = 12;
const IN_LOOP: usize = 32;
const MEDIUM: usize = 48;
pub const LARGE: usize = 160;
/// A function up to this size that calls itself gets one level of that inlined.
const MAX_UNROLLED: usize = 16;

/// How much one round of inlining may add to a function.
pub fn allowance(function: &Function) -> usize {
    1000 + 4 * size(function)
}

/// Whether each block lies between the head of a loop and a jump back to it. The blocks have to be sorted.
fn looping_blocks(function: &Function) -> Table<BlockId, bool> {
    let (mut is_looping, mut head) = (Table::filled(false, function.blocks.len()), None);
    for (id, block) in function.blocks.iter().rev() {
        head = block.exit.targets().chain(head).filter(|&target| target <= id).min();
        is_looping[id] = head.is_some();
    }
    is_looping
}

impl Optimiser<'_> {
    pub(super) fn inline_calls(&mut self, function: &mut Function) -> bool {
        let is_changed = self.drop_idle_masks(function);
        if !function
            .statements()
            .any(|statement| matches!(statement.computation, Computation::Call(_) | Computation::Try(..)))
        {
            return is_changed;
        }
        let (constructions, is_looping) = (fold::constructions(function), looping_blocks(function));
        let matches = function.blocks.values().filter(|block| matches!(block.exit, Exit::Match(..)));
        let subjects: HashSet<_> = matches.map(|block| block.exit.atoms()[0]).collect();
        let (mut allowance, has_logic_variables) = (allowance(function), function.has_logic_variables);
        let choose = |optimiser: &mut Self, block: BlockId, statement: &Statement| {
            let (Computation::Call(callee) | Computation::Try(callee, _)) = statement.computation else {
                return None;
            };
            let facts = optimiser.facts[callee].filter(|facts| !facts.is_recursive)?;
            let is_closure = |&atom| {
                matches!(
                    fold::construction(optimiser.program, &constructions, atom),
                    Some((Computation::Close(_), _))
                )
            };
            let gets_closure = statement.arguments.iter().any(is_closure);
            let limit = match optimiser.uses[callee] {
                1 => LARGE,
                _ if gets_closure || matches!(statement.computation, Computation::Try(..)) => MEDIUM,
                _ if facts.builds_result && subjects.contains(&Atom::Variable(statement.result)) => IN_LOOP,
                _ if is_looping[block] && !facts.has_loop => IN_LOOP,
                _ => SMALL,
            };
            let code = &optimiser.program.functions[callee];
            if facts.size > limit.min(allowance)
                || code.blocks.is_empty()
                || code.has_logic_variables != has_logic_variables
            {
                return None;
            }
            let caught = match statement.computation {
                Computation::Try(_, catches) => optimiser.caught_in(callee, catches)?,
                _ if !(gets_closure || is_looping[block]) && optimiser.is_better_apart(facts) => return None,
                _ => Vec::new(),
            };
            allowance -= facts.size;
            // Its one use may be in a function that is inlined in several places, and one copy is enough.
            optimiser.uses[callee] = optimiser.uses[callee].max(2 * u32::from(facts.size > MEDIUM));
            Some((code.clone(), caught))
        };
        self.replace_statements(function, choose, Self::inline_catching) || is_changed
    }

    /// Whether a function is a loop that can test for its handler once, as it starts, if it stays a function.
    fn is_better_apart(&self, facts: Facts) -> bool {
        facts.has_loop && !facts.summary.is_opaque && facts.summary.performed.meets(self.bits.contested)
    }

    /// The operations that the operands of a `mask` name.
    pub(super) fn masked(&self, first: Atom, count: Atom) -> Operations {
        match (fold::int(first), fold::int(count)) {
            (Some(first), Some(count)) => {
                self.bits.of_all((first..first + count).map(|own| own as OperationId))
            }
            _ => Operations::ALL,
        }
    }

    /// Makes a plain call of a `mask` whose body never looks for what it hides.
    fn drop_idle_masks(&self, function: &mut Function) -> bool {
        let mut is_changed = false;
        for block in function.blocks.values_mut() {
            for statement in &mut block.statements {
                let (Computation::Enter(Delimiter::Mask, body), [.., first, count]) =
                    (statement.computation, &statement.arguments[..])
                else {
                    continue;
                };
                let summary = self.summary(body);
                if !(summary.is_opaque || summary.operations().meets(self.masked(*first, *count))) {
                    statement.computation = Computation::Call(body);
                    statement.arguments.truncate(self.signatures[body].arity);
                    is_changed = true;
                }
            }
        }
        is_changed
    }

    /// Inlines a small function's calls of itself, once, which halves their number.
    pub(super) fn unroll(&mut self, id: FunctionId, function: &mut Function) -> bool {
        let calls_itself = |statement: &Statement| statement.computation == Computation::Call(id);
        let calls = function.statements().filter(|statement| calls_itself(statement)).count();
        if !(1..=2).contains(&calls) || size(function) > MAX_UNROLLED {
            return false;
        }
        let original = function.clone();
        self.replace_statements(
            function,
            |_, _, statement| calls_itself(statement).then(|| original.clone()),
            Self::inline,
        )
    }
}
