//! The types of patterns, and the fields of constructors.

use super::checker::Checker;
use super::store::{Arguments, Head, Substitution, Type, TypeId};
use crate::diagnostic::{Diagnostic, count, enumerate, nearest};
use crate::graph;
use crate::names::{ConstructorId, DataId, ModuleId, Target};
use crate::source::Span;
use crate::syntax::ast::{ConstructorPattern, ListPattern, Literal, Name, Pattern, PatternKind};
use crate::syntax::visit;
use hashbrown::HashSet;

pub fn literal_type(literal: Literal<'_>) -> TypeId {
    match literal {
        Literal::Int(_) => TypeId::INT,
        Literal::Float(_) => TypeId::FLOAT,
        Literal::Bool(_) => TypeId::BOOL,
        Literal::String(_) => TypeId::STRING,
    }
}

impl<'a> Checker<'_, 'a> {
    /// Checks a pattern against the type of what it matches.
    pub(super) fn pattern(&mut self, pattern: Pattern<'a>, known: TypeId) {
        self.typing.nodes[pattern.id] = known;
        match pattern.kind {
            PatternKind::Name(_) if let Some(Target::Local(first)) = self.names.target(pattern.id) => {
                let declared = self.names.locals[&first].span;
                self.expect_or(known, self.typing.of(first), pattern.span, |diagnostic| {
                    diagnostic
                        .label(declared, "the first alternative")
                        .hint("a name has one type in every alternative")
                });
            }
            PatternKind::Wildcard | PatternKind::Name(_) => {}
            PatternKind::Range(_)
            | PatternKind::Either(_)
            | PatternKind::Both(_)
            | PatternKind::Returned(_) => {
                visit::pattern_children(pattern, &mut |inner| self.pattern(inner, known))
            }
            PatternKind::Literal(literal) => self.expect(literal_type(literal), known, pattern.span),
            PatternKind::Tuple([inner]) => self.pattern(*inner, known),
            PatternKind::Tuple(items) => {
                let types: Arguments = items.iter().map(|_| self.fresh()).collect();
                let tuple = self.types().apply(Head::Tuple, &types);
                self.expect(tuple, known, pattern.span);
                items.iter().zip(types).for_each(|(item, known)| self.pattern(*item, known));
            }
            PatternKind::Constructor(constructor) => self.constructor_pattern(constructor, pattern, known),
            PatternKind::List(list) => self.list_pattern(list, pattern, known),
        }
    }

    /// Gives the names in a faulty pattern a type that causes no further errors.
    fn abandon_pattern(&mut self, pattern: Pattern<'a>) {
        visit::patterns(pattern, &mut |inner| self.typing.nodes[inner.id] = TypeId::ERROR);
    }

    /// The types of a constructor's fields, where it makes or matches a value of the type `known`.
    fn field_types(&mut self, constructor: ConstructorId, known: TypeId, span: Span) -> Arguments {
        let function = self.instantiate(self.typing.constructors[constructor]);
        let Some(function) = self.typing.types.as_function(function) else { return Arguments::new() };
        self.expect(function.result, known, span);
        function.parameters
    }

    fn constructor_pattern(&mut self, written: &ConstructorPattern<'a>, pattern: Pattern<'a>, known: TypeId) {
        let Some(constructor) = self.names.constructor(written.path.id) else {
            return self.abandon_pattern(pattern);
        };
        let types = self.field_types(constructor, known, pattern.span);
        for (position, field) in written.fields.iter().enumerate().filter(|(_, field)| field.name.is_none()) {
            if let PatternKind::Name(text) = field.pattern.kind {
                self.suspect_swap(constructor, position, Name { text, span: field.pattern.span });
            }
        }
        let labels = written.fields.iter().map(|field| field.name);
        match self
            .field_positions(constructor, labels, written.is_partial, pattern.span)
            .filter(|_| !types.is_empty())
        {
            Some(positions) => written
                .fields
                .iter()
                .zip(positions)
                .for_each(|(field, at)| self.pattern(field.pattern, types[at])),
            None => written.fields.iter().for_each(|field| self.abandon_pattern(field.pattern)),
        }
    }

    fn list_pattern(&mut self, list: &ListPattern<'a>, pattern: Pattern<'a>, mut known: TypeId) {
        let mut cell = |checker: &mut Self, node, labels: &[Option<Name<'a>>]| {
            let constructor = checker.names.constructor(node)?;
            let types = checker.field_types(constructor, known, pattern.span);
            checker.field_positions(constructor, labels.iter().copied(), false, pattern.span)?;
            known = types.last().copied().unwrap_or(known);
            Some((types.first().copied().unwrap_or(known), known))
        };
        let mut rest = self.typing.nodes[pattern.id];
        for item in list.items {
            let Some(types) = cell(self, list.constructors.cons, &[None, None]) else {
                return self.abandon_pattern(pattern);
            };
            self.pattern(*item, types.0);
            rest = types.1;
        }
        match list.rest {
            Some(pattern) => self.pattern(pattern, rest),
            None => drop(cell(self, list.constructors.nil, &[])),
        }
    }

    /// Warns if a name at some position of a constructor is that of another of its fields.
    pub(super) fn suspect_swap(&mut self, constructor: ConstructorId, position: usize, name: Name<'a>) {
        let declared = &self.names.constructors[constructor];
        if let Some(own) = declared.declaration.fields.get(position).and_then(|field| field.name)
            && declared.position(name.text).is_some_and(|other| other != position)
            && !self.names.sources.is_library(name.span)
        {
            let (own, text) = (own.text, name.text);
            let diagnostic =
                Diagnostic::warning(format!("`{text}` stands in the place of the field `{own}`"))
                    .label(name.span, "fields without labels go by position");
            self.error(
                diagnostic.hint(format!("write `{text}: {text}`, or `{own}: {text}` if that is meant")),
            );
        }
    }

    /// The field that each argument or pattern is for, by its name or its place. `None` after an error.
    pub(super) fn field_positions(
        &mut self,
        constructor: ConstructorId,
        labels: impl ExactSizeIterator<Item = Option<Name<'a>>>,
        is_partial: bool,
        span: Span,
    ) -> Option<Vec<usize>> {
        let declared = &self.names.constructors[constructor];
        let (name, fields, given) = (declared.declaration.name, declared.declaration.fields, labels.len());
        let mut is_given = vec![false; fields.len().max(given)];
        let mut positions = Vec::with_capacity(given);
        for (place, label) in labels.enumerate() {
            let position = match label.map(|label| (label, declared.position(label.text))) {
                None => place,
                Some((_, Some(position))) => position,
                Some((label, None)) => {
                    self.report_missing_field(name.text, label, &[constructor]);
                    return None;
                }
            };
            if std::mem::replace(&mut is_given[position], true) {
                let diagnostic = Diagnostic::error("this field is given twice")
                    .label(label.map_or(span, |label| label.span), "");
                self.error(diagnostic.hint("give each field once, those without a name first"));
                return None;
            }
            positions.push(position);
        }
        if given == fields.len() || (is_partial && given < fields.len()) {
            return Some(positions);
        }
        let missing =
            fields.iter().zip(is_given).filter_map(|(field, is_given)| field.name.filter(|_| !is_given));
        let missing: Vec<_> = missing.map(|name| format!("`{}`", name.text)).collect();
        let hint = if missing.is_empty() {
            "give one for each field".to_owned()
        } else {
            format!("add {}", enumerate(&missing, "and"))
        };
        let diagnostic =
            Diagnostic::error(format!("`{}` has {}, not {given}", name.text, count(fields.len(), "field")));
        self.error(self.with_declaration(diagnostic.label(span, ""), name.span).hint(hint));
        None
    }

    /// Points at a declaration too, if it is the user's own.
    pub(super) fn with_declaration(&self, diagnostic: Diagnostic, span: Span) -> Diagnostic {
        if self.names.sources.is_library(span) { diagnostic } else { diagnostic.label(span, "declared here") }
    }

    fn report_missing_field(&mut self, owner: &str, field: Name<'a>, constructors: &[ConstructorId]) {
        let fields = constructors
            .iter()
            .flat_map(|&constructor| self.names.constructors[constructor].declaration.fields);
        let hint = match nearest(field.text, fields.filter_map(|field| Some(field.name?.text))) {
            Some(near) => format!("did you mean `{near}`?"),
            None if let Some(advice) = self.advice_on_method(field) => advice,
            None => "take the value apart with `match` or `let`".to_owned(),
        };
        self.error(
            Diagnostic::error(format!("`{owner}` has no field `{}`", field.text))
                .label(field.span, "")
                .hint(hint),
        );
    }

    /// What to say if a field is called, as a method would be.
    fn advice_on_method(&self, field: Name<'a>) -> Option<String> {
        let is_called =
            self.names.sources.text(Span { start: field.span.end, end: field.span.end + 1 }) == "(";
        is_called.then(|| format!("there are no methods; call a function, as in `module::{0}(value)` or `value |> module::{0}()`", field.text))
    }

    /// The type of `value.field`, where the value has the type `known`.
    pub(super) fn field_type(&mut self, known: TypeId, field: Name<'a>) -> TypeId {
        let data = match self.typing.types.get(known) {
            Type::Error => None,
            Type::Variable { .. } => self.only_type_with(field),
            Type::Applied { head: Head::Data(data), .. }
                if let Some(module) = self.home_of(data)
                    && let Some(advice) = self.advice_on_method(field) =>
            {
                let title =
                    format!("`{}` has no field `{}`", self.typing.show(self.names, known), field.text);
                self.error(
                    Diagnostic::error(title)
                        .label(field.span, "")
                        .hint(advice.replace("module::", &format!("{module}::"))),
                );
                None
            }
            Type::Applied { head: Head::Data(data), .. } if self.can_open(data) => Some(data),
            _ => {
                self.report_missing_field(&self.typing.show(self.names, known), field, &[]);
                None
            }
        };
        let Some(data) = data else { return TypeId::ERROR };
        let declared = &self.names.data[data];
        let position =
            |constructor: &ConstructorId| self.names.constructors[*constructor].position(field.text);
        let positions: Vec<_> = declared.constructors.iter().map(position).collect();
        if positions.iter().all(Option::is_none) {
            self.report_missing_field(declared.declaration.name.text, field, &declared.constructors);
            return TypeId::ERROR;
        }
        let variables = self.typing.data[data].variables.clone();
        let arguments: Arguments = variables.iter().map(|_| self.fresh()).collect();
        let applied = self.types().apply(Head::Data(data), &arguments);
        self.expect(known, applied, field.span);
        let (mut substitution, result): (Substitution, _) =
            (variables.into_iter().zip(arguments).collect(), self.fresh());
        for (&constructor, position) in declared.constructors.iter().zip(positions) {
            let fields = self
                .typing
                .types
                .applied(self.typing.constructors[constructor])
                .map_or(&[][..], |applied| applied.1);
            let Some(&own) = position.and_then(|position| fields.get(position)) else {
                let name = self.names.constructors[constructor].declaration.name;
                let diagnostic = Diagnostic::error(format!("`{}` has no field `{}`", name.text, field.text))
                    .label(field.span, "");
                self.error(
                    self.with_declaration(diagnostic, name.span)
                        .hint("`.` reads a field that every constructor has; use `match`"),
                );
                return TypeId::ERROR;
            };
            let own = self.instantiate_with(own, &mut substitution);
            self.expect_or(own, result, field.span, |diagnostic| {
                diagnostic.hint("the constructors give this field different types; use `match`")
            });
        }
        result
    }

    /// Whether a type is declared as `type Name {}`, and so has no values.
    pub(super) fn has_no_constructors(&self, known: TypeId) -> bool {
        let Some(Head::Data(data)) = self.typing.types.head(known) else { return false };
        let declared = &self.names.data[data];
        // The built-in and native types have values without constructors.
        declared.constructors.is_empty()
            && !self.names.sources.is_library(declared.declaration.name.span)
            && self.can_open(data)
    }

    /// The module of the library that has the functions on a type, unless that type has fields.
    fn home_of(&self, data: DataId) -> Option<String> {
        let declared = &self.names.data[data];
        let module = &self.names.modules[declared.module];
        let is_named_after_type = data <= DataId::LIST || declared.module == ModuleId::PRELUDE;
        let name = if is_named_after_type { declared.declaration.name.text } else { module.name };
        (module.is_library && (is_named_after_type || declared.declaration.is_opaque))
            .then(|| name.to_lowercase())
    }

    fn can_open(&self, data: DataId) -> bool {
        let data = &self.names.data[data];
        !data.declaration.is_opaque || self.names.ancestors(self.module).any(|module| module == data.module)
    }

    fn is_in_reach(&self, data: DataId) -> bool {
        let file = self.names.sources.file(self.names.data[data].declaration.name.span);
        let (Some(reach), Some(file)) = (&self.reach, file) else { return true };
        file.is_library || reach.contains(&file.start)
    }

    /// Keeps the types of this file and of the files that it leads to, if there are any, so that a type in some
    /// other file cannot make a field ambiguous.
    fn prefer_used_files(&self, types: &mut Vec<DataId>) {
        let names = self.names;
        let uses = |file| names.modules[ModuleId(file)].mentions.iter().map(|mention| mention.0.0).collect();
        let files: HashSet<_> =
            graph::components([names.file_module(self.module).0], uses).into_iter().flatten().collect();
        let is_used = |data: &DataId| files.contains(&names.file_module(names.data[*data].module).0);
        if types.iter().any(is_used) {
            types.retain(is_used);
        }
    }

    fn only_type_with(&mut self, field: Name<'a>) -> Option<DataId> {
        let names = self.names;
        let sees = |target: Target| {
            names.visible(self.module, field.span.start, target.namespace(), names.name_of(target).text)
                == Some(target)
        };
        let all = self
            .typing
            .fields
            .get(field.text)
            .into_iter()
            .flatten()
            .copied()
            .filter(|&data| self.can_open(data) && self.is_in_reach(data));
        let (mut candidates, hidden): (Vec<_>, Vec<_>) = all.partition(|&data| {
            sees(Target::Type(data))
                || names.data[data]
                    .constructors
                    .iter()
                    .any(|&constructor| sees(Target::Constructor(constructor)))
        });
        // A type that the library gains does not make a field ambiguous.
        let oldest = candidates.iter().chain(&hidden).map(|&data| names.release_of(Target::Type(data)));
        let has_own = hidden.iter().any(|&data| !names.modules[names.data[data].module].is_library);
        let oldest = oldest.take(if has_own { usize::MAX } else { candidates.len() }).min();
        candidates.retain(|&data| Some(names.release_of(Target::Type(data))) == oldest);
        if candidates.is_empty() {
            candidates = hidden
                .into_iter()
                .filter(|&data| !names.modules[names.data[data].module].is_library)
                .collect();
            if candidates.len() > 1 {
                self.prefer_used_files(&mut candidates);
            }
        }
        self.looks_further |= candidates.len() != 1 || oldest > Some(1);
        let listed: Vec<_> =
            candidates.iter().map(|&data| format!("`{}`", names.data[data].declaration.name.text)).collect();
        let diagnostic = match candidates[..] {
            [only] => {
                let constructors = names.data[only].constructors.iter().copied().map(Target::Constructor);
                let owners = constructors.chain([Target::Type(only)]).map(|owner| (field.span, owner));
                self.typing.field_owners.extend(owners);
                return Some(only);
            }
            [] => {
                let near = nearest(field.text, self.typing.fields.keys().copied());
                let hint =
                    self.advice_on_method(field).or(near.map(|near| format!("did you mean `{near}`?")));
                let hint = hint.unwrap_or_else(|| {
                    "fields are named in a constructor: `Point(x: Int, y: Int)`".to_owned()
                });
                Diagnostic::error(format!("no type has a field `{}`", field.text)).hint(hint)
            }
            _ => {
                Diagnostic::error(format!("{} each have a field `{}`", enumerate(&listed, "and"), field.text))
                    .hint("annotate the value with its type")
            }
        };
        self.error(diagnostic.label(field.span, ""));
        None
    }
}
