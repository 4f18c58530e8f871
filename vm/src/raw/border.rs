//! The border of the crate: the six functions whose callers promise what the machine cannot check.
//!
//! Values carry neither a type nor the name of their machine, because checking either would cost time at every
//! instruction. So each way of giving a machine code or values is an `unsafe fn`, and all else relies on these.

use crate::{HostTable, Limits, Machine, Owned, SealedUnit, Stop};

impl Machine {
    /// A machine with no program.
    ///
    /// # Safety
    /// Values stay with their machine. Each [`Owned`] and [`crate::Borrowed`] that comes from this machine, also one
    /// inside a [`Stop`], is given to no other machine, and is not used once this one has been dropped.
    ///
    /// ```compile_fail,E0133
    /// let machine = segue_vm::Machine::new(Default::default());
    /// ```
    pub unsafe fn new(limits: Limits) -> Box<Self> {
        Self::empty(limits)
    }

    /// Verifies a unit, and makes its constants. The verifier checks the form of the code, but not its types.
    ///
    /// # Safety
    /// - The code is well typed and counts its references rightly, as the compiler's output does for a program that
    ///   passed the type checker.
    /// - It was compiled to follow just the units that this machine holds, and those have run to fill their slots.
    /// - Each of its native functions keeps the [contract of a Rust function](crate::Call#contract).
    ///
    /// ```compile_fail,E0133
    /// fn load(machine: &mut segue_vm::Machine, unit: &segue_vm::SealedUnit) {
    ///     machine.load(unit).unwrap();
    /// }
    /// ```
    pub unsafe fn load(&mut self, unit: &SealedUnit) -> Result<(), Stop> {
        self.add_unit(unit)
    }

    /// Takes a unit back if it is the last, so that another can take its place.
    ///
    /// # Safety
    /// No value that the host has got from the machine since the unit was loaded is used afterwards: it may point
    /// into the unit's code. The earlier units hold no such value, since their slots were filled before it came.
    ///
    /// ```compile_fail,E0133
    /// fn unload(machine: &mut segue_vm::Machine, unit: &segue_vm::SealedUnit) {
    ///     machine.unload(unit).unwrap();
    /// }
    /// ```
    pub unsafe fn unload(&mut self, unit: &SealedUnit) -> Result<(), Stop> {
        self.remove_unit(&unit.unit)
    }

    /// Lets go of the value of a top-level `let`, and runs the `cancel` clauses that this makes due.
    ///
    /// # Safety
    /// The slot is that of a top-level `let`, and nothing reads it afterwards: no later unit, and no function, closure
    /// or resumption that can still run.
    ///
    /// ```compile_fail,E0133
    /// fn release(machine: &mut segue_vm::Machine) {
    ///     machine.release_let(0).unwrap();
    /// }
    /// ```
    pub unsafe fn release_let(&mut self, slot: u32) -> Result<(), Stop> {
        self.empty_slot(slot as usize);
        self.run_cancels()
    }

    /// Gives the machine the functions of a host, in place of any earlier ones for the same operations.
    ///
    /// # Safety
    /// Each function keeps the [contract of a Rust function](crate::Call#contract) for the host operation of its
    /// name, in every unit that the machine holds or will load.
    ///
    /// ```compile_fail,E0133
    /// fn install(machine: &mut segue_vm::Machine) {
    ///     machine.install(Default::default());
    /// }
    /// ```
    pub unsafe fn install(&mut self, table: HostTable) {
        self.add_host(table);
    }

    /// Calls a function.
    ///
    /// # Safety
    /// - `function` is a function of the program, and there is one argument of the right type for each parameter.
    /// - Its effects are those of the host. If the host lacks one of those, performing it is only a fault.
    /// - The top-level `let`s that it uses have run to their end, and [`Machine::finish`] has not been called.
    ///
    /// ```compile_fail,E0133
    /// fn call(machine: &mut segue_vm::Machine) {
    ///     machine.call(segue_vm::Owned::count(1), Vec::new()).unwrap();
    /// }
    /// ```
    pub unsafe fn call(&mut self, function: Owned, arguments: Vec<Owned>) -> Result<Owned, Stop> {
        self.call_function(function, arguments)
    }
}
