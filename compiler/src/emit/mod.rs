//! From the core language, with its counts and registers, to bytecode.

mod assemble;
mod calls;
mod exits;
mod objects;
mod peephole;
mod primitives;
mod statements;
mod writer;

use crate::core::flow::{Item, functions};
use crate::core::{Atom, Constant, ConstantId, FunctionId, Program};
use crate::diagnostic::Diagnostic;
use crate::names::GlobalId;
use crate::registers::{self, FIRST_SCRATCH, StackMaps};
use crate::table::Table;
use hashbrown::HashMap;
use segue_vm::bytecode::{Shape, Static, StaticField, Unit};

/// What all the units so far have numbered.
#[derive(Clone, Default)]
pub struct Slots {
    pub globals: HashMap<GlobalId, u32>,
    count: u32,
    pub domain_count: usize,
    pub tables: crate::lower::Tables,
}

impl Slots {
    /// A copy without the `globals`, which may be many.
    pub fn counts(&self) -> Self {
        Self { globals: HashMap::new(), tables: self.tables.clone(), ..*self }
    }
}

/// What instructions refer to by number.
struct Numbers<'n> {
    functions: Table<FunctionId, u32>,
    constants: Table<ConstantId, u32>,
    globals: &'n HashMap<GlobalId, u32>,
    shapes: &'n [std::sync::Arc<Shape>],
}

/// Fills a unit, which has its tables already, and gives the slots of the program's exports. `globals` are the
/// top-level `let`s that the program runs, in order.
pub fn emit(
    mut program: Program,
    globals: &[GlobalId],
    slots: &mut Slots,
    unit: &mut Unit,
) -> Result<Vec<u32>, Box<Diagnostic>> {
    let items = program.reachable(|_| Vec::new());
    let order: Vec<_> = functions(&items).collect();
    if let Some(function) = order
        .iter()
        .map(|&id| &program.functions[id])
        .find(|function| function.parameters().len() >= FIRST_SCRATCH as usize)
    {
        let span = program.locations[function.blocks[crate::core::BlockId::ENTRY].location].span;
        let title = format!("a function can take and capture fewer than {FIRST_SCRATCH} values");
        return Err(Box::new(
            Diagnostic::error(title).label(span, "").hint("keep them in a list or an array"),
        ));
    }
    unit.first_static = slots.count;
    for &global in globals {
        slots.globals.insert(global, unit.first_static + unit.statics.len() as u32);
        unit.statics.push(Static::Unset);
    }
    let shapes = std::mem::take(&mut unit.shapes);
    let mut numbers = Numbers {
        shapes: &shapes,
        functions: Table::filled(0, program.functions.len()),
        constants: Table::filled(0, program.constants.len()),
        globals: &slots.globals,
    };
    (0..).zip(&order).for_each(|(number, &function)| numbers.functions[function] = number);
    let mut constants: Vec<_> = items
        .iter()
        .filter_map(|item| if let Item::Constant(constant) = item { Some(*constant) } else { None })
        .collect();
    constants.sort_unstable();
    for constant in constants {
        numbers.constants[constant] = unit.first_static + unit.statics.len() as u32;
        unit.statics.push(numbers.to_static(&program.constants[constant]));
    }

    let (mut stack_maps, mut assembler) = (StackMaps::default(), assemble::Assembler::default());
    for id in order {
        let mut function = std::mem::take(&mut program.functions[id]);
        let allocation = registers::allocate(&mut function, &mut stack_maps);
        let mut code = writer::Writer::new(&program, &function, &allocation, &numbers).write();
        peephole::improve(&mut code);
        assembler.add(unit, &program, &function, code);
    }
    assembler.link(unit);
    slots.domain_count += program.domains.len();
    (unit.stack_maps, unit.domains) = (stack_maps.list, program.domains);
    let exports = program.exports.iter().map(|&export| numbers.constants[export]).collect();
    unit.shapes = shapes;
    slots.tables = crate::lower::Tables::of(unit);
    slots.count += unit.statics.len() as u32;
    Ok(exports)
}

impl Numbers<'_> {
    fn to_static(&self, constant: &Constant) -> Static {
        let field = |atom: &Atom| match *atom {
            Atom::Constant(constant) => StaticField::Slot(self.constants[constant]),
            Atom::Immediate(immediate) => StaticField::Immediate(immediate),
            Atom::Variable(_) => StaticField::Immediate(crate::core::Immediate::UNIT),
        };
        match constant {
            Constant::Float(number) => Static::Float(*number),
            Constant::Text(text) => Static::Text(text.clone()),
            Constant::Object(shape, fields) => Static::Object(*shape, fields.iter().map(field).collect()),
            Constant::Closure(function, captures) => {
                Static::Closure(self.functions[*function], captures.iter().map(field).collect())
            }
        }
    }
}
