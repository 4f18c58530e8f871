//! The machine's state, and how a host drives it.

use crate::bytecode::{Operation, Shape, ShapeId, Static, StaticField, Unit, shape};
use crate::host::{Finisher, Reporter};
use crate::interpreter::{Cache, Interrupt, InterruptCheck, Pending, Profiler};
use crate::jit::Jit;
use crate::raw::code::Ip;
use crate::raw::heap::Heap;
use crate::raw::stack::{Context, Frame, Link, Pool, Segment};
use crate::raw::value::{Object, Value};
use crate::{Borrowed, Cause, HostFunction, HostTable, Native, Owned, SealedUnit, Stop};
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::Arc;

/// What runs the bytecode. Each gives the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Native code, where the processor and the system allow it, and otherwise the interpreter.
    #[default]
    Native,
    /// Native code whose functions call and return by plain jumps, as they do by themselves under a shadow stack.
    PlainJumps,
    Interpreter,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How many steps the program may take: instructions, and turns of the loops in native functions.
    pub fuel: Option<u64>,
    /// How many bytes its objects and stacks may take. Anything above [`Limits::MAX_MEMORY`] means that.
    pub memory: usize,
    /// For testing the machine: segments start with no room to spare, grow slowly and are never pooled.
    pub has_tiny_segments: bool,
    pub engine: Engine,
    /// Whether to write the names of native code where Linux's `perf` looks for them.
    pub has_perf_map: bool,
    /// Whether to reserve address space for the native code of many thousands of units, as the REPL may load.
    pub has_many_units: bool,
}

impl Limits {
    /// This many bytes have no room for enough references to overflow a count.
    pub const MAX_MEMORY: usize = (31_u64 << 30) as usize;
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            fuel: None,
            memory: Self::MAX_MEMORY,
            has_tiny_segments: false,
            engine: Engine::Native,
            has_perf_map: false,
            has_many_units: false,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    pub continuations_captured: u64,
    pub continuations_copied: u64,
    /// The size of the arrays, texts, list cells and map nodes that had to be copied because they were shared.
    pub bytes_copied: u64,
    pub handlers_installed: u64,
    pub peak_heap_bytes: usize,
    /// Objects and stack segments. After [`Machine::finish`], any are leaks.
    pub live_objects: usize,
}

type Escape = Box<dyn Fn(&Machine, Borrowed<'_>)>;

/// The fields that most instructions use come first, where short offsets reach them.
#[repr(C)]
pub struct Machine {
    /// The end of the running segment.
    pub(crate) limit: Frame,
    pub(crate) context: Link<Context>,
    pub(crate) segment: Link<Segment>,
    pub(crate) heap: Heap,
    pub(crate) pending: Pending,
    pub(crate) statics: Vec<Value>,
    /// The address of the first of the `statics`, for native code.
    pub(crate) statics_address: usize,
    pub(crate) pool: Pool,
    pub(crate) last_stamp: u64,
    pub(crate) statistics: Statistics,
    /// Objects whose last reference is gone, and whose fields are still to be released.
    pub(crate) dying: Vec<Object>,
    /// What a native function has let go of while other values were borrowed.
    pub(crate) abandoned: RefCell<Vec<Value>>,
    /// `cancel` clauses that are due, each with its state, and with how many versions `unwound` had by then.
    pub(crate) cancels: VecDeque<(Value, Value, usize)>,
    /// How many `cancel` clauses are running, one inside another.
    pub(crate) cancel_depth: usize,
    pub(crate) outcome: Option<Result<Value, Stop>>,
    pub(crate) interrupt_check: Arc<InterruptCheck>,
    /// How many more steps the program may take, if it `has_fuel`. Otherwise more than it could ever take.
    pub(crate) fuel: Cell<u64>,
    pub(crate) has_fuel: bool,
    pub(crate) is_out_of_memory: Cell<bool>,
    pub(crate) has_tiny_segments: bool,
    pub(crate) largest_frame: usize,
    pub(crate) natives: &'static [Native],
    pub(crate) units: Vec<Arc<Unit>>,
    /// By unit: the start of its code, or of the copy that the machine runs if it has native code.
    starts: Vec<Ip>,
    /// The return address of a segment's first frame.
    pub(crate) bottom: Ip,
    /// The native code, from when the first unit is loaded.
    pub(crate) jit: Option<Box<Jit>>,
    /// Where the interpreter stopped, after it ran one instruction for native code.
    pub(crate) paused: (Ip, Frame),
    /// What the machine was made with, until native code is set up by it.
    first_limits: Option<Limits>,
    /// By operation.
    pub(crate) hosts: Vec<Option<HostFunction>>,
    /// Host functions by name, until a unit declares their operation.
    unbound_hosts: Vec<(String, HostFunction)>,
    pub(crate) domains: RefCell<crate::logic::Domains>,
    pub(crate) unwound: crate::logic::Unwound,
    /// The `var`s that closures use.
    pub(crate) scopes: crate::interpreter::Scopes,
    /// How many foreign objects there are. While there are none, copying a continuation does not look for them.
    pub(crate) foreign_count: Cell<usize>,
    /// How many logic variables have been made.
    pub(crate) variable_count: Cell<u64>,
    /// Whether an array or a map may hold a closure that has captured a logic variable.
    pub(crate) has_hidden_variables: Cell<bool>,
    /// For [`Statistics::bytes_copied`]. It is apart, since values are copied while others are borrowed.
    pub(crate) bytes_copied: Cell<u64>,
    pub(crate) report: Reporter,
    /// Who is shown an exception that ends a call.
    pub(crate) escape: Escape,
    /// What the host has to do when the program ends.
    finishers: Vec<Finisher>,
    pub(crate) cache: Cache,
    pub(crate) profiler: Option<Box<Profiler>>,
}

impl Machine {
    pub(crate) fn empty(limits: Limits) -> Box<Self> {
        Box::new(Self {
            limit: Frame::NONE,
            context: Link::NONE,
            segment: Link::NONE,
            pending: Pending::default(),
            statics: Vec::new(),
            statics_address: 0,
            heap: Heap::new(limits.memory.min(Limits::MAX_MEMORY)),
            pool: Pool::new(if limits.has_tiny_segments { 0 } else { 64 }),
            last_stamp: 0,
            statistics: Statistics::default(),
            dying: Vec::new(),
            abandoned: RefCell::default(),
            cancels: VecDeque::new(),
            cancel_depth: 0,
            outcome: None,
            interrupt_check: Arc::new(InterruptCheck::new()),
            fuel: Cell::new(limits.fuel.unwrap_or(u64::MAX)),
            has_fuel: limits.fuel.is_some(),
            is_out_of_memory: Cell::new(false),
            has_tiny_segments: limits.has_tiny_segments,
            largest_frame: 0,
            natives: &[],
            units: Vec::new(),
            starts: Vec::new(),
            bottom: Ip::bottom(),
            jit: None,
            paused: (Ip::HALT, Frame::NONE),
            first_limits: Some(limits),
            hosts: Vec::new(),
            unbound_hosts: Vec::new(),
            domains: RefCell::default(),
            unwound: Default::default(),
            scopes: Default::default(),
            foreign_count: Cell::new(0),
            variable_count: Cell::new(0),
            has_hidden_variables: Cell::new(false),
            bytes_copied: Cell::new(0),
            report: Box::new(|_| {}),
            escape: Box::new(|_, _| {}),
            finishers: Vec::new(),
            cache: Cache::new(),
            profiler: None,
        })
    }

    /// The work of [`Self::load`].
    pub(crate) fn add_unit(&mut self, sealed: &SealedUnit) -> Result<(), Stop> {
        let invalid = |why| Stop::fault(format!("internal error: invalid bytecode: {why}"));
        let unit = sealed.verified().map_err(invalid)?;
        if unit.first_static as usize != self.statics.len() {
            return Err(invalid("the units are out of order".to_owned()));
        }
        self.statics.resize(self.statics.len() + unit.statics.len(), Value::UNIT);
        self.statics_address = self.statics.as_mut_ptr().expose_provenance();
        let frames = unit.functions.iter().map(|function| function.register_count as usize * 8);
        self.largest_frame = frames.fold(self.largest_frame, usize::max);
        self.natives = unit.natives;
        unit.domains.iter().for_each(|domain| self.domains.get_mut().declare(domain));
        self.hosts.resize_with(unit.operations.len(), || None);
        let start = self.place_code(sealed);
        self.units.push(unit.clone());
        self.starts.push(start);
        self.bind_hosts();
        for (slot, value) in (unit.first_static as usize..).zip(&unit.statics) {
            self.statics[slot] = self.make_static(&unit, start, value)?.0;
        }
        Ok(())
    }

    /// Gives the start of the code that the machine is to run for a unit.
    fn place_code(&mut self, unit: &SealedUnit) -> Ip {
        if let Some(limits) = self.first_limits.take() {
            let limits = Limits { fuel: self.has_fuel.then(|| self.fuel.get()), ..limits };
            self.jit = Jit::new(&limits, unit, self.interrupt_check.flag_address());
            self.jit.iter().for_each(|jit| self.bottom = jit.bottom);
            self.interrupt_check.set_interpreted(self.jit.is_none());
        }
        self.jit.as_mut().and_then(|jit| jit.load(&unit.unit, unit.survey())).unwrap_or_else(|| {
            self.stop_native_code();
            Ip::start_of(unit)
        })
    }

    /// Has the interpreter run from now on.
    pub(crate) fn stop_native_code(&mut self) {
        self.first_limits = None;
        if let Some(jit) = &mut self.jit {
            jit.stop();
            self.interrupt_check.set_interpreted(true);
            self.refresh_interrupt_check();
        }
    }

    /// Whether the machine runs native code. That is known once it has loaded a unit.
    pub fn is_native(&self) -> bool {
        self.jit.as_ref().is_some_and(|jit| jit.is_on)
    }

    /// The native code of the last unit as text, if the machine has any.
    pub fn native_listing(&self) -> Option<String> {
        self.jit.as_ref().filter(|jit| jit.is_on)?.listing(&self.statics)
    }

    /// The work of [`Self::unload`].
    pub(crate) fn remove_unit(&mut self, unit: &Arc<Unit>) -> Result<(), Stop> {
        if !self.units.last().is_some_and(|last| Arc::ptr_eq(last, unit)) {
            return Ok(());
        }
        let outcome = self.run_cancels();
        let outcome = self.release_lets(unit, outcome);
        for value in self.statics.split_off(unit.first_static as usize) {
            self.release_value(value);
        }
        self.discard_cancels();
        self.units.pop();
        self.starts.pop();
        self.jit.iter_mut().for_each(|jit| jit.unload(unit));
        self.domains.borrow_mut().forget(unit.domains.len(), self.data_types().len());
        outcome
    }

    fn make_static(&self, unit: &Unit, start: Ip, value: &Static) -> Result<Owned, Stop> {
        let field = |field: &StaticField| match *field {
            StaticField::Immediate(immediate) => Owned(Value(immediate.word())),
            StaticField::Slot(slot) => self.slot(slot).share(),
        };
        match value {
            Static::Unset => Ok(Owned::UNIT),
            Static::Float(number) => Ok(self.float(*number)),
            Static::Text(text) => self.text(text),
            Static::Object(shape, fields) => self.object_from(*shape, fields.iter().map(field)),
            Static::Closure(function, captures) => {
                let entry = start.offset(unit.functions[*function as usize].entry as isize);
                let fields: Vec<_> =
                    [Owned(entry.to_field())].into_iter().chain(captures.iter().map(field)).collect();
                self.object_from(shape::CLOSURE, fields.into_iter())
            }
        }
    }

    /// The work of [`Self::install`].
    pub(crate) fn add_host(&mut self, table: HostTable) {
        self.unbound_hosts.extend(table.functions);
        self.finishers.extend(table.finishers);
        if let Some(report) = table.report {
            self.report = report;
        }
        self.bind_hosts();
    }

    fn bind_hosts(&mut self) {
        for (name, function) in std::mem::take(&mut self.unbound_hosts) {
            match self.operations().iter().position(|operation| operation.is_host && *operation.name == name)
            {
                Some(operation) => self.hosts[operation] = Some(function),
                None => self.unbound_hosts.push((name, function)),
            }
        }
    }

    /// Says who is shown an exception that ends a call, before it is freed.
    pub fn on_escape(&mut self, escape: Escape) {
        self.escape = escape;
    }

    /// Forgets the limit that has ended a call, so that the host can make values for the next.
    pub fn recover(&mut self, stop: &Stop) {
        if *stop.cause() == Cause::Interrupted {
            self.interrupt().clear();
        }
        self.is_out_of_memory.set(false);
        self.release_abandoned();
    }

    /// A handle with which any thread can stop the program.
    pub fn interrupt(&self) -> Interrupt {
        Interrupt::new(self.interrupt_check.clone())
    }

    pub fn set_fuel(&mut self, fuel: Option<u64>) {
        self.fuel.set(fuel.unwrap_or(u64::MAX));
        self.has_fuel = fuel.is_some();
        if let Some(jit) = self.jit.as_mut().filter(|_| fuel.is_some()) {
            jit.meter(&self.statics);
        }
    }

    /// The value in a static slot.
    pub fn slot(&self, slot: u32) -> Borrowed<'_> {
        Borrowed::new(self.statics[slot as usize])
    }

    /// The work of [`Self::call`].
    pub(crate) fn call_function(&mut self, function: Owned, arguments: Vec<Owned>) -> Result<Owned, Stop> {
        self.is_out_of_memory.set(false);
        self.refresh_interrupt_check();
        let outcome = self.run(function.0, arguments.into_iter().map(|argument| argument.0));
        match (outcome, self.run_cancels()) {
            (Ok(value), Ok(())) => Ok(Owned(value)),
            (Ok(value), Err(stop)) => {
                self.release_value(value);
                self.discard_cancels();
                Err(stop)
            }
            (Err(stop), _) => Err(stop),
        }
    }

    /// Ends the program: lets go of all that it holds. The `cancel` clauses that this makes due run if it
    /// `may_run`, which it does not after a limit. Nothing can be called afterwards.
    pub fn finish(&mut self, may_run: bool) -> Result<(), Stop> {
        let mut outcome = if may_run { self.run_cancels() } else { Ok(()) };
        for unit in self.units.clone().iter().rev().filter(|_| may_run) {
            outcome = self.release_lets(unit, outcome);
        }
        self.clear();
        self.finishers.drain(..).map(|finisher| finisher()).fold(outcome, Result::and)
    }

    /// Lets go of a unit's top-level `let`s. The `cancel` clauses that this makes due run until something fails.
    fn release_lets(&mut self, unit: &Unit, mut outcome: Result<(), Stop>) -> Result<(), Stop> {
        // Newest first, since a clause can use only those that were there before its own.
        for (index, _) in
            unit.statics.iter().enumerate().rev().filter(|(_, value)| matches!(value, Static::Unset))
        {
            self.empty_slot(unit.first_static as usize + index);
            outcome = outcome.and_then(|()| self.run_cancels());
        }
        outcome
    }

    pub(crate) fn empty_slot(&mut self, slot: usize) {
        let value = std::mem::replace(&mut self.statics[slot], Value::UNIT);
        self.release_value(value);
    }

    fn clear(&mut self) {
        self.release_abandoned();
        while let Some(value) = self.statics.pop() {
            self.release_value(value);
        }
        self.discard_cancels();
        self.pool.clear(&self.heap);
    }

    pub fn statistics(&self) -> Statistics {
        let live_objects = self.heap.live_objects() + self.pool.in_use();
        Statistics {
            peak_heap_bytes: self.heap.peak_bytes(),
            live_objects,
            bytes_copied: self.bytes_copied.get(),
            ..self.statistics
        }
    }

    pub fn shapes(&self) -> &[Arc<Shape>] {
        self.units.last().map_or(&[], |unit| &unit.shapes)
    }

    pub(crate) fn shape(&self, shape: ShapeId) -> &Shape {
        &self.shapes()[shape as usize]
    }

    pub(crate) fn operations(&self) -> &[Arc<Operation>] {
        self.units.last().map_or(&[], |unit| &unit.operations)
    }

    pub(crate) fn data_types(&self) -> &[Arc<crate::bytecode::DataType>] {
        self.units.last().map_or(&[], |unit| &unit.data_types)
    }

    /// The unit that holds an instruction, and the instruction's index there.
    pub(crate) fn locate(&self, ip: Ip) -> Option<(&Arc<Unit>, usize)> {
        self.units
            .iter()
            .zip(&self.starts)
            .rev()
            .find_map(|(unit, &start)| Some((unit, ip.index_in(unit, start)?)))
    }

    pub fn out_of_memory(&self) -> Stop {
        Stop::new(Cause::OutOfMemory(self.heap.max_bytes()))
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.clear();
    }
}
