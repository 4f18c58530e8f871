//! Puts the code of a clause in place of a `perform`.
//!
//! A tail-resumptive clause can run in the frame of its caller, if whatever it looks for in its context is found
//! from there as well. The handler itself is still looked up at run time, for its state and for what the clause
//! captured, so those are the right ones wherever the code is resumed.

use super::splice::{self, CallSite};
use super::summary::{Operations, Summary};
use super::{Optimiser, fold};
use crate::core::{
    Access, Atom, BlockId, ClauseKind, Computation, Exit, Function, FunctionId, LocationId, OperationId,
    Statement, Test,
};
use crate::table::Table;
use segue_vm::bytecode::ENVIRONMENT;

/// The largest clause that is inlined, in statements and exits.
const MAX_SIZE: usize = 64;

/// A clause that can be inlined.
#[derive(Clone)]
pub struct Inlinable {
    /// Its code, in which the runner's own state is found through the operation.
    code: Function,
    /// The blocks that leave the clause in a way that only a real clause can. Nothing has happened on the way to
    /// them, so they perform the operation after all.
    detours: Vec<BlockId>,
    /// What must be handled at the `perform` as it is around the handler.
    pub needs: Operations,
    /// Whether it may answer with a closure, as the clause of an elaboration does.
    pub gives_code: bool,
    pub size: usize,
    /// The clause as its table has it.
    id: FunctionId,
}

impl Optimiser<'_> {
    pub(super) fn inlinable(
        &self,
        operation: OperationId,
        kind: ClauseKind,
        id: FunctionId,
    ) -> Option<Inlinable> {
        let plain = self.signatures[id].plain_version.unwrap_or(id);
        let (clause, size) = (&self.program.functions[plain], self.facts[plain]?.size);
        if !clause.is_tail_resumptive || clause.has_logic_variables || size > MAX_SIZE {
            return None;
        }
        let (is_kernel, constructions, mut code) =
            (kind == ClauseKind::Cooperation, fold::constructions(clause), clause.clone());
        let (mut all, mut has_acted) = (Summary::default(), Table::filled(false, code.blocks.len()));
        for (block, acts) in code.blocks.values_mut().zip(has_acted.values_mut()) {
            for statement in &mut block.statements {
                use Computation::*;
                let summary = self.summary_of(statement);
                let only_reads = matches!(statement.computation, GetState(_) | Mutable(Access::Read, _));
                *acts |= summary != Summary::default() && !only_reads;
                match &mut statement.computation {
                    GetState(own @ ENVIRONMENT)
                    | SetState(own @ ENVIRONMENT)
                    | TakeState(own @ ENVIRONMENT)
                        if is_kernel =>
                    {
                        *own = self.survey.first_of(operation)
                    }
                    _ => all |= summary,
                }
            }
        }
        if all.is_opaque
            || all.raises
            || all.unwinds
            || (is_kernel && all.accessed.meets(Operations::ENVIRONMENT))
        {
            return None;
        }
        let mut pending: Vec<_> = code.blocks.ids().filter(|&block| has_acted[block]).collect();
        while let Some(block) = pending.pop() {
            let targets = code.blocks[block].exit.targets();
            pending.extend(targets.filter(|&target| !std::mem::replace(&mut has_acted[target], true)));
        }
        let (mut detours, mut gives_code) = (Vec::new(), false);
        for (id, block) in code.blocks.iter() {
            let built = block
                .exit
                .atoms()
                .first()
                .and_then(|&atom| fold::construction(self.program, &constructions, atom));
            match (&block.exit, built.map(|built| built.0)) {
                // What the operation declares is raised at the call anyway.
                (Exit::Raise(_), Some(Computation::Construct(shape)))
                    if is_kernel && self.program.operations[operation as usize].raises.contains(&shape) => {}
                (Exit::Raise(_) | Exit::Kill(_) | Exit::Abandon(..), _) if has_acted[id] => return None,
                (Exit::Raise(_) | Exit::Kill(_) | Exit::Abandon(..), _) => detours.push(id),
                (Exit::Return(_), Some(Computation::Close(_))) => gives_code = true,
                _ => {}
            }
        }
        Some(Inlinable { code, detours, needs: all.operations(), gives_code, size, id })
    }

    /// A copy of a location, which marks a statement as one of [`Optimiser::guarded`].
    pub(super) fn guard(&mut self, location: LocationId) -> LocationId {
        let copy = self.program.locations.push(self.program.locations[location].clone());
        self.guarded.insert(copy);
        copy
    }

    /// Ends `block` with the code of a clause, for the `perform` at a site.
    pub(super) fn inline_clause(
        &mut self,
        function: &mut Function,
        (site, block): (&CallSite, BlockId),
        clause: &Inlinable,
        is_tested: bool,
    ) {
        let Computation::Perform(operation) = site.statement.computation else { return };
        let (entry, given) = (self.copy_into(function, clause.code.clone(), site), &site.statement.arguments);
        for detour in clause.detours.iter().map(|detour| BlockId(entry.0 + detour.0)) {
            self.perform_after_all(function, site, detour);
            function.blocks[detour].exit = Exit::Unreachable;
        }
        let (mut arguments, guard) = (Vec::new(), self.guard(site.statement.location));
        for (index, parameter) in function.blocks[entry].parameters.clone().into_iter().enumerate() {
            let (computation, operands) = match given.get(index) {
                Some(&argument) if !is_tested => {
                    arguments.push(argument);
                    continue;
                }
                // Behind a test that is never true here, the clause may be for another type.
                Some(argument) => (Computation::Alias, std::slice::from_ref(argument)),
                None => {
                    let (operation, index) =
                        self.survey.first_capture(clause.id, (operation, (index - given.len()) as u32));
                    (Computation::GetCaptured(operation, index), &[][..])
                }
            };
            let statement =
                splice::statement(function, function.variables[parameter], computation, operands, guard);
            arguments.push(splice::append(function, block, statement));
        }
        function.blocks[block].exit = Exit::Jump(entry, arguments);
    }

    /// Replaces a `perform` by a test for each of some clauses, with the `perform` for when they all fail.
    pub(super) fn inline_behind_tests(
        &mut self,
        function: &mut Function,
        site: &CallSite,
        clauses: &[(FunctionId, &Inlinable)],
    ) {
        let Computation::Perform(operation) = site.statement.computation else { return };
        let mut block = site.block;
        for &(id, clause) in clauses {
            let targets =
                [(); 2].map(|()| function.add_block(Vec::new(), Exit::Unreachable, site.statement.location));
            function.blocks[block].exit = Exit::Branch(Test::Clause(operation, id), [Atom::UNIT; 2], targets);
            self.inline_clause(function, (site, targets[0]), clause, true);
            block = targets[1];
        }
        let result = self.perform_after_all(function, site, block);
        function.blocks[block].exit = site.deliver(result);
    }

    fn perform_after_all(&mut self, function: &mut Function, site: &CallSite, block: BlockId) -> Atom {
        let (result, location) =
            (function.add_like(site.statement.result), self.guard(site.statement.location));
        splice::append(function, block, Statement { result, location, ..site.statement.clone() })
    }
}
