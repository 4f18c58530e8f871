//! As much as can be known about a document, which may be full of errors.

use crate::names::{DataId, EffectKind, Files, GlobalKind, Library, ModuleId, Names, Target};
use crate::source::{SourceFile, Sources, Span};
use crate::syntax::ast::{Expression, TypeBody};
use crate::syntax::visit;
use crate::types::{Head, TypeId};
use crate::{Arena, Compiler};
use std::path::Path;
use std::sync::Arc;

/// A text that is open in an editor, with the files around it.
#[derive(Clone, Copy)]
pub struct Document<'d> {
    pub path: &'d Path,
    pub text: &'d str,
    /// The library's module that it is a copy of, if any.
    pub library_module: Option<&'d str>,
    pub files: &'d dyn Files,
    pub library: Library,
}

/// A document's names and types. Places in it are byte indexes into its text.
pub struct Analysis<'a> {
    pub(super) compiler: Compiler<'a>,
    pub(super) module: ModuleId,
    pub(super) file: Arc<SourceFile>,
}

impl<'a> Analysis<'a> {
    pub fn new(arena: &'a Arena, document: Document<'a>) -> Option<Self> {
        let mut analysis = Self::parse(arena, document)?;
        analysis.advance();
        Some(analysis)
    }

    pub fn sources(&self) -> &Sources {
        self.compiler.sources()
    }

    /// Only parses. [`Self::advance`] does the rest.
    pub(super) fn parse(arena: &'a Arena, document: Document<'a>) -> Option<Self> {
        let mut compiler = Compiler::new(arena, document.files, document.library);
        let resolver = &mut compiler.resolver;
        let module = match document.library_module {
            Some(name) => resolver.library_module(name).inspect(|&module| resolver.demand_module(module))?,
            None => resolver.add_root(document.path, document.text)?,
        };
        let file =
            compiler.names().modules[module].file.clone().filter(|file| *file.text == *document.text)?;
        Some(Self { compiler, module, file })
    }

    /// Finds the names and the types of all that is new. Unlike a real check, it goes on past syntax errors.
    pub(super) fn advance(&mut self) {
        let globals = self.compiler.resolver.finish();
        self.compiler.typing.check(&self.compiler.resolver.names, &globals, &[]);
    }

    pub(super) fn names(&self) -> &Names<'a> {
        self.compiler.names()
    }

    pub(super) fn offset(&self, index: usize) -> u32 {
        self.file.start + index as u32
    }

    /// The expressions around an offset, from the outside in.
    pub(super) fn expressions_at(&self, offset: u32) -> Vec<Expression<'a>> {
        let mut found = Vec::new();
        let bodies = self.names().globals.values().flat_map(|global| global.kind.bodies());
        for body in bodies.filter(|body| body.span.contains(offset)) {
            visit::descendants(body, &mut |inner| found.extend(inner.span.contains(offset).then_some(inner)));
        }
        found
    }

    /// The declared type that an expression has.
    pub(super) fn data_of(&self, expression: Expression<'a>) -> Option<DataId> {
        let typing = &self.compiler.typing;
        if let Head::Data(data) = typing.types.head(typing.of(expression.id))? { Some(data) } else { None }
    }

    pub(super) fn show(&self, known: TypeId) -> String {
        self.compiler.typing.show(self.names(), known)
    }

    /// The type of a value, with its row.
    pub(super) fn type_of(&self, target: Target) -> Option<String> {
        let typing = &self.compiler.typing;
        Some(self.show(match target {
            Target::Local(node) => typing.of(node),
            Target::Global(global) => (*typing.globals.get(global)?)?,
            Target::Constructor(constructor) => *typing.constructors.get(constructor)?,
            Target::Operation(operation) => *typing.operations.get(operation)?,
            _ => return None,
        }))
    }

    /// A value's name and type, or else the gist of the declaration.
    pub(super) fn describe(&self, target: Target) -> String {
        let (names, name) = (self.names(), self.names().name_of(target).text);
        let text = |span: Span| names.sources.text(span);
        let header = |keyword: &str, parameters: &[crate::syntax::ast::Name]| {
            let parameters: Vec<_> = parameters.iter().map(|parameter| parameter.text).collect();
            let list =
                if parameters.is_empty() { String::new() } else { format!("[{}]", parameters.join(", ")) };
            format!("{keyword} {name}{list}")
        };
        let block = |header: String, lines: Vec<&str>| match lines.is_empty() {
            true => header,
            false => format!("{header} {{\n    {},\n}}", lines.join(",\n    ")),
        };
        match target {
            Target::Type(data) => {
                let declaration = names.data[data].declaration;
                let header = header("type", declaration.parameters);
                match declaration.body {
                    TypeBody::Constructors(all) if !declaration.is_opaque => {
                        block(header, all.iter().map(|constructor| text(constructor.span)).collect())
                    }
                    TypeBody::Alias(other) => format!("{header} = {}", text(other.span)),
                    _ => header,
                }
            }
            Target::Effect(effect) => {
                let effect = &names.effects[effect];
                let payload = |constructor| text(names.constructors[constructor].declaration.span);
                match effect.kind {
                    EffectKind::Exception(constructor) => format!("exception {}", payload(constructor)),
                    EffectKind::Signal(constructor) => format!("signal {}", payload(constructor)),
                    _ if let Some(original) = effect.original => {
                        format!("{} = {}", header("effect", effect.parameters), text(original.span))
                    }
                    _ => {
                        let signatures = effect.operations.iter().map(|&own| names.operations[own].signature);
                        let lines = signatures.map(|signature| text(signature.span));
                        block(
                            header("effect", effect.parameters),
                            lines.filter(|line| !line.starts_with('_')).collect(),
                        )
                    }
                }
            }
            Target::Module(_) => format!("mod {name}"),
            Target::Protocol(protocol) => {
                format!("protocol {name} {{ {} }}", text(names.protocols[protocol].body.span))
            }
            Target::Theory(theory) => {
                let equations = names.theories[theory].equations.iter().map(|&own| names.globals[own].kind);
                let lines = equations.filter_map(|kind| match kind {
                    GlobalKind::Equation(equation) => Some(text(equation.span)),
                    _ => None,
                });
                block(header("theory", &[]), lines.collect())
            }
            _ => format!("{name}: {}", self.type_of(target).unwrap_or_else(|| "?".to_owned())),
        }
    }

    /// Where a target is declared. For a file, that is its start.
    pub(super) fn declaration(&self, target: Target) -> Option<Span> {
        let names = self.names();
        let Target::Module(id) = target else { return Some(names.name_of(target).span) };
        let start = names.modules[id].file.as_ref()?.start;
        Some(names.module_name(id).map_or(Span { start, end: start }, |name| name.span))
    }

    pub(super) fn documentation(&self, target: Target) -> Option<String> {
        match target {
            Target::Local(_) if !self.is_declared_with_keyword(target) => None,
            Target::Module(module) if self.names().modules[module].parent.is_none() => {
                self.names().modules[module].file.as_ref()?.documentation()
            }
            _ => self.names().sources.documentation(self.declaration(target)?),
        }
    }

    /// Whether `fn` or `let` comes before a local. `resume` has the place of its clause, but not its comment.
    fn is_declared_with_keyword(&self, local: Target) -> bool {
        let before = &self.file.text[..self.file.range(self.names().name_of(local).span).start];
        ["fn", "let", "rec"].iter().any(|keyword| before.trim_end().ends_with(keyword))
    }
}
