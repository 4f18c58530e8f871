//! Returns a small tuple or record as several results, so that it is never built if the caller takes it apart.
//!
//! A *bundle* is a tuple that lies in registers, and exists only between a return and its call. The callee makes it
//! in its last statement. The caller's block ends with the call, and with a match that receives the parts.
//!
//! ```text
//! fn split(n) { ...; v = tuple(a, b); return v }        fn split(n) { ...; v = bundle(a, b); return v }
//! v = call split(n); ...; match v { (a, b) => ... }     v = call split(n); match v { (a, b) => ... }
//! ```

use super::calls::Groups;
use crate::core::{
    Arm, ArmKey, Atom, Atoms, BlockId, Computation, Constant, Exit, Function, FunctionId, Program,
    Representation, ShapeId, Statement, Variable,
};
use crate::table::Table;
use hashbrown::HashMap;

/// The most results that one instruction returns.
const MAX_PARTS: usize = 4;

/// What the returns of a group of functions, and its calls, are seen to do.
#[derive(Default)]
struct Survey {
    /// The shape and size of each value that is built to be returned.
    built: Vec<(ShapeId, usize)>,
    /// What is known of each other value that is returned.
    passed_on: Vec<Representation>,
    /// Whether some caller only takes the result apart, and whether some caller needs it whole.
    is_opened: bool,
    is_kept: bool,
}

impl Survey {
    fn choice(&self) -> Option<(ShapeId, usize)> {
        let (shape, size) = *self.built.first()?;
        let fits = self.built.iter().all(|&other| other == (shape, size))
            && self.passed_on.iter().all(|&other| other == Representation::Object(shape));
        // A value that is taken apart to be returned must not have to be built again.
        let pays = self.is_opened && (self.passed_on.is_empty() || !self.is_kept);
        (fits && pays && (2..=MAX_PARTS).contains(&size)).then_some((shape, size))
    }
}

/// How a function reads each of its variables.
#[derive(Clone, Copy, Default)]
struct Reads {
    all: u32,
    matches: u32,
    returns: u32,
}

/// A function's reads, with the values that it builds only to return them.
struct Facts {
    reads: Table<Variable, Reads>,
    built: HashMap<Variable, (ShapeId, Atoms)>,
}

impl Facts {
    fn new(function: &Function) -> Self {
        let mut reads: Table<_, _> =
            function.use_counts().values().map(|&all| Reads { all, ..Reads::default() }).collect();
        for block in function.blocks.values() {
            match block.exit {
                Exit::Match(Atom::Variable(variable), ..) => reads[variable].matches += 1,
                Exit::Return(Atom::Variable(variable)) => reads[variable].returns += 1,
                _ => {}
            }
        }
        let built = function.statements().filter_map(|statement| match statement.computation {
            Computation::Construct(shape)
                if reads[statement.result].returns == reads[statement.result].all =>
            {
                Some((statement.result, (shape, statement.arguments.clone())))
            }
            _ => None,
        });
        Self { built: built.collect(), reads }
    }

    fn parts<'f>(&'f self, program: &'f Program, atom: Atom) -> Option<(ShapeId, &'f [Atom])> {
        match atom {
            Atom::Variable(variable) => self.built.get(&variable).map(|found| (found.0, &found.1[..])),
            Atom::Constant(constant)
                if let Constant::Object(shape, fields) = &program.constants[constant] =>
            {
                Some((*shape, fields))
            }
            _ => None,
        }
    }

    fn is_only_opened(&self, variable: Variable) -> bool {
        self.reads[variable].all == self.reads[variable].matches
    }
}

pub fn introduce(program: &mut Program, order: &[FunctionId], groups: &Groups) {
    let mut surveys: HashMap<FunctionId, Survey> = HashMap::new();
    let callee_group = |statement: &Statement| match statement.computation {
        Computation::Call(callee) => groups.leader(callee),
        _ => None,
    };
    let is_involved = |id: FunctionId, function: &Function, is_wanted: &dyn Fn(FunctionId) -> bool| {
        function.statements().filter_map(callee_group).chain(groups.leader(id)).any(is_wanted)
    };
    for &id in order.iter().filter(|&&id| is_involved(id, &program.functions[id], &|_| true)) {
        let (function, facts) = (&program.functions[id], Facts::new(&program.functions[id]));
        for block in function.blocks.values() {
            let is_tail_call = function.ends_in_tail_call(block);
            for statement in &block.statements[..block.statements.len() - usize::from(is_tail_call)] {
                let Some(survey) = callee_group(statement).map(|leader| surveys.entry(leader).or_default())
                else {
                    continue;
                };
                *if facts.is_only_opened(statement.result) {
                    &mut survey.is_opened
                } else {
                    &mut survey.is_kept
                } = true;
            }
            if let (&Exit::Return(value), Some(leader), false) =
                (&block.exit, groups.leader(id), is_tail_call)
            {
                let survey = surveys.entry(leader).or_default();
                match facts.parts(program, value) {
                    Some((shape, parts)) => survey.built.push((shape, parts.len())),
                    None => survey.passed_on.push(program.representation(function, value)),
                }
            }
        }
    }
    let chosen: HashMap<_, _> =
        surveys.iter().filter_map(|(&leader, survey)| Some((leader, survey.choice()?))).collect();
    for &id in order.iter().filter(|_| !chosen.is_empty()) {
        if !is_involved(id, &program.functions[id], &|leader| chosen.contains_key(&leader)) {
            continue;
        }
        program.change(id, |program, function| {
            let facts = Facts::new(function);
            if let Some(&layout) = groups.leader(id).and_then(|leader| chosen.get(&leader)) {
                return_parts(program, function, &facts, layout);
            }
            receive_parts(function, |statement| chosen.get(&callee_group(statement)?).copied());
            function.sort_blocks();
        });
    }
}

/// Ends a block with a match that takes a value apart, and gives the block that follows with its parameters.
fn open(
    function: &mut Function,
    block: BlockId,
    value: Atom,
    (shape, size): (ShapeId, usize),
) -> (BlockId, Atoms) {
    let parts: Vec<_> = (0..size).map(|_| function.variables.push(Representation::Any)).collect();
    let (atoms, location) =
        (parts.iter().copied().map(Atom::Variable).collect(), function.blocks[block].location);
    let next = function.add_block(parts, Exit::Unreachable, location);
    let arm = Arm::new(ArmKey::of(shape, size), (0..size as u32).collect(), next);
    function.blocks[block].exit = Exit::Match(value, vec![arm], None);
    (next, atoms)
}

fn return_parts(program: &Program, function: &mut Function, facts: &Facts, layout: (ShapeId, usize)) {
    for mut id in function.blocks.ids() {
        let block = &function.blocks[id];
        if let (&Exit::Return(value), false) = (&block.exit, function.ends_in_tail_call(block)) {
            let (location, arguments) =
                (block.location, facts.parts(program, value).map(|found| found.1.into()));
            let arguments = arguments.unwrap_or_else(|| {
                let (next, parts) = open(function, id, value, layout);
                id = next;
                parts
            });
            let (result, computation) =
                (function.variables.push(Representation::Bundle), Computation::Bundle(layout.0));
            function.blocks[id].statements.push(Statement { result, computation, arguments, location });
            function.blocks[id].exit = Exit::Return(Atom::Variable(result));
        }
    }
    for block in function.blocks.values_mut() {
        block.statements.retain(|statement| !facts.built.contains_key(&statement.result));
    }
}

/// Rewrites the calls that give bundles. `layout` says which calls those are.
fn receive_parts(function: &mut Function, layout: impl Fn(&Statement) -> Option<(ShapeId, usize)>) {
    let facts = Facts::new(function);
    let mut received = HashMap::new();
    for mut id in function.blocks.ids() {
        let is_tail_call = function.ends_in_tail_call(&function.blocks[id]);
        let exit = std::mem::replace(&mut function.blocks[id].exit, Exit::Unreachable);
        let mut statements = std::mem::take(&mut function.blocks[id].statements).into_iter();
        while let Some(mut statement) = statements.next() {
            let (whole, location, found) = (statement.result, statement.location, layout(&statement));
            let Some(layout) = found.filter(|_| !is_tail_call || statements.len() > 0) else {
                if found.is_some() {
                    function.variables[whole] = Representation::Bundle;
                }
                function.blocks[id].statements.push(statement);
                continue;
            };
            let bundle = function.variables.push(Representation::Bundle);
            statement.result = bundle;
            function.blocks[id].statements.push(statement);
            let (next, arguments) = open(function, id, Atom::Variable(bundle), layout);
            received.insert(whole, (ArmKey::of(layout.0, layout.1), arguments.clone()));
            if !facts.is_only_opened(whole) {
                let computation = Computation::Construct(layout.0);
                function.blocks[next].statements.push(Statement {
                    result: whole,
                    computation,
                    arguments,
                    location,
                });
            }
            id = next;
        }
        function.blocks[id].exit = exit;
    }
    for block in function.blocks.values_mut() {
        if let Exit::Match(Atom::Variable(subject), arms, default) = &block.exit
            && let Some((key, parts)) = received.get(subject)
        {
            block.exit = match (arms.iter().find(|arm| arm.key == *key), default) {
                (Some(arm), _) => {
                    Exit::Jump(arm.target, arm.fields.iter().map(|&field| parts[field as usize]).collect())
                }
                (None, Some(default)) => Exit::Jump(*default, Vec::new()),
                (None, None) => Exit::Unreachable,
            };
        }
    }
}
