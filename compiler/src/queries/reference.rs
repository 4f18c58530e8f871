//! A module's public declarations and their `##` comments.

use crate::items::PRELUDE;
use crate::names::{Library, ModuleId, NoFiles, Target};
use crate::source::{SourceFile, Span};
use crate::syntax::ast::{Declaration, DeclarationKind, Name, PatternKind, TypeBody};
use crate::syntax::{Parser, visit};
use crate::{Arena, Compiler};
use std::collections::HashMap;

pub struct Page {
    pub name: String,
    pub introduction: String,
    pub items: Vec<PageItem>,
}

#[derive(PartialEq)]
pub struct PageItem {
    /// Its own name, then those of its constructors or operations.
    pub names: Vec<String>,
    /// The declaration, without any body.
    pub signature: String,
    /// The same without the comments of its members.
    pub bare_signature: String,
    pub comment: String,
    pub members: Vec<PageMember>,
}

/// A constructor or an operation.
#[derive(PartialEq)]
pub struct PageMember {
    pub name: String,
    pub signature: String,
    pub comment: String,
}

impl Page {
    /// The page of a file that has passed the checker.
    pub fn new(name: &str, compiler: &Compiler, module: ModuleId) -> Self {
        let (names, typing) = (compiler.names(), &compiler.typing);
        let mut page = Self { name: name.to_owned(), introduction: String::new(), items: Vec::new() };
        let Some(file) = &names.modules[module].file else { return page };
        let types = names
            .globals
            .iter()
            .filter_map(|(id, global)| Some((global.name.span, typing.show(names, typing.globals[id]?))));
        let mut reader =
            Reader { compiler, file, types: &types.collect(), items: Vec::new(), opened: Vec::new() };
        // The resolver reads a library file piecemeal, and keeps no tree of the whole.
        let arena = Arena::new();
        reader
            .declarations(Parser::new(&arena).file(&file.text, file.start, &mut Vec::new()).declarations, "");
        (page.introduction, page.items) = (file.documentation().unwrap_or_default(), reader.items);
        page
    }

    /// What a program writes in front of the page's names.
    pub fn prefix(&self) -> String {
        if self.name == PRELUDE { String::new() } else { format!("{}::", self.name) }
    }
}

/// The page of each module of the library that programs can use, the prelude's first.
pub fn library_pages(library: Library) -> Vec<Page> {
    let arena = Arena::new();
    let mut compiler = Compiler::new(&arena, &NoFiles, library);
    let resolver = &mut compiler.resolver;
    let mut names: Vec<_> =
        resolver.library_names(ModuleId::PRELUDE).filter(|name| resolver.is_offered(name)).collect();
    names.retain(|name| !name.starts_with('_'));
    names.sort_unstable();
    let modules =
        [PRELUDE].into_iter().chain(names).filter_map(|name| Some((name, resolver.library_module(name)?)));
    let modules: Vec<_> = modules.collect();
    modules.iter().for_each(|module| resolver.demand_module(module.1));
    compiler.check(&[]);
    let pages = modules.into_iter().map(|(name, module)| Page::new(name, &compiler, module));
    pages.filter(|page| !page.items.is_empty()).collect()
}

struct Reader<'r, 'a> {
    compiler: &'r Compiler<'a>,
    file: &'r SourceFile,
    /// The type of each global, by the span of its name.
    types: &'r HashMap<Span, String>,
    items: Vec<PageItem>,
    /// The modules that are being read for a `pub use`, one for the sake of another.
    opened: Vec<ModuleId>,
}

impl Reader<'_, '_> {
    /// The text from a name on to an offset, with the indentation of the name's line taken off its later lines.
    fn text(&self, start: u32, end: u32) -> String {
        let range = self.file.range(Span { start, end });
        let line =
            &self.file.text[self.file.line_starts()[self.file.line_of(range.start)] as usize..range.start];
        let indent = &line[..line.len() - line.trim_start().len()];
        self.file.text[range].trim_end().trim_end_matches(';').replace(&format!("\n{indent}"), "\n")
    }

    fn comment(&self, name: Name) -> String {
        self.compiler.names().sources.documentation(name.span).unwrap_or_default()
    }

    fn is_hidden(&self, name: Name) -> bool {
        self.file.is_library && name.text.starts_with('_')
    }

    fn typed(&self, keyword: &str, name: Name) -> String {
        format!("{keyword} {}: {}", name.text, self.types.get(&name.span).map_or("?", String::as_str))
    }

    /// Adds an item that has no members, and gives it, unless it is hidden.
    fn add(&mut self, prefix: &str, name: Name, signature: String) -> Option<&mut PageItem> {
        let item = PageItem {
            names: vec![format!("{prefix}{}", name.text)],
            bare_signature: signature.clone(),
            signature,
            comment: self.comment(name),
            members: Vec::new(),
        };
        (!self.is_hidden(name)).then(|| self.items.push_mut(item))
    }

    /// Adds a type or an effect, with each of its constructors or operations under its comment.
    fn add_with_members(
        &mut self,
        prefix: &str,
        (keyword, name, parameters): (&str, Name, &[Name]),
        members: Vec<(Name, Span)>,
    ) {
        let member = |(name, span): (Name, Span)| PageMember {
            name: format!("{prefix}{}", name.text),
            signature: self.text(span.start, span.end),
            comment: self.comment(name),
        };
        let members: Vec<_> = members.into_iter().filter(|own| !self.is_hidden(own.0)).map(member).collect();
        let parameters: Vec<_> = parameters.iter().map(|parameter| parameter.text).collect();
        let mut head = format!("{keyword} {}", name.text);
        if !parameters.is_empty() {
            head += &format!("[{}]", parameters.join(", "));
        }
        let signature = |has_comments: bool| {
            let mut lines = Vec::new();
            for PageMember { signature, comment, .. } in &members {
                let comment = comment.lines().filter(|_| has_comments);
                lines.extend(comment.map(|line| format!("## {line}").trim_end().to_owned()));
                lines.push(format!("{signature}{}", if keyword == "effect" { "" } else { "," }));
            }
            match lines.is_empty() {
                true => head.clone(),
                false => format!("{head} {{\n    {}\n}}", lines.join("\n").replace('\n', "\n    ")),
            }
        };
        if let Some(item) = self.add(prefix, name, signature(false)) {
            item.signature = signature(true);
            item.names.extend(members.iter().map(|member| member.name.clone()));
            item.members = members;
        }
    }

    /// Adds what a `pub use` passes on from a private `mod`, which has no page to look at. Says whether it did.
    fn add_passed_on(&mut self, declaration: Span, prefix: &str) -> bool {
        let names = self.compiler.names();
        let imports = names.modules.values().flat_map(|module| &module.imports);
        let imports: Vec<_> = imports.filter(|import| declaration.contains(import.span.start)).collect();
        let Some(id) = imports.first().map(|import| import.module) else { return false };
        let module = &names.modules[id];
        let is_private = module
            .parent
            .is_some_and(|parent| names.public_in(parent).all(|other| other != Target::Module(id)));
        let Some(file) = module.file.as_ref().filter(|_| is_private && !self.opened.contains(&id)) else {
            return false;
        };
        let opened = [&self.opened[..], &[id]].concat();
        let mut reader =
            Reader { compiler: self.compiler, file, types: self.types, items: Vec::new(), opened };
        reader.declarations(module.declarations, prefix);
        let is_imported = |own: &String| {
            imports
                .iter()
                .any(|import| import.name.is_none_or(|name| own.strip_prefix(prefix) == Some(name.text)))
        };
        reader.items.retain(|item| item.names.iter().any(is_imported) && !self.items.contains(item));
        self.items.append(&mut reader.items);
        true
    }

    fn declarations(&mut self, declarations: &[Declaration], prefix: &str) {
        for declaration in declarations.iter().filter(|declaration| declaration.is_public) {
            if matches!(declaration.kind, DeclarationKind::Use(_))
                && self.add_passed_on(declaration.span, prefix)
            {
                continue;
            }
            let from_name = |keyword: &str, name: Name, end| {
                (name.span, format!("{keyword} {}", self.text(name.span.start, end)))
            };
            let end = declaration.span.end;
            let (span, signature) = match declaration.kind {
                DeclarationKind::Function(named) if named.function.is_fully_annotated() => {
                    from_name("fn", named.name, named.function.body.span.start)
                }
                DeclarationKind::Function(named) => {
                    let (span, written) = from_name("fn", named.name, named.function.body.span.start);
                    (span, format!("{written}\n{}", self.typed("#", named.name)))
                }
                DeclarationKind::Native(native) => from_name("fn", native.name, end),
                DeclarationKind::Exception(payload) => from_name("exception", payload.name, end),
                DeclarationKind::Signal(payload) => from_name("signal", payload.name, end),
                DeclarationKind::Protocol(name, _) => from_name("protocol", name, end),
                DeclarationKind::Theory(name, _) => from_name("theory", name, end),
                DeclarationKind::Type(data) => match data.body {
                    TypeBody::Alias(_) => from_name("type", data.name, end),
                    TypeBody::Constructors(all) if !data.is_opaque => {
                        let members =
                            all.iter().map(|constructor| (constructor.name, constructor.span)).collect();
                        self.add_with_members(prefix, ("type", data.name, data.parameters), members);
                        continue;
                    }
                    _ => {
                        self.add_with_members(
                            prefix,
                            ("opaque type", data.name, data.parameters),
                            Vec::new(),
                        );
                        continue;
                    }
                },
                DeclarationKind::Effect(effect) if effect.original.is_some() => {
                    from_name("effect", effect.name, end)
                }
                DeclarationKind::Effect(effect) => {
                    let members = effect.operations.iter().map(|operation| (operation.name, operation.span));
                    self.add_with_members(
                        prefix,
                        ("effect", effect.name, effect.parameters),
                        members.collect(),
                    );
                    continue;
                }
                DeclarationKind::Let(binding) => {
                    visit::patterns(binding.pattern, &mut |pattern| {
                        if let PatternKind::Name(text) = pattern.kind {
                            let name = Name { text, span: pattern.span };
                            self.add(prefix, name, self.typed("let", name));
                        }
                    });
                    continue;
                }
                DeclarationKind::Module(name, inner) => {
                    self.add(prefix, name, format!("mod {}", name.text));
                    self.declarations(inner, &format!("{prefix}{}::", name.text));
                    continue;
                }
                DeclarationKind::Use(import) => from_name("pub use", import.path[0], end),
                DeclarationKind::Test(_) => continue,
            };
            let file = self.file;
            self.add(prefix, Name { text: &file.text[file.range(span)], span }, signature);
        }
    }
}
