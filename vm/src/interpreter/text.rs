//! Instructions that look into Strings. ASCII takes no call.

use super::{Follow, Run, Step, slow_path};
use crate::Stop;
use crate::bytecode::instruction::encoded;
use crate::bytecode::operand::{In, Out};
use crate::bytecode::{Opcode, ShortText};
use crate::raw::value::Value;

#[inline(always)]
pub(super) fn length(run: Run<impl Follow>, result: &Out, text: &In) -> Step {
    run.finish(result, |run| Value::int(run.get(text).text_length() as i64))
}

#[inline(always)]
pub(super) fn character_at(run: Run<impl Follow>, result: &Out, text: &In, index: &In) -> Step {
    if let Some(byte) = run.get(text).ascii_at(run.get(index).as_int()) {
        return run.finish(result, |_| byte.map_or(ShortText::EMPTY, ShortText::ascii).into());
    }
    slow_path!(run.ip, run.frame => |_, ip, frame| {
        let encoded::TextAt { result, text, index } = ip.operands();
        frame.set(result.0.into(), frame.get(text.0.into()).character_at(frame.get(index.0.into()).as_int()));
        (ip.offset(Opcode::TextAt.size() as isize), frame)
    })
}

#[inline(always)]
pub(super) fn code_at(run: Run<impl Follow>, result: &Out, text: &In, index: &In) -> Step {
    if let Some(Some(byte)) = run.get(text).ascii_at(run.get(index).as_int()) {
        return run.finish(result, |_| Value::int(byte.into()));
    }
    slow_path!(run.ip, run.frame => |machine, ip, frame| {
        let encoded::TextCode { result, text, index } = ip.operands();
        let (text, index) = (frame.get(text.0.into()), frame.get(index.0.into()).as_int());
        let Some(code) = text.code_at(index) else {
            return machine.fail_at(ip, frame, Stop::out_of_bounds(index, text.text_length()));
        };
        frame.set(result.0.into(), Value::int(code.into()));
        (ip.offset(Opcode::TextCode.size() as isize), frame)
    })
}
