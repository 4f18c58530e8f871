//! Passes the fields of a tuple or a record to a join point in place of the whole, so that a loop whose state is
//! one does not build it on every turn.

use super::fold;
use super::joins::each_argument;
use crate::core::{
    Arm, ArmKey, Atom, BlockId, Computation, Exit, Function, Program, Representation, ShapeId, Statement,
    Variable,
};
use hashbrown::{HashMap, HashSet};

/// A larger tuple costs more in moves than it would in one allocation.
const MAX_FIELDS: u32 = 8;

pub fn parameters(program: &Program, function: &mut Function) -> bool {
    let chosen = choose(program, function);
    if chosen.is_empty() {
        return false;
    }
    function.split_edges();
    let constructions = fold::constructions(function);
    // For each old parameter, its shape and the new ones; for each block, the old parameters by their places.
    let (mut unboxed, mut places) = (HashMap::new(), HashMap::<BlockId, Vec<(usize, Variable)>>::new());
    for block in function.blocks.ids() {
        for (index, parameter) in function.blocks[block].parameters.clone().into_iter().enumerate().rev() {
            let Some(&(shape, count)) = chosen.get(&parameter) else { continue };
            let fields: Vec<_> = (0..count).map(|_| function.variables.push(Representation::Any)).collect();
            unboxed
                .insert(parameter, (shape, fields.iter().copied().map(Atom::Variable).collect::<Vec<_>>()));
            function.blocks[block].parameters.splice(index..=index, fields);
            places.entry(block).or_default().push((index, parameter));
        }
    }
    for mut block in function.blocks.ids() {
        let (mut exit, location) = (
            std::mem::replace(&mut function.blocks[block].exit, Exit::Unreachable),
            function.blocks[block].location,
        );
        if let Exit::Jump(target, arguments) = &mut exit {
            for &(index, parameter) in places.get(target).into_iter().flatten() {
                let (argument, (shape, count)) = (arguments[index], chosen[&parameter]);
                let known = argument.variable().and_then(|own| unboxed.get(&own)).map(|own| &own.1[..]);
                let fields = known
                    .or_else(|| Some(fold::construction(program, &constructions, argument)?.1))
                    .filter(|fields| fields.len() == count as usize)
                    .map(<[_]>::to_vec);
                let fields = fields.unwrap_or_else(|| {
                    let fields: Vec<_> =
                        (0..count).map(|_| function.variables.push(Representation::Any)).collect();
                    let opened = function.add_block(fields.clone(), Exit::Unreachable, location);
                    let arm = Arm::new(ArmKey::Object(shape, count), (0..count).collect(), opened);
                    function.blocks[std::mem::replace(&mut block, opened)].exit =
                        Exit::Match(argument, vec![arm], None);
                    fields.into_iter().map(Atom::Variable).collect()
                });
                arguments.splice(index..=index, fields);
            }
        }
        function.blocks[block].exit = exit;
    }
    rebuild_at_uses(function, &unboxed);
    function.sort_blocks();
    true
}

/// The parameters to unbox, each with its shape and size: those that a match takes apart, that some jump builds,
/// and that are otherwise only handed on, returned or stored.
fn choose(program: &Program, function: &Function) -> HashMap<Variable, (ShapeId, u32)> {
    let mut chosen = HashMap::new();
    for block in function.blocks.values() {
        if let Exit::Match(Atom::Variable(subject), arms, None) = &block.exit
            && let [Arm { key: ArmKey::Object(shape, count @ ..=MAX_FIELDS), .. }] = arms[..]
        {
            chosen.insert(*subject, (shape, count));
        }
    }
    if chosen.is_empty() {
        return chosen;
    }
    let (constructions, mut passed) = (fold::constructions(function), Vec::new());
    let (mut is_built, mut is_refused) = (HashSet::new(), HashSet::new());
    each_argument(function, |parameter, argument| {
        match argument.map(|argument| (argument, fold::construction(program, &constructions, argument))) {
            Some((_, Some((computation, fields)))) => {
                let fits = chosen.get(&parameter).is_none_or(|&(shape, count)| {
                    (computation, fields.len()) == (Computation::Construct(shape), count as usize)
                });
                if fits {
                    is_built.insert(parameter)
                } else {
                    is_refused.insert(parameter)
                };
            }
            Some((Atom::Variable(argument), _)) => passed.push((argument, parameter)),
            _ => _ = is_refused.insert(parameter),
        }
    });
    // A tuple may be built before an earlier join point, whose turn then comes in the next round.
    for (argument, parameter) in passed {
        is_built.extend(is_built.contains(&argument).then_some(parameter));
    }
    let others =
        function.statements().filter(|statement| !matches!(statement.computation, Computation::SetState(_)));
    is_refused.extend(others.flat_map(|statement| &statement.arguments).filter_map(|atom| atom.variable()));
    chosen.retain(|parameter, _| is_built.contains(parameter) && !is_refused.contains(parameter));
    chosen
}

/// Builds each old parameter afresh wherever it is still read. Where that is a match, the next sweep undoes it.
fn rebuild_at_uses(function: &mut Function, unboxed: &HashMap<Variable, (ShapeId, Vec<Atom>)>) {
    let Function { blocks, variables, .. } = function;
    for block in blocks.values_mut() {
        let (mut statements, location) = (Vec::with_capacity(block.statements.len()), block.location);
        let mut rebuild = |atoms: &mut [Atom], statements: &mut Vec<Statement>| {
            for atom in atoms {
                if let Some((shape, fields)) = atom.variable().and_then(|variable| unboxed.get(&variable)) {
                    let result = variables.push(Representation::Any);
                    statements.push(Statement {
                        result,
                        computation: Computation::Construct(*shape),
                        arguments: fields[..].into(),
                        location,
                    });
                    *atom = Atom::Variable(result);
                }
            }
        };
        for mut statement in std::mem::take(&mut block.statements) {
            rebuild(&mut statement.arguments, &mut statements);
            statements.push(statement);
        }
        rebuild(block.exit.atoms_mut(), &mut statements);
        block.statements = statements;
    }
}
