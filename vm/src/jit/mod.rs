//! Translates verified bytecode to native code, a few functions at a time, as they are first called.
//!
//! Native code keeps frames, closures and continuations exactly as the interpreter does, so either can take over from
//! the other. `docs/native-code.md` describes the conventions.
//!
//! ```text
//! a machine's region:  | copy of the bytecode | closure and return table | call table | code ...
//! ```

mod batch;
mod bindings;
mod flow;
mod ir;
mod layout;
mod listing;
mod routines;
mod sequences;
mod survey;
mod translate;
mod x64;

pub(crate) use survey::Survey;

use crate::bytecode::Unit;
use crate::raw::code::Ip;
use crate::raw::executable::{PAGE, Region, has_shadow_stack};
use crate::raw::value::Value;
use crate::{Engine, Limits};
use batch::{Batch, Export, Routine, Settings};
use hashbrown::{HashMap, HashSet};
use ir::{Op, Target};
use layout::Tables;
use listing::Listing;
use std::any::Any;
use std::sync::Arc;
use survey::function_around;
use translate::{Surroundings, translate};
use x64::Encoder;

/// The least room for bytecode, and the most.
const BYTECODE_ROOM: std::ops::RangeInclusive<usize> = 1 << 20..=64 << 20;
/// The room for the bytecode of many units. Each takes at least a page for its code, so this is enough for 200,000.
const SESSION_ROOM: usize = 32 << 20;
/// How much larger the room for code is. With the most room, all of a region is within reach of a 32-bit distance.
const CODE_FACTOR: usize = 24;
/// A function is translated with those that it leads to, up to this many units of bytecode in all.
const BATCH_UNITS: usize = 4000;

/// In place of a landing: there is none, or the function that starts here has no code yet.
const NO_LANDING: u32 = 0;
const UNTRANSLATED: u32 = 1;

/// A unit that has a copy in the region.
struct Loaded {
    unit: Arc<Unit>,
    survey: Arc<Survey>,
    /// The address of the copy.
    start: usize,
    /// By function: where its code is called, if it has any.
    entries: Vec<Option<Target>>,
}

/// A machine's native code.
pub(crate) struct Jit {
    region: Region,
    settings: Settings,
    /// Whether native code runs. Once something cannot be translated or installed, the interpreter runs for good.
    pub is_on: bool,
    /// For each unit of bytecode in the region: the offset of the code where Rust can start its instruction.
    landings: Vec<u32>,
    units: Vec<Loaded>,
    routines: HashMap<Routine, Target>,
    /// The addresses of [`Routine::Enter`] and [`Routine::Halt`].
    pub trampoline: usize,
    pub halt: usize,
    /// The return address of a segment's first frame.
    pub bottom: Ip,
    /// Whether to tell Linux's `perf` the names of the functions.
    has_perf_map: bool,
    /// A panic that is on its way from a Rust function, past native code, to whoever started the run.
    pub panic: Option<Box<dyn Any + Send>>,
}

impl Jit {
    /// `None` if this machine is to have no native code. `flag` is the address of its request for an interrupt check.
    pub fn new(limits: &Limits, first: &Unit, flag: usize) -> Option<Box<Self>> {
        let least =
            (4 * first.code.len()).next_multiple_of(PAGE).clamp(*BYTECODE_ROOM.start(), *BYTECODE_ROOM.end());
        let has_return_stack = match limits.engine {
            Engine::Native => !has_shadow_stack(),
            Engine::PlainJumps => false,
            Engine::Interpreter => return None,
        };
        let mut sizes = limits.has_many_units.then_some(least.max(SESSION_ROOM)).into_iter().chain([least]);
        let (mut region, size) =
            sizes.find_map(|size| Some((Region::reserve(3 * size, CODE_FACTOR * size)?, size)))?;
        let (bottom_code, leave) = Ip::bottom_code();
        let (start, tables) = (region.address(), Tables { size });
        region.write(start, &bottom_code);
        let mut jit = Box::new(Self {
            region,
            settings: Settings { tables, flag, is_metered: limits.fuel.is_some(), has_return_stack },
            is_on: true,
            landings: vec![NO_LANDING; bottom_code.len()],
            units: Vec::new(),
            routines: HashMap::new(),
            trampoline: 0,
            halt: 0,
            bottom: Ip::at(start + 2 * leave),
            has_perf_map: limits.has_perf_map,
            panic: None,
        });
        let mut batch = Batch::new(jit.settings, HashMap::new());
        for routine in [Routine::Enter, Routine::Halt, Routine::Apply] {
            batch.routine(routine);
        }
        let bottom = batch.routine(Routine::Bottom);
        batch
            .defaults
            .push((jit.bottom.address().wrapping_add_signed(tables.return_point() as isize), bottom));
        jit.install(batch, Encoder::new(jit.region.next_code()), Listing::default())?;
        (jit.trampoline, jit.halt) = (jit.routine(Routine::Enter), jit.routine(Routine::Halt));
        Some(jit)
    }

    /// The address of a routine that has been installed.
    fn routine(&self, routine: Routine) -> usize {
        let Target::Code(address) = self.routines[&routine] else {
            unreachable!("{routine:?} is not installed")
        };
        address
    }

    /// Copies a unit into the region, and gives the start of the copy. `None` if there is no room.
    pub fn load(&mut self, unit: &Arc<Unit>, survey: Arc<Survey>) -> Option<Ip> {
        let first = self.landings.len();
        if !self.is_on || 2 * (first + unit.code.len()) + 8 > self.settings.tables.size {
            return None;
        }
        let start = self.region.address() + 2 * first;
        self.region.write(start, &unit.code);
        self.landings.resize(first + unit.code.len(), NO_LANDING);
        self.units.push(Loaded { unit: unit.clone(), survey, start, entries: Vec::new() });
        self.forget_code(self.units.len() - 1);
        Some(Ip::at(start))
    }

    /// Takes back the last unit, if it has a copy here. Its code stays, and is never run again.
    pub fn unload(&mut self, unit: &Arc<Unit>) {
        if self.units.pop_if(|last| Arc::ptr_eq(&last.unit, unit)).is_some() {
            self.landings.truncate(self.landings.len() - unit.code.len());
        }
    }

    /// Native code that is running goes on only until it next hands over to the interpreter.
    pub fn stop(&mut self) {
        self.is_on = false;
        self.landings.fill(NO_LANDING);
    }

    /// Marks every function of a unit as having no code.
    fn forget_code(&mut self, unit: usize) {
        let (in_rust, loaded) = (self.routine(Routine::Apply), &mut self.units[unit]);
        let first = (loaded.start - self.region.address()) / 2;
        loaded.entries = vec![None; loaded.unit.functions.len()];
        for function in &loaded.unit.functions {
            let entry = loaded.start + 2 * function.entry as usize;
            self.region.write(entry.wrapping_add_signed(self.settings.tables.closure() as isize), &[in_rust]);
            self.landings[first + function.entry as usize] = UNTRANSLATED;
        }
    }

    /// Replaces all the code by code that counts fuel. None of it may be running, but continuations may return to it.
    pub fn meter(&mut self, statics: &[Value]) {
        if std::mem::replace(&mut self.settings.is_metered, true) || !self.is_on {
            return;
        }
        self.landings.fill(NO_LANDING);
        for unit in 0..self.units.len() {
            let entries = self.units[unit].entries.iter().enumerate();
            let translated: Vec<_> =
                entries.filter_map(|(function, entry)| entry.map(|_| function)).collect();
            self.forget_code(unit);
            if self.translate(unit, &translated, statics).is_none() {
                return self.stop();
            }
        }
    }

    /// Where native code can take over at an instruction, with every register in the frame. If a function starts there,
    /// it has code from now on.
    #[inline(always)]
    pub fn landing(&mut self, ip: Ip, statics: &[Value]) -> Option<usize> {
        let index = ip.address().wrapping_sub(self.region.address()) / 2;
        match *self.landings.get(index)? {
            NO_LANDING => None,
            UNTRANSLATED => self.first_call(ip, statics),
            offset => Some(self.region.address() + offset as usize),
        }
    }

    #[cold]
    fn first_call(&mut self, entry: Ip, statics: &[Value]) -> Option<usize> {
        let unit = self.units.iter().rposition(|loaded| loaded.start <= entry.address())?;
        let functions = self.units[unit].batch_from(entry.address());
        if self.translate(unit, &functions, statics).is_none() {
            self.stop();
        }
        self.landing(entry, statics)
    }

    fn translate(&mut self, unit: usize, functions: &[usize], statics: &[Value]) -> Option<()> {
        let mut batch = Batch::new(self.settings, std::mem::take(&mut self.routines));
        let (mut encoder, mut listing) = (Encoder::new(self.region.next_code()), Listing::default());
        let loaded = &mut self.units[unit];
        functions.iter().for_each(|&function| loaded.entries[function] = Some(batch.label().into()));
        loaded.encode(functions, statics, &mut batch, &mut encoder, &mut listing);
        for &function in functions {
            loaded.entries[function] = loaded.entries[function].map(|entry| resolve(entry, &encoder));
        }
        self.install(batch, encoder, listing)
    }

    /// Adds the routines that a batch wants, makes it executable, and fills the tables.
    fn install(&mut self, mut batch: Batch, mut encoder: Encoder, mut listing: Listing) -> Option<()> {
        encode_routines(&mut batch, &mut encoder, &mut listing);
        let installed = self.region.install(encoder.finish());
        self.routines = batch.routines;
        self.routines.values_mut().for_each(|routine| *routine = resolve(*routine, &encoder));
        installed?;
        for (slot, target) in batch.defaults {
            if let Target::Code(address) = resolve(target, &encoder) {
                self.region.write(slot, &[address]);
            }
        }
        for (export, label) in batch.exports {
            let (address, start) = (encoder.address(label), self.region.address());
            match export {
                Export::Slot(slot) => self.region.write(slot, &[address]),
                Export::Landing(ip) => self.landings[(ip - start) / 2] = (address - start) as u32,
            }
        }
        if self.has_perf_map {
            listing.tell_perf(encoder.position());
        }
        Some(())
    }

    /// The code of every function of the last unit, as text. It is translated afresh, and is not installed.
    pub fn listing(&self, statics: &[Value]) -> Option<String> {
        let last = self.units.last()?;
        let mut batch = Batch::new(self.settings, HashMap::new());
        let entries = last.entries.iter().map(|_| Some(batch.label().into())).collect();
        let loaded =
            Loaded { unit: last.unit.clone(), survey: last.survey.clone(), start: last.start, entries };
        let (mut encoder, mut listing) = (Encoder::new(self.region.next_code()), Listing::with_operations());
        let functions: Vec<_> = (0..loaded.entries.len()).collect();
        loaded.encode(&functions, statics, &mut batch, &mut encoder, &mut listing);
        encode_routines(&mut batch, &mut encoder, &mut listing);
        Some(listing.text(&loaded.unit, loaded.start, &mut encoder))
    }
}

impl Loaded {
    /// The function that starts at an address, and the nearest of those that it leads to and that have no code.
    fn batch_from(&self, entry: usize) -> Vec<usize> {
        let functions = &self.unit.functions;
        if self.unit.code.len() <= BATCH_UNITS {
            return (0..functions.len()).filter(|&function| self.entries[function].is_none()).collect();
        }
        let size = |function: usize| (functions[function].end - functions[function].entry) as usize;
        let mut batch = vec![function_around(&self.unit, (entry - self.start) / 2)];
        let (mut units, mut next, mut seen) = (size(batch[0]), 0, HashSet::<usize>::from([batch[0]]));
        while let Some(&caller) = batch.get(next) {
            for &named in &self.survey.facts[caller].named {
                if self.entries[named].is_none() && units + size(named) <= BATCH_UNITS && seen.insert(named) {
                    units += size(named);
                    batch.push(named);
                }
            }
            next += 1;
        }
        batch
    }

    fn encode(
        &self,
        functions: &[usize],
        statics: &[Value],
        batch: &mut Batch,
        encoder: &mut Encoder,
        listing: &mut Listing,
    ) {
        let (Self { unit, survey, start, entries }, has_notes) = (self, listing.has_operations());
        let around = Surroundings { unit, survey, start: *start, entries, statics, has_notes };
        let mut ops = Vec::new();
        for &function in functions {
            translate(batch, &around, function);
            listing.begin(unit.functions[function].name.clone(), encoder.position());
            flush(batch, &mut ops, encoder, listing);
        }
    }
}

fn flush(batch: &mut Batch, ops: &mut Vec<Op>, encoder: &mut Encoder, listing: &mut Listing) {
    ops.clear();
    batch.drain_into(ops);
    encoder.encode(ops, batch.label_count(), |op, address| listing.add(op, address));
}

fn encode_routines(batch: &mut Batch, encoder: &mut Encoder, listing: &mut Listing) {
    let mut ops = Vec::new();
    while let Some((routine, label)) = batch.wanted.pop() {
        batch.push(Op::Align);
        batch.bind(label);
        batch.write_routine(routine);
        listing.begin(format!("routine {routine:?}").into(), encoder.position());
        flush(batch, &mut ops, encoder, listing);
    }
}

/// A target that stays right after its batch is gone.
fn resolve(target: Target, encoder: &Encoder) -> Target {
    if let Target::Label(label) = target { Target::Code(encoder.address(label)) } else { target }
}
