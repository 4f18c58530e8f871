//! Runs the stages in order. A [`Compiler`] keeps what they have made, so that more source can be added to a
//! program that is already running, as the REPL does.

use crate::diagnostic::Diagnostic;
use crate::emit::{self, Slots};
use crate::lower::{self, Checked};
use crate::matches::{self, Decisions};
use crate::names::{
    EffectId, EffectKind, Files, GlobalId, GlobalKind, Library, ModuleId, Names, Namespace, Resolver, Target,
};
use crate::protocols::Protocols;
use crate::types::Typing;
use crate::{core, counting, instrument, optimise, unused};
use bumpalo::Bump;
use segue_vm::bytecode::{MAX_IDENTITIES, Operation, Shape, Unit, shape};

/// The effects that the standard host handles.
pub const HOST_EFFECTS: [&str; 5] = ["Console", "File", "Process", "Clock", "Random"];

/// The stages recurse as deep as the source nests. This is room for the limit several times over, even in a
/// debug build; only what is used is ever mapped.
const STACK_BYTES: usize = if cfg!(feature = "small-stack") { 16 << 20 } else { 512 << 20 };

/// Runs something that parses, checks or compiles, on a stack that is large enough for any input.
pub fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> std::io::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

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

/// A clone is a point to go back to: after an error, the compiler that had it is good for no further source.
#[derive(Clone)]
pub struct Compiler<'a> {
    pub resolver: Resolver<'a>,
    pub typing: Typing<'a>,
    /// Off at the REPL, where any name may yet be used.
    pub warns_of_unused: bool,
    /// For the profiler, which counts operations: the optimiser leaves each one a `perform`.
    pub keeps_operations: bool,
    decisions: Decisions<'a>,
    protocols: Protocols,
    natives: &'static [segue_vm::Native],
    /// The top-level `let`s that are checked and that no unit runs yet, in order.
    unset: Vec<GlobalId>,
    slots: Slots,
}

impl<'a> Compiler<'a> {
    pub fn new(arena: &'a Bump, files: &'a dyn Files, library: Library) -> Self {
        let resolver = Resolver::new(arena, files, library);
        let mut typing = Typing::default();
        // Only the prelude has been declared so far, with its inner modules.
        let effects = &resolver.names.effects;
        typing.host_effects =
            effects.ids().filter(|&id| HOST_EFFECTS.contains(&effects[id].name.text)).collect();
        Self {
            resolver,
            typing,
            warns_of_unused: true,
            keeps_operations: false,
            decisions: Decisions::new(),
            protocols: Protocols::default(),
            natives: library.natives,
            unset: Vec::new(),
            slots: Slots::default(),
        }
    }

    pub fn names(&self) -> &Names<'a> {
        &self.resolver.names
    }

    /// The last function or `let` of a name that a module declares.
    pub fn global(&self, module: ModuleId, name: &str) -> Option<GlobalId> {
        if let Target::Global(global) = self.names().declared_in(module, Namespace::Value, name)? {
            Some(global)
        } else {
            None
        }
    }

    /// Checks all that has been added since the last check. The host runs the `entries`, so they may use its
    /// effects. What has errors must not be compiled.
    pub fn check(&mut self, entries: &[GlobalId]) -> Vec<Diagnostic> {
        self.check_hosted(entries, [])
    }

    /// As [`Self::check`], for a host that also implements more effects, each named as a module sees it.
    pub fn check_hosted<'n>(
        &mut self,
        entries: &[GlobalId],
        effects: impl IntoIterator<Item = (ModuleId, &'n str)>,
    ) -> Vec<Diagnostic> {
        let globals = self.resolver.finish();
        let mut diagnostics = std::mem::take(&mut self.resolver.diagnostics);
        for (module, name) in effects {
            if !self.resolver.is_incomplete {
                diagnostics.extend(self.add_host_effect(module, name).err().map(|diagnostic| *diagnostic));
            }
        }
        let names = &self.resolver.names;
        if names.constructors.len().max(names.operations.len()) > MAX_IDENTITIES - 100 {
            diagnostics.push(
                Diagnostic::error("the program has too many constructors or operations").hint("split it up"),
            );
        }
        if !std::mem::take(&mut self.resolver.is_incomplete) {
            diagnostics.extend(self.typing.check(names, &globals, entries));
        }
        // With no error to account for it, the checker has lost track, and the machine must not trust it.
        if let Some(span) = self.typing.first_untyped.take()
            && !diagnostics.iter().any(Diagnostic::is_error)
        {
            diagnostics.push(Diagnostic::error("internal error: this has no type").label(span, ""));
        }
        if !diagnostics.iter().any(Diagnostic::is_error) {
            diagnostics.extend(matches::check(names, &globals, &mut self.decisions));
        }
        if !diagnostics.iter().any(Diagnostic::is_error) {
            diagnostics.extend(self.protocols.check(names, &self.typing, &globals));
        }
        if !diagnostics.iter().any(Diagnostic::is_error) {
            if self.warns_of_unused {
                diagnostics.extend(unused::warnings(names, &self.typing, |file| !file.is_library));
            }
            self.unset.extend(globals.iter().filter(|&&global| {
                matches!(names.globals[global].kind, GlobalKind::Value(_) | GlobalKind::Part(..))
            }));
        }
        diagnostics.sort_by_key(Diagnostic::span);
        diagnostics
    }

    fn add_host_effect(&mut self, module: ModuleId, name: &str) -> Result<(), Box<Diagnostic>> {
        let names = &self.resolver.names;
        let refusal = Diagnostic::error(format!("the host cannot implement `{name}`"));
        let Some(Target::Effect(id)) = names.visible(module, u32::MAX, Namespace::Effect, name) else {
            return Err(Box::new(
                refusal.hint("the program's file has to declare it, or bring it in with `use`"),
            ));
        };
        let effect = &names.effects[id];
        let why = match effect.kind {
            _ if self.typing.host_effects.contains(&id) => return Ok(()),
            _ if names.modules[effect.module].is_library => "it belongs to the library",
            // The machine finds the host's functions by name.
            _ if HOST_EFFECTS.contains(&name) => "it has the name of a standard effect",
            _ if !effect.parameters.is_empty() => "it has type parameters",
            EffectKind::Ordinary => {
                self.typing.host_effects.push(id);
                return Ok(());
            }
            _ => "it is not an ordinary effect",
        };
        Err(Box::new(refusal.label(effect.name.span, why).hint("declare a plain effect for the host")))
    }

    fn core(&self, exports: &[GlobalId], options: Options) -> (lower::Lowered, Unit) {
        let checked = Checked {
            names: self.names(),
            typing: &self.typing,
            decisions: &self.decisions,
            natives: self.natives,
            first_domain: self.slots.domain_count,
        };
        let (mut lowered, unit) = (lower::lower(checked, &self.unset, exports), self.tables());
        lowered.program.operations = unit.operations.clone();
        if let Some(narrowing) = &lowered.narrowing {
            instrument::instrument(&mut lowered.program, narrowing, self.natives);
        }
        if options.optimises {
            // Narrowing inside a clause has to happen in the clause's own context.
            let may_inline_clauses =
                options.is_whole_program && !lowered.program.has_logic_variables && !self.keeps_operations;
            optimise::optimise(&mut lowered.program, may_inline_clauses);
        }
        (lowered, unit)
    }

    /// The program in the core language, as text.
    pub fn core_text(&self, exports: &[GlobalId], options: Options) -> String {
        let (lowered, tables) = self.core(exports, options);
        core::print(&lowered.program, &tables)
    }

    /// Compiles the `let`s that have not run, and all that they and `exports` need. A machine has to load
    /// every unit that this gives, in order.
    pub fn compile(&mut self, exports: &[GlobalId], options: Options) -> Result<Compiled, Box<Diagnostic>> {
        let (lower::Lowered { mut program, cancel_effects, .. }, mut unit) = self.core(exports, options);
        let may_borrow = options.optimises && options.is_whole_program && !program.has_logic_variables;
        counting::insert(&mut program, self.natives, may_borrow);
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

    /// A unit with no code, which describes every shape and operation.
    fn tables(&self) -> Unit {
        let names = self.names();
        let declared = names.constructors.values().map(|constructor| Shape {
            name: constructor.declaration.name.text.into(),
            type_name: constructor.data.map_or("", |data| names.data[data].declaration.name.text).into(),
            field_names: constructor
                .declaration
                .fields
                .iter()
                .filter_map(|field| Some(field.name?.text.into()))
                .collect(),
            is_queue: constructor.declaration.name.text == "Queue"
                && constructor.data.is_some_and(|data| names.modules[names.data[data].module].is_library),
        });
        let operations = names.operations.values().map(|operation| {
            let listed = operation
                .signature
                .result
                .row
                .into_iter()
                .flat_map(|row| row.effects)
                .filter_map(|effect| names.effect(effect.path.id));
            let raises = listed.filter_map(|effect| match names.effects[effect].kind {
                EffectKind::Exception(payload) => Some(payload.shape()),
                _ => None,
            });
            Operation {
                name: format!(
                    "{}.{}",
                    names.effects[operation.effect].name.text, operation.signature.name.text
                )
                .into(),
                is_host: self.typing.host_effects.contains(&operation.effect),
                raises: raises.collect(),
            }
        });
        let own = ["Env"].map(|name| Operation { name: name.into(), ..Operation::default() });
        Unit {
            shapes: shape::builtin().into_iter().chain(declared).collect(),
            operations: own.into_iter().chain(operations).collect(),
            natives: self.natives,
            targets: names
                .elaborations
                .iter()
                .map(|head| head.targets.iter().map(|target| target.0).collect())
                .collect(),
            data_types: if names.has_logic_variables {
                lower::data_types(names, &self.typing)
            } else {
                Vec::new()
            },
            ..Unit::default()
        }
    }

    /// A file's source, with the elaborations that each implicit `elab` chose written out.
    pub fn explicit_source(&self, module: ModuleId) -> String {
        let names = self.names();
        let Some(file) = &names.modules[module].file else { return String::new() };
        let (mut text, mut copied) = (String::new(), 0);
        let mut elabs: Vec<_> = names
            .implicit_elabs
            .iter()
            .filter(|(_, elab)| names.sources.file(elab.keyword).is_some_and(|own| own.start == file.start))
            .collect();
        elabs.sort_by_key(|(_, elab)| elab.keyword);
        for (node, elab) in elabs {
            let chosen = self.typing.chosen_elaborations.get(node).into_iter().flatten();
            let written: Vec<_> =
                chosen.map(|&target| format!("elab[{}]", names.name_of(target).text)).collect();
            // With nothing to elaborate it stays, since it also says how far its operand reaches.
            if !written.is_empty() {
                let range = file.range(elab.keyword);
                text.extend([&file.text[copied..range.start], &written.join(" ")]);
                copied = range.end;
            }
        }
        text + &file.text[copied..]
    }
}
