//! Name resolution: loads the modules that a program mentions, and finds what each name refers to.
//!
//! Library functions are parsed and resolved only when something refers to them, so the time to start a
//! program does not grow with the library.

mod bodies;
mod cursor;
mod declare;
mod examples;
mod inputs;
mod instances;
mod interactive;
mod items;
mod load;
mod lookup;
mod missing;
mod project;
mod reload;
mod resumes;
mod scopes;
mod signatures;

pub use cursor::Cursor;
pub use load::{Files, Library, NoFiles};
pub use project::{Location, Package, Project};

use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::source::{SourceFile, Sources, Span};
use crate::syntax::Parser;
use crate::syntax::ast::{self, Name, NodeId};
use crate::table::{Table, ids};
use bumpalo::Bump;
use hashbrown::HashMap;
use segue_vm::bytecode::shape;
use smallvec::SmallVec;
use std::path::PathBuf;
use std::sync::Arc;

ids! {
    ModuleId;
    /// A top-level function, `let`, test or equation.
    GlobalId;
    /// A declared type or alias.
    DataId;
    /// A constructor, or the payload of an exception or a signal.
    ConstructorId;
    /// An effect, an exception or a signal: whatever can be a label in a row.
    EffectId;
    OperationId;
    ProtocolId;
    TheoryId;
}

impl DataId {
    pub const INT: Self = Self(0);
    pub const FLOAT: Self = Self(1);
    pub const BOOL: Self = Self(2);
    pub const STRING: Self = Self(3);
    pub const NEVER: Self = Self(4);
    /// [`crate::items::Item::List`], whose constructors come first, so that it does too.
    pub const LIST: Self = Self(5);
}

impl ConstructorId {
    pub const NIL: Self = Self(shape::NIL - shape::FIRST_DECLARED);
    pub const CONS: Self = Self(shape::CONS - shape::FIRST_DECLARED);

    pub fn shape(self) -> segue_vm::bytecode::ShapeId {
        shape::FIRST_DECLARED + self.0
    }
}

impl OperationId {
    /// The number by which the machine knows the operation.
    pub fn number(self) -> segue_vm::bytecode::OperationId {
        segue_vm::bytecode::FIRST_OPERATION + self.0
    }
}

/// What a name refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// By the node that binds it: a pattern, a local `fn`, or for `resume` a clause.
    Local(NodeId),
    Global(GlobalId),
    Constructor(ConstructorId),
    Operation(OperationId),
    Type(DataId),
    Effect(EffectId),
    Module(ModuleId),
    Protocol(ProtocolId),
    Theory(TheoryId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Namespace {
    Value,
    Type,
    Effect,
    Module,
    Protocol,
    Theory,
}

impl Target {
    pub fn namespace(self) -> Namespace {
        match self {
            Self::Local(_) | Self::Global(_) | Self::Constructor(_) | Self::Operation(_) => Namespace::Value,
            Self::Type(_) => Namespace::Type,
            Self::Effect(_) => Namespace::Effect,
            Self::Module(_) => Namespace::Module,
            Self::Protocol(_) => Namespace::Protocol,
            Self::Theory(_) => Namespace::Theory,
        }
    }
}

#[derive(Clone, Default)]
pub struct Module<'a> {
    pub name: &'a str,
    /// The module that a `mod` stands in.
    pub parent: Option<ModuleId>,
    /// `None` for a folder, and for the built-in types.
    pub file: Option<Arc<SourceFile>>,
    /// What a file declares. A library file has none here, since it is parsed piecemeal.
    pub declarations: &'a [ast::Declaration<'a>],
    pub is_library: bool,
    pub is_elaine: bool,
    /// Whether a declaration in its file did not parse, so that any name may be missing.
    is_broken: bool,
    /// At the REPL a declaration may replace an earlier one.
    pub allows_redeclaring: bool,
    /// The folder whose files are members of this module.
    folder: Option<PathBuf>,
    /// For a file of a project: where it is.
    location: Option<Arc<Location>>,
    /// For a dependency: its `lib.sg`.
    pub entry: Option<ModuleId>,
    entries: HashMap<(Namespace, &'a str), SmallVec<[Entry; 1]>>,
    /// `use`s that have yet to become `imports`, each with whether it is `pub`.
    unresolved_uses: Vec<(&'a ast::Use<'a>, bool)>,
    pub imports: Vec<Import<'a>>,
    /// In a file's module: the files that it mentions, and where it first does.
    pub(crate) mentions: Vec<(ModuleId, Span)>,
}

#[derive(Clone, Copy)]
struct Entry {
    target: Target,
    /// From this offset on it hides earlier entries of its name.
    start: u32,
    /// Whether it is seen above its declaration too.
    is_hoisted: bool,
    is_public: bool,
}

#[derive(Clone, Copy)]
pub struct Import<'a> {
    pub module: ModuleId,
    /// The name that it brings in, or `None` for all that is public.
    pub name: Option<Name<'a>>,
    /// What the module calls that, if it is something else. The empty name stands for the module itself.
    pub original: Option<&'a str>,
    pub span: Span,
    pub is_public: bool,
}

#[derive(Clone)]
pub struct Global<'a> {
    pub name: Name<'a>,
    pub module: ModuleId,
    pub kind: GlobalKind<'a>,
    /// The globals that it mentions, each with the first place where it does.
    pub references: Vec<(GlobalId, Span)>,
}

#[derive(Clone, Copy)]
pub enum GlobalKind<'a> {
    /// A library function that nothing has referred to: its text, and that text's offset.
    Unparsed(&'a str, u32),
    /// A `fn`, or a `let` of a lambda, which may have an annotation.
    Function(&'a ast::Function<'a>, Option<&'a ast::Annotation<'a>>),
    Native(&'a ast::NativeFunction<'a>),
    /// Any other `let`. Unless its pattern is a name, what it binds are `Part`s.
    Value(&'a ast::Binding<'a>),
    /// A name in the pattern of a `Value`.
    Part(GlobalId, NodeId),
    Test(&'a ast::Test<'a>),
    Equation(&'a ast::Equation<'a>),
}

impl<'a> GlobalKind<'a> {
    /// The expressions that it is made of.
    pub fn bodies(self) -> Vec<ast::Expression<'a>> {
        match self {
            Self::Function(function, _) => vec![function.body],
            Self::Value(binding) => vec![binding.value],
            Self::Test(test) => vec![test.body],
            Self::Equation(equation) => {
                equation.condition.into_iter().chain([equation.left, equation.right]).collect()
            }
            Self::Unparsed(..) | Self::Native(_) | Self::Part(..) => Vec::new(),
        }
    }
}

#[derive(Clone)]
pub struct Data<'a> {
    pub declaration: &'a ast::TypeDeclaration<'a>,
    pub module: ModuleId,
    pub constructors: Vec<ConstructorId>,
    /// Whether it has constructors, and none of them has a field.
    pub is_enumeration: bool,
}

#[derive(Clone)]
pub struct Constructor<'a> {
    pub declaration: &'a ast::Constructor<'a>,
    /// `None` for an exception or a signal.
    pub data: Option<DataId>,
}

impl Constructor<'_> {
    pub fn position(&self, field: &str) -> Option<usize> {
        self.declaration.fields.iter().position(|other| other.name.is_some_and(|name| name.text == field))
    }
}

#[derive(Clone)]
pub struct Effect<'a> {
    pub name: Name<'a>,
    pub module: ModuleId,
    pub parameters: &'a [Name<'a>],
    pub kind: EffectKind,
    pub operations: Vec<OperationId>,
    /// For an instance, the `Old[arguments]` of its declaration.
    pub original: Option<&'a ast::Applied<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EffectKind {
    Ordinary,
    HigherOrder,
    Exception(ConstructorId),
    Signal(ConstructorId),
    /// The label of a `var` that a closure uses. No type outside the variable's scope can have it.
    Variable,
    /// The same for a loop or a function that is left from inside a `handle`.
    Exit,
}

#[derive(Clone)]
pub struct Operation<'a> {
    pub signature: &'a ast::Signature<'a>,
    pub effect: EffectId,
    /// For an operation of an instance, the one that it is a copy of, and whose signature it has.
    pub original: Option<OperationId>,
}

#[derive(Clone)]
pub struct Protocol<'a> {
    pub name: Name<'a>,
    pub body: &'a ast::Protocol<'a>,
}

#[derive(Clone)]
pub struct Theory<'a> {
    pub name: Name<'a>,
    pub equations: Vec<GlobalId>,
}

#[derive(Clone)]
pub struct ImplicitElab {
    pub keyword: Span,
    /// The nodes of the locals that it can see.
    pub(crate) locals: crate::set::Set,
}

/// Everything that has been declared, and what every name refers to.
#[derive(Clone, Default)]
pub struct Names<'a> {
    pub sources: Sources,
    pub modules: Table<ModuleId, Module<'a>>,
    pub globals: Table<GlobalId, Global<'a>>,
    pub data: Table<DataId, Data<'a>>,
    pub constructors: Table<ConstructorId, Constructor<'a>>,
    pub effects: Table<EffectId, Effect<'a>>,
    pub operations: Table<OperationId, Operation<'a>>,
    pub protocols: Table<ProtocolId, Protocol<'a>>,
    pub theories: Table<TheoryId, Theory<'a>>,
    /// By the id of a path, or of a list's `Cons` or `Nil`.
    pub targets: Table<NodeId, Option<Target>>,
    /// The name of each local, by the node that binds it.
    pub locals: HashMap<NodeId, Name<'a>>,
    /// Each `var` by the node that binds it, with its label if a closure uses it.
    pub variables: HashMap<NodeId, Option<EffectId>>,
    /// What each early exit leaves: a loop, a loop's body or a function's body.
    pub exits: HashMap<NodeId, NodeId>,
    /// All that is left early, with its label if a resumption may hold one of the exits.
    pub exit_targets: HashMap<NodeId, Option<EffectId>>,
    /// The release that brought each declaration which the library's first release did not have.
    releases: HashMap<Target, u8>,
    /// The globals that have an `exists` whose type has a variable in it.
    pub generic_searchers: Vec<GlobalId>,
    pub implicit_elabs: HashMap<NodeId, ImplicitElab>,
    /// Every resolved name outside the library, for tools.
    pub occurrences: Vec<(Span, Target)>,
    /// Whether any code has an `exists`.
    pub has_logic_variables: bool,
    /// Whether any code has a `follows`.
    pub has_follows: bool,
    /// The starts of the files that are in fetched dependencies.
    fetched_files: hashbrown::HashSet<u32>,
    items: items::Items,
}

impl ModuleId {
    const BUILTIN: Self = Self(0);
    pub const PRELUDE: Self = Self(1);
}

impl<'a> Names<'a> {
    pub fn target(&self, node: NodeId) -> Option<Target> {
        *self.targets.get(node)?
    }

    /// The name in the declaration of a target. A module's has no span.
    pub fn name_of(&self, target: Target) -> Name<'a> {
        match target {
            Target::Local(node) => self.locals[&node],
            Target::Global(global) => self.globals[global].name,
            Target::Constructor(constructor) => self.constructors[constructor].declaration.name,
            Target::Operation(operation) => self.operations[operation].signature.name,
            Target::Type(data) => self.data[data].declaration.name,
            Target::Effect(effect) => self.effects[effect].name,
            Target::Module(module) => Name { text: self.modules[module].name, span: Span::default() },
            Target::Protocol(protocol) => self.protocols[protocol].name,
            Target::Theory(theory) => self.theories[theory].name,
        }
    }

    /// A global's name as another file would write it.
    pub fn qualified_name(&self, global: GlobalId) -> String {
        let Global { name, module, .. } = &self.globals[global];
        match self.modules[*module].name {
            _ if *module == ModuleId::PRELUDE => name.text.to_owned(),
            "" => name.text.to_owned(),
            module => format!("{module}::{}", name.text),
        }
    }

    /// The name in the `mod` that declares a module, unless that is in the library.
    pub fn module_name(&self, module: ModuleId) -> Option<Name<'a>> {
        let Module { parent, declarations, name: own, .. } = &self.modules[module];
        self.modules[(*parent)?].declarations.iter().find_map(|declaration| match declaration.kind {
            ast::DeclarationKind::Module(name, inner)
                if name.text == *own && std::ptr::eq(inner, *declarations) =>
            {
                Some(name)
            }
            _ => None,
        })
    }

    /// The module of the file that a module is in.
    pub fn file_module(&self, module: ModuleId) -> ModuleId {
        self.ancestors(module).last().unwrap_or(module)
    }

    /// A module and those that it stands in, from the inside out.
    pub fn ancestors(&self, module: ModuleId) -> impl Iterator<Item = ModuleId> {
        std::iter::successors(Some(module), |&module| self.modules[module].parent)
    }

    /// The constructor that a path names, or the payload of the exception or signal that it names.
    pub fn constructor(&self, node: NodeId) -> Option<ConstructorId> {
        match self.target(node)? {
            Target::Constructor(constructor) => Some(constructor),
            Target::Effect(effect) => match self.effects[effect].kind {
                EffectKind::Exception(constructor) | EffectKind::Signal(constructor) => Some(constructor),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn effect(&self, node: NodeId) -> Option<EffectId> {
        if let Target::Effect(effect) = self.target(node)? { Some(effect) } else { None }
    }

    /// The row that a path stands for, if it names an alias of one.
    pub fn row_alias(&self, node: NodeId) -> Option<(DataId, &'a ast::Row<'a>)> {
        let Target::Type(data) = self.target(node)? else { return None };
        Some((data, self.aliased_row(data)?))
    }

    /// The row that a type is a name for, if it is one.
    pub fn aliased_row(&self, data: DataId) -> Option<&'a ast::Row<'a>> {
        match self.data[data].declaration.body {
            ast::TypeBody::Alias(&ast::Type { kind: ast::TypeKind::Row(row), .. }) => Some(row),
            _ => None,
        }
    }

    /// The effects that a written row lists, itself or through aliases, each with the place in the row.
    pub fn listed_effects(&self, row: &ast::Row<'a>) -> Vec<(EffectId, Span)> {
        let own = |label: &ast::Applied<'a>| Some((self.effect(label.path.id)?, label.span));
        let mut effects: Vec<_> = row.effects.iter().filter_map(own).collect();
        let (mut pending, mut seen): (Vec<_>, _) =
            (row.effects.iter().rev().map(|label| (label, label.span)).collect(), hashbrown::HashSet::new());
        while let Some((label, span)) = pending.pop() {
            if let Some((_, inner)) = self.row_alias(label.path.id).filter(|alias| seen.insert(alias.0)) {
                pending.extend(inner.effects.iter().rev().map(|label| (label, span)));
            } else if let Some((effect, _)) =
                own(label).filter(|new| effects.iter().all(|old| old.0 != new.0))
            {
                effects.push((effect, span));
            }
        }
        effects
    }

    /// The release of the library that brought a declaration. What a program declares counts as of the first.
    pub fn release_of(&self, target: Target) -> u8 {
        self.releases.get(&target).copied().unwrap_or(1)
    }

    pub fn operation(&self, node: NodeId) -> Option<OperationId> {
        if let Target::Operation(operation) = self.target(node)? { Some(operation) } else { None }
    }

    /// Whether a written type has a variable in it.
    pub fn is_generic(&self, written: &ast::Type<'_>) -> bool {
        match written.kind {
            ast::TypeKind::Named(named) if self.target(named.path.id).is_some() => {
                named.arguments.iter().any(|argument| self.is_generic(argument))
            }
            ast::TypeKind::Tuple(items) => items.iter().any(|item| self.is_generic(item)),
            _ => true,
        }
    }

    /// What an expression names, if it is just a name.
    pub fn named(&self, expression: ast::Expression<'_>) -> Option<Target> {
        if let ast::ExpressionKind::Path(path) = expression.bare().kind { self.target(path.id) } else { None }
    }

    /// What an expression itself refers to, its parts aside. A list refers to `Cons` and `Nil` without any text.
    pub fn mentioned(&self, expression: ast::Expression<'_>) -> impl Iterator<Item = Target> + use<> {
        let targets = match expression.kind {
            ast::ExpressionKind::Path(path) => [self.target(path.id), None],
            ast::ExpressionKind::List(list) => {
                [list.constructors.cons, list.constructors.nil].map(|node| self.target(node))
            }
            _ => [None; 2],
        };
        targets.into_iter().flatten()
    }
}

/// What has been declared and is waiting to be resolved.
#[derive(Clone, Copy)]
enum Work<'a> {
    Imports(ModuleId),
    Global(GlobalId),
    Instance(EffectId),
    Declaration(ModuleId, &'a ast::Declaration<'a>),
}

/// Builds [`Names`], a file or an entry of the REPL at a time.
#[derive(Clone)]
pub struct Resolver<'a> {
    pub names: Names<'a>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether something could not be read or parsed. Other errors are then likely to be its echoes.
    pub is_incomplete: bool,
    pub cursor: Option<Cursor>,
    arena: &'a Bump,
    parser: Parser<'a>,
    files: &'a dyn Files,
    library: Library,
    loaded_files: HashMap<PathBuf, Option<ModuleId>>,
    /// The packages of the projects that have been read, by their folders.
    packages: HashMap<PathBuf, Arc<Package>>,
    /// The modules that stand for dependencies, by the same folders.
    loaded_packages: HashMap<PathBuf, ModuleId>,
    loaded_library: HashMap<&'static str, ModuleId>,
    work: std::collections::VecDeque<Work<'a>>,
    /// Globals that have been resolved since the last `finish`.
    resolved: Vec<GlobalId>,
    /// How many `use`s are being resolved, one for the sake of another.
    import_depth: usize,
    /// The instances that have no operations yet.
    instances: hashbrown::HashSet<EffectId>,
    /// Whether some `for` goes through a value, which may turn out to be a stream or a queue.
    has_iteration: bool,
    /// Whether a message about a missing name looks for the name that was meant, which takes time.
    suggests: bool,
    spare_globals: reload::SpareGlobals<'a>,
}

impl<'a> Resolver<'a> {
    pub fn new(arena: &'a Bump, files: &'a dyn Files, library: Library) -> Self {
        let mut resolver = Self {
            names: Names::default(),
            diagnostics: Vec::new(),
            is_incomplete: false,
            cursor: None,
            arena,
            parser: Parser::new(arena),
            files,
            library,
            loaded_files: HashMap::new(),
            packages: HashMap::new(),
            loaded_packages: HashMap::new(),
            loaded_library: HashMap::new(),
            work: Default::default(),
            resolved: Vec::new(),
            import_depth: 0,
            instances: Default::default(),
            has_iteration: false,
            suggests: true,
            spare_globals: Default::default(),
        };
        resolver.declare_builtin_types();
        resolver.library_module(crate::items::PRELUDE);
        resolver
    }

    /// Resolves all that has been declared. Gives the new globals, the `let`s in the order that they run in.
    pub fn finish(&mut self) -> Vec<GlobalId> {
        while let Some(work) = self.next_work() {
            self.perform(work);
        }
        self.names.targets.grow(self.parser.node_count(), || None);
        let ranks = self.order_files();
        let mut globals = std::mem::take(&mut self.resolved);
        globals.sort_by_cached_key(|&global| {
            let Global { module, name, .. } = self.names.globals[global];
            (ranks[self.names.file_module(module)], name.span.start, global)
        });
        globals
    }

    fn perform(&mut self, work: Work<'a>) {
        match work {
            Work::Imports(module) => self.resolve_imports(module),
            Work::Global(global) => self.resolve_global(global),
            Work::Instance(effect) => self.resolve_instance(effect),
            Work::Declaration(module, declaration) => self.resolve_declaration(module, declaration),
        }
    }

    fn next_work(&mut self) -> Option<Work<'a>> {
        // Only a module that is loaded can have made the value that a `for` goes through.
        if self.work.is_empty() && self.has_iteration {
            let steps = [Item::StreamNext, Item::QueuePop].map(|item| self.names.global_item(item));
            steps.into_iter().flatten().for_each(|step| self.demand(step));
        }
        if self.work.is_empty() && self.names.has_logic_variables {
            self.names.global_item(Item::SettleChange).inspect(|&settle| self.demand(settle));
        }
        self.work.pop_front()
    }

    fn error(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    fn record(&mut self, node: NodeId, span: Span, target: Target, module: ModuleId) {
        self.names.targets.grow(self.parser.node_count(), || None);
        self.names.targets[node] = Some(target);
        self.note_occurrence(span, target, module);
    }

    fn note_occurrence(&mut self, span: Span, target: Target, module: ModuleId) {
        if !self.names.modules[module].is_library {
            self.names.occurrences.push((span, target));
        }
    }
}
