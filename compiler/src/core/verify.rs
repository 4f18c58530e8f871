//! Checks that core is well formed. Debug builds, and so all tests, run this after each stage.
//!
//! It checks that every variable is bound once and before its uses, that every call, jump and match has the right
//! number of values, and that representations agree. Two things make the last of these lenient before unboxing:
//!
//! - A logic variable is an immediate that may stand for any value, and so is the `()` in a vacated place. So an
//!   immediate is accepted wherever an object is.
//! - An inlined clause may land where its effect is performed at another type. Such code never runs. Only a function
//!   that can reach a `perform` can have any, so only those are spared.
//!
//! After unboxing no function is spared from having raw Floats exactly where they are expected.

use super::flow::{Item, functions};
use super::{
    ArmKey, Atom, Block, BlockId, Computation, Exit, Function, FunctionId, Primitive, Program,
    Representation, Statement, Test,
};
use crate::table::Table;
use segue_vm::Native;

type Checked = Result<(), String>;

fn require(holds: bool, failure: &str) -> Checked {
    if holds { Ok(()) } else { Err(failure.to_owned()) }
}

pub struct Verifier<'n> {
    natives: &'n [Native],
    /// Whether each function may hold ill-typed code. Any that is added later may.
    may_be_ill_typed: Table<FunctionId, bool>,
    is_unboxed: bool,
}

impl<'n> Verifier<'n> {
    /// A verifier for a program that has just been lowered.
    pub fn new(program: &Program, natives: &'n [Native]) -> Self {
        Self { natives, may_be_ill_typed: Table::filled(false, program.functions.len()), is_unboxed: false }
    }

    /// Spares the functions that a clause can be inlined into from here on.
    pub fn allow_inlined_clauses(&mut self, program: &Program) {
        let (items, mut users) = (program.reachable(|_| Vec::new()), hashbrown::HashMap::<_, Vec<_>>::new());
        for &item in &items {
            program.references(item).into_iter().for_each(|used| users.entry(used).or_default().push(item));
        }
        let performs = |&id: &FunctionId| {
            program.functions[id]
                .statements()
                .any(|statement| matches!(statement.computation, Computation::Perform(_)))
        };
        let mut pending: Vec<_> = functions(&items).filter(performs).map(Item::Function).collect();
        self.may_be_ill_typed = Table::filled(false, program.functions.len());
        while let Some(item) = pending.pop() {
            if let Item::Function(id) = item {
                self.may_be_ill_typed[id] = true;
            }
            pending.extend(users.remove(&item).unwrap_or_default());
        }
    }

    /// Expects raw Floats and bundles from here on.
    pub fn expect_unboxed(&mut self) {
        self.is_unboxed = true;
    }

    /// Says what is wrong with the functions that a program reaches, if anything is.
    pub fn verify(&self, program: &Program) -> Checked {
        let items = program.reachable(|_| Vec::new());
        let mut results = Table::filled(None, program.functions.len());
        for id in functions(&items) {
            let function = &program.functions[id];
            let named = |failure| format!("in `{}#{}`: {failure}", function.name, id.0);
            scopes(function).map_err(named)?;
            for returned in function.blocks.values().filter_map(|block| function.returned(block)) {
                let raw: Vec<_> = returned.iter().map(|&value| function.is_raw(value)).collect();
                let agrees = *results[id].get_or_insert_with(|| raw.clone()) == raw;
                require(agrees, "two returns differ in what is raw").map_err(named)?;
            }
        }
        for id in functions(&items) {
            let function = &program.functions[id];
            let is_lenient = self.may_be_ill_typed.get(id).is_none_or(|&spared| spared);
            let checker = Checker { verifier: self, program, function, results: &results, is_lenient };
            for (block_id, block) in function.blocks.iter() {
                checker.block(block).map_err(|failure| {
                    format!("in `{}#{}`, b{}: {failure}", function.name, id.0, block_id.0)
                })?;
            }
        }
        Ok(())
    }
}

/// Checks that each block and variable exists, and that each variable is bound once, on every way to its uses.
fn scopes(function: &Function) -> Checked {
    require(!function.blocks.is_empty(), "there is no entry")?;
    let mut homes = Table::filled(None, function.variables.len());
    for (id, block) in function.blocks.iter() {
        let exists = |target: BlockId| target != BlockId::ENTRY && function.blocks.get(target).is_some();
        require(block.exit.targets().all(exists), "a jump leads to the entry or to nothing")?;
        let results = block.statements.iter().zip(1..).map(|(statement, turn)| (statement.result, turn));
        for (variable, turn) in block.parameters.iter().map(|&own| (own, 0)).chain(results) {
            require(homes.get(variable).is_some(), "a variable has no representation")?;
            if homes[variable].replace((id, turn)).is_some() {
                return Err(format!("v{} is bound twice", variable.0));
            }
        }
    }
    for (id, block) in function.blocks.iter() {
        let uses =
            block.statements.iter().map(|statement| &statement.arguments[..]).chain([block.exit.atoms()]);
        for (turn, atoms) in uses.enumerate() {
            for variable in atoms.iter().filter_map(|atom| atom.variable()) {
                match homes.get(variable).copied().flatten() {
                    Some((home, bound)) if home != id || bound <= turn => {}
                    _ => return Err(format!("v{} is read before it is bound", variable.0)),
                }
            }
        }
    }
    // A variable that some way reaches a use of, without passing where it is bound, is live from the very start.
    match function.live_variables(|_| true)[BlockId::ENTRY].end().checked_sub(1) {
        Some(number) => Err(format!("v{number} is not bound on every way to its use")),
        None => Ok(()),
    }
}

struct Checker<'c> {
    verifier: &'c Verifier<'c>,
    program: &'c Program,
    function: &'c Function,
    /// Which results of each function are raw, if it has a return of its own.
    results: &'c Table<FunctionId, Option<Vec<bool>>>,
    is_lenient: bool,
}

impl Checker<'_> {
    /// Checks that an atom may go where a value of some representation is wanted.
    fn fits(&self, atom: Atom, wanted: Representation) -> Checked {
        use Representation::*;
        let given = self.program.representation(self.function, atom);
        let fits = match (given, wanted) {
            _ if given == wanted => true,
            (RawFloat | Bundle, _) | (_, RawFloat | Bundle) => false,
            _ if self.is_lenient => true,
            (Any, _) | (_, Any) => true,
            (Float, _) | (_, Float) => false,
            (Immediate | Reference, _) | (_, Reference) => true,
            _ => wanted == Immediate && self.function.is_immediate(atom),
        };
        if fits { Ok(()) } else { Err(format!("{atom:?} is {given:?} where {wanted:?} is wanted")) }
    }

    fn all_fit(&self, atoms: &[Atom], wanted: Representation) -> Checked {
        atoms.iter().try_for_each(|&atom| self.fits(atom, wanted))
    }

    fn float(&self) -> Representation {
        if self.verifier.is_unboxed { Representation::RawFloat } else { Representation::Float }
    }

    fn block(&self, block: &Block) -> Checked {
        for variable in block.bound() {
            let is_misplaced = match self.function.variables[variable] {
                Representation::Float => self.verifier.is_unboxed,
                Representation::RawFloat | Representation::Bundle => !self.verifier.is_unboxed,
                _ => false,
            };
            require(!is_misplaced, "a representation belongs to another stage")?;
        }
        for (index, statement) in block.statements.iter().enumerate() {
            let is_last = index + 1 == block.statements.len();
            self.statement(statement, is_last.then_some(block))
                .map_err(|failure| format!("{failure}, in {:?}", statement.computation))?;
        }
        self.exit(block)
    }

    fn arity(&self, computation: Computation) -> Option<usize> {
        use Computation::*;
        let parameters = |function: FunctionId| self.program.functions[function].parameters().len();
        Some(match computation {
            GetState(_) | TakeState(_) | GetCaptured(..) | LoadGlobal(_) | NewVariable(_) | LoadFloat(_) => 0,
            LeavesSearch { .. } => 0,
            Alias
            | Int(super::Arithmetic::Absolute)
            | SetState(_)
            | StoreGlobal(_)
            | ArrayLength
            | Force(_) => 1,
            Box | Unbox | Share | Retain | Release | Field(_) | StartChain(_) => 1,
            Int(_)
            | Float(_)
            | ArrayGet
            | Unify
            | CannotUnify
            | Link { .. }
            | FinishChain(_)
            | SetField(_) => 2,
            Mutable(access, _) => 1 + usize::from(access == super::Access::Write),
            Rename { .. } => 1,
            ArraySet => 3,
            Call(function) | Try(function, _) => parameters(function),
            Enter(delimiter, function) => parameters(function) + delimiter.operand_count(),
            Native(native) => self.verifier.natives.get(native as usize)?.arity,
            Dispose { kept, .. } => 1 + kept.count_ones() as usize,
            _ => return None,
        })
    }

    /// `block` is given if the statement is its last.
    fn statement(&self, statement: &Statement, block: Option<&Block>) -> Checked {
        use Representation::{Any, Immediate, Object};
        let (computation, arguments) = (statement.computation, &statement.arguments[..]);
        require(self.arity(computation).is_none_or(|arity| arity == arguments.len()), "the arity is wrong")?;
        let result = Atom::Variable(statement.result);
        if self.function.variables[statement.result] == Representation::Bundle {
            let is_taken_at_once = block.is_some_and(|block| block.exit.atoms() == [result]);
            require(is_taken_at_once, "a bundle outlives its statement")?;
        }
        match computation {
            Computation::Call(callee) | Computation::Try(callee, _) => {
                let (callee_id, callee) = (callee, &self.program.functions[callee]);
                for (&argument, &parameter) in arguments.iter().zip(callee.parameters()) {
                    self.fits(argument, callee.variables[parameter])?;
                }
                return self.call_results(statement, callee_id, block);
            }
            Computation::Close(function) => {
                let callee = &self.program.functions[function];
                require(arguments.len() <= callee.parameters().len(), "a closure captures too much")?;
                let is_raw = |&own: &super::Variable| callee.is_raw(Atom::Variable(own));
                require(!callee.parameters().iter().any(is_raw), "a closure's function takes a raw Float")?;
                self.all_fit(arguments, Any)?;
            }
            Computation::Apply { .. } => {
                require(!arguments.is_empty(), "nothing is applied")?;
                self.all_fit(arguments, Any)?;
            }
            Computation::Alias => {
                return require(
                    self.function.is_raw(arguments[0]) == self.function.is_raw(result),
                    "an alias converts",
                );
            }
            Computation::Int(_) => self.all_fit(arguments, Immediate)?,
            Computation::Remake(shape) if self.program.flat_shapes.contains(&shape) => {
                self.all_fit(&arguments[1..], self.float())?
            }
            _ if self.program.takes_float(computation) => self.all_fit(arguments, self.float())?,
            // The item may have either form.
            Computation::ArraySet | Computation::Primitive(Primitive::ArrayPush) => {
                self.all_fit(&arguments[..arguments.len() - 1], Any)?
            }
            Computation::Bundle(_) => return Ok(()),
            _ => self.all_fit(arguments, Any)?,
        }
        match computation {
            Computation::Int(_) | Computation::ArrayLength => self.fits(result, Immediate),
            Computation::Construct(shape) | Computation::Remake(shape) => {
                require(
                    !self.function.is_immediate(result) || self.is_lenient,
                    "an object is called immediate",
                )?;
                self.fits(result, Object(shape))
            }
            _ if computation.gives_float() => self.fits(result, self.float()),
            Computation::ArrayGet | Computation::Field(_) => Ok(()),
            _ => self.fits(result, Any),
        }
    }

    fn call_results(&self, call: &Statement, callee: FunctionId, block: Option<&Block>) -> Checked {
        let Some(returned) = &self.results[callee] else { return Ok(()) };
        let received = match block.and_then(|block| self.function.receiver(block)) {
            Some(receiver) => &self.function.blocks[receiver].parameters[..],
            None if self.function.variables[call.result] == Representation::Bundle => {
                return require(returned.len() > 1, "a single result is taken for a bundle");
            }
            None => std::slice::from_ref(&call.result),
        };
        let is_raw = received.iter().map(|&own| self.function.is_raw(Atom::Variable(own)));
        require(is_raw.eq(returned.iter().copied()), "a call and its callee differ on the results")
    }

    fn exit(&self, block: &Block) -> Checked {
        let parameters = |target: BlockId| &self.function.blocks[target].parameters;
        match &block.exit {
            Exit::Jump(target, arguments) => {
                require(arguments.len() == parameters(*target).len(), "a jump has the wrong arity")?;
                let mut passed = arguments.iter().zip(parameters(*target));
                passed.try_for_each(|(&argument, &own)| self.fits(argument, self.function.variables[own]))
            }
            Exit::Branch(test, operands, targets) => {
                require(
                    targets.iter().all(|&target| parameters(target).is_empty()),
                    "a branch passes nothing",
                )?;
                self.all_fit(
                    operands,
                    if matches!(test, Test::Floats(_)) { self.float() } else { Representation::Any },
                )
            }
            Exit::Match(subject, arms, default) => {
                require(
                    default.is_none_or(|target| parameters(target).is_empty()),
                    "a default passes nothing",
                )?;
                for arm in arms {
                    let size = if let ArmKey::Object(_, size) = arm.key { size } else { 0 };
                    require(
                        arm.fields.iter().all(|&field| field < size),
                        "an arm reads a field that is not there",
                    )?;
                    let count = arm.fields.len() + usize::from(arm.recycles);
                    require(count == parameters(arm.target).len(), "an arm has the wrong arity")?;
                    if let (ArmKey::Object(shape, _), None) = (arm.key, self.function.receiver(block)) {
                        self.fits(*subject, Representation::Any)?;
                        let is_flat = self.program.flat_shapes.contains(&shape);
                        let agrees =
                            |&own: &super::Variable| self.function.is_raw(Atom::Variable(own)) == is_flat;
                        require(parameters(arm.target).iter().all(agrees), "a field has the wrong form")?;
                    }
                }
                Ok(())
            }
            Exit::Return(_) => Ok(()),
            exit => self.all_fit(exit.atoms(), Representation::Any),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Arithmetic, Arm, Constant, LocationId, Variable};
    use super::*;
    use Representation::{Any, Float, Immediate, RawFloat, Text};

    fn v(number: u32) -> Atom {
        Atom::Variable(Variable(number))
    }

    fn statement(result: u32, computation: Computation, arguments: &[Atom]) -> Statement {
        Statement {
            result: Variable(result),
            computation,
            arguments: arguments.into(),
            location: LocationId(0),
        }
    }

    fn block(parameters: &[u32], statements: Vec<Statement>, exit: Exit) -> Block {
        let parameters = parameters.iter().copied().map(Variable).collect();
        Block { parameters, statements, exit, location: LocationId(0) }
    }

    /// A program that exports one function.
    fn program(variables: &[Representation], blocks: Vec<Block>) -> Program {
        let mut program = Program::default();
        let (variables, blocks) = (variables.iter().copied().collect(), blocks.into_iter().collect());
        let function = program.functions.push(Function { variables, blocks, ..Function::default() });
        program.exports.push(program.constants.push(Constant::Closure(function, Vec::new())));
        program
    }

    fn straight(variables: &[Representation], statements: Vec<Statement>) -> Program {
        program(variables, vec![block(&[0], statements, Exit::Return(Atom::UNIT))])
    }

    fn failure(program: &Program) -> String {
        Verifier::new(program, &[]).verify(program).err().unwrap_or_default()
    }

    const ADD: Computation = Computation::Int(Arithmetic::Add);
    const FLOAT_ADD: Computation = Computation::Float(Arithmetic::Add);

    #[test]
    fn a_variable_is_bound_once_and_before_its_uses() {
        let ints = [Immediate; 3];
        assert_eq!(failure(&straight(&ints, vec![statement(1, ADD, &[v(0), v(0)])])), "");
        assert!(failure(&straight(&ints, vec![statement(0, ADD, &[v(0), v(0)])])).contains("bound twice"));
        assert!(
            failure(&straight(&ints, vec![statement(1, ADD, &[v(0), v(1)])])).contains("before it is bound")
        );
        assert!(
            failure(&straight(&ints, vec![statement(1, ADD, &[v(0), v(2)])])).contains("before it is bound")
        );
        let fork = Exit::Branch(Test::Words(1), [v(0), v(0)], [BlockId(1), BlockId(2)]);
        let one_way = block(&[], vec![statement(1, ADD, &[v(0), v(0)])], Exit::Jump(BlockId(2), Vec::new()));
        let blocks = vec![block(&[0], Vec::new(), fork), one_way, block(&[], Vec::new(), Exit::Return(v(1)))];
        assert!(failure(&program(&ints, blocks)).contains("not bound on every way"));
    }

    #[test]
    fn arities_are_checked() {
        let call = statement(1, Computation::Call(FunctionId(0)), &[v(0), v(0)]);
        assert!(failure(&straight(&[Any; 2], vec![call])).contains("arity"));
        let end = || block(&[1], Vec::new(), Exit::Return(v(1)));
        let arm = |fields| vec![Arm::new(ArmKey::Object(5, 2), fields, BlockId(1))];
        for (exit, expected) in [
            (Exit::Jump(BlockId(1), Vec::new()), "a jump has the wrong arity"),
            (Exit::Jump(BlockId::ENTRY, vec![v(0)]), "leads to the entry"),
            (Exit::Match(v(0), arm(vec![0, 1]), None), "an arm has the wrong arity"),
            (Exit::Match(v(0), arm(vec![2]), None), "not there"),
        ] {
            let found = failure(&program(&[Any; 2], vec![block(&[0], Vec::new(), exit), end()]));
            assert!(found.contains(expected), "{found}");
        }
    }

    #[test]
    fn representations_have_to_agree() {
        assert!(
            failure(&straight(&[Float, Immediate], vec![statement(1, ADD, &[v(0), v(0)])]))
                .contains("is Float")
        );
        assert!(
            failure(&straight(&[Float, Text], vec![statement(1, FLOAT_ADD, &[v(0), v(0)])]))
                .contains("is Text")
        );
        let blocks = vec![
            block(&[0], Vec::new(), Exit::Jump(BlockId(1), vec![v(0)])),
            block(&[1], Vec::new(), Exit::Unreachable),
        ];
        assert!(failure(&program(&[Text, Immediate], blocks)).contains("Immediate is wanted"));
    }

    #[test]
    fn only_a_function_that_performs_may_become_ill_typed() {
        for (first, is_spared) in [(Computation::Perform(1), true), (Computation::GetState(1), false)] {
            let statements = vec![statement(1, first, &[]), statement(2, ADD, &[v(0), v(0)])];
            let program = straight(&[Text, Any, Immediate], statements);
            let mut verifier = Verifier::new(&program, &[]);
            verifier.allow_inlined_clauses(&program);
            assert_eq!(verifier.verify(&program).is_ok(), is_spared);
        }
    }

    #[test]
    fn after_unboxing_raw_floats_and_values_never_mix() {
        let verify = |statements| {
            let program = straight(&[Any, RawFloat, RawFloat, Any], statements);
            let mut verifier = Verifier::new(&program, &[]);
            verifier.expect_unboxed();
            verifier.verify(&program)
        };
        let unbox = || statement(1, Computation::Unbox, &[v(0)]);
        assert_eq!(verify(vec![unbox(), statement(2, FLOAT_ADD, &[v(1), v(1)])]), Ok(()));
        assert!(verify(vec![unbox(), statement(2, FLOAT_ADD, &[v(1), v(0)])]).is_err());
        assert!(verify(vec![unbox(), statement(3, Computation::Construct(5), &[v(1), v(0)])]).is_err());
        assert!(verify(vec![unbox(), statement(3, Computation::Alias, &[v(1)])]).is_err());
    }
}
