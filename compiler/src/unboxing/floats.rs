//! Works out which variables are Floats, and which parameters and results can be raw.
//!
//! Lowering has labelled the variables whose type is Float. Generic code that was inlined has not been labelled,
//! so its variables are found from their uses, and from what they are given.

use super::calls::Groups;
use crate::core::{
    ArmKey, Atom, Computation, Exit, Function, FunctionId, Program, Representation, Test, Variable,
};
use crate::table::Table;
use smallvec::SmallVec;

/// Which of a function's parameters and results are raw. Both lists may end early.
#[derive(Clone, Default)]
pub struct Signature {
    pub parameters: SmallVec<[bool; 8]>,
    /// One for a plain result, and one for each part of a bundle.
    pub results: SmallVec<[bool; 4]>,
}

pub type Signatures = Table<FunctionId, Signature>;

/// Drops the labels of a function whose Floats may be logic variables.
pub fn forget(function: &mut Function) {
    let floats = function.variables.values_mut().filter(|label| **label == Representation::Float);
    floats.for_each(|label| *label = Representation::Any);
}

/// Labels the Floats of each function in `order`, which has callees first. Unless `floats_are_numbers`, only what
/// arithmetic gave is labelled.
pub fn infer(
    program: &mut Program,
    order: &[FunctionId],
    groups: &Groups,
    floats_are_numbers: bool,
) -> Signatures {
    let mut signatures = Table::filled(Signature::default(), program.functions.len());
    let mut results: Table<FunctionId, Option<SmallVec<[bool; 4]>>> =
        Table::filled(None, program.functions.len());
    for &id in order {
        program.change(id, |program, function| {
            label(program, &signatures, function, floats_are_numbers);
            let is_float = |&atom: &Atom| program.representation(function, atom) == Representation::Float;
            if !groups.escapes(id) {
                let parameters = function.parameters().iter();
                signatures[id].parameters = parameters.map(|&own| is_float(&Atom::Variable(own))).collect();
            }
            let Some(leader) = groups.leader(id) else { return };
            for values in function.blocks.values().filter_map(|block| function.returned(block)) {
                let all = results[leader].get_or_insert_with(|| SmallVec::from_elem(true, values.len()));
                all.iter_mut().zip(values).for_each(|(is_raw, value)| *is_raw &= is_float(value));
            }
        });
    }
    for &id in order {
        signatures[id].results =
            groups.leader(id).and_then(|leader| results[leader].clone()).unwrap_or_default();
    }
    // A result is raw whatever the caller knew of it.
    for &id in order {
        let function = &mut program.functions[id];
        for result in raw_results(function, &signatures) {
            function.variables[result] = Representation::Float;
        }
    }
    signatures
}

/// The variables that a call gives a raw Float.
pub fn raw_results(function: &Function, signatures: &Signatures) -> Vec<Variable> {
    let mut raw = Vec::new();
    for block in function.blocks.values() {
        for statement in &block.statements {
            let Computation::Call(callee) = statement.computation else { continue };
            let results = match function.receiver(block) {
                Some(target) if block.exit.atoms() == [Atom::Variable(statement.result)] => {
                    &function.blocks[target].parameters[..]
                }
                _ if function.variables[statement.result] == Representation::Bundle => continue,
                _ => std::slice::from_ref(&statement.result),
            };
            raw.extend(
                results.iter().zip(&signatures[callee].results).filter(|pair| *pair.1).map(|pair| *pair.0),
            );
        }
    }
    raw
}

/// Whether a computation needs a raw Float for an argument, whatever is known of that argument.
pub fn takes_raw(
    program: &Program,
    signatures: &Signatures,
    computation: Computation,
    position: usize,
) -> bool {
    match computation {
        Computation::Call(callee) => signatures[callee].parameters.get(position) == Some(&true),
        _ => program.takes_float(computation),
    }
}

fn label(program: &Program, signatures: &Signatures, function: &mut Function, floats_are_numbers: bool) {
    let is_float =
        |function: &Function, atom| program.representation(function, atom) == Representation::Float;
    // The atoms that are seen to be Floats, and each value that a parameter or an alias is given.
    let (mut seen, mut flows): (Vec<Atom>, Vec<(Variable, Atom)>) = Default::default();
    let mut aliases = Vec::new();
    for block in function.blocks.values() {
        for statement in &block.statements {
            let (computation, result) = (statement.computation, statement.result);
            seen.extend(computation.gives_float().then_some(Atom::Variable(result)));
            aliases.extend((computation == Computation::Alias).then(|| (result, statement.arguments[0])));
            let is_flat =
                matches!(computation, Computation::Bundle(shape) if program.flat_shapes.contains(&shape));
            let arguments = statement.arguments.iter().enumerate().filter(|_| floats_are_numbers);
            let raw = arguments
                .filter(|(position, _)| is_flat || takes_raw(program, signatures, computation, *position));
            seen.extend(raw.map(|pair| *pair.1));
        }
        match &block.exit {
            Exit::Jump(target, arguments) => {
                flows.extend(
                    function.blocks[*target].parameters.iter().copied().zip(arguments.iter().copied()),
                );
            }
            Exit::Branch(Test::Order(_), operands, _)
                if floats_are_numbers && operands.iter().any(|&operand| is_float(function, operand)) =>
            {
                seen.extend(operands);
            }
            Exit::Match(_, arms, _) => {
                let flat = arms.iter().filter(
                    |arm| matches!(arm.key, ArmKey::Object(shape, _) if program.flat_shapes.contains(&shape)),
                );
                seen.extend(
                    flat.flat_map(|arm| &function.blocks[arm.target].parameters)
                        .map(|&field| Atom::Variable(field)),
                );
            }
            _ => {}
        }
    }
    if floats_are_numbers {
        seen.extend(
            flows.iter().filter(|flow| is_float(function, Atom::Variable(flow.0))).map(|flow| flow.1),
        );
    }
    if seen.is_empty() && !flows.iter().chain(&aliases).any(|flow| is_float(function, flow.1)) {
        return;
    }

    // Whatever is passed to a Float is one. An alias is no such proof: it may lead into code that is ill typed.
    flows.sort_unstable_by_key(|flow| flow.0);
    while let Some(atom) = seen.pop() {
        if let (true, Some(variable)) = (function.learn(atom, Representation::Float), atom.variable()) {
            let given = flows[flows.partition_point(|flow| flow.0 < variable)..].iter();
            seen.extend(given.take_while(|flow| flow.0 == variable).map(|flow| flow.1));
        }
    }

    // Whatever is given only Floats is one. Assuming that of them all, and then refuting, sees through loops.
    flows.extend(aliases);
    flows.retain(|flow| function.variables[flow.0] == Representation::Any);
    flows.iter().for_each(|flow| function.variables[flow.0] = Representation::Float);
    let mut refuted: Vec<_> =
        flows.iter().filter(|flow| !is_float(function, flow.1)).map(|flow| flow.0).collect();
    flows.sort_unstable_by_key(|flow| flow.1.variable());
    while let Some(variable) = refuted.pop() {
        if std::mem::replace(&mut function.variables[variable], Representation::Any) == Representation::Float
        {
            let passed = flows[flows.partition_point(|flow| flow.1.variable() < Some(variable))..].iter();
            refuted.extend(passed.take_while(|flow| flow.1.variable() == Some(variable)).map(|flow| flow.0));
        }
    }
}
