//! The profiler. It works through the dispatch table alone, so a run without it pays nothing.
//!
//! A timer thread requests an interrupt check, and the machine then notes its stack. Counts are exact: the table sends the
//! instructions that perform, resume and update through [`watch`] first, and leaves all others at full speed.

use super::calls::entry_of;
use super::{Exit, Handler, Step, single_handler};
use crate::bytecode::operand::{In, Operand};
use crate::bytecode::{ClauseKind, Instruction, Opcode, OperationId, Unit, shape, superinstructions};
use crate::raw::code::Ip;
use crate::raw::dispatch::Table;
use crate::raw::stack::Frame;
use crate::{Machine, TraceEntry};
use hashbrown::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Samples start closer together than they go on, so that a short run has some too.
const FIRST_INTERVAL: Duration = Duration::from_micros(50);
const INTERVAL: Duration = Duration::from_millis(1);
/// A sample of a deep stack is followed by a pause this many times as long as it took.
const PAUSE_FACTOR: u32 = 10;

/// What a run did, in no order.
#[derive(Debug, Default)]
pub struct Profile {
    /// The calls that were under way, the innermost first and each only once, and for how long.
    pub stacks: Vec<(Vec<TraceEntry>, Duration)>,
    pub operations: Vec<OperationCount>,
    /// The calls of resumptions that copied one, each with its nearest callers, and how often.
    pub copies: Vec<(Vec<TraceEntry>, u64)>,
    /// The places that copied a value because it was shared, each with its nearest callers.
    pub value_copies: Vec<(Vec<TraceEntry>, ValueCopies)>,
}

/// How much one place copied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ValueCopies {
    pub bytes: u64,
    /// How many of the times that it ran it had to copy.
    pub count: u64,
}

impl std::ops::AddAssign for ValueCopies {
    fn add_assign(&mut self, other: Self) {
        (self.bytes, self.count) = (self.bytes + other.bytes, self.count + other.count);
    }
}

/// How often an operation reached one clause.
#[derive(Debug)]
pub struct OperationCount {
    pub name: Arc<str>,
    pub kind: ClauseKind,
    /// A place in the clause, unless it is the host's.
    pub clause: Option<TraceEntry>,
    pub count: u64,
}

/// An instruction, then enough return addresses to get out of a library function, or `Ip::HALT`s.
type Call = [Ip; 8];

pub(crate) struct Profiler {
    /// The timer runs for as long as this has another owner.
    is_due: Arc<AtomicBool>,
    last_sample: Instant,
    pause: Duration,
    /// The next instruction, then return addresses.
    stacks: HashMap<Vec<Ip>, Duration>,
    /// With the start of the clause.
    operations: HashMap<(OperationId, ClauseKind, Ip), u64>,
    copies: HashMap<Call, u64>,
    /// The last call of a resumption, and how many continuations had been copied before it.
    last_call: (Call, u64),
    value_copies: HashMap<Call, ValueCopies>,
    /// The last instruction that may have copied a value.
    last_update: Ip,
    /// How many of the machine's copied bytes have been charged to a place.
    charged_bytes: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Performs,
    /// It calls a value, which may be a resumption.
    Applies,
    /// It may change a value in place, and so may have to copy it.
    Updates,
    Other,
}

/// By opcode.
static ROLES: [Role; Opcode::ALL.len()] = {
    let (mut roles, mut index) = ([Role::Other; Opcode::ALL.len()], 0);
    while index < roles.len() {
        let operands = Opcode::ALL[index].description().operands;
        roles[index] = match operands {
            [.., (operation, _), (back, _)]
                if matches!((operation.as_bytes(), back.as_bytes()), (b"operation", b"back")) =>
            {
                Role::Performs
            }
            [(callee, _), ..] if matches!(callee.as_bytes(), b"callee") => Role::Applies,
            _ if Opcode::ALL[index].may_copy() => Role::Updates,
            _ => Role::Other,
        };
        index += 1;
    }
    roles
};

/// The dispatch table while profiling. It has no superinstructions that would hide their second from [`watch`].
pub(super) static WATCHING: [Handler; superinstructions::COUNT] = {
    let (mut handlers, mut number) = (super::HANDLERS, 0);
    while let Some((first, second)) = superinstructions::opcodes(number) {
        if !matches!(ROLES[first as usize], Role::Other) {
            handlers[number] = watch;
        } else if matches!(second, Some(second) if !matches!(ROLES[second as usize], Role::Other)) {
            handlers[number] = single_handler(number);
        }
        number += 1;
    }
    handlers
};

fn watch(ip: Ip, frame: Frame, machine: &mut Machine, table: &Table) -> Exit {
    machine.count(ip, frame);
    Step { handler: single_handler(ip.opcode()), ip, frame }.take(machine, table)
}

impl Profiler {
    /// Charges the copies that were made since the last call of a resumption to that call.
    fn settle_copies(&mut self, total: u64) {
        let (call, before) = self.last_call;
        if total > before {
            *self.copies.entry(call).or_default() += total - before;
        }
    }
}

impl Machine {
    /// Profiles all that runs from now on, in the interpreter. Operations that the optimiser has inlined are not counted.
    pub fn start_profile(&mut self) -> std::io::Result<()> {
        self.stop_native_code();
        let is_due = Arc::new(AtomicBool::new(false));
        let (flag, interrupt_check) = (is_due.clone(), self.interrupt_check.clone());
        std::thread::Builder::new().spawn(move || {
            let mut interval = FIRST_INTERVAL;
            while Arc::strong_count(&flag) > 1 {
                std::thread::sleep(interval);
                interval = INTERVAL.min(interval + interval / 8);
                flag.store(true, Ordering::SeqCst);
                interrupt_check.request();
            }
        })?;
        self.profiler = Some(Box::new(Profiler {
            is_due,
            last_sample: Instant::now(),
            pause: Duration::ZERO,
            stacks: HashMap::new(),
            operations: HashMap::new(),
            copies: HashMap::new(),
            last_call: ([Ip::HALT; _], self.statistics.continuations_copied),
            value_copies: HashMap::new(),
            last_update: Ip::HALT,
            charged_bytes: self.bytes_copied.get(),
        }));
        Ok(())
    }

    /// Stops profiling.
    pub fn take_profile(&mut self) -> Profile {
        let Some(mut profiler) = self.profiler.take() else { return Profile::default() };
        profiler.settle_copies(self.statistics.continuations_copied);
        let mut running = HashMap::new();
        let stacks = profiler.stacks.iter().map(|(stack, &time)| {
            let innermost = running.entry(stack[0]).or_insert_with(|| self.just_run(stack[0])).clone();
            let outer = stack[1..].iter().flat_map(|&address| self.trace_entries(address));
            (innermost.into_iter().chain(outer).collect(), time)
        });
        let operations =
            profiler.operations.iter().map(|(&(operation, kind, entry), &count)| OperationCount {
                name: self.operations()[operation as usize].name.clone(),
                kind,
                clause: self.places(entry).pop(),
                count,
            });
        Profile {
            stacks: stacks.collect(),
            operations: operations.collect(),
            copies: profiler.copies.iter().map(|(call, &count)| (self.call_entries(call), count)).collect(),
            value_copies: profiler
                .value_copies
                .iter()
                .map(|(call, &copies)| (self.call_entries(call), copies))
                .collect(),
        }
    }

    /// What the profiler does while the machine checks for interrupts at every instruction.
    #[inline(never)]
    pub(super) fn profile_at_interrupt(&mut self, ip: Ip, frame: Frame) {
        self.charge_copies(frame);
        self.sample(ip, frame);
        self.count(ip, frame);
    }

    fn sample(&mut self, ip: Ip, frame: Frame) {
        // The instruction that leaves a segment is in no unit, and has no frame. The next one will do.
        let is_due =
            |profiler: &&Profiler| profiler.is_due.load(Ordering::SeqCst) && self.locate(ip).is_some();
        let Some(profiler) = self.profiler.as_deref().filter(is_due) else { return };
        profiler.is_due.store(false, Ordering::SeqCst);
        let start = Instant::now();
        let time = start - profiler.last_sample;
        if time < profiler.pause {
            return;
        }
        let (mut stack, mut seen) = (vec![ip], HashSet::new());
        self.each_call(frame, |address, _, _| stack.extend(seen.insert(address).then_some(address)));
        if let Some(profiler) = &mut self.profiler {
            *profiler.stacks.entry(stack).or_default() += time;
            profiler.last_sample = Instant::now();
            profiler.pause = (profiler.last_sample - start) * PAUSE_FACTOR;
        }
    }

    #[inline(never)]
    fn count(&mut self, ip: Ip, frame: Frame) {
        let Some((opcode, _)) = superinstructions::opcodes(ip.opcode()) else { return };
        match ROLES[opcode as usize] {
            Role::Performs => {
                let operation = ip.offset(opcode.size() as isize).performed();
                let found = self.find(self.context, operation);
                let key = (operation, found.kind, found.clause.object().map_or(Ip::HALT, entry_of));
                if let Some(profiler) = &mut self.profiler {
                    *profiler.operations.entry(key).or_default() += 1;
                }
            }
            Role::Applies if frame.get(ip.operands::<In>().0.into()).shape() == shape::CONTINUATION => {
                let call = self.call_at(ip, frame);
                if let Some(profiler) = &mut self.profiler {
                    profiler.settle_copies(self.statistics.continuations_copied);
                    profiler.last_call = (call, self.statistics.continuations_copied);
                }
            }
            Role::Updates => {
                if let Some(profiler) = &mut self.profiler {
                    profiler.last_update = ip;
                }
            }
            Role::Applies | Role::Other => {}
        }
    }

    /// An instruction that runs in a frame, with its nearest callers.
    fn call_at(&self, ip: Ip, mut frame: Frame) -> Call {
        let mut call: Call = [Ip::HALT; _];
        call[0] = ip;
        for caller in &mut call[1..] {
            if frame != self.segment.first_frame() {
                *caller = frame.return_address();
                frame = frame.below(caller.back().window as usize);
            }
        }
        call
    }

    /// Charges what has been copied to the last update. A copy requests an interrupt check, so that ran in this frame.
    fn charge_copies(&mut self, frame: Frame) {
        let total = self.bytes_copied.get();
        let Some(profiler) = self.profiler.as_deref().filter(|profiler| profiler.charged_bytes < total)
        else {
            return;
        };
        let call = self.call_at(profiler.last_update, frame);
        if let Some(profiler) = &mut self.profiler {
            let bytes = total - std::mem::replace(&mut profiler.charged_bytes, total);
            *profiler.value_copies.entry(call).or_default() += ValueCopies { bytes, count: 1 };
        }
    }

    fn call_entries(&self, [call, callers @ ..]: &Call) -> Vec<TraceEntry> {
        let callers = callers.iter().flat_map(|&address| self.trace_entries(address));
        self.places(*call).into_iter().chain(callers).collect()
    }

    /// The place of an instruction, then those of the calls that it was inlined for.
    fn places(&self, ip: Ip) -> Vec<TraceEntry> {
        let Some((unit, index)) = self.locate(ip) else { return Vec::new() };
        // Before a function's first safepoint, the last one is another function's.
        let own =
            unit.safepoints.partition_point(|safepoint| safepoint.index < entry_before(unit, index) as u32);
        let ahead = unit.safepoints.get(own).map_or(0, |first| (first.index as usize).saturating_sub(index));
        self.trace_entries(ip.offset(1 + ahead as isize))
    }

    /// What most likely ran before the instruction that a sample found. A native function or the host, which the
    /// machine cannot look into, is one more entry with no place.
    fn just_run(&self, next: Ip) -> Vec<TraceEntry> {
        let Some((unit, index)) = self.locate(next) else { return Vec::new() };
        let (mut start, mut previous) = (entry_before(unit, index), None);
        while let Some(instruction) = Instruction::decode(&unit.code[start..index]) {
            start += instruction.opcode().size();
            previous = Some(instruction);
        }
        let Some(previous) = previous.filter(|previous| !previous.opcode().is_final()) else {
            return self.places(next);
        };
        let mut operands = Vec::new();
        previous.describe(&mut operands);
        let callee = operands.iter().find_map(|operand| match *operand {
            Operand::Native(native) => Some(self.natives[native as usize].name.into()),
            Operand::Operation(operation) => Some(&unit.operations[operation as usize])
                .filter(|found| found.is_host)
                .map(|found| found.name.clone()),
            _ => None,
        });
        let callee = callee.map(|function| TraceEntry { function, start: 0, end: 0, repeats: 1, omitted: 0 });
        callee.into_iter().chain(self.places(next.offset(-1))).collect()
    }
}

/// The start of the function that holds an index in the code.
fn entry_before(unit: &Unit, index: usize) -> usize {
    let started = unit.functions.partition_point(|function| function.entry as usize <= index);
    unit.functions[..started].last().map_or(index, |function| function.entry as usize)
}
