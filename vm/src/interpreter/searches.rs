//! Where logic variables meet the rest of the machine. Only a program with `exists` gets here.

use super::calls::start;
use super::{Follow, Position, Run, Step, slow_path};
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{Entry, In, Number, Out, ReturnPoint, Small};
use crate::bytecode::{ClauseKind, ENVIRONMENT, Opcode};
use crate::logic::search_around;
use crate::raw::code::Ip;
use crate::raw::stack::{Frame, Link};
use crate::raw::value::Value;
use crate::{Borrowed, Machine, Owned, Stop, Unification, View};

impl Machine {
    /// Whether the `using` or the `kernel` of the running kernel code has a `cancel` clause.
    pub(crate) fn has_cancel_clause(&mut self) -> bool {
        self.context != Link::NONE
            && self.find(self.context, ENVIRONMENT).context.segment.get().cancel.get() != Value::UNIT
    }

    /// Ends an instruction that may have turned to another branch's bindings, and so have let go of some.
    #[inline(always)]
    fn conclude(
        &mut self,
        (ip, frame): Position,
        opcode: Opcode,
        result: &Out,
        outcome: Result<Owned, Stop>,
    ) -> Position {
        match outcome {
            Ok(value) => {
                frame.set(result.0.into(), value.0);
                self.release_abandoned();
                (ip.offset(opcode.size() as isize), frame)
            }
            Err(stop) => self.fail_at(ip, frame, stop),
        }
    }
}

#[inline(always)]
pub(super) fn new_variable(run: Run<impl Follow>, _: &Out, _: &Number) -> Step {
    slow_path!(run.ip, run.frame => run_new_variable)
}

#[inline(always)]
pub(super) fn run_new_variable(machine: &mut Machine, ip: Ip, frame: Frame) -> Position {
    let encoded::NewVariable { result, domain } = ip.operands();
    let variable = machine.new_variable(domain.0 as usize);
    machine.conclude((ip, frame), Opcode::NewVariable, result, variable)
}

#[inline(always)]
pub(super) fn unify(run: Run<impl Follow>, _: &Out, _: &[In; 2]) -> Step {
    slow_path!(run.ip, run.frame => run_unify)
}

#[inline(always)]
pub(super) fn run_unify(machine: &mut Machine, ip: Ip, frame: Frame) -> Position {
    let encoded::Unify { result, sides } = ip.operands();
    let [left, right] = sides.map(|side| Borrowed::new(frame.get(side.0.into())));
    let code = machine.unify(left, right).map(|outcome| match outcome {
        Unification::Failed => 0,
        Unification::Succeeded => 1,
        Unification::Blocked(_) => 2,
    });
    machine.conclude((ip, frame), Opcode::Unify, result, code.map(Owned::count))
}

#[inline(always)]
pub(super) fn cannot_unify(run: Run<impl Follow>, _: &Out, _: &[In; 2]) -> Step {
    slow_path!(run.ip, run.frame => run_cannot_unify)
}

#[inline(always)]
pub(super) fn run_cannot_unify(machine: &mut Machine, ip: Ip, frame: Frame) -> Position {
    let encoded::CannotUnify { result, sides } = ip.operands();
    let [left, right] = sides.map(|side| Borrowed::new(frame.get(side.0.into())));
    let cannot_unify = machine.cannot_unify(left, right).map(Owned::bool);
    machine.conclude((ip, frame), Opcode::CannotUnify, result, cannot_unify)
}

#[inline(always)]
pub(super) fn force(run: Run<impl Follow>, _: &Entry, value: &In, back: &ReturnPoint) -> Step {
    let value = run.get(value);
    if !value.is_variable() {
        return run.finish(&{ back.result }, |_| value);
    }
    if let Some(binding) = run.machine.glance(value) {
        return run.finish(&{ back.result }, |_| binding.retain());
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::Force { narrow, value, back } = ip.operands();
        let next = ip.offset(Opcode::Force.size() as isize);
        let value = match machine.resolve(Borrowed::new(frame.get(value.0.into()))) {
            Ok(value) if !matches!(value.view(), View::Variable) => {
                frame.set({ back.result }.0.into(), value.share().0);
                machine.release_abandoned();
                return (next, frame);
            }
            Ok(variable) => variable.0,
            Err(stop) => return machine.fail_at(ip, frame, stop),
        };
        let callee = frame.above(back.window as usize);
        callee.set(0, value);
        callee.set_return_address(next);
        start(machine, ip.offset(narrow.0 as isize), callee)
    })
}

#[inline(always)]
pub(super) fn leaves_search(run: Run<impl Follow>, _: &Out, _: &Small, _: &Number) -> Step {
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::LeavesSearch { result, is_exception, number } = ip.operands();
        let own = search_around(machine.context);
        let leaves = match (own, is_exception.0) {
            // A variable that has left its search in a closure faults on the way, and so never reaches the host.
            (None, 0) => machine.variable_count.get() > 0 && machine.find(machine.context, number.0).kind == ClauseKind::Host,
            (None, _) => false,
            (_, 0) => own != search_around(machine.find(machine.context, number.0).context),
            _ => own != machine.find_catcher(number.0, frame).and_then(|catcher| search_around(catcher.context)),
        };
        frame.set(result.0.into(), Owned::bool(leaves).0);
        (ip.offset(Opcode::LeavesSearch.size() as isize), frame)
    })
}
