//! A program's files, its definitions, and what running it takes.

use crate::names::{EffectId, GlobalId, GlobalKind, ModuleId};
use crate::source::{Sources, Span};
use crate::types::TypeId;
use crate::{Compiled, Compiler};
use std::path::Path;

/// A top-level function or `let`.
pub struct Definition {
    /// As another file would write it.
    pub name: String,
    /// Its type, as text.
    pub shown_type: String,
    /// Where its name is.
    pub span: Span,
}

/// What a host has to know to run a compiled file.
pub struct Entry {
    /// The names of the host's effects that `main` may use when it is called.
    pub effects: Vec<String>,
    /// Those that may be used whatever is called: by a `main` that is a `let`, and by `cancel` clauses.
    pub ambient_effects: Vec<String>,
    /// Whether `main` is a function to call, and not a value to print.
    pub is_main_called: bool,
    pub is_elaine: bool,
}

impl Compiler<'_> {
    /// Adds a file that the user named. Its text is decoded already.
    pub fn add_file(&mut self, path: &Path, text: &str) -> Option<ModuleId> {
        self.resolver.add_root(path, text)
    }

    /// Every file that has been read, for showing spans.
    pub fn sources(&self) -> &Sources {
        &self.names().sources
    }

    /// The definitions of a checked file, those of its inner modules too.
    pub fn definitions(&self, file: ModuleId) -> Vec<Definition> {
        let names = self.names();
        let own = names.globals.iter().filter(|(_, global)| {
            let is_definition =
                matches!(global.kind, GlobalKind::Function(..) | GlobalKind::Value(_) | GlobalKind::Part(..));
            is_definition && global.name.text != "_" && names.file_module(global.module) == file
        });
        own.filter_map(|(id, global)| {
            let (name, span) = (names.qualified_name(id), global.name.span);
            Some(Definition { name, shown_type: self.shown_type(id)?, span })
        })
        .collect()
    }

    /// The type of a global that has been checked, as text.
    pub(super) fn shown_type(&self, global: GlobalId) -> Option<String> {
        Some(self.typing.show(self.names(), (*self.typing.globals.get(global)?)?))
    }

    pub fn entry(&self, file: ModuleId, main: Option<GlobalId>, compiled: &Compiled) -> Entry {
        let (names, typing) = (self.names(), &self.typing);
        let is_elaine = names.modules[file].is_elaine;
        let function = main.and_then(|main| typing.types.as_function(typing.globals[main]?));
        let called = function.filter(|function| function.parameters.is_empty() && !is_elaine);
        let hosted = |row: Option<TypeId>, others: &[EffectId]| {
            let labels = row.into_iter().flat_map(|row| typing.types.row(row).labels);
            let effects = labels.map(|label| label.effect).chain(others.iter().copied());
            let effects = effects.filter(|effect| typing.host_effects.contains(effect));
            effects.map(|effect| names.effects[effect].name.text.to_owned()).collect()
        };
        let computed = main.and_then(|main| typing.entry_rows.get(&main).copied());
        Entry {
            effects: hosted(called.as_ref().map(|function| function.row), &[]),
            ambient_effects: hosted(computed, &compiled.cancel_effects),
            is_main_called: called.is_some(),
            is_elaine,
        }
    }
}
