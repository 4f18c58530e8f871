//! The core language as text.

use super::flow::functions;
use super::{
    ArmKey, Atom, Computation, Constant, Exit, Function, FunctionId, Immediate, Program, Test, Variable,
};
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::{OperationId, ShapeId, Unit};

/// The functions that a program's exports reach. `tables` has the names of shapes, operations and natives.
pub fn print(program: &Program, tables: &Unit) -> String {
    let printer = Printer { program, tables };
    functions(&program.reachable(|_| Vec::new()))
        .map(|id| printer.function(id, &program.functions[id]))
        .collect()
}

struct Printer<'p> {
    program: &'p Program,
    tables: &'p Unit,
}

fn variables(variables: &[Variable]) -> String {
    variables.iter().map(|variable| format!("v{}", variable.0)).collect::<Vec<_>>().join(", ")
}

impl Printer<'_> {
    fn function(&self, id: FunctionId, function: &Function) -> String {
        let kind = if function.is_tail_resumptive { "clause" } else { "fn" };
        let mut text = format!("{kind} {}({}) {{\n", self.name(id), variables(function.parameters()));
        for (id, block) in function.blocks.iter() {
            if id.0 != 0 {
                text += &format!("  b{}({}):\n", id.0, variables(&block.parameters));
            }
            for statement in &block.statements {
                let (computation, arguments) =
                    (self.computation(statement.computation), self.atoms(&statement.arguments, 2));
                text += &format!("    v{} = {computation}({arguments})\n", statement.result.0);
            }
            text += &format!("    {}\n", self.exit(&block.exit));
        }
        text + "}\n\n"
    }

    fn name(&self, function: FunctionId) -> String {
        format!("{}#{}", self.program.functions[function].name, function.0)
    }

    fn shape(&self, shape: ShapeId) -> &str {
        if shape == segue_vm::bytecode::shape::TUPLE {
            "tuple"
        } else {
            &self.tables.shapes[shape as usize].name
        }
    }

    fn operation(&self, operation: OperationId) -> &str {
        &self.tables.operations[operation as usize].name
    }

    fn immediate(&self, immediate: Immediate) -> String {
        match immediate {
            Immediate::Int(number) => number.to_string(),
            Immediate::Text(text) => format!("{:?}", text.to_string()),
            Immediate::Constant(shape) => self.tables.shapes[shape as usize].name.to_string(),
        }
    }

    /// Constants inside constants are written out to a `depth`.
    fn atoms(&self, atoms: &[Atom], depth: usize) -> String {
        let atom = |atom: &Atom| match *atom {
            Atom::Variable(variable) => variables(&[variable]),
            Atom::Immediate(immediate) => self.immediate(immediate),
            Atom::Constant(constant) => match &self.program.constants[constant] {
                Constant::Float(number) => format!("{number:?}"),
                Constant::Text(text) => format!("{text:?}"),
                _ if depth == 0 => "...".to_owned(),
                Constant::Object(shape, fields) => {
                    format!("{}({})", self.shape(*shape), self.atoms(fields, depth - 1))
                }
                Constant::Closure(function, fields) => {
                    format!("{}[{}]", self.name(*function), self.atoms(fields, depth - 1))
                }
            },
        };
        atoms.iter().map(atom).collect::<Vec<_>>().join(", ")
    }

    fn computation(&self, computation: Computation) -> String {
        match computation {
            Computation::Int(arithmetic) => format!("int {arithmetic:?}").to_lowercase(),
            Computation::Float(arithmetic) => format!("float {arithmetic:?}").to_lowercase(),
            Computation::Construct(shape) => self.shape(shape).to_owned(),
            Computation::Cell(shape) => format!("cell {}", self.shape(shape)),
            Computation::Close(function) => format!("close {}", self.name(function)),
            Computation::Call(function) => format!("call {}", self.name(function)),
            Computation::Try(function, catches) => {
                let caught: Vec<_> =
                    self.program.catches[catches].iter().map(|&shape| self.shape(shape)).collect();
                format!("try[{}] {}", caught.join(", "), self.name(function))
            }
            Computation::Force(_) => "force".to_owned(),
            Computation::Apply { .. } => "apply".to_owned(),
            Computation::Native(native) => format!("native {}", self.tables.natives[native as usize].name),
            Computation::Perform(operation) => format!("perform {}", self.operation(operation)),
            Computation::Enter(delimiter, function) => format!("enter {delimiter:?} {}", self.name(function)),
            Computation::GetState(operation) => format!("get state of {}", self.operation(operation)),
            Computation::SetState(operation) => format!("set state of {}", self.operation(operation)),
            Computation::TakeState(operation) => format!("take state of {}", self.operation(operation)),
            Computation::GetCaptured(operation, index) => {
                format!("capture {index} of {}", self.operation(operation))
            }
            Computation::Mutable(access, mutable) => format!("{access:?} var{}", mutable.0).to_lowercase(),
            Computation::Rename { from, to, .. } => {
                format!("rename {} to {}", self.operation(from), self.operation(to))
            }
            Computation::LoadGlobal(global) => format!("load global{}", global.0),
            Computation::StoreGlobal(global) => format!("store global{}", global.0),
            other => format!("{other:?}").to_lowercase(),
        }
    }

    fn exit(&self, exit: &Exit) -> String {
        let atoms = self.atoms(exit.atoms(), 2);
        match exit {
            Exit::Return(_) => format!("return {atoms}"),
            Exit::Jump(target, _) => format!("jump b{}({atoms})", target.0),
            Exit::Branch(test, _, [then, otherwise]) => {
                let test = match *test {
                    Test::Clause(operation, function) => {
                        format!("{} is {}", self.operation(operation), self.name(function))
                    }
                    Test::Words(outcomes) | Test::Order(outcomes) | Test::Floats(outcomes) => {
                        let signs = [(outcome::LESS, "<"), (outcome::GREATER, ">"), (outcome::EQUAL, "=")];
                        let signs: String =
                            signs.iter().filter(|sign| outcomes & sign.0 != 0).map(|sign| sign.1).collect();
                        format!(
                            "{} {signs}({atoms})",
                            if matches!(test, Test::Words(_)) { "word" } else { "order" }
                        )
                    }
                };
                format!("if {test} then b{} else b{}", then.0, otherwise.0)
            }
            Exit::Match(_, arms, default) => {
                let arms = arms.iter().map(|arm| match arm.key {
                    ArmKey::Immediate(immediate) => {
                        format!("{} => b{}", self.immediate(immediate), arm.target.0)
                    }
                    ArmKey::Object(shape, _) => {
                        format!("{} => b{}{:?}", self.shape(shape), arm.target.0, arm.fields)
                    }
                });
                let arms: Vec<_> = arms.chain(default.map(|target| format!("_ => b{}", target.0))).collect();
                format!("match {atoms} {{ {} }}", arms.join(", "))
            }
            Exit::Raise(_) => format!("raise {atoms}"),
            Exit::Kill(_) => format!("kill {atoms}"),
            Exit::Abandon(operation, _) => format!("abandon {} for {atoms}", self.operation(*operation)),
            Exit::Unreachable => "unreachable".to_owned(),
        }
    }
}
