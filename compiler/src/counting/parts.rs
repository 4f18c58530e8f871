//! Finds the variables that are parts of other variables: a field, an item of an array, or a loop's cursor that
//! only ever holds parts of one value.
//!
//! While a whole is still needed it keeps its parts alive, and nothing changes it in place. So a part is *covered*,
//! and needs no reference of its own, for as long as any variable that it is a part of is live.

use crate::core::{ArmKey, Atom, BlockId, Exit, Function, Ownership, Variable};
use crate::set::Set;
use crate::table::Table;
use segue_vm::bytecode::shape::MAX_SMALL_FIELDS;
use smallvec::SmallVec;

/// Where a whole dies its parts are looked through, so these bounds keep counting linear.
const MAX_PARTS: u32 = 64;
const MAX_DEPTH: usize = 8;
/// How often to guess again which cursors stay inside one value.
const MAX_ROUNDS: usize = 3;

#[derive(Clone, Copy)]
pub struct Part {
    pub whole: Variable,
    /// The whole's layout and the index, if the part is a field of a small object.
    pub field: Option<(ArmKey, u32)>,
}

#[derive(Default)]
pub struct Parts {
    /// What each variable is a part of. This table and the next are empty if nothing is a part.
    wholes: Table<Variable, Option<Part>>,
    parts: Table<Variable, SmallVec<[Variable; 4]>>,
}

impl Parts {
    /// `live` has the owned variables that are live at the start of each block.
    pub fn new(function: &Function, live: &Table<BlockId, Set>) -> Self {
        let mut is_refused = Table::filled(false, function.variables.len());
        for _ in 0..MAX_ROUNDS {
            let parts = Self::guess(function, live, |cursor| !is_refused[cursor]);
            let mut is_right = true;
            for (cursor, argument) in function.jump_arguments() {
                if parts.of(cursor).is_some_and(|part| !parts.stays_inside(function, argument, part.whole)) {
                    (is_refused[cursor], is_right) = (true, false);
                }
            }
            if is_right {
                return parts;
            }
        }
        Self::guess(function, live, |_| false)
    }

    /// Finds the parts, supposing that a parameter of a join point stays inside the value that it starts in.
    fn guess(
        function: &Function,
        live: &Table<BlockId, Set>,
        may_be_cursor: impl Fn(Variable) -> bool,
    ) -> Self {
        let count = function.variables.len();
        let mut all =
            Self { wholes: Table::filled(None, count), parts: Table::filled(SmallVec::new(), count) };
        let mut sizes = Table::filled(0, count);
        let mut add = |all: &mut Self, part: Variable, whole: Atom, field| {
            let Some(whole) = whole.variable() else { return };
            let root = all.wholes(whole).last().unwrap_or(whole);
            if [part, whole].iter().all(|&variable| function.ownership(variable) == Ownership::Owned)
                && sizes[root] < MAX_PARTS
                && all.wholes(whole).count() < MAX_DEPTH
            {
                sizes[root] += 1;
                all.wholes[part] = Some(Part { whole, field });
                all.parts[whole].push(part);
            }
        };
        for (id, block) in function.blocks.iter() {
            for statement in block.statements.iter().filter(|statement| function.peeks_item(statement)) {
                add(&mut all, statement.result, statement.arguments[0], None);
            }
            match &block.exit {
                Exit::Match(subject, arms, _) => {
                    for arm in arms {
                        let is_small =
                            matches!(arm.key, ArmKey::Object(_, size) if size as usize <= MAX_SMALL_FIELDS);
                        for (&part, &field) in function.blocks[arm.target].parameters.iter().zip(&arm.fields)
                        {
                            add(&mut all, part, *subject, is_small.then_some((arm.key, field)));
                        }
                    }
                }
                Exit::Jump(target, arguments) if *target > id => {
                    for (&cursor, argument) in function.blocks[*target].parameters.iter().zip(arguments) {
                        let Some(argument) = argument.variable() else { continue };
                        let mut around = [argument].into_iter().chain(all.wholes(argument));
                        let whole = around.by_ref().filter(|whole| live[*target].contains(whole.0)).last();
                        drop(around);
                        if let Some(whole) =
                            whole.filter(|_| may_be_cursor(cursor) && all.of(cursor).is_none())
                        {
                            add(&mut all, cursor, Atom::Variable(whole), None);
                        }
                    }
                }
                _ => {}
            }
        }
        all
    }

    /// Whether a value is kept alive while `whole` is.
    fn stays_inside(&self, function: &Function, value: Atom, whole: Variable) -> bool {
        value.variable().is_none_or(|variable| {
            function.ownership(variable) != Ownership::Owned
                || variable == whole
                || self.wholes(variable).any(|other| other == whole)
        })
    }

    pub fn of(&self, variable: Variable) -> Option<Part> {
        *self.wholes.get(variable)?
    }

    /// All that a variable is a part of, from the inside out.
    pub fn wholes(&self, variable: Variable) -> impl Iterator<Item = Variable> {
        std::iter::successors(self.of(variable), |part| self.of(part.whole)).map(|part| part.whole)
    }

    /// The variables that are directly parts of one.
    pub fn inside(&self, whole: Variable) -> &[Variable] {
        self.parts.get(whole).map_or(&[], |parts| parts)
    }

    pub fn is_covered(&self, variable: Variable, live: &Set) -> bool {
        self.wholes(variable).any(|whole| live.contains(whole.0))
    }

    /// Whether a variable is live, or any part of it is.
    pub fn is_needed(&self, variable: Variable, live: &Set) -> bool {
        live.contains(variable.0) || self.inside(variable).iter().any(|&part| self.is_needed(part, live))
    }

    /// Calls `visit` on a variable if it is live, and otherwise on its outermost parts that are.
    pub fn each_outermost(&self, variable: Variable, live: &Set, visit: &mut impl FnMut(Variable)) {
        if live.contains(variable.0) {
            return visit(variable);
        }
        self.inside(variable).iter().for_each(|&part| self.each_outermost(part, live, visit));
    }
}
