//! Code that is translated and installed together.

use super::ir::{Builder, Label, Op, Target};
use super::layout::Tables;
use hashbrown::HashMap;

/// Code that all the functions of a machine share. Each is made when it is first needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Routine {
    /// Where Rust starts native code.
    Enter,
    /// Returns to Rust when the run is over.
    Halt,
    /// Has the interpreter run from the instruction in `A`, with every register in the frame.
    Exit,
    /// Goes on from where the interpreter's handler has stopped.
    Continue,
    /// Where the first frame of a segment returns to.
    Bottom,
    /// Has Rust start the function in `A`, whose parameters are in the frame.
    Start,
    /// As `Start`, for a function that has no code yet, with `B` arguments still in the homes.
    Untranslated { is_called: bool },
    /// Has Rust call the closure in `A`. `B` is twice the number of arguments, plus one if the caller keeps it.
    Apply,
    /// Calls the continuation in `A`.
    Resume { keeps: bool },
    /// Has Rust perform an operation with so many arguments.
    Perform(u32),
    /// Captures a continuation for the handler that `C` found, and calls its clause after so many arguments.
    Capture(u32),
    /// Is called to point `C` at the handler of the operation in `A`, which is not in the cache.
    Search { keeps_floats: bool },
    /// Is called to trade the shared object in `A` for a copy. If that fails, `A` is zero.
    Unshare { keeps_floats: bool },
    /// Is called to load `C` with what the logic variable in `A` is bound to.
    Glance,
    /// Is called to free the object in `A`, whose count has reached zero.
    Free { keeps_floats: bool },
    /// Is called to give the cell in `B` back to the system's allocator. It keeps `A`.
    FreeCell,
}

/// What the machine has to be told about a label, once it has an address.
#[derive(Clone, Copy)]
pub enum Export {
    /// The address goes in the slot of a table that is at this address.
    Slot(usize),
    /// Rust may start native code here, for the instruction at this address, with every register in the frame.
    Landing(usize),
}

/// What all the code of one machine has in common.
#[derive(Clone, Copy)]
pub struct Settings {
    pub tables: Tables,
    /// The address of the flag that asks for an interrupt check.
    pub flag: usize,
    /// Whether the code counts fuel.
    pub is_metered: bool,
    /// Whether a function may return to an address that no call of the processor pushed.
    pub has_return_stack: bool,
}

pub struct Batch {
    pub builder: Builder,
    pub settings: Settings,
    /// Those of earlier batches too.
    pub routines: HashMap<Routine, Target>,
    /// The routines that have a label and no code yet.
    pub wanted: Vec<(Routine, Label)>,
    pub exports: Vec<(Export, Label)>,
    /// The slots of functions that this code calls and that have none yet, each with what stands in for it.
    pub defaults: Vec<(usize, Target)>,
}

impl Batch {
    pub fn new(settings: Settings, routines: HashMap<Routine, Target>) -> Self {
        Self {
            builder: Builder::default(),
            settings,
            routines,
            wanted: Vec::new(),
            exports: Vec::new(),
            defaults: Vec::new(),
        }
    }

    /// The builder's, here so that an operation can be made from the settings as it is pushed.
    pub fn push(&mut self, op: Op) {
        self.builder.push(op);
    }

    pub fn routine(&mut self, routine: Routine) -> Target {
        *self.routines.entry(routine).or_insert_with(|| {
            let label = self.builder.label();
            self.wanted.push((routine, label));
            label.into()
        })
    }

    pub fn jump_to(&mut self, routine: Routine) {
        let target = self.routine(routine);
        self.builder.jump(target);
    }

    /// Exports this place.
    pub fn export(&mut self, export: Export) {
        let label = self.builder.here();
        self.exports.push((export, label));
    }
}

impl std::ops::Deref for Batch {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl std::ops::DerefMut for Batch {
    fn deref_mut(&mut self) -> &mut Builder {
        &mut self.builder
    }
}
