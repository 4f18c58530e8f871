//! What to say about a name that means nothing.

use super::lookup::{NAMESPACES, Wanted};
use super::{EffectKind, ModuleId, Namespace, Resolver, Target};
use crate::diagnostic::{Diagnostic, nearest};
use crate::source::Span;
use crate::syntax::ast::Name;

/// What other languages call some things, and what this one does.
const FOREIGN_NAMES: [(&str, &str); 16] = [
    ("True", "true"),
    ("False", "false"),
    ("Some", "Just"),
    ("None", "Nothing"),
    ("null", "Nothing()"),
    ("nil", "[]"),
    ("Option", "Maybe"),
    ("Either", "Result"),
    ("Unit", "()"),
    ("Void", "()"),
    ("Boolean", "Bool"),
    ("Integer", "Int"),
    ("Double", "Float"),
    ("Str", "String"),
    ("IO", "Console"),
    ("len", "list::length"),
];

impl<'a> Resolver<'a> {
    /// Looking for suggestions reads every name, so a file full of errors gets them for the first ones only.
    fn is_worth_suggesting(&self) -> bool {
        self.suggests && self.diagnostics.len() < 50
    }

    pub(super) fn report_missing(
        &mut self,
        from: ModuleId,
        wanted: Wanted,
        name: Name<'a>,
        locals: &[&'a str],
    ) {
        // A declaration that did not parse, or a module that was not found, may well have had the name.
        // So may a `segue.toml` that could not be read.
        let has_broken_manifest = self.known_package(from).is_some_and(|package| package.is_broken);
        if self.is_incomplete && (wanted != Wanted::Any(Namespace::Module) || has_broken_manifest) {
            return;
        }
        let diagnostic = Diagnostic::error(format!("unknown {} `{}`", wanted.noun(), name.text))
            .label(name.span, "not found");
        let hint = if self.is_worth_suggesting() { self.advice(from, wanted, name, locals) } else { None };
        self.error(diagnostic.hint(hint.unwrap_or_else(|| match wanted {
            Wanted::Any(Namespace::Module) if self.names.location(from).is_some() => format!(
                "a module is a `mod`, the file `{}.sg` beside this one or at the source root, a dependency in \
                 `segue.toml`, or a part of the library",
                name.text
            ),
            Wanted::Any(Namespace::Module) => {
                format!(
                    "a module is a `mod`, the file `{}.sg` beside this one, or a part of the library",
                    name.text
                )
            }
            _ if self.names.modules[from].is_elaine && self.names.modules[from].imports.is_empty() => {
                "an Elaine file has no prelude; start it with `use std;`".to_owned()
            }
            _ => "declare it, or bring it in with `use`".to_owned(),
        })));
    }

    fn advice(&self, from: ModuleId, wanted: Wanted, name: Name<'a>, locals: &[&'a str]) -> Option<String> {
        let (names, text) = (&self.names, name.text);
        if names.ancestors(from).any(|module| names.entries(module, wanted, text).next().is_some()) {
            return Some(
                "a `let` is seen only below itself; move it up, or use `fn` or `let rec`".to_owned(),
            );
        }
        let visible = |namespace| names.visible(from, name.span.start, namespace, text);
        match (wanted, names.visible(from, name.span.start, Namespace::Effect, text)) {
            (Wanted::Any(Namespace::Value), _) if text == "resume" => {
                return Some(
                    "only a handler's clauses have `resume`; those of runners and elaborations just return"
                        .to_owned(),
                );
            }
            (Wanted::Any(Namespace::Value), Some(Target::Effect(effect))) => match names.effects[effect].kind
            {
                EffectKind::Exception(_) => {
                    return Some(format!("it is an exception: write `raise {text}(...)`"));
                }
                EffectKind::Signal(_) => return Some(format!("it is a signal: write `kill {text}(...)`")),
                _ => {}
            },
            (Wanted::Any(Namespace::Value), _) if text == "_" => {
                return Some("`_` stands only in patterns, where it ignores a value".to_owned());
            }
            (Wanted::Any(Namespace::Value), _) if self.is_before_member(name) => {
                return Some(format!("a module's members come after two colons: `{text}::name`"));
            }
            (Wanted::Any(Namespace::Module), _) if visible(Namespace::Type).is_some() => {
                return Some(format!("`{text}` is a type; write its constructors without `{text}::`"));
            }
            (Wanted::Any(Namespace::Value), _) if text == "break" || text == "continue" => {
                return Some(format!("`{text}` stands only in the body of a `for` or a `while`"));
            }
            (Wanted::Any(Namespace::Module), _)
                if name.is_lower_case() && self.is_before_spaced_colons(name) =>
            {
                return Some(format!(
                    "`::` comes after a module; an item goes in front of a list like this: `[{text}, ..rest]`"
                ));
            }
            (Wanted::Any(Namespace::Effect), _) if visible(Namespace::Type).is_some() => {
                return Some(format!(
                    "`{text}` is a type; a row gets a name like this: `type Name = <Console>;`"
                ));
            }
            (Wanted::Any(Namespace::Effect), _)
                if matches!(visible(Namespace::Value), Some(Target::Constructor(_))) =>
            {
                return Some(
                    "this is a constructor; what is raised is declared as `exception Name(Int);`".to_owned(),
                );
            }
            (Wanted::Any(Namespace::Effect), _) if name.is_lower_case() => {
                return Some(format!("a row variable comes after a bar: `<|{text}>`"));
            }
            _ => {}
        }
        if wanted == Wanted::Any(Namespace::Module)
            && let Some(advice) = self.project_advice(from, text)
        {
            return Some(advice);
        }
        let declares = |module: &super::Module| {
            !module.name.is_empty()
                && module
                    .entries
                    .get(&(wanted.namespace(), text))
                    .is_some_and(|entries| entries.iter().any(|entry| entry.is_public))
        };
        let header = format!("fn {text}(");
        let in_library = self.library.modules.iter().filter(|module| {
            wanted == Wanted::Any(Namespace::Value)
                && self.library_names(from).any(|name| name == module.0)
                && module.1.lines().any(|line| line.starts_with("pub ") && line.contains(&header))
        });
        let is_elaine = names.modules[from].is_elaine;
        // Of the library's modules, only those inside Elaine's `std` are not found by their text.
        let is_reachable =
            |module: &super::Module| !module.is_library || (is_elaine && module.parent.is_some());
        let loaded = names.modules.values().filter(|module| is_reachable(module) && declares(module));
        let homes: Vec<_> =
            loaded.map(|module| module.name).chain(in_library.map(|module| module.0)).take(3).collect();
        if !homes.is_empty() {
            let paths: Vec<_> = homes.iter().map(|home| format!("`{home}::{text}`")).collect();
            return Some(format!("did you mean {}?", crate::diagnostic::enumerate(&paths, "or")));
        }
        if let Some((_, own)) = FOREIGN_NAMES.iter().find(|foreign| foreign.0 == text && !is_elaine) {
            return Some(format!("in Segue that is `{own}`"));
        }
        let visible = names.all_visible(from, name.span.start).into_iter();
        let visible =
            visible.filter(|(_, target)| target.namespace() == wanted.namespace() && wanted.accepts(*target));
        let modules =
            self.library_names(from).map(|name| -> &str { name }).chain(self.dependency_names(from));
        let modules = modules.filter(|_| wanted.namespace() == Namespace::Module);
        let near = nearest(text, visible.map(|found| found.0).chain(locals.iter().copied()).chain(modules))?;
        Some(format!("did you mean `{near}`?"))
    }

    /// Explains the messages from `first` on that are about a function's own name, which a plain `let` lacks.
    pub(super) fn suggest_recursion(&mut self, name: &str, first: usize) {
        for diagnostic in self.diagnostics.iter_mut().skip(first).take(50) {
            if diagnostic.title == format!("unknown name `{name}`") {
                diagnostic.hint = Some(format!("to call itself it needs `let rec {name}`, or `fn {name}`"));
            }
        }
    }

    fn is_before_spaced_colons(&self, name: Name<'a>) -> bool {
        let rest =
            self.names.sources.file(name.span).map_or("", |file| &file.text[file.range(name.span).end..]);
        rest.starts_with(" ::")
    }

    /// Whether a name is that of a library module, with a dot after it.
    fn is_before_member(&self, name: Name<'a>) -> bool {
        let next = Span { start: name.span.end, end: name.span.end + 1 };
        self.names.sources.text(next) == "."
            && self.library.modules.iter().any(|module| module.0 == name.text)
    }

    pub(super) fn report_missing_member(&mut self, module: ModuleId, wanted: Option<Wanted>, name: Name<'a>) {
        let module_name = self.names.modules[module].name;
        let module = self.names.modules[module].entry.unwrap_or(module);
        // The declaration that did not parse may well have had the name, or passed it on from elsewhere.
        let passes_on = self.names.modules[module].imports.iter().any(|import| import.is_public);
        if self.names.modules[self.names.file_module(module)].is_broken || (passes_on && self.is_incomplete) {
            return;
        }
        let kinds = NAMESPACES
            .map(Wanted::Any)
            .into_iter()
            .filter(|kind| wanted.is_none_or(|wanted| wanted.namespace() == kind.namespace()));
        let private =
            kinds.flat_map(|kind| self.names.entries(module, kind, name.text)).find(|entry| !entry.is_public);
        let diagnostic = match private.map(|entry| entry.target) {
            Some(target) if !self.names.modules[module].is_library => {
                Diagnostic::error(format!("`{}` is private to the module `{module_name}`", name.text))
                    .label(name.span, "")
                    .label(self.names.name_of(target).span, "declared here")
                    .hint(match target {
                        Target::Constructor(_) => {
                            "a type's constructors are public when it is `pub` and not `opaque`"
                        }
                        _ => "put `pub` in front of its declaration",
                    })
            }
            _ => {
                let exports =
                    if self.is_worth_suggesting() { self.names.exports(module) } else { Vec::new() };
                let hides_library = !self.names.modules[module].is_library
                    && self.library_names(module).any(|other| other == module_name);
                let hint = match nearest(name.text, exports.iter().map(|export| export.0)) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None if hides_library => format!(
                        "this `{module_name}` is the program's own, and hides the library's; rename it to use both"
                    ),
                    None => "check the spelling, and that it is declared `pub`".to_owned(),
                };
                let noun = wanted.map_or("name", Wanted::noun);
                Diagnostic::error(format!("the module `{module_name}` has no {noun} `{}`", name.text))
                    .label(name.span, "not found")
                    .hint(hint)
            }
        };
        self.error(diagnostic);
    }
}
