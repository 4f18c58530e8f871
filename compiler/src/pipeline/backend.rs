//! Runs the stages from the typed tree to bytecode.

use super::compiler::Compiler;
use crate::diagnostic::Diagnostic;
use crate::names::{EffectId, GlobalId};
use crate::{core, counting, emit, instrument, lower, optimise, unboxing};
use segue_vm::bytecode::Unit;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub optimises: bool,
    /// Whether the unit is all the code that its machine will run.
    pub is_whole_program: bool,
}

pub struct Compiled {
    pub unit: Unit,
    /// The slot of a closure that runs the top-level `let`s.
    pub start: u32,
    /// For each global that was asked for, the slot of a closure that gives its value once `start` has run.
    pub exports: Vec<u32>,
    /// The effects that `cancel` clauses may send straight to the host.
    pub cancel_effects: Vec<EffectId>,
}

/// Checks the core after each stage, in builds with debug assertions.
struct Verification(Option<core::Verifier<'static>>);

impl Verification {
    fn new(lowered: &core::Program, natives: &'static [segue_vm::Native]) -> Self {
        let verification = Self(cfg!(debug_assertions).then(|| core::Verifier::new(lowered, natives)));
        verification.after("lower", lowered);
        verification
    }

    fn after(&self, stage: &str, program: &core::Program) {
        if let Some(Err(failure)) = self.0.as_ref().map(|verifier| verifier.verify(program)) {
            panic!("the core is not well formed after `{stage}`: {failure}");
        }
    }
}

impl Compiler<'_> {
    fn core(&self, exports: &[GlobalId], options: Options) -> (lower::Lowered, Unit, Verification) {
        let (checked, natives) = (self.checked(), self.natives);
        let input = lower::Input {
            checked,
            decisions: &self.decisions,
            natives,
            first_domain: self.slots.domain_count,
        };
        let mut lowered = lower::lower(input, &self.unset, exports);
        let unit = lower::tables(checked, &self.typing.host_effects, natives, &self.slots.tables);
        lowered.program.operations = unit.operations.clone();
        let mut verification = Verification::new(&lowered.program, natives);
        if let Some(narrowing) = &lowered.narrowing {
            instrument::instrument(&mut lowered.program, narrowing, natives, options.is_whole_program);
            verification.after("instrument", &lowered.program);
        }
        if options.optimises {
            let scope = optimise::Scope {
                is_whole_program: options.is_whole_program,
                keeps_operations: self.keeps_operations,
            };
            verification.0.iter_mut().for_each(|verifier| verifier.allow_inlined_clauses(&lowered.program));
            optimise::optimise(&mut lowered.program, natives, scope);
            verification.after("optimise", &lowered.program);
        }
        (lowered, unit, verification)
    }

    /// The program in the core language, as text.
    pub fn core_text(&self, exports: &[GlobalId], options: Options) -> String {
        let (lowered, tables, _) = self.core(exports, options);
        core::print(&lowered.program, &tables)
    }

    /// Compiles the `let`s that have not run, and all that they and `exports` need. A machine has to load
    /// every unit that this gives, in order.
    pub fn compile(&mut self, exports: &[GlobalId], options: Options) -> Result<Compiled, Box<Diagnostic>> {
        let (lower::Lowered { mut program, cancel_effects, .. }, mut unit, mut verification) =
            self.core(exports, options);
        program.functions.values_mut().for_each(|function| core::scopes::introduce(function, self.natives));
        unboxing::unbox(&mut program, &mut unit, options.is_whole_program, options.optimises);
        verification.0.iter_mut().for_each(core::Verifier::expect_unboxed);
        verification.after("unboxing", &program);
        counting::insert(&mut program, self.natives, options.optimises);
        verification.after("counting", &program);
        let globals: Vec<_> =
            self.unset.extract_if(.., |global| program.initialisers.contains_key(global)).collect();
        let mut exports = emit::emit(program, &globals, &mut self.slots, &mut unit)?;
        Ok(Compiled {
            unit,
            start: exports.remove(0),
            exports,
            cancel_effects: cancel_effects.into_iter().collect(),
        })
    }

    /// Compiles as [`Self::compile`] does, and then forgets the unit, so that one checked program can be
    /// compiled in several ways for several machines.
    pub fn compile_apart(
        &mut self,
        exports: &[GlobalId],
        options: Options,
    ) -> Result<Compiled, Box<Diagnostic>> {
        let before = (self.unset.clone(), self.slots.clone());
        let compiled = self.compile(exports, options);
        (self.unset, self.slots) = before;
        compiled
    }
}
