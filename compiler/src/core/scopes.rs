//! Gives each `var` that is still a box after the optimiser the object that stands for its scope, and turns the
//! accesses into instructions.
//!
//! Reference counting lets go of a value after its last use, and the scope has to last until it is closed. So every way
//! out of a scope, and every turn of a loop inside one, gets a use of it.

use super::{
    Access, Atom, BlockId, Computation, Exit, Function, LocationId, MutableId, Primitive, Representation,
    Statement, Variable,
};
use crate::items::Item;
use crate::table::Table;
use segue_vm::Native;
use segue_vm::bytecode::shape;

/// The scopes that are open at some point, the innermost last.
type Open = Vec<(MutableId, Variable)>;

pub fn introduce(function: &mut Function, natives: &[Native]) {
    if !function.statements().any(|statement| matches!(statement.computation, Computation::Mutable(..))) {
        return;
    }
    function.split_edges();
    let predecessors = function.predecessors();
    let mut at_start: Table<BlockId, Open> = Table::filled(Vec::new(), function.blocks.len());
    let mut at_end = at_start.clone();
    for id in function.blocks.ids() {
        let earlier: Vec<_> = predecessors[id].iter().copied().filter(|&from| from < id).collect();
        let depth = earlier.iter().map(|&from| at_end[from].len()).min().unwrap_or(0);
        let mut open = earlier.first().map_or_else(Vec::new, |&first| at_end[first][..depth].to_vec());
        for (index, scope) in open.iter_mut().enumerate() {
            // The optimiser has copied the declaration into several branches.
            if earlier.iter().any(|&from| at_end[from][index].1 != scope.1) {
                scope.1 = function.add_like(scope.1);
                function.blocks[id].parameters.push(scope.1);
                for &from in &predecessors[id] {
                    let own = if from < id { at_end[from][index].1 } else { scope.1 };
                    if let Exit::Jump(_, arguments) = &mut function.blocks[from].exit {
                        arguments.push(Atom::Variable(own));
                    }
                }
            }
        }
        at_start[id].clone_from(&open);
        for statement in std::mem::take(&mut function.blocks[id].statements) {
            Writer { function, natives, block: id, location: statement.location }
                .statement(statement, &mut open);
        }
        at_end[id] = open;
    }
    for id in function.blocks.ids() {
        let kept = match function.blocks[id].exit {
            Exit::Jump(target, _) if target > id => at_start[target].len(),
            Exit::Branch(..) => continue,
            Exit::Match(_, ref arms, default) if !arms.is_empty() || default.is_some() => continue,
            _ => 0,
        };
        let location = function.blocks[id].location;
        Writer { function, natives, block: id, location }.keep(&at_end[id][kept..]);
    }
}

struct Writer<'w> {
    function: &'w mut Function,
    natives: &'w [Native],
    block: BlockId,
    location: LocationId,
}

impl Writer<'_> {
    fn add(&mut self, computation: Computation, argument: Atom, representation: Representation) -> Variable {
        let (result, arguments) = (self.function.variables.push(representation), [argument][..].into());
        let statement = Statement { result, computation, arguments, location: self.location };
        self.function.blocks[self.block].statements.push(statement);
        result
    }

    fn native(&self, item: Item) -> Computation {
        // The library's own tests see to it that every item has a function.
        Computation::Native(item.native_number(self.natives).unwrap_or_default())
    }

    /// Reads a field of each of some scopes, which is the cheapest way to use them.
    fn keep(&mut self, scopes: &[(MutableId, Variable)]) {
        for &(_, scope) in scopes.iter().rev() {
            self.add(Computation::Field(1), Atom::Variable(scope), Representation::Immediate);
        }
    }

    fn statement(&mut self, mut statement: Statement, open: &mut Open) {
        let Computation::Mutable(access, mutable) = statement.computation else {
            return self.function.blocks[self.block].statements.push(statement);
        };
        statement.computation = match access {
            Access::Read => Computation::Primitive(Primitive::MutableGet),
            Access::Take => Computation::Primitive(Primitive::MutableTake),
            Access::Write => Computation::Primitive(Primitive::MutableSet),
            Access::IsOutside => self.native(Item::IsOutsideSearch),
            Access::Close => {
                let depth = open.iter().rposition(|scope| scope.0 == mutable).unwrap_or(open.len());
                return self.keep(&open.split_off(depth));
            }
            Access::Declare => {
                statement.arguments.push(match self.function.has_logic_variables {
                    true => Atom::Variable(self.add(
                        self.native(Item::SearchDepth),
                        Atom::UNIT,
                        Representation::Immediate,
                    )),
                    false => Atom::int(0),
                });
                Computation::Cell(shape::MUTABLE)
            }
        };
        let result = Atom::Variable(statement.result);
        self.function.blocks[self.block].statements.push(statement);
        if access == Access::Declare {
            open.push((
                mutable,
                self.add(self.native(Item::OpenScope), result, Representation::Object(shape::SCOPE)),
            ));
        }
    }
}
