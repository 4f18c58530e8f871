//! Every name in a document, with what it means.

use super::analysis::{Analysis, FileRange};
use crate::names::{ConstructorId, EffectKind, GlobalKind, Target};
use crate::source::Span;
use crate::syntax::ast::{
    Expression, ExpressionKind, Field, Name, Parameter, Pattern, PatternKind, Statement,
};
use crate::syntax::visit;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Named(Target),
    /// By its position in the first constructor of its type that has it. A field that several constructors share is
    /// one field, since `.` reads it from any of them.
    Field(ConstructorId, usize),
}

#[derive(Clone, Copy)]
pub(super) struct Mention {
    pub span: Span,
    pub meaning: Meaning,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Use,
    Declaration,
    /// In the list of a `use`, where one name may bring a type and a constructor.
    Import {
        is_public: bool,
    },
    /// The new name after `as`.
    Alias {
        is_public: bool,
    },
}

impl<'a> Analysis<'_, 'a> {
    /// In the order of the text. Only those of a `use` can share a place.
    pub(super) fn mentions(&self) -> Vec<Mention> {
        let named = |role| move |(span, target)| Mention { span, meaning: Meaning::Named(target), role };
        let mut mentions = self.imports();
        let listed = mentions.len();
        let resolved = self.session.occurrences_in(self.module).iter().copied();
        mentions.extend(resolved.map(named(Role::Use)));
        mentions.extend(self.declared().map(named(Role::Declaration)));
        self.add_fields(&mut mentions);
        if self.file.is_library {
            // The resolver records no occurrences there.
            self.each_expression(&mut |expression| {
                if let ExpressionKind::Path(path) = expression.kind {
                    mentions.extend(
                        self.names().target(path.id).map(|own| named(Role::Use)((path.name.span, own))),
                    );
                }
            });
        }
        let mut seen = hashbrown::HashSet::new();
        let mut numbers = 0..;
        mentions.retain(|Mention { span, .. }| {
            let is_listed = numbers.next().is_some_and(|number| number < listed);
            let is_written =
                span.start < span.end && !self.repaired.is_inserted(self.file.range(*span).start);
            is_written && (seen.insert(*span) || is_listed)
        });
        mentions.sort_by_key(|mention| mention.span);
        mentions
    }

    /// The name that an index is in, or else the one that it comes right after.
    pub(super) fn mention_at(&self, index: usize) -> Option<Mention> {
        let offset = self.offset(index);
        let touched = self.mentions().into_iter().filter(|mention| mention.span.contains(offset));
        touched.min_by_key(|mention| mention.span.end == offset)
    }

    /// Where something is declared.
    pub(super) fn home(&self, meaning: Meaning) -> Option<FileRange> {
        self.place(match meaning {
            Meaning::Named(target) => self.declaration(target)?,
            Meaning::Field(constructor, position) => self.field(constructor, position).name?.span,
        })
    }

    /// Whether something is declared in the library, or is built in.
    pub(super) fn is_library(&self, meaning: Meaning) -> bool {
        self.home(meaning)
            .map_or(matches!(meaning, Meaning::Named(Target::Type(_))), |home| home.file.is_library)
    }

    pub(super) fn field(&self, constructor: ConstructorId, position: usize) -> &'a Field<'a> {
        &self.names().constructors[constructor].declaration.fields[position]
    }

    pub(super) fn each_expression(&self, visit: &mut impl FnMut(Expression<'a>)) {
        self.bodies().for_each(|body| visit::descendants(body, visit));
    }

    /// The parameters of every function and clause.
    pub(super) fn each_parameter(&self, visit: &mut impl FnMut(&Parameter<'a>)) {
        for &global in &self.globals {
            match self.names().globals[global].kind {
                GlobalKind::Function(function, _) => function.parameters.iter().for_each(&mut *visit),
                GlobalKind::Equation(equation) => equation.parameters.iter().for_each(&mut *visit),
                _ => {}
            }
        }
        self.each_expression(&mut |expression| {
            let lists: Vec<_> = match *expression.kind {
                ExpressionKind::Lambda(function) => vec![function.parameters],
                ExpressionKind::Handler(handler) => {
                    let on_return = handler.on_return.iter().map(|clause| clause.function.parameters);
                    handler.clauses.iter().map(|clause| clause.parameters).chain(on_return).collect()
                }
                ExpressionKind::Runner(clauses) => clauses.iter().map(|clause| clause.parameters).collect(),
                ExpressionKind::Elaboration(own) => {
                    own.clauses.iter().map(|clause| clause.parameters).collect()
                }
                ExpressionKind::Using(using) => {
                    using.finally.iter().map(|clause| clause.parameters).collect()
                }
                ExpressionKind::Block(statements) => {
                    let functions = statements.iter().flat_map(|statement| match *statement {
                        Statement::Functions(functions) => functions,
                        _ => &[],
                    });
                    functions.map(|named| named.function.parameters).collect()
                }
                _ => return,
            };
            lists.into_iter().flatten().for_each(&mut *visit);
        });
    }

    /// Every pattern, and every pattern inside one.
    fn each_pattern(&self, visit: &mut impl FnMut(Pattern<'a>)) {
        let mut whole = |pattern| visit::patterns(pattern, visit);
        self.each_parameter(&mut |parameter| whole(parameter.pattern));
        for &global in &self.globals {
            if let GlobalKind::Value(binding) = self.names().globals[global].kind {
                whole(binding.pattern);
            }
        }
        self.each_expression(&mut |expression| match *expression.kind {
            ExpressionKind::Match(_, arms) | ExpressionKind::Try(_, arms) => {
                arms.iter().for_each(|arm| whole(arm.pattern))
            }
            ExpressionKind::For(each) => whole(each.pattern),
            ExpressionKind::Using(using) => {
                using.finally.iter().filter_map(|own| own.state).for_each(&mut whole)
            }
            ExpressionKind::Block(statements) => {
                for statement in statements {
                    if let Statement::Let(binding) = statement {
                        whole(binding.pattern);
                    }
                }
            }
            _ => {}
        });
    }

    fn imports(&self) -> Vec<Mention> {
        let (names, mut mentions) = (self.names(), Vec::new());
        let modules = names.modules_of(self.module).into_iter().map(|module| &names.modules[module]);
        for import in modules.flat_map(|module| &module.imports) {
            let Some(name) = import.name else { continue };
            let mut targets = names.brought_by(import);
            let mut seen = hashbrown::HashSet::new();
            targets.retain(|&target| seen.insert(target));
            let mut add = |span, role| {
                mentions.extend(targets.iter().map(|&target| Mention {
                    span,
                    meaning: Meaning::Named(target),
                    role,
                }))
            };
            // For `use a as b;` the two places are the same, and `a` is an ordinary mention.
            let is_alias = name.span != import.span || self.text_before(name.span).ends_with(" as");
            if is_alias {
                add(name.span, Role::Alias { is_public: import.is_public });
            }
            if !is_alias || name.span != import.span {
                add(import.span, Role::Import { is_public: import.is_public });
            }
        }
        mentions
    }

    /// The text in front of a span of this document, without the space at its end.
    pub(super) fn text_before(&self, span: Span) -> &str {
        self.file.text[..self.file.range(span).start].trim_end()
    }

    fn declared(&self) -> impl Iterator<Item = (Span, Target)> {
        let names = self.names();
        let is_named = |global: &&_| {
            let global: &crate::names::Global = &names.globals[**global];
            !matches!(global.kind, GlobalKind::Test(_)) && global.name.text != "_"
        };
        let is_declared = |kind| !matches!(kind, EffectKind::Variable | EffectKind::Exit);
        // `resume` has the place of its clause's operation.
        let locals = names.locals.iter().filter(|(_, name)| {
            self.is_own(name.span) && (name.text != "resume" || names.sources.text(name.span) == "resume")
        });
        let targets = (self.globals.iter().filter(is_named).copied().map(Target::Global))
            .chain(locals.map(|local| Target::Local(*local.0)))
            .chain(
                names
                    .effects
                    .iter()
                    .filter(move |own| is_declared(own.1.kind))
                    .map(|own| Target::Effect(own.0)),
            )
            .chain(names.constructors.ids().map(Target::Constructor))
            .chain(names.operations.ids().map(Target::Operation))
            .chain(names.data.ids().map(Target::Type))
            .chain(names.modules_of(self.module).into_iter().map(Target::Module))
            .chain(names.protocols.ids().map(Target::Protocol))
            .chain(names.theories.ids().map(Target::Theory));
        targets
            .filter_map(|target| Some((self.declaration(target).filter(|&span| self.is_own(span))?, target)))
    }

    fn add_fields(&self, mentions: &mut Vec<Mention>) {
        let names = self.names();
        let mut add = |constructor: Option<ConstructorId>, name: Name<'a>, role| {
            let Some(constructor) = constructor else { return };
            let siblings =
                names.constructors[constructor].data.map(|data| &names.data[data].constructors[..]);
            let mut owners = siblings.unwrap_or(std::slice::from_ref(&constructor)).iter();
            let meaning = owners
                .find_map(|&own| Some(Meaning::Field(own, names.constructors[own].position(name.text)?)));
            mentions.extend(meaning.map(|meaning| Mention { span: name.span, meaning, role }));
        };
        for (id, constructor) in names.constructors.iter().filter(|own| self.is_own(own.1.declaration.span)) {
            let fields = constructor.declaration.fields.iter().filter_map(|field| field.name);
            fields.for_each(|name| add(Some(id), name, Role::Declaration));
        }
        self.each_expression(&mut |expression| match *expression.kind {
            ExpressionKind::Field(value, name) => {
                let first =
                    self.data_of(value).and_then(|data| names.data[data].constructors.first().copied());
                add(first, name, Role::Use)
            }
            ExpressionKind::Call(call) | ExpressionKind::Raise(call) | ExpressionKind::Kill(call) => {
                if let ExpressionKind::Path(path) = call.callee.bare().kind {
                    let labels = call.arguments.iter().filter_map(|argument| argument.name);
                    labels.for_each(|name| add(names.constructor(path.id), name, Role::Use));
                }
            }
            _ => {}
        });
        self.each_pattern(&mut |pattern| {
            if let PatternKind::Constructor(written) = pattern.kind {
                let labels = written.fields.iter().filter_map(|field| field.name);
                labels.for_each(|name| add(names.constructor(written.path.id), name, Role::Use));
            }
        });
    }
}
