//! As much as can be known about a document, which may be full of errors.

use super::document::Document;
use super::workspace::{Workspace, library_module};
use crate::files::library;
use segue_compiler::names::{DataId, EffectKind, GlobalKind, ModuleId, Names, Target};
use segue_compiler::source::{SourceFile, Span};
use segue_compiler::syntax::ast::{Expression, TypeBody};
use segue_compiler::syntax::visit;
use segue_compiler::types::{Head, TypeId};
use segue_compiler::{Arena, Compiler};
use std::sync::Arc;

pub struct Analysis<'a> {
    pub compiler: Compiler<'a>,
    pub module: ModuleId,
    pub file: Arc<SourceFile>,
}

impl<'a> Analysis<'a> {
    /// Parses a text in the place of a document's own. [`Self::advance`] does the rest.
    pub fn parse(
        arena: &'a Arena,
        workspace: &'a Workspace,
        document: &Document,
        text: &str,
    ) -> Option<Self> {
        let mut compiler = Compiler::new(arena, workspace, library());
        let resolver = &mut compiler.resolver;
        let module = match library_module(&document.path) {
            Some(name) => resolver.library_module(&name).inspect(|&module| resolver.demand_module(module))?,
            None => resolver.add_root(&document.path, text)?,
        };
        let file = compiler.names().modules[module].file.clone().filter(|file| *file.text == *text)?;
        Some(Self { compiler, module, file })
    }

    pub fn of(arena: &'a Arena, workspace: &'a Workspace, document: &Document) -> Option<Self> {
        let mut analysis = Self::parse(arena, workspace, document, &document.text)?;
        analysis.advance();
        Some(analysis)
    }

    /// Finds the names and the types of all that is new. Unlike a real check, it goes on past syntax errors.
    pub fn advance(&mut self) {
        let globals = self.compiler.resolver.finish();
        self.compiler.typing.check(&self.compiler.resolver.names, &globals, &[]);
    }

    pub fn names(&self) -> &Names<'a> {
        self.compiler.names()
    }

    pub fn offset(&self, index: usize) -> u32 {
        self.file.start + index as u32
    }

    /// The expressions around an offset, from the outside in.
    pub fn expressions_at(&self, offset: u32) -> Vec<Expression<'a>> {
        let mut found = Vec::new();
        let bodies = self.names().globals.values().flat_map(|global| global.kind.bodies());
        for body in bodies.filter(|body| body.span.contains(offset)) {
            visit::descendants(body, &mut |inner| found.extend(inner.span.contains(offset).then_some(inner)));
        }
        found
    }

    /// The declared type that an expression has.
    pub fn data_of(&self, expression: Expression<'a>) -> Option<DataId> {
        let typing = &self.compiler.typing;
        if let Head::Data(data) = typing.types.head(typing.of(expression.id))? { Some(data) } else { None }
    }

    pub fn show(&self, known: TypeId) -> String {
        self.compiler.typing.show(self.names(), known)
    }

    /// The type of a value, with its row.
    pub fn type_of(&self, target: Target) -> Option<String> {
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
    pub fn describe(&self, target: Target) -> String {
        let (names, name) = (self.names(), self.names().name_of(target).text);
        let text = |span: Span| names.sources.text(span);
        let header = |keyword: &str, parameters: &[segue_compiler::syntax::ast::Name]| {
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
                    EffectKind::Ordinary | EffectKind::HigherOrder => {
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
    pub fn declaration(&self, target: Target) -> Option<Span> {
        let names = self.names();
        let Target::Module(id) = target else { return Some(names.name_of(target).span) };
        let start = names.modules[id].file.as_ref()?.start;
        Some(names.module_name(id).map_or(Span { start, end: start }, |name| name.span))
    }

    pub fn documentation(&self, target: Target) -> Option<String> {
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
