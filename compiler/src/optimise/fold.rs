//! What can be worked out from constants and from values whose construction is in sight.

use crate::core::{
    Arithmetic, ArmKey, Atom, Atoms, BlockId, Computation, Constant, Exit, Function, Immediate, Program,
    Representation, Test, Variable,
};
use hashbrown::HashMap;
use segue_vm::bytecode::operand::outcome;
use segue_vm::{INT_MAX, INT_MIN};

/// The variables that a `Construct` or a `Close` binds, with it and its arguments.
pub type Constructions = HashMap<Variable, (Computation, Atoms)>;

/// How an atom was built, if that is known.
pub fn construction<'c>(
    program: &'c Program,
    constructions: &'c Constructions,
    atom: Atom,
) -> Option<(Computation, &'c [Atom])> {
    match atom {
        Atom::Variable(variable) => constructions.get(&variable).map(|found| (found.0, &found.1[..])),
        Atom::Constant(constant) => match &program.constants[constant] {
            Constant::Object(shape, fields) => Some((Computation::Construct(*shape), fields)),
            Constant::Closure(function, captures) => Some((Computation::Close(*function), captures)),
            Constant::Float(_) | Constant::Text(_) => None,
        },
        Atom::Immediate(Immediate::Constant(shape)) => Some((Computation::Construct(shape), &[])),
        Atom::Immediate(Immediate::Int(_) | Immediate::Text(_)) => None,
    }
}

pub fn constructions(function: &Function) -> Constructions {
    let built = function.statements().filter(|statement| {
        matches!(statement.computation, Computation::Construct(_) | Computation::Close(_))
    });
    built.map(|statement| (statement.result, (statement.computation, statement.arguments.clone()))).collect()
}

pub fn int(atom: Atom) -> Option<i64> {
    if let Atom::Immediate(Immediate::Int(number)) = atom { Some(number) } else { None }
}

/// The result of arithmetic on Ints, if it is known and is no fault.
pub fn arithmetic(operation: Arithmetic, arguments: &[Atom]) -> Option<Atom> {
    let (first, second) = (arguments[0], arguments.get(1).copied().unwrap_or(Atom::int(0)));
    let (left, right) = match (operation, int(first), int(second)) {
        (_, Some(left), Some(right)) => (left, right),
        (Arithmetic::Add | Arithmetic::Subtract, _, Some(0))
        | (Arithmetic::Multiply | Arithmetic::Divide, _, Some(1)) => return Some(first),
        (Arithmetic::Add, Some(0), _) | (Arithmetic::Multiply, Some(1), _) => return Some(second),
        _ => return None,
    };
    let floor = || {
        left.checked_div(right)
            .map(|quotient| quotient - i64::from(left % right != 0 && (left < 0) != (right < 0)))
    };
    let number = match operation {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left.checked_mul(right)?,
        Arithmetic::Divide => floor()?,
        Arithmetic::Remainder => left - floor()? * right,
        Arithmetic::Absolute => left.abs(),
        Arithmetic::And => left & right,
        Arithmetic::Or => left | right,
        Arithmetic::Xor => left ^ right,
    };
    (INT_MIN..=INT_MAX).contains(&number).then(|| Atom::int(number))
}

/// The result of arithmetic on Floats, if it is known.
pub fn float_arithmetic(program: &mut Program, operation: Arithmetic, arguments: &[Atom]) -> Option<Atom> {
    let &[Atom::Constant(left), Atom::Constant(right)] = arguments else { return None };
    let (&Constant::Float(left), &Constant::Float(right)) =
        (&program.constants[left], &program.constants[right])
    else {
        return None;
    };
    let number = match operation {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        _ => return None,
    };
    Some(Atom::Constant(program.constants.push(Constant::Float(number))))
}

/// The default of a match, if the subject's representation rules out every arm.
pub fn sure_default(function: &Function, exit: &Exit) -> Option<BlockId> {
    let Exit::Match(Atom::Variable(subject), arms, default) = exit else { return None };
    let may_fit = |key| match (function.variables[*subject], key) {
        (Representation::Float, _) | (Representation::Object(_), ArmKey::Immediate(_)) => false,
        (Representation::Immediate | Representation::Text, ArmKey::Object(..)) => false,
        (Representation::Object(own), ArmKey::Object(shape, _)) => own == shape,
        _ => true,
    };
    default.filter(|_| !arms.iter().any(|arm| may_fit(arm.key)))
}

/// Makes a structural comparison one of words where that gives the same, and writes `!=` as `==`.
pub fn sharpen(function: &Function, exit: &mut Exit) {
    let Exit::Branch(test, operands, targets) = exit else { return };
    if let Test::Order(outcomes) = *test {
        let is_equality = [outcome::EQUAL, outcome::ALL - outcome::EQUAL].contains(&outcomes);
        let scalars = operands.iter().filter(|&&operand| function.is_immediate(operand)).count();
        if scalars == 2
            || (scalars == 1 && is_equality)
            || operands.iter().any(|&operand| int(operand).is_some())
        {
            *test = Test::Words(outcomes);
        }
    }
    if *test == Test::Words(outcome::ALL - outcome::EQUAL) {
        *test = Test::Words(outcome::EQUAL);
        targets.reverse();
    }
}

/// The jump that a branch or a match is sure to make.
pub fn decide(program: &Program, constructions: &Constructions, exit: &Exit) -> Option<Exit> {
    match *exit {
        Exit::Branch(
            Test::Words(outcomes) | Test::Order(outcomes),
            [Atom::Immediate(left), Atom::Immediate(right)],
            targets,
        ) => {
            let holds = outcome::of(Some(left.word().cmp(&right.word()))) & outcomes != 0;
            Some(Exit::Jump(targets[usize::from(!holds)], Vec::new()))
        }
        Exit::Match(subject, ref arms, default) => {
            let (key, fields) = match (subject, construction(program, constructions, subject)) {
                (Atom::Immediate(immediate), _) => (ArmKey::Immediate(immediate), &[][..]),
                (_, Some((Computation::Construct(shape), fields))) => {
                    (ArmKey::of(shape, fields.len()), fields)
                }
                _ => match (&arms[..], default) {
                    ([only], None) if only.fields.is_empty() => (only.key, &[][..]),
                    _ => return None,
                },
            };
            Some(match (arms.iter().find(|arm| arm.key == key), default) {
                (Some(arm), _) => {
                    Exit::Jump(arm.target, arm.fields.iter().map(|&field| fields[field as usize]).collect())
                }
                (None, Some(default)) => Exit::Jump(default, Vec::new()),
                (None, None) => Exit::Unreachable,
            })
        }
        _ => None,
    }
}
