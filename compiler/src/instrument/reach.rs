//! Finds the closures that may be called inside a search, and makes sure that no logic variable gets out of one.
//!
//! Each function is analysed once for outside and once for inside, so a library function that both sides call does
//! not mix their values. What leaves a search is made ground, but that does not look into closures. So code outside
//! never meets a variable, provided that no closure that was made inside leaves, and that no frame from outside is
//! resumed inside.

use super::classes::{Blur, Class, Classes, Part};
use super::searches::has_exists;
use crate::core::{
    Access, ArmKey, Atom, ClauseKind, Computation, Constant, ConstantId, Delimiter, Exit, FunctionId,
    Immediate, Narrowing, OperationId, Program, Representation, ShapeId, Statement, Variable,
};
use crate::names::GlobalId;
use crate::table::Table;
use hashbrown::{HashMap, HashSet};
use segue_vm::bytecode::shape;

/// Each round follows calls of closures one level deeper.
const MAX_ROUNDS: usize = 64;

/// The value in the box of a `var`.
const CONTENTS: Part = Part::Field(shape::MUTABLE, 0);

pub struct Reach {
    /// For the function of each closure that is made outside, whether that is called outside, and whether inside.
    callers: Table<FunctionId, [bool; 2]>,
    /// The functions that give a search its bindings, and so are inside whoever calls them.
    openers: HashSet<FunctionId>,
}

impl Reach {
    pub fn opens_search(&self, function: FunctionId) -> bool {
        self.openers.contains(&function)
    }

    /// Whether a closure of a function needs the tests even if it is made outside.
    pub fn needs_tests(&self, function: FunctionId) -> bool {
        self.callers[function][Side::Inside as usize] || self.opens_search(function)
    }

    pub fn has_plain_version(&self, function: FunctionId) -> bool {
        self.callers[function] == [true; 2] && !self.opens_search(function)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Side {
    Outside,
    Inside,
}

/// A function on one side. Its variables have the classes from `first` on, and its result has the one after them.
#[derive(Clone, Copy)]
struct Instance {
    function: FunctionId,
    side: Side,
    first: Class,
}

/// A place where a closure is made.
#[derive(Clone)]
struct Closure {
    function: FunctionId,
    class: Class,
    captures: Vec<Option<Class>>,
    /// The sides for which its function has been tied to its class.
    is_tied: [bool; 2],
}

/// What there is one of in the whole program.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Shared {
    Operation(OperationId),
    Global(GlobalId),
    /// An exception or a signal.
    Payload(ShapeId),
    Constant(ConstantId, Side),
}

struct Analysis<'p> {
    program: &'p Program,
    helpers: &'p Narrowing,
    natives: &'p [segue_vm::Native],
    reach: Reach,
    classes: Classes,
    /// Whether there are searches that count as outside.
    has_other_searches: bool,
    instances: HashMap<(FunctionId, Side), Instance>,
    pending: Vec<Instance>,
    shared: HashMap<Shared, Class>,
    /// Whether there is a closure in each constant.
    has_code: Table<ConstantId, bool>,
    /// The state of every runner.
    state: Class,
    /// The closures that are made outside.
    closures: Vec<Closure>,
    /// The closures that are called and the tables that are installed, each with where.
    used: Vec<(Class, Side)>,
    /// The resumptions of each `handle`, with where that is.
    resumptions: Vec<(Class, Side)>,
    /// The closures that may have captured a variable.
    holders: Vec<Class>,
    /// What may be handed out of a search.
    exits: Vec<Class>,
}

/// `None` if code outside may meet a logic variable. The `openers` are the functions that give a search its
/// bindings. If there are searches that start elsewhere and have none, no `exists` may run in those.
pub fn find(
    program: &Program,
    helpers: &Narrowing,
    natives: &[segue_vm::Native],
    openers: &[FunctionId],
    has_other_searches: bool,
) -> Option<Reach> {
    let mut has_code = Table::default();
    for constant in program.constants.values() {
        has_code.push(match constant {
            Constant::Object(_, fields) => {
                fields.iter().any(|own| matches!(*own, Atom::Constant(id) if has_code[id]))
            }
            other => matches!(other, Constant::Closure(..)),
        });
    }
    let mut classes = Classes::default();
    let mut analysis = Analysis {
        program,
        helpers,
        natives,
        reach: Reach {
            callers: Table::filled([false; 2], program.functions.len()),
            openers: openers.iter().copied().collect(),
        },
        state: classes.blurred(Blur::Fields),
        classes,
        has_other_searches,
        instances: HashMap::new(),
        pending: Vec::new(),
        shared: HashMap::new(),
        has_code,
        closures: Vec::new(),
        used: Vec::new(),
        resumptions: Vec::new(),
        holders: Vec::new(),
        exits: Vec::new(),
    };
    let host = analysis.classes.blurred(Blur::All);
    analysis.used.push((host, Side::Outside));
    for &export in &program.exports {
        let export = analysis.constant(export, Side::Outside);
        analysis.merge(host, export);
    }
    for _ in 0..MAX_ROUNDS {
        while let Some(instance) = analysis.pending.pop() {
            analysis.function(instance);
        }
        let users = analysis.users();
        if !analysis.tie_closures(&users) {
            return analysis.is_sealed(&users).then_some(analysis.reach);
        }
    }
    None
}

impl Analysis<'_> {
    fn merge(&mut self, left: impl Into<Option<Class>>, right: impl Into<Option<Class>>) {
        if let (Some(left), Some(right)) = (left.into(), right.into()) {
            self.classes.merge(left, right);
        }
    }

    fn merge_part(&mut self, whole: Class, part: Part, other: impl Into<Option<Class>>) {
        if let Some(other) = other.into() {
            let part = self.classes.part(whole, part);
            self.classes.merge(part, other);
        }
    }

    fn merge_parts(&mut self, left: (Class, Part), right: (Class, Part)) {
        let right = self.classes.part(right.0, right.1);
        self.merge_part(left.0, left.1, right);
    }

    fn shared(&mut self, what: Shared) -> Class {
        *self.shared.entry(what).or_insert_with(|| self.classes.fresh())
    }

    fn instance(&mut self, function: FunctionId, side: Side) -> Instance {
        let side = if self.reach.opens_search(function) { Side::Inside } else { side };
        *self.instances.entry((function, side)).or_insert_with(|| {
            let instance = Instance { function, side, first: self.classes.fresh() };
            self.program.functions[function].variables.ids().for_each(|_| _ = self.classes.fresh());
            self.pending.push(instance);
            instance
        })
    }

    fn result(&self, instance: Instance) -> Class {
        Class(instance.first.0 + self.program.functions[instance.function].variables.len() as u32)
    }

    /// `None` for a value with no closure in it.
    fn variable(&self, instance: Instance, variable: Variable) -> Option<Class> {
        use Representation::*;
        let is_flat =
            matches!(self.program.functions[instance.function].variables[variable], Immediate | Float | Text);
        (!is_flat).then_some(Class(instance.first.0 + variable.0))
    }

    fn atom(&mut self, instance: Instance, atom: Atom) -> Option<Class> {
        match atom {
            Atom::Variable(variable) => self.variable(instance, variable),
            Atom::Constant(id) => self.constant(id, instance.side),
            Atom::Immediate(_) => None,
        }
    }

    fn constant(&mut self, id: ConstantId, side: Side) -> Option<Class> {
        let (program, key) = (self.program, Shared::Constant(id, side));
        if !self.has_code[id] || self.shared.contains_key(&key) {
            return self.shared.get(&key).copied();
        }
        let (class, Constant::Object(_, parts) | Constant::Closure(_, parts)) =
            (self.shared(key), &program.constants[id])
        else {
            return None;
        };
        let part = |part: &Atom| if let Atom::Constant(id) = *part { self.constant(id, side) } else { None };
        let classes: Vec<_> = parts.iter().map(part).collect();
        match program.constants[id] {
            Constant::Closure(function, _) => self.close(function, class, classes, side),
            Constant::Object(shape, _) => {
                self.construct((shape, class), parts, &classes, &HashMap::new(), side)
            }
            _ => {}
        }
        Some(class)
    }

    fn close(&mut self, function: FunctionId, class: Class, captures: Vec<Option<Class>>, side: Side) {
        let closure = Closure { function, class, captures, is_tied: [false; 2] };
        match side {
            Side::Inside => {
                // Even one that has captured nothing may have an `exists`, for which another search is not ready.
                self.holders.extend(self.has_other_searches.then_some(class));
                self.tie(&closure, side)
            }
            Side::Outside => self.closures.push(closure),
        }
    }

    /// Makes one side's version of a closure's function take and give what the closure does.
    fn tie(&mut self, closure: &Closure, side: Side) {
        let (instance, parameters) =
            (self.instance(closure.function, side), self.program.functions[closure.function].parameters());
        let (own, captured) = parameters.split_at(parameters.len() - closure.captures.len());
        for (&parameter, position) in own.iter().zip(0..) {
            self.merge_part(closure.class, Part::Parameter(position), self.variable(instance, parameter));
        }
        for (&parameter, &capture) in captured.iter().zip(&closure.captures) {
            self.merge(self.variable(instance, parameter), capture);
        }
        self.merge_part(closure.class, Part::Result, self.result(instance));
    }

    /// `arities` has the number of arguments of each closure that the function has made so far.
    fn construct(
        &mut self,
        (shape, class): (ShapeId, Class),
        atoms: &[Atom],
        fields: &[Option<Class>],
        arities: &HashMap<Variable, usize>,
        side: Side,
    ) {
        if shape == shape::PAIRED {
            return fields.iter().for_each(|&half| self.merge(class, half));
        } else if shape != shape::TABLE {
            let whole = self.whole(shape, Some(class)).unwrap_or(class);
            self.exits.extend((whole != class && side == Side::Inside).then_some(whole));
            return fields
                .iter()
                .zip(0..)
                .for_each(|(&field, place)| self.merge_part(whole, Part::Field(shape, place), field));
        }
        match fields[0] {
            Some(on_return) => {
                self.merge_part(class, Part::Clause(None), on_return);
                self.merge_parts((on_return, Part::Parameter(0)), (class, Part::Input));
                self.merge_parts((on_return, Part::Result), (class, Part::Answer));
            }
            None => self.merge_parts((class, Part::Input), (class, Part::Answer)),
        }
        for (atoms, fields) in atoms[1..].chunks_exact(2).zip(fields[1..].chunks_exact(2)) {
            let (Atom::Immediate(Immediate::Int(key)), Some(clause)) = (atoms[0], fields[1]) else {
                continue;
            };
            let arity = match atoms[1] {
                Atom::Constant(id)
                    if let Constant::Closure(function, captures) = &self.program.constants[id] =>
                {
                    self.program.functions[*function].parameters().len() - captures.len()
                }
                other => other.variable().map_or(0, |closure| arities[&closure]),
            };
            self.clause(class, clause, ClauseKind::from_key(key), arity as u32);
        }
    }

    fn clause(
        &mut self,
        table: Class,
        clause: Class,
        (operation, kind): (OperationId, ClauseKind),
        arity: u32,
    ) {
        self.merge_part(table, Part::Clause(Some(operation)), clause);
        let (operation, count) =
            (self.shared(Shared::Operation(operation)), arity - u32::from(kind == ClauseKind::Capturing));
        (0..count).map(Part::Parameter).for_each(|part| self.merge_parts((clause, part), (operation, part)));
        match kind {
            ClauseKind::Abortive | ClauseKind::Capturing => {
                self.merge_parts((clause, Part::Result), (table, Part::Answer))
            }
            _ => self.merge_parts((clause, Part::Result), (operation, Part::Result)),
        }
        if kind == ClauseKind::TailResumptive {
            self.merge_parts((operation, Part::Answer), (table, Part::Answer));
        } else if kind == ClauseKind::Capturing {
            let resumption = self.classes.part(table, Part::Resumption);
            self.merge_part(clause, Part::Parameter(count), resumption);
            self.merge_parts((resumption, Part::Parameter(0)), (operation, Part::Result));
            self.merge_parts((resumption, Part::Result), (table, Part::Answer));
        }
    }

    /// The class that has the fields of a value. Those of an exception are shared, so raising needs no rule.
    fn whole(&mut self, shape: ShapeId, class: Option<Class>) -> Option<Class> {
        if self.helpers.payloads.contains(&shape) { Some(self.shared(Shared::Payload(shape))) } else { class }
    }

    fn function(&mut self, instance: Instance) {
        let (function, mut arities) = (&self.program.functions[instance.function], HashMap::new());
        self.exits.extend(self.reach.opens_search(instance.function).then_some(self.result(instance)));
        for block in function.blocks.values() {
            block.statements.iter().for_each(|statement| self.statement(instance, statement, &mut arities));
            let atoms: Vec<_> = block.exit.atoms().iter().map(|&atom| self.atom(instance, atom)).collect();
            match &block.exit {
                Exit::Return(_) => self.merge(self.result(instance), atoms[0]),
                Exit::Jump(target, _) => {
                    for (&parameter, argument) in function.blocks[*target].parameters.iter().zip(atoms) {
                        self.merge(self.variable(instance, parameter), argument);
                    }
                }
                Exit::Match(_, arms, _) => {
                    for arm in arms {
                        let ArmKey::Object(shape, _) = arm.key else { continue };
                        let Some(whole) = self.whole(shape, atoms[0]) else { continue };
                        for (&parameter, &field) in
                            function.blocks[arm.target].parameters.iter().zip(&arm.fields)
                        {
                            self.merge_part(
                                whole,
                                Part::Field(shape, field),
                                self.variable(instance, parameter),
                            );
                        }
                    }
                }
                Exit::Abandon(operation, _) => {
                    let (Some(rest), operation) = (atoms[0], self.shared(Shared::Operation(*operation)))
                    else {
                        continue;
                    };
                    self.used.push((rest, instance.side));
                    self.merge_parts((rest, Part::Result), (operation, Part::Answer));
                }
                Exit::Branch(..) | Exit::Raise(_) | Exit::Kill(_) | Exit::Unreachable => {}
            }
        }
    }

    fn statement(
        &mut self,
        instance: Instance,
        statement: &Statement,
        arities: &mut HashMap<Variable, usize>,
    ) {
        use Computation::*;
        let (result, side) = (self.variable(instance, statement.result), instance.side);
        let own = Class(instance.first.0 + statement.result.0);
        let arguments: Vec<_> = statement.arguments.iter().map(|&atom| self.atom(instance, atom)).collect();
        if side == Side::Inside && matches!(statement.computation, Perform(_) | SetState(_)) {
            self.exits.extend(arguments.iter().flatten());
        }
        match statement.computation {
            Alias | Force(_) => self.merge(result, arguments[0]),
            Call(function) if function == self.helpers.ground => self.merge(result, arguments[0]),
            Unify => self.merge(arguments[0], arguments[1]),
            Construct(shape) => self.construct((shape, own), &statement.arguments, &arguments, arities, side),
            Close(function) => {
                arities.insert(
                    statement.result,
                    self.program.functions[function].parameters().len() - arguments.len(),
                );
                self.holders.extend((side == Side::Inside).then_some(own));
                self.close(function, own, arguments, side);
            }
            Call(function) | Try(function, _) => {
                let returned = self.call(function, side, &arguments);
                self.merge(result, returned);
            }
            Enter(delimiter, function) => {
                let (arguments, operands) = arguments.split_at(arguments.len() - delimiter.operand_count());
                let returned = self.call(function, side, arguments);
                self.enter(delimiter, operands, (returned, own), side);
            }
            Apply { .. } => {
                if let Some((&Some(callee), arguments)) = arguments.split_last() {
                    self.used.push((callee, side));
                    self.apply(callee, arguments, result);
                }
            }
            Perform(operation) => {
                let operation = self.shared(Shared::Operation(operation));
                self.apply(operation, &arguments, result);
            }
            GetState(_) | TakeState(_) => self.merge(result, self.state),
            SetState(_) => self.merge(arguments[0], self.state),
            Mutable(Access::Declare, _) => self.merge_part(own, CONTENTS, arguments[0]),
            Mutable(access, _) => {
                let value = if access == Access::Write { arguments[1] } else { result };
                self.exits.extend(value.filter(|_| access == Access::Write && side == Side::Inside));
                arguments[0].inspect(|&mutable| self.merge_part(mutable, CONTENTS, value));
            }
            Rename { from, count, to } => {
                self.merge(result, arguments[0]);
                for index in 0..count {
                    let [old, new] = [from, to].map(|first| self.shared(Shared::Operation(first + index)));
                    self.merge(old, new);
                }
            }
            LoadGlobal(global) | StoreGlobal(global) => {
                let global = self.shared(Shared::Global(global));
                self.merge(global, arguments.first().copied().unwrap_or(result));
            }
            // Anything else may give any part of its arguments, in any arrangement, or store one in another.
            other
                if result.is_some()
                    || matches!(other, Native(native) if self.natives[native as usize].holds != 0) =>
            {
                let blurred = self.classes.blurred(Blur::Fields);
                arguments.into_iter().chain([result]).for_each(|class| self.merge(blurred, class));
            }
            _ => {}
        }
    }

    /// Gives the class of the function's result.
    fn call(&mut self, function: FunctionId, side: Side, arguments: &[Option<Class>]) -> Class {
        let callee = self.instance(function, side);
        for (&parameter, &argument) in self.program.functions[function].parameters().iter().zip(arguments) {
            self.merge(self.variable(callee, parameter), argument);
        }
        self.result(callee)
    }

    fn apply(&mut self, callee: Class, arguments: &[Option<Class>], result: Option<Class>) {
        arguments
            .iter()
            .zip(0..)
            .for_each(|(&argument, place)| self.merge_part(callee, Part::Parameter(place), argument));
        self.merge_part(callee, Part::Result, result);
    }

    fn enter(
        &mut self,
        delimiter: Delimiter,
        operands: &[Option<Class>],
        (returned, result): (Class, Class),
        side: Side,
    ) {
        match (delimiter, operands) {
            (Delimiter::Handler, &[Some(table)]) => {
                self.used.push((table, side));
                self.resumptions.push((self.classes.part(table, Part::Resumption), side));
                self.merge_part(table, Part::Input, returned);
                self.merge_part(table, Part::Answer, result);
            }
            (Delimiter::Runner | Delimiter::Kernel, &[runner, state, cancel]) => {
                self.used.extend(runner.into_iter().chain(cancel).map(|class| (class, side)));
                self.merge(state, self.state);
                cancel.inspect(|&cancel| self.merge_part(cancel, Part::Parameter(0), self.state));
                self.merge_part(result, Part::Field(shape::TUPLE, 0), returned);
                self.merge_part(result, Part::Field(shape::TUPLE, 1), self.state);
            }
            _ => self.merge(result, returned),
        }
    }

    /// For each root, whether its closures are called outside, and whether inside.
    fn users(&mut self) -> Table<Class, [bool; 2]> {
        let (mut users, mut pending) = (Table::filled([false; 2], self.classes.len()), self.used.clone());
        while let Some((class, side)) = pending.pop() {
            let root = self.classes.root(class);
            if !std::mem::replace(&mut users[root][side as usize], true) {
                let clauses =
                    self.classes.contents(root).filter(|content| matches!(content.0, Part::Clause(_)));
                pending.extend(clauses.map(|clause| (clause.1, side)));
            }
        }
        users
    }

    /// Ties the closures from outside to the versions that their users need, and says whether any was new.
    fn tie_closures(&mut self, users: &Table<Class, [bool; 2]>) -> bool {
        let mut due = Vec::new();
        for closure in &mut self.closures {
            let users = users[self.classes.root(closure.class)];
            for side in [Side::Outside, Side::Inside].into_iter().filter(|&side| users[side as usize]) {
                if !std::mem::replace(&mut closure.is_tied[side as usize], true) {
                    self.reach.callers[closure.function][side as usize] = true;
                    due.push((closure.clone(), side));
                }
            }
        }
        due.iter().for_each(|(closure, side)| self.tie(closure, *side));
        !due.is_empty()
    }

    /// Whether logic variables stay inside, and code from outside stays there.
    fn is_sealed(&mut self, users: &Table<Class, [bool; 2]>) -> bool {
        let strays = |&(id, side): &(FunctionId, Side)| {
            side == Side::Outside && has_exists(&self.program.functions[id])
        };
        if self.has_other_searches && self.instances.keys().any(strays) {
            return false;
        }
        let mut leaves = Table::filled(false, self.classes.len());
        while let Some(class) = self.exits.pop() {
            let root = self.classes.root(class);
            if !std::mem::replace(&mut leaves[root], true) {
                self.exits.extend(self.classes.contents(root).map(|content| content.1));
            }
        }
        self.holders.iter().all(|&holder| !leaves[self.classes.root(holder)])
            && self.resumptions.iter().all(|&(class, side)| match side {
                Side::Inside => !leaves[self.classes.root(class)],
                Side::Outside => !users[self.classes.root(class)][Side::Inside as usize],
            })
    }
}
