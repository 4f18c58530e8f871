//! Enters declarations in their module, before any name is looked up.

use super::{
    Constructor, ConstructorId, Data, DataId, Effect, EffectKind, Entry, Global, GlobalId, GlobalKind,
    Module, ModuleId, Operation, Protocol, Resolver, Target, Theory, Work,
};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::syntax::ast::{self, Declaration, DeclarationKind, ExpressionKind, Name, PatternKind, TypeBody};
use crate::syntax::visit;
use hashbrown::HashMap;

impl<'a> Resolver<'a> {
    pub(super) fn declare_builtin_types(&mut self) {
        let module = self.names.modules.push(Module { is_library: true, ..Module::default() });
        for text in ["Int", "Float", "Bool", "String", "Never"] {
            let name = Name { text, span: Span::default() };
            let declaration =
                ast::TypeDeclaration { name, is_opaque: true, parameters: &[], body: TypeBody::Native };
            self.declare_type(module, self.arena.alloc(declaration), true);
        }
    }

    pub(super) fn declare_all(&mut self, module: ModuleId, declarations: &'a [Declaration<'a>]) {
        for declaration in declarations {
            self.declare(module, declaration);
        }
    }

    pub fn declare(&mut self, module: ModuleId, declaration: &'a Declaration<'a>) {
        let is_public = declaration.is_public;
        match declaration.kind {
            DeclarationKind::Function(named) => {
                let global = self.add_global(module, named.name, GlobalKind::Function(&named.function, None));
                self.enter(module, named.name, Target::Global(global), is_public);
            }
            DeclarationKind::Native(native) => self.reject_native(native.name),
            DeclarationKind::Let(binding) => self.declare_let(module, binding, is_public),
            DeclarationKind::Type(data) => self.declare_type(module, data, is_public),
            DeclarationKind::Effect(effect) => self.declare_effect(module, effect, is_public),
            DeclarationKind::Exception(payload) | DeclarationKind::Signal(payload) => {
                let constructor = self.add_constructor(payload, None);
                let is_signal = matches!(declaration.kind, DeclarationKind::Signal(_));
                let kind = if is_signal {
                    EffectKind::Signal(constructor)
                } else {
                    EffectKind::Exception(constructor)
                };
                let effect = Effect {
                    name: payload.name,
                    module,
                    parameters: &[],
                    kind,
                    operations: Vec::new(),
                    original: None,
                };
                let effect = self.names.effects.push(effect);
                self.enter(module, payload.name, Target::Effect(effect), is_public);
            }
            DeclarationKind::Module(name, declarations) => {
                let Module { file, is_library, is_elaine, .. } = &self.names.modules[module];
                let (file, is_library, is_elaine) = (file.clone(), *is_library, *is_elaine);
                let parent = Some(module);
                let inner = Module {
                    name: name.text,
                    parent,
                    file,
                    declarations,
                    is_library,
                    is_elaine,
                    ..Module::default()
                };
                let inner = self.names.modules.push(inner);
                self.enter(module, name, Target::Module(inner), is_public);
                self.declare_all(inner, declarations);
            }
            DeclarationKind::Use(import) => {
                self.names.modules[module].unresolved_uses.push((import, is_public));
                self.work.push_front(Work::Imports(module));
            }
            DeclarationKind::Protocol(name, body) => {
                let protocol = self.names.protocols.push(Protocol { name, body });
                self.enter(module, name, Target::Protocol(protocol), is_public);
            }
            DeclarationKind::Theory(name, equations) => {
                self.reject_repeats(equations.iter().map(|equation| equation.name), "equation");
                let add = |equation: &'a ast::Equation<'a>| {
                    self.add_global(module, equation.name, GlobalKind::Equation(equation))
                };
                let equations = equations.iter().map(add).collect();
                let theory = self.names.theories.push(Theory { name, equations });
                self.enter(module, name, Target::Theory(theory), is_public);
            }
            DeclarationKind::Test(test) => drop(self.add_global(module, test.name, GlobalKind::Test(test))),
        }
        self.work.push_back(Work::Declaration(module, declaration));
    }

    fn reject_native(&mut self, name: Name<'a>) {
        let diagnostic = Diagnostic::error("only the library has `native` declarations").label(name.span, "");
        self.error(diagnostic.hint("to call Rust, declare an effect and let the host provide it"));
    }

    pub(super) fn declare_unparsed(
        &mut self,
        module: ModuleId,
        name: Name<'a>,
        source: (&'a str, u32),
        is_public: bool,
    ) {
        let kind = GlobalKind::Unparsed(source.0, source.1);
        let global = self.names.globals.push(Global { name, module, kind, references: Vec::new() });
        self.enter(module, name, Target::Global(global), is_public);
    }

    /// Adds a global that no name refers to yet.
    pub fn add_global(&mut self, module: ModuleId, name: Name<'a>, kind: GlobalKind<'a>) -> GlobalId {
        let global = self.number_global(Global { name, module, kind, references: Vec::new() });
        self.work.push_back(Work::Global(global));
        global
    }

    fn declare_let(&mut self, module: ModuleId, binding: &'a ast::Binding<'a>, is_public: bool) {
        let start = if binding.is_recursive { binding.span.start } else { binding.span.end };
        let enter = |resolver: &mut Self, name: Name<'a>, kind| {
            let target = Target::Global(resolver.add_global(module, name, kind));
            let entries =
                resolver.names.modules[module].entries.entry((target.namespace(), name.text)).or_default();
            entries.push(Entry { target, start, is_hoisted: false, is_public });
        };
        let span = binding.pattern.span;
        match (binding.pattern.kind, binding.value.bare().kind) {
            (PatternKind::Name(text), ExpressionKind::Lambda(function)) => {
                enter(self, Name { text, span }, GlobalKind::Function(function, binding.annotation));
            }
            (PatternKind::Name(text), _) => enter(self, Name { text, span }, GlobalKind::Value(binding)),
            _ => {
                let whole = self.add_global(module, Name { text: "_", span }, GlobalKind::Value(binding));
                visit::bindings(binding.pattern, &mut |text, pattern| {
                    enter(self, Name { text, span: pattern.span }, GlobalKind::Part(whole, pattern.id));
                });
            }
        }
    }

    fn declare_type(&mut self, module: ModuleId, declaration: &'a ast::TypeDeclaration<'a>, is_public: bool) {
        let name = declaration.name;
        if name.is_lower_case() {
            let diagnostic =
                Diagnostic::error("a type's name starts with a capital letter").label(name.span, "");
            self.error(diagnostic.hint("lower-case names are type variables"));
        }
        self.check_parameters(declaration.parameters);
        let is_enumeration = matches!(declaration.body, TypeBody::Constructors(all) if all.iter().all(|one| one.fields.is_empty()));
        let data =
            self.names.data.push(Data { declaration, module, constructors: Vec::new(), is_enumeration });
        self.enter(module, name, Target::Type(data), is_public);
        match declaration.body {
            TypeBody::Constructors(constructors) => {
                for declared in constructors {
                    let constructor = self.add_constructor(declared, Some(data));
                    self.names.data[data].constructors.push(constructor);
                    self.enter(
                        module,
                        declared.name,
                        Target::Constructor(constructor),
                        is_public && !declaration.is_opaque,
                    );
                }
            }
            TypeBody::Native if !self.names.modules[module].is_library => self.reject_native(name),
            TypeBody::Native | TypeBody::Alias(_) => {}
        }
    }

    fn add_constructor(
        &mut self,
        declaration: &'a ast::Constructor<'a>,
        data: Option<DataId>,
    ) -> ConstructorId {
        let named = declaration.fields.iter().filter_map(|field| field.name);
        if ![0, declaration.fields.len()].contains(&named.clone().count()) {
            let diagnostic =
                Diagnostic::error("only some of these fields have names").label(declaration.span, "");
            self.error(diagnostic.hint("name all of a constructor's fields, or none"));
        }
        self.reject_repeats(named, "field");
        self.names.constructors.push(Constructor { declaration, data })
    }

    fn declare_effect(
        &mut self,
        module: ModuleId,
        declaration: &'a ast::EffectDeclaration<'a>,
        is_public: bool,
    ) {
        let ast::EffectDeclaration { name, parameters, operations, original } = *declaration;
        self.check_parameters(parameters);
        let kind = if name.is_higher_order() { EffectKind::HigherOrder } else { EffectKind::Ordinary };
        let effect = self.names.effects.push(Effect {
            name,
            module,
            parameters,
            kind,
            operations: Vec::new(),
            original,
        });
        self.enter(module, name, Target::Effect(effect), is_public);
        if original.is_some() {
            self.instances.insert(effect);
            self.work.push_back(Work::Instance(effect));
        }
        for signature in operations {
            if self.is_restatement(module, declaration, signature) {
                continue;
            }
            if signature.name.is_higher_order() != name.is_higher_order() {
                let diagnostic = Diagnostic::error(format!(
                    "`{}` cannot be an operation of `{}`",
                    signature.name.text, name.text
                ))
                .label(signature.name.span, "")
                .hint("a higher-order effect and all of its operations end in `!`; no others do");
                self.error(diagnostic);
            }
            let operation = self.names.operations.push(Operation { signature, effect, original: None });
            self.names.effects[effect].operations.push(operation);
            // The library marks with `_` the operations that programs may neither call nor handle.
            let is_hidden = self.names.modules[module].is_library && signature.name.text.starts_with('_');
            self.enter(module, signature.name, Target::Operation(operation), is_public && !is_hidden);
        }
    }

    /// Whether a signature only repeats an ordinary operation, as Elaine allows in a higher-order effect.
    pub(super) fn is_restatement(
        &self,
        module: ModuleId,
        effect: &ast::EffectDeclaration,
        signature: &ast::Signature,
    ) -> bool {
        self.names.modules[module].is_elaine
            && effect.name.is_higher_order()
            && !signature.name.is_higher_order()
    }

    fn check_parameters(&mut self, parameters: &[Name<'a>]) {
        self.reject_repeats(parameters.iter().copied(), "type parameter");
        for name in parameters.iter().filter(|name| !name.is_lower_case() || name.text == "follows") {
            let diagnostic =
                Diagnostic::error(format!("`{}` cannot be a type parameter", name.text)).label(name.span, "");
            self.error(diagnostic.hint("use a lower-case name, such as `a`"));
        }
    }

    pub(super) fn reject_repeats(&mut self, names: impl Iterator<Item = Name<'a>>, what: &str) {
        let mut seen = HashMap::new();
        for name in names {
            if let Some(first) = seen.insert(name.text, name.span) {
                self.report_repeat(name, first, what);
            }
        }
    }

    pub(super) fn report_repeat(&mut self, name: Name<'a>, first: Span, what: &str) {
        let diagnostic = Diagnostic::error(format!("the {what} `{}` is declared twice", name.text))
            .label(name.span, "again here")
            .label(first, "first here");
        self.error(diagnostic.hint("rename or remove one of them"));
    }

    /// Enters a declaration that the whole module sees.
    pub(super) fn enter(&mut self, module: ModuleId, name: Name<'a>, target: Target, is_public: bool) {
        let scope = &mut self.names.modules[module];
        let entries = scope.entries.entry((target.namespace(), name.text)).or_default();
        // At the REPL it replaces what earlier inputs declared, and does so from the start of its own input.
        let input =
            self.names.sources.file(name.span).filter(|_| scope.allows_redeclaring).map(|file| file.start);
        let is_rival = |entry: &&Entry| entry.is_hoisted && entry.start >= input.unwrap_or(0);
        let earlier = entries.iter().find(is_rival).map(|entry| entry.target);
        entries.push(Entry { target, start: input.unwrap_or(name.span.start), is_hoisted: true, is_public });
        // Elaine's declarations are seen below themselves, so there a later one may hide an earlier one.
        if let Some(earlier) = earlier.filter(|_| !scope.is_elaine) {
            self.report_repeat(name, self.names.name_of(earlier).span, "name");
        }
    }
}
