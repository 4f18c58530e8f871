//! Which functions may have a calling convention of their own.

use crate::core::flow::{Item, functions};
use crate::core::{Computation, FunctionId, Program};
use crate::table::Table;

/// Functions that call one another last form a *group*. They return to the same callers, so they must all return
/// in the same way.
pub struct Groups {
    /// One member of each function's group, the same for them all.
    leaders: Table<FunctionId, FunctionId>,
    /// Whether the machine may call a function, through a closure or a delimiter. It passes plain values.
    escapes: Table<FunctionId, bool>,
    /// By leader: whether the result may go to the machine, or come from an unknown function.
    has_plain_result: Table<FunctionId, bool>,
}

impl Groups {
    pub fn new(program: &Program, items: &[Item]) -> Self {
        let escapes = program.escaping(items);
        let mut groups =
            Self { leaders: program.functions.ids().collect(), has_plain_result: escapes.clone(), escapes };
        for id in functions(items) {
            let function = &program.functions[id];
            let tail_calls = function.blocks.values().filter(|block| function.ends_in_tail_call(block));
            for call in tail_calls.filter_map(|block| block.statements.last()) {
                let own = groups.find(id);
                let is_plain = match call.computation {
                    Computation::Call(callee) => {
                        let other = groups.find(callee);
                        groups.leaders[other] = own;
                        groups.has_plain_result[other]
                    }
                    _ => true,
                };
                groups.has_plain_result[own] |= is_plain;
            }
        }
        for id in functions(items) {
            groups.leaders[id] = groups.find(id);
        }
        groups
    }

    fn find(&mut self, mut id: FunctionId) -> FunctionId {
        while self.leaders[id] != id {
            self.leaders[id] = self.leaders[self.leaders[id]];
            id = self.leaders[id];
        }
        id
    }

    pub fn escapes(&self, id: FunctionId) -> bool {
        self.escapes[id]
    }

    /// The leader of a function's group, if the group is free to choose how it returns.
    pub fn leader(&self, id: FunctionId) -> Option<FunctionId> {
        Some(self.leaders[id]).filter(|&leader| !self.has_plain_result[leader])
    }
}
