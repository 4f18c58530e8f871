//! What one input has added to a compiler.

use crate::Compiler;
use crate::names::{GlobalId, Module, Names};
use crate::source::Span;
use crate::table::Id;

/// How long the tables of a compiler were.
#[derive(Clone, Copy)]
pub struct Extent {
    modules: usize,
    globals: usize,
    data: usize,
    constructors: usize,
    effects: usize,
    operations: usize,
    pub elaborations: usize,
}

impl Extent {
    pub fn of(compiler: &Compiler) -> Self {
        let names = compiler.names();
        Self {
            modules: names.modules.len(),
            globals: names.globals.len(),
            data: names.data.len(),
            constructors: names.constructors.len(),
            effects: names.effects.len(),
            operations: names.operations.len(),
            elaborations: compiler.checked().program.elaborations.len(),
        }
    }

    pub fn has(self, global: GlobalId) -> bool {
        global.index() < self.globals
    }

    /// The later globals, but for the library's.
    pub fn new_globals(self, names: &Names) -> impl Iterator<Item = GlobalId> {
        (self.globals..names.globals.len()).map(GlobalId::new).filter(|&id| !names.is_library_global(id))
    }

    /// The later modules, but for the library's.
    pub fn new_modules<'n, 'a>(self, names: &'n Names<'a>) -> impl Iterator<Item = &'n Module<'a>> {
        names.modules.values().skip(self.modules).filter(|module| !module.is_library)
    }

    /// The names of the later things that can stand as values.
    pub fn new_value_names<'a>(self, names: &Names<'a>) -> impl Iterator<Item = &'a str> {
        let globals = self.new_globals(names).map(|id| names.globals[id].name);
        let constructors =
            names.constructors.values().skip(self.constructors).map(|own| own.declaration.name);
        let operations = names.operations.values().skip(self.operations).map(|own| own.signature.name);
        globals.chain(constructors).chain(operations).map(|name| name.text)
    }

    /// Where each later declaration is, in the order of their numbers. Those numbers are all that a machine knows of them.
    pub fn numbering(self, compiler: &Compiler) -> [Vec<Span>; 6] {
        let (names, program) = (compiler.names(), compiler.checked().program);
        [
            names.globals.values().skip(self.globals).map(|own| own.name.span).collect(),
            names.data.values().skip(self.data).map(|own| own.declaration.name.span).collect(),
            names.constructors.values().skip(self.constructors).map(|own| own.declaration.span).collect(),
            names.effects.values().skip(self.effects).map(|own| own.name.span).collect(),
            names.operations.values().skip(self.operations).map(|own| own.signature.span).collect(),
            program.elaborations.iter().skip(self.elaborations).map(|own| own.span).collect(),
        ]
    }
}
