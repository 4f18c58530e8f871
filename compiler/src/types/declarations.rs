//! The types of constructors and operations, and which parameters of types and effects are rows.

use super::annotation::variable_name;
use super::checker::{Checker, Unknown};
use super::interface::Scheme;
use super::store::{Arguments, Class, Head, Type, TypeId};
use super::typing::{Kind, Parameters};
use crate::diagnostic::Diagnostic;
use crate::names::{ConstructorId, DataId, EffectKind, OperationId, Target};
use crate::syntax::ast::{self, Annotation, Applied, BuiltinType, Field, Name, TypeBody, TypeKind};

impl<'a> Checker<'_, 'a> {
    /// Reads the declarations that are new since the last check.
    pub(super) fn declarations(&mut self) {
        let names = self.names;
        let data: Vec<_> = names.data.ids().skip(self.typing.data.len()).collect();
        let effects: Vec<_> = names.effects.ids().skip(self.typing.effects.len()).collect();
        for &data in &data {
            let parameters = self.new_parameters(names.data[data].declaration.parameters);
            self.typing.data.push(parameters);
        }
        for &effect in &effects {
            let mut parameters = self.new_parameters(names.effects[effect].parameters);
            if let [_, signals] = &mut parameters.kinds[..]
                && self.is_environment(effect)
            {
                *signals = Kind::Row;
            }
            self.typing.effects.push(parameters);
        }
        let owners: Vec<_> = data
            .iter()
            .copied()
            .map(Target::Type)
            .chain(effects.iter().copied().map(Target::Effect))
            .collect();
        while owners.iter().filter(|&&owner| self.find_row_parameters(owner)).count() > 0 {}

        for data in data {
            self.alias(data);
        }
        effects.into_iter().for_each(|effect| self.read_original(effect));
        for constructor in names.constructors.ids().skip(self.typing.constructors.len()) {
            let function = self.constructor_type(constructor);
            self.typing.constructors.push(function);
            let facts = self.constructor_facts(constructor, function);
            self.set_scheme(Target::Constructor(constructor), Scheme::new(function, facts));
        }
        let first_operation = self.typing.operations.len();
        for operation in names.operations.ids().skip(first_operation) {
            let function = self.operation_type(operation);
            self.typing.operations.push(function);
        }
        // The facts about one operation may depend on the types of others.
        for operation in names.operations.ids().skip(first_operation) {
            let function = self.typing.operations[operation];
            let facts = self.operation_facts(operation, function);
            self.set_scheme(Target::Operation(operation), Scheme::new(function, facts));
        }
    }

    fn new_parameters(&mut self, names: &[Name<'a>]) -> Parameters {
        let variables =
            names.iter().map(|name| self.types().add(Type::Generic { name: name.text, class: Class::Any }));
        Parameters { variables: variables.collect(), kinds: vec![Kind::Type; names.len()] }
    }

    /// Marks the parameters that a declaration uses as rows, and says whether any is news.
    fn find_row_parameters(&mut self, owner: Target) -> bool {
        let (names, mut rows) = (self.names, Vec::new());
        let mut fields = |fields: &[Field<'a>]| {
            fields.iter().for_each(|field| self.rows_in_annotation(&field.annotation, &mut rows))
        };
        let (parameters, kinds) = match owner {
            Target::Type(data) if !names.data[data].declaration.parameters.is_empty() => {
                match names.data[data].declaration.body {
                    TypeBody::Constructors(constructors) => {
                        constructors.iter().for_each(|constructor| fields(constructor.fields))
                    }
                    TypeBody::Alias(target) => self.rows_in_type(target, &mut rows),
                    TypeBody::Native => {}
                }
                (names.data[data].declaration.parameters, &mut self.typing.data[data].kinds)
            }
            Target::Effect(effect) if !names.effects[effect].parameters.is_empty() => {
                let original = names.effects[effect]
                    .original
                    .map(|own| ast::Type { span: own.span, kind: TypeKind::Named(*own) });
                original.inspect(|&value| {
                    fields(&[Field { name: None, annotation: Annotation { row: None, value } }])
                });
                for &operation in names.effects[effect].operations.iter().filter(|_| original.is_none()) {
                    let signature = names.operations[operation].signature;
                    fields(signature.parameters);
                    fields(&[Field { name: None, annotation: signature.result }]);
                }
                (names.effects[effect].parameters, &mut self.typing.effects[effect].kinds)
            }
            _ => return false,
        };
        let used_as_rows = parameters.iter().zip(kinds).filter(|(name, _)| rows.contains(&name.text));
        used_as_rows
            .fold(false, |is_news, (_, kind)| std::mem::replace(kind, Kind::Row) == Kind::Type || is_news)
    }

    fn rows_in_annotation(&self, annotation: &Annotation<'a>, rows: &mut Vec<&'a str>) {
        annotation.row.inspect(|row| self.rows_in_row(row, rows));
        self.rows_in_type(&annotation.value, rows);
    }

    fn rows_in_row(&self, row: &ast::Row<'a>, rows: &mut Vec<&'a str>) {
        rows.extend(row.tail.map(|tail| tail.text));
        row.effects.iter().for_each(|effect| self.rows_in_applied(effect, rows));
    }

    fn rows_in_applied(&self, applied: &Applied<'a>, rows: &mut Vec<&'a str>) {
        let kinds: &[Kind] = match self.names.target(applied.path.id) {
            Some(Target::Type(data)) => &self.typing.data[data].kinds,
            Some(Target::Effect(effect)) => &self.typing.effects[effect].kinds,
            _ => &[],
        };
        self.rows_in_arguments(applied.arguments, kinds, rows);
    }

    fn rows_in_arguments(&self, arguments: &[ast::Type<'a>], kinds: &[Kind], rows: &mut Vec<&'a str>) {
        for (index, argument) in arguments.iter().enumerate() {
            rows.extend(
                variable_name(argument)
                    .filter(|_| kinds.get(index) == Some(&Kind::Row))
                    .map(|name| name.text),
            );
            self.rows_in_type(argument, rows);
        }
    }

    fn rows_in_type(&self, written: &ast::Type<'a>, rows: &mut Vec<&'a str>) {
        use Kind::{Row, Type};
        match written.kind {
            TypeKind::Named(applied) => self.rows_in_applied(&applied, rows),
            TypeKind::Tuple(items) => self.rows_in_arguments(items, &[], rows),
            TypeKind::Builtin(BuiltinType::Handler, items) => {
                self.rows_in_arguments(items, &[Row, Row], rows)
            }
            TypeKind::Builtin(BuiltinType::Runner, items) => {
                self.rows_in_arguments(items, &[Row, Row, Type, Row], rows)
            }
            TypeKind::Builtin(BuiltinType::Elaboration, items) => {
                self.rows_in_arguments(items, &[Type, Row], rows)
            }
            TypeKind::Function(parameters, result) => {
                parameters.iter().chain([result]).for_each(|part| self.rows_in_annotation(part, rows));
            }
            TypeKind::ElaineHandler(_, items) => self.rows_in_arguments(items, &[], rows),
            TypeKind::Row(row) => self.rows_in_row(row, rows),
        }
    }

    fn constructor_type(&mut self, id: ConstructorId) -> TypeId {
        let constructor = &self.names.constructors[id];
        let (names, parameters, result) = match constructor.data {
            Some(data) => {
                let parameters = self.typing.data[data].clone();
                let result = self.types().apply(Head::Data(data), &parameters.variables);
                self.index_fields(data, constructor.declaration.fields);
                (self.names.data[data].declaration.parameters, parameters, result)
            }
            None => (&[][..], Parameters::default(), TypeId::NEVER),
        };
        let unknown = if constructor.data.is_some() { Unknown::Rejected } else { Unknown::Forbidden };
        let fields: Arguments = self.with_parameters(names, &parameters, unknown, |checker| {
            constructor
                .declaration
                .fields
                .iter()
                .map(|field| checker.value_annotation(&field.annotation))
                .collect()
        });
        self.types().function(&fields, TypeId::EMPTY, result)
    }

    fn index_fields(&mut self, data: DataId, fields: &[Field<'a>]) {
        for name in fields.iter().filter_map(|field| field.name) {
            let owners = self.typing.fields.entry(name.text).or_default();
            if owners.last() != Some(&data) {
                owners.push(data);
            }
        }
    }

    fn operation_type(&mut self, id: OperationId) -> TypeId {
        let (signature, effect) = (self.names.operations[id].signature, self.names.operations[id].effect);
        let declared = &self.names.effects[effect];
        self.module = declared.module;
        let parameters = self.typing.effects[effect].clone();
        let label = self.types().apply(Head::Effect(effect), &parameters.variables);
        if let Some(original) = self.names.operations[id].original {
            return self.copied_operation(effect, label, original);
        }
        if let Some(row) = signature.result.row {
            self.check_signature_row(row, declared.kind);
        }
        self.with_parameters(declared.parameters, &parameters, Unknown::Generic, |checker| {
            let types: Arguments = signature
                .parameters
                .iter()
                .map(|field| checker.value_annotation(&field.annotation))
                .collect();
            let listed = checker.optional_row(signature.result.row);
            checker.reject_tail(signature.result.row, listed);
            let row = checker.with_labels(&[label], listed);
            let result = checker.written_type(&signature.result.value);
            checker.types().function(&types, row, result)
        })
    }

    fn reject_tail(&mut self, written: Option<&ast::Row<'a>>, row: TypeId) {
        if let Some(written) =
            written.filter(|_| ![TypeId::EMPTY, TypeId::ERROR].contains(&self.typing.types.tail(row)))
        {
            let diagnostic = Diagnostic::error("an operation's own row cannot have a tail")
                .label(written.tail.map_or(written.span, |tail| tail.span), "");
            self.error(
                diagnostic.hint("remove it: an operation can be called at any row that has its effect"),
            );
        }
    }

    fn check_signature_row(&mut self, row: &ast::Row<'a>, kind: EffectKind) {
        let listed = self.names.listed_effects(row);
        for (index, &(effect, span)) in listed.iter().enumerate() {
            let name = self.names.effects[effect].name.text;
            let diagnostic = match (kind, self.names.effects[effect].kind) {
                _ if listed[..index].iter().any(|other| other.0 == effect) => {
                    Diagnostic::error(format!("`{name}` is listed twice")).hint("remove one")
                }
                (_, EffectKind::Exception(_)) | (EffectKind::HigherOrder, _) => continue,
                _ => Diagnostic::error(format!("`{name}` is not an exception"))
                    .hint("an ordinary operation's signature lists only the exceptions that a runner may raise at its call"),
            };
            self.error(diagnostic.label(span, ""));
        }
    }
}
