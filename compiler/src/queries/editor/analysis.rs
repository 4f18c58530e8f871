//! As much as can be known about a document, which may be full of errors.

use super::repair::{Repaired, repair};
use crate::names::{DataId, EffectKind, GlobalId, GlobalKind, ModuleId, Names, Target};
use crate::pipeline::Draft;
use crate::source::{SourceFile, Sources, Span};
use crate::syntax::ast::{Expression, TypeBody};
use crate::syntax::visit;
use crate::types::{Head, TypeId, Typing};
use crate::{Arena, Session};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// A name that means nothing, which completion puts at the cursor.
pub(super) const PLACEHOLDER: &str = "Cursor__";

/// A text that is open in an editor.
#[derive(Clone, Copy)]
pub struct Document<'d> {
    pub path: &'d Path,
    pub text: &'d str,
    /// The library's module that it is a copy of, if any.
    pub library_module: Option<&'d str>,
}

/// Some bytes of a file.
#[derive(Clone)]
pub struct FileRange {
    pub file: Arc<SourceFile>,
    pub bytes: Range<usize>,
}

/// What sort of thing a name or another token is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Operation,
    Function,
    Constructor,
    Field,
    Variable,
    Parameter,
    /// An effect, an exception, a signal, a protocol or a theory.
    Interface,
    Module,
    Type,
    TypeVariable,
    Test,
    Keyword,
    Comment,
    String,
    Number,
}

/// A document's names and types. Places in it are byte indexes into its text.
pub struct Analysis<'s, 'a> {
    pub(super) session: &'s mut Session<'a>,
    pub(super) module: ModuleId,
    /// What the compiler has read, which is the repaired text.
    pub(super) file: Arc<SourceFile>,
    /// The text as the user has it.
    pub(super) original: Arc<SourceFile>,
    pub(super) repaired: Repaired,
    pub(super) globals: Vec<GlobalId>,
}

impl Session<'_> {
    /// Asks a question about a document, once its names and types are known.
    pub fn analyse<T>(&mut self, document: Document<'_>, ask: impl FnOnce(&mut Analysis) -> T) -> Option<T> {
        self.analyse_at(document, None, ask)
    }

    /// As [`Self::analyse`]. The resolver notes what could stand in place of the name that starts at `cursor`.
    pub(super) fn analyse_at<T>(
        &mut self,
        document: Document<'_>,
        cursor: Option<usize>,
        ask: impl FnOnce(&mut Analysis) -> T,
    ) -> Option<T> {
        if let Some(name) = document.library_module {
            let module = self.compiler.resolver.library_module(name)?;
            self.compiler.resolver.demand_module(module);
            self.compiler.resolver.cursor = None;
            self.resolve(None);
            let is_same = *self.source(module).text == *document.text;
            return is_same.then(|| ask(&mut Analysis::of_file(self, module)));
        }
        let previous = self.drafted(document.path).or_else(|| self.compiler.resolver.opened(document.path));
        let previous = previous.map(|module| &self.names().modules[module]);
        let declarations = previous.iter().flat_map(|module| module.declarations);
        let known: Vec<_> = declarations.map(|declaration| self.sources().text(declaration.span)).collect();
        let repaired = repair(document.text, &known, PLACEHOLDER);
        let draft = Draft { cursor: cursor.map(|index| repaired.forward(index)) };
        let module = self.draft(document.path, &repaired.text, draft)?;
        if self.settle(module) {
            return Some(ask(&mut Analysis::new(self, module, document.text, repaired)?));
        }
        let (arena, resolver) = (Arena::new(), &self.compiler.resolver);
        let mut session = Session::disposable(&arena, resolver.files(), resolver.library());
        let module = session.draft(document.path, &repaired.text, draft)?;
        session.settle(module);
        Some(ask(&mut Analysis::new(&mut session, module, document.text, repaired)?))
    }

    /// As [`Self::analyse`] for a file as other files see it, whose results may have been kept.
    pub(super) fn analyse_file<T>(&mut self, path: &Path, ask: impl FnOnce(&mut Analysis) -> T) -> Option<T> {
        let module = self.open(path)?;
        if self.settle(module) && !self.names().modules[module].is_broken() {
            return Some(ask(&mut Analysis::of_file(self, module)));
        }
        let text = self.source(module).text.clone();
        self.analyse(Document { path, text: &text, library_module: None }, ask)
    }
}

impl<'s, 'a> Analysis<'s, 'a> {
    fn of_file(session: &'s mut Session<'a>, module: ModuleId) -> Self {
        let (file, globals) = (session.source(module), session.globals_of(module));
        Self {
            session,
            module,
            original: file.clone(),
            repaired: Repaired::unchanged(&file.text),
            file,
            globals,
        }
    }

    fn new(session: &'s mut Session<'a>, module: ModuleId, text: &str, repaired: Repaired) -> Option<Self> {
        let (file, globals) = (session.source(module), session.globals_of(module));
        let original = Sources::default().add(&file.path, text, false)?;
        (*file.text == *repaired.text).then_some(Self { session, module, file, original, repaired, globals })
    }

    pub(super) fn names(&self) -> &Names<'a> {
        self.session.names()
    }

    pub(super) fn typing(&self) -> &Typing<'a> {
        &self.session.compiler.typing
    }

    /// Whether the document has a syntax error.
    pub(super) fn is_broken(&self) -> bool {
        self.file.text != self.original.text || self.names().modules[self.module].is_broken()
    }

    pub(super) fn offset(&self, index: usize) -> u32 {
        self.file.start + self.repaired.forward(index) as u32
    }

    pub(super) fn is_own(&self, span: Span) -> bool {
        (self.file.start..=self.file.start + self.file.text.len() as u32).contains(&span.start)
    }

    /// Where a span of this document is in the user's text.
    pub(super) fn bytes(&self, span: Span) -> Range<usize> {
        let Range { start, end } = self.file.range(span);
        let index = |index| self.original.text.floor_char_boundary(self.repaired.backward(index));
        index(start)..index(end)
    }

    pub(super) fn place(&self, span: Span) -> Option<FileRange> {
        if self.is_own(span) {
            return Some(FileRange { file: self.original.clone(), bytes: self.bytes(span) });
        }
        let files = self.names().sources.files();
        let file = &files[files.partition_point(|file| file.start <= span.start).checked_sub(1)?];
        Some(FileRange { file: file.clone(), bytes: file.range(span) })
    }

    pub(super) fn bodies(&self) -> impl Iterator<Item = Expression<'a>> {
        self.globals.iter().flat_map(|&global| self.names().globals[global].kind.bodies())
    }

    /// The expressions around an offset, from the outside in.
    pub(super) fn expressions_at(&self, offset: u32) -> Vec<Expression<'a>> {
        let mut found = Vec::new();
        for body in self.bodies().filter(|body| body.span.contains(offset)) {
            visit::descendants(body, &mut |inner| found.extend(inner.span.contains(offset).then_some(inner)));
        }
        found
    }

    pub(super) fn kind_of(&self, target: Target) -> Kind {
        match target {
            Target::Local(_) => Kind::Variable,
            Target::Global(global) => match self.names().globals[global].kind {
                GlobalKind::Value(_) | GlobalKind::Part(..) => Kind::Variable,
                _ => Kind::Function,
            },
            Target::Constructor(_) => Kind::Constructor,
            Target::Operation(_) => Kind::Operation,
            Target::Type(_) => Kind::Type,
            Target::Module(_) => Kind::Module,
            Target::Effect(_) | Target::Protocol(_) | Target::Theory(_) => Kind::Interface,
        }
    }

    /// The declared type that an expression has.
    pub(super) fn data_of(&self, expression: Expression<'a>) -> Option<DataId> {
        let typing = self.typing();
        if let Head::Data(data) = typing.types.head(typing.of(expression.id))? { Some(data) } else { None }
    }

    pub(super) fn show(&self, known: TypeId) -> String {
        self.typing().show(self.names(), known)
    }

    /// The type of a value, with its row.
    pub(super) fn type_of(&self, target: Target) -> Option<TypeId> {
        let typing = self.typing();
        Some(match target {
            Target::Local(node) => typing.of(node),
            Target::Global(global) => (*typing.globals.get(global)?)?,
            Target::Constructor(constructor) => *typing.constructors.get(constructor)?,
            Target::Operation(operation) => *typing.operations.get(operation)?,
            _ => return None,
        })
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
            _ => format!("{name}: {}", self.show(self.type_of(target).unwrap_or(TypeId::ERROR))),
        }
    }

    /// Where a target is declared. For a file, that is its start.
    pub(super) fn declaration(&self, target: Target) -> Option<Span> {
        let names = self.names();
        let Target::Module(id) = target else { return Some(names.name_of(target).span) };
        let id = names.modules[id].entry.unwrap_or(id);
        let start = names.modules[id].file.as_ref()?.start;
        Some(names.module_name(id).map_or(Span { start, end: start }, |name| name.span))
    }

    pub(super) fn documentation(&self, target: Target) -> Option<String> {
        match target {
            Target::Local(_) if !self.is_declared_with_keyword(target) => None,
            Target::Module(module) if self.names().modules[module].parent.is_none() => {
                let modules = &self.names().modules;
                modules[modules[module].entry.unwrap_or(module)].file.as_ref()?.documentation()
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
