//! Fuses a state-passing handler with the loop that it handles, so that nothing is captured.
//!
//! ```text
//! (handle[handler { return(x) { fn(s) { x } }  put(new) { fn(s) { resume(())(new) } } }] body())(start)
//! ```
//!
//! Each clause of such a handler answers at once with a function. That function resumes at most once, and ends by
//! calling the answer. So at any moment there is one frame of the body and at most one of such a function, and one
//! of the two is waiting at a known place. Each pair of places becomes a block, whose parameters are the live
//! variables of both frames. Everything runs in the order that it did, and shows the same calls in a trace.

use super::fold::{self, Constructions};
use super::splice::CallSite;
use super::summary::{Operations, size};
use super::{MAX_INLINING_ROUNDS, Optimiser, dead, tables};
use crate::core::{
    Atom, Atoms, Block, BlockId, ClauseKind, Computation, Delimiter, Exit, Function, FunctionId, LocationId,
    OperationId, Representation, Statement, Variable,
};
use crate::table::Table;
use hashbrown::{HashMap, HashSet};

/// The largest body, with the functions that are inlined into it, in statements and exits.
const MAX_BODY: usize = 300;
/// The most code that one fusion may write.
const MAX_FUSED: usize = 2000;

/// A function whose blocks are split after each statement that hands control to the other frame.
struct Code {
    function: Function,
    /// The variables that each block needs from those before it.
    live: Table<BlockId, Vec<Variable>>,
    /// The variables that stand for the other frame: the resumption, and the answers of resuming it.
    links: HashSet<Variable>,
}

/// The function that a clause answers with.
struct Stage {
    /// `None` for the `return` clause.
    operation: Option<OperationId>,
    code: Code,
    /// What the function captures.
    captures: Vec<Capture>,
    /// How many arguments the clause gets.
    arity: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Capture {
    Argument(usize),
    Resumption,
    /// A value of the function that has the `handle`.
    Outer(Atom),
}

struct Plan {
    /// The `Enter`.
    enter: Statement,
    body: Code,
    stages: Vec<Stage>,
}

/// Which frame is running, and where the other one is waiting.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Turn {
    /// The body runs. A stage may be waiting for it, after the block that resumed.
    Body(Option<(usize, BlockId)>),
    /// A stage runs, and has not resumed. The body is to go on in a block, unless it has returned.
    Before(usize, Option<BlockId>),
    /// A stage has resumed and got an answer, which is the `next` stage, with the body's place.
    After { stage: usize, next: usize, body: Option<BlockId> },
}

impl Code {
    fn new(mut function: Function, hands_over: impl Fn(&Statement) -> bool) -> Self {
        let mut links = HashSet::new();
        for id in function.blocks.ids() {
            while let Some(index) = function.blocks[id]
                .statements
                .iter()
                .rposition(|own| hands_over(own) && !links.contains(&own.result))
            {
                let result = function.blocks[id].statements[index].result;
                let (fresh, next) = (function.add_like(result), function.blocks.next_id());
                let block = &mut function.blocks[id];
                let statements = block.statements.split_off(index + 1);
                block.statements[index].result = fresh;
                let exit = std::mem::replace(&mut block.exit, Exit::Jump(next, vec![Atom::Variable(fresh)]));
                let location = block.location;
                function.blocks.push(Block { parameters: vec![result], statements, exit, location });
                links.extend([fresh, result]);
            }
        }
        function.sort_blocks();
        let list = |set: &crate::set::Set| {
            let mut variables = Vec::new();
            set.each(&mut |number| variables.push(Variable(number)));
            variables
        };
        Self { live: function.live_variables(|_| true).values().map(list).collect(), function, links }
    }

    /// The statement that ends a block by handing over, with the block that goes on afterwards.
    fn handover(&self, block: BlockId) -> Option<(&Statement, BlockId)> {
        let block = &self.function.blocks[block];
        Some((
            block.statements.last().filter(|last| self.links.contains(&last.result))?,
            block.exit.targets().next()?,
        ))
    }

    /// The tail call of an answer that ends a block.
    fn last_call(&self, block: BlockId) -> Option<&Statement> {
        let block = &self.function.blocks[block];
        block.statements.last().filter(|last| {
            matches!(last.computation, Computation::Apply { .. })
                && last
                    .arguments
                    .last()
                    .and_then(|callee| callee.variable())
                    .is_some_and(|own| self.links.contains(&own))
                && self.function.ends_in_tail_call(block)
        })
    }
}

impl Optimiser<'_> {
    pub(super) fn fuse_handlers(&mut self, id: FunctionId, function: &mut Function) -> bool {
        let mut sites = Vec::new();
        for (block, code) in function.blocks.iter() {
            for (index, enter) in code.statements.iter().enumerate() {
                if matches!(enter.computation, Computation::Enter(Delimiter::Handler, body) if body != id)
                    && let Some(call) = code.statements[index + 1..].iter().find(|own| {
                        !dead::is_pure(own.computation)
                            || matches!(
                                own.computation,
                                Computation::GetState(_) | Computation::GetCaptured(..)
                            )
                    })
                    && matches!(call.computation, Computation::Apply { .. })
                    && call.arguments.last() == Some(&Atom::Variable(enter.result))
                {
                    sites.push((block, index, call.result, call.arguments.len() - 1));
                }
            }
        }
        if sites.is_empty() || function.has_logic_variables {
            return false;
        }
        let (constructions, uses, mut plans) =
            (fold::constructions(function), function.use_counts(), HashMap::new());
        for (block, index, call, state_count) in sites {
            let enter = &mut function.blocks[block].statements[index];
            if uses[enter.result] == 1
                && let Some(plan) = self.plan(&constructions, enter, state_count)
            {
                plans.insert(call, plan);
                (enter.computation, enter.arguments) = (Computation::Alias, Atoms::from_slice(&[Atom::UNIT]));
            }
        }
        self.replace_statements(
            function,
            |_, _, statement| plans.remove(&statement.result),
            |optimiser, function, site, plan| {
                let mut writer = Writer {
                    optimiser,
                    function,
                    site,
                    plan: &plan,
                    blocks: HashMap::new(),
                    pending: Vec::new(),
                };
                writer.write();
            },
        )
    }

    fn plan(&mut self, constructions: &Constructions, enter: &Statement, state_count: usize) -> Option<Plan> {
        let clauses = tables::installed(self.program, constructions, enter)?;
        let on_return =
            *fold::construction(self.program, constructions, tables::operand(enter)?)?.1.first()?;
        let (Computation::Close(on_return), captures) =
            fold::construction(self.program, constructions, on_return)?
        else {
            return None;
        };
        let mut stages = vec![self.stage(None, (on_return, captures), false, state_count)?];
        for clause in &clauses {
            let resumes = clause.kind == ClauseKind::Capturing;
            if !(resumes || clause.kind == ClauseKind::Abortive) {
                return None;
            }
            stages.push(self.stage(
                Some(clause.operation),
                (clause.function, &clause.captures),
                resumes,
                state_count,
            )?);
        }
        let is_handled = |statement: &Statement| {
            clauses.iter().any(|clause| statement.computation == Computation::Perform(clause.operation))
        };
        let handled = self.bits.of_all(clauses.iter().map(|clause| clause.operation));
        let body = Code::new(self.flatten(enter.computation.function()?, handled, is_handled)?, is_handled);

        let count =
            |code: &Code| code.function.blocks.ids().filter(|&block| code.handover(block).is_some()).count();
        let (resumes, performs) =
            (stages.iter().map(|stage| count(&stage.code)).sum::<usize>(), count(&body));
        let stage_size: usize = stages.iter().map(|stage| size(&stage.code.function)).sum();
        let written = size(&body.function) * (resumes + 1) + 2 * stage_size * (performs + 1);
        self.growth = self.growth.checked_sub(written).filter(|_| written <= MAX_FUSED)?;
        Some(Plan { enter: enter.clone(), body, stages })
    }

    /// The body with every function that performs a `handled` operation inlined, if that can be done.
    fn flatten(
        &mut self,
        body: FunctionId,
        handled: Operations,
        is_handled: impl Fn(&Statement) -> bool,
    ) -> Option<Function> {
        let fits = |optimiser: &Self, id: FunctionId| {
            optimiser.facts[id].is_some_and(|facts| {
                !(facts.summary.is_opaque || facts.is_recursive) && facts.size <= MAX_BODY
            }) && !optimiser.program.functions[id].blocks.is_empty()
        };
        let mut function = fits(self, body).then(|| self.program.functions[body].clone())?;
        for _ in 0..MAX_INLINING_ROUNDS {
            let is_in_the_way = |optimiser: &Self, statement: &Statement| {
                !is_handled(statement) && optimiser.summary_of(statement).operations().meets(handled)
            };
            if !function.statements().any(|statement| is_in_the_way(self, statement)) {
                return Some(function);
            }
            let mut room = MAX_BODY.checked_sub(size(&function))?;
            let choose = |optimiser: &mut Self, _, statement: &Statement| match statement.computation {
                Computation::Call(callee)
                    if is_in_the_way(optimiser, statement) && fits(optimiser, callee) =>
                {
                    room = room.checked_sub(size(&optimiser.program.functions[callee]))?;
                    Some(optimiser.program.functions[callee].clone())
                }
                _ => None,
            };
            self.replace_statements(&mut function, choose, Self::inline).then_some(())?;
        }
        None
    }

    fn stage(
        &self,
        operation: Option<OperationId>,
        (clause, outer): (FunctionId, &[Atom]),
        resumes: bool,
        state_count: usize,
    ) -> Option<Stage> {
        let clause = &self.program.functions[clause];
        let entry = clause.blocks.get(BlockId::ENTRY).filter(|_| !clause.has_logic_variables)?;
        let (Exit::Return(answer), 0..=1) = (&entry.exit, entry.statements.len()) else { return None };
        let constructions = fold::constructions(clause);
        let (Computation::Close(function), captured) =
            fold::construction(self.program, &constructions, *answer)?
        else {
            return None;
        };
        let code = &self.program.functions[function];
        let is_plain = entry.statements.iter().all(|only| Atom::Variable(only.result) == *answer)
            && !code.has_logic_variables;
        if !is_plain
            || !(1..=MAX_BODY).contains(&size(code))
            || code.parameters().len() != state_count + captured.len()
        {
            return None;
        }
        let first_outer = entry.parameters.len() - outer.len();
        let arity = first_outer - usize::from(resumes);
        let capture =
            |&atom: &Atom| match entry.parameters.iter().position(|&own| Atom::Variable(own) == atom) {
                Some(position) if position < arity => Capture::Argument(position),
                Some(position) if position < first_outer => Capture::Resumption,
                Some(position) => Capture::Outer(outer[position - first_outer]),
                None => Capture::Outer(atom),
            };
        let captures: Vec<_> = captured.iter().map(capture).collect();
        let mut resumptions = captures
            .iter()
            .zip(&code.parameters()[state_count..])
            .filter(|own| *own.0 == Capture::Resumption);
        let resumption = resumptions.next().map(|own| *own.1);
        if resumptions.next().is_some() {
            return None;
        }
        let is_resume = |statement: &Statement| {
            matches!(statement.computation, Computation::Apply { .. })
                && matches!(statement.arguments[..], [_, Atom::Variable(callee)] if Some(callee) == resumption)
        };
        let code = Code::new(code.clone(), is_resume);

        // The resumption and the answers may only be called, and the resumption only once.
        let (mut expected, is_link) =
            (0, |own: Variable| code.links.contains(&own) || Some(own) == resumption);
        for block in code.function.blocks.ids() {
            if let Some((_, next)) = code.handover(block) {
                expected += 2;
                (!code.live[next].iter().any(|&own| is_link(own))).then_some(())?;
            } else if let Some(call) = code.last_call(block) {
                expected += 1;
                (call.arguments.len() == state_count + 1).then_some(())?;
            }
        }
        let atoms = code.function.blocks.values().flat_map(Block::atoms);
        let found = atoms.filter(|atom| atom.variable().is_some_and(is_link)).count();
        (found == expected).then_some(Stage { operation, code, captures, arity })
    }
}

/// Writes the fused code in place of the call of the handler's first answer.
struct Writer<'w, 'p> {
    optimiser: &'w mut Optimiser<'p>,
    function: &'w mut Function,
    site: &'w CallSite,
    plan: &'w Plan,
    /// The block for each place. It takes the parameters of the running block, the variables that are live there,
    /// and the values that the waiting frame needs.
    blocks: HashMap<(Turn, BlockId), BlockId>,
    pending: Vec<(Turn, BlockId)>,
}

impl<'w> Writer<'w, '_> {
    fn code(&self, turn: Turn) -> &'w Code {
        match turn {
            Turn::Body(_) => &self.plan.body,
            Turn::Before(stage, _) | Turn::After { stage, .. } => &self.plan.stages[stage].code,
        }
    }

    fn write(&mut self) {
        let arguments = &self.plan.enter.arguments;
        let start = self.jump(Turn::Body(None), BlockId::ENTRY, arguments[..arguments.len() - 1].to_vec());
        self.function.blocks[self.site.block].exit = start;
        while let Some((turn, block)) = self.pending.pop() {
            self.block(turn, block);
        }
    }

    fn jump(&mut self, turn: Turn, block: BlockId, arguments: Vec<Atom>) -> Exit {
        let code = self.code(turn);
        let target = *self.blocks.entry((turn, block)).or_insert_with(|| {
            let own = code.function.blocks[block].parameters.iter().chain(&code.live[block]);
            let representations =
                own.map(|&own| code.function.variables[own]).chain(std::iter::repeat(Representation::Any));
            let parameters =
                representations.take(arguments.len()).map(|own| self.function.variables.push(own)).collect();
            self.pending.push((turn, block));
            self.function.add_block(parameters, Exit::Unreachable, self.site.statement.location)
        });
        Exit::Jump(target, arguments)
    }

    /// The call that the running frame would show below it in a trace.
    fn caller(&mut self, turn: Turn) -> LocationId {
        match turn {
            Turn::Body(None) => self.plan.enter.location,
            Turn::Body(Some((stage, block))) => {
                let resume = self.plan.stages[stage].code.handover(block).map(|resume| resume.0.location);
                self.optimiser
                    .called_from(resume.unwrap_or(self.plan.enter.location), self.site.statement.location)
            }
            _ => self.site.statement.location,
        }
    }

    fn block(&mut self, turn: Turn, id: BlockId) {
        let (code, target, caller) = (self.code(turn), self.blocks[&(turn, id)], self.caller(turn));
        let source = &code.function.blocks[id];
        let mut parameters = self.function.blocks[target].parameters.iter().copied().map(Atom::Variable);
        let mut values: HashMap<_, _> =
            source.parameters.iter().chain(&code.live[id]).copied().zip(&mut parameters).collect();
        let waiting: Vec<_> = parameters.collect();
        let is_stage = !matches!(turn, Turn::Body(_));
        let (handover, last_call) = (code.handover(id), code.last_call(id).filter(|_| is_stage));
        let value =
            |values: &HashMap<Variable, Atom>, atom: Atom| atom.variable().map_or(atom, |own| values[&own]);
        for statement in &source.statements
            [..source.statements.len() - usize::from(handover.is_some() || last_call.is_some())]
        {
            let result = self.function.variables.push(code.function.variables[statement.result]);
            let arguments = statement.arguments.iter().map(|&atom| value(&values, atom)).collect();
            let location = self.optimiser.called_from(statement.location, caller);
            self.function.blocks[target].statements.push(Statement {
                result,
                computation: statement.computation,
                arguments,
                location,
            });
            values.insert(statement.result, Atom::Variable(result));
        }
        let all = |atoms: &[Atom]| atoms.iter().map(|&atom| value(&values, atom)).collect::<Vec<_>>();
        let live = |block: BlockId| code.live[block].iter().map(|own| values[own]).collect::<Vec<_>>();
        let location = self.optimiser.called_from(source.location, caller);
        let exit = match (turn, handover, last_call, &source.exit) {
            (Turn::Body(resumer), Some((perform, next)), ..) => {
                let is_its =
                    |stage: &Stage| stage.operation.map(Computation::Perform) == Some(perform.computation);
                let stage = self.plan.stages.iter().position(is_its).unwrap_or_default();
                self.answer(
                    (resumer, waiting),
                    stage,
                    Some(next),
                    [all(&perform.arguments), live(next)].concat(),
                )
            }
            (Turn::Body(resumer), _, _, Exit::Return(result)) => {
                self.answer((resumer, waiting), 0, None, all(&[*result]))
            }
            (Turn::Before(stage, Some(body)), Some((resume, next)), ..) => {
                let arguments = [all(&resume.arguments[..1]), waiting, live(next)].concat();
                self.jump(Turn::Body(Some((stage, id))), body, arguments)
            }
            (Turn::After { next, body, .. }, _, Some(call), _) => {
                self.start_stage(next, body, all(&call.arguments[..call.arguments.len() - 1]), &waiting)
            }
            (_, Some(_), ..) | (_, _, Some(_), _) => Exit::Unreachable,
            (.., Exit::Return(result)) => self.site.deliver(value(&values, *result)),
            (.., Exit::Jump(next, arguments)) => {
                self.jump(turn, *next, [all(arguments), live(*next), waiting].concat())
            }
            (.., exit) => {
                let mut exit = exit.clone();
                exit.atoms_mut().iter_mut().for_each(|atom| *atom = value(&values, *atom));
                for next in exit.targets_mut() {
                    let fields = code.function.blocks[*next].parameters.iter();
                    let fields: Vec<_> = fields
                        .map(|&own| self.function.variables.push(code.function.variables[own]))
                        .collect();
                    let own = fields.iter().copied().map(Atom::Variable).collect();
                    let jump = self.jump(turn, *next, [own, live(*next), waiting.clone()].concat());
                    *next = self.function.add_block(fields, jump, location);
                }
                exit
            }
        };
        (self.function.blocks[target].exit, self.function.blocks[target].location) = (exit, location);
    }

    /// Hands a stage, as the answer of the body, to whatever is waiting for it. `held` are the arguments of the
    /// stage's clause, and then the body's live variables.
    fn answer(
        &mut self,
        (resumer, waiting): (Option<(usize, BlockId)>, Vec<Atom>),
        next: usize,
        body: Option<BlockId>,
        held: Vec<Atom>,
    ) -> Exit {
        match resumer
            .and_then(|(stage, block)| Some((stage, self.plan.stages[stage].code.handover(block)?.1)))
        {
            Some((stage, block)) => self.jump(
                Turn::After { stage, next, body },
                block,
                [vec![Atom::UNIT], waiting, held].concat(),
            ),
            None => {
                let arguments = &self.site.statement.arguments;
                self.start_stage(next, body, arguments[..arguments.len() - 1].to_vec(), &held)
            }
        }
    }

    fn start_stage(
        &mut self,
        stage: usize,
        body: Option<BlockId>,
        mut arguments: Vec<Atom>,
        held: &[Atom],
    ) -> Exit {
        let (given, live) = held.split_at(self.plan.stages[stage].arity);
        arguments.extend(self.plan.stages[stage].captures.iter().map(|capture| match *capture {
            Capture::Argument(position) => given[position],
            Capture::Resumption => Atom::UNIT,
            Capture::Outer(atom) => atom,
        }));
        arguments.extend(live);
        self.jump(Turn::Before(stage, body), BlockId::ENTRY, arguments)
    }
}
