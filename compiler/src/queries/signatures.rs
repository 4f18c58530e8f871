//! The types that a host's values have to fit, in a form that outlives the compiler.

use crate::Compiler;
use crate::items::Item;
use crate::names::{ConstructorId, EffectKind, GlobalId, GlobalKind, ModuleId, Names, Namespace, Target};
use crate::types::{self, Head, TypeId, Typing};
use segue_vm::bytecode::{ShapeId, shape};
use std::collections::{BTreeMap, HashMap};

pub use crate::names::{DataId, EffectId};
pub use crate::types::Class;

/// An index into [`Signatures::templates`].
pub type TemplateId = usize;

/// A part of a [`Signature`].
pub enum Template {
    /// One of the signature's variables, by its position.
    Variable(usize),
    Applied(Sort, Vec<TemplateId>),
}

/// The outermost part of a type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Tuple,
    Data(DataId),
    /// Its arguments are the parameters, the row and the result.
    Function,
    Handler,
    Runner,
    Elaboration,
    /// An effect with its arguments.
    Effect(EffectId),
    /// A row, whose arguments are its first effect and the rest.
    Row,
    /// The empty row. It also stands for a type that nothing has decided, and of which there is no value.
    Empty,
    /// A type that the program chooses, so that no value of the host's is sure to have it.
    Rigid,
}

#[derive(Default)]
pub struct Signature {
    pub variables: Vec<Class>,
    pub parts: Vec<TemplateId>,
}

pub struct Data {
    pub name: String,
    pub parameter_count: usize,
    /// Whether its constructors are private to a module other than the program's own.
    pub is_hidden: bool,
}

pub struct Constructor {
    pub name: String,
    /// `None` for an exception or a signal.
    pub data: Option<DataId>,
    /// Over the parameters of its type.
    pub fields: Signature,
    /// Whether its name means it in the program's file.
    pub is_visible: bool,
}

pub struct Function {
    pub parameters: Signature,
    /// Over the variables of the parameters.
    pub result: TemplateId,
    /// The effects that it needs from the host, and its place among the exports; or an effect that no host has.
    pub export: Result<(Vec<String>, usize), String>,
}

pub struct Operation {
    pub name: String,
    /// The name by which the machine finds the host's function.
    pub key: String,
    /// Its one part is the result.
    pub result: Signature,
    pub raises: Vec<ShapeId>,
}

/// What becomes of an effect that is in the row of a host's call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handling {
    Escapes,
    Hosted,
    Unhandled,
}

/// All that a host needs to call a file's functions and to implement its effects.
#[derive(Default)]
pub struct Signatures {
    pub templates: Vec<Template>,
    pub data: Vec<Data>,
    pub array: Option<DataId>,
    constructors: Vec<Constructor>,
    by_name: HashMap<String, Vec<ShapeId>>,
    pub functions: BTreeMap<String, Function>,
    /// The effects that a host may implement.
    pub effects: HashMap<String, Vec<Operation>>,
    /// The name of every effect, and whether it is an exception or one that a host may implement.
    effect_names: Vec<(String, Handling)>,
}

impl Signatures {
    /// Also gives the globals to export: the file's functions, or those of them that are named in `only`.
    pub fn new(compiler: &Compiler, module: ModuleId, only: Option<&[String]>) -> (Self, Vec<GlobalId>) {
        let (names, typing) = (compiler.names(), &compiler.typing);
        let mut copier = Copier { names, typing, signatures: Self::default(), seen: HashMap::new() };
        copier.declarations(module);
        let mut exports = Vec::new();
        for (id, global) in names.globals.iter().filter(|(_, global)| global.module == module) {
            let name = global.name.text;
            let is_wanted = only.is_none_or(|only| only.iter().any(|wanted| wanted == name))
                && !matches!(global.kind, GlobalKind::Test(_) | GlobalKind::Equation(_))
                && compiler.global(module, name) == Some(id);
            let function = typing.globals[id].and_then(|known| typing.types.as_function(known));
            let Some(function) = function.filter(|_| is_wanted) else { continue };
            let export = copier.needs(id, function.row).map(|effects| (effects, exports.len()));
            exports.extend(export.is_ok().then_some(id));
            let mut parameters = copier.signature(&[], &function.parameters, true);
            let result = copier.copy(function.result, &mut parameters.variables, true);
            copier.signatures.functions.insert(name.to_owned(), Function { parameters, result, export });
        }
        (copier.signatures, exports)
    }

    pub fn constructor(&self, shape: ShapeId) -> Option<&Constructor> {
        self.constructors.get(shape.checked_sub(shape::FIRST_DECLARED)? as usize)
    }

    /// The constructors, exceptions and signals of a name.
    pub fn named(&self, name: &str) -> impl Iterator<Item = (ShapeId, &Constructor)> + Clone {
        let shapes = self.by_name.get(name).into_iter().flatten();
        shapes.filter_map(|&shape| Some((shape, self.constructor(shape)?)))
    }

    pub fn effect_name(&self, effect: EffectId) -> &str {
        &self.effect_names[effect.0 as usize].0
    }

    pub fn handling(&self, effect: EffectId) -> Handling {
        self.effect_names[effect.0 as usize].1
    }

    pub fn data(&self, data: DataId) -> &Data {
        &self.data[data.0 as usize]
    }
}

struct Copier<'c, 'a> {
    names: &'c Names<'a>,
    typing: &'c Typing<'a>,
    signatures: Signatures,
    /// The copies of the parts of the current signature.
    seen: HashMap<TypeId, TemplateId>,
}

impl Copier<'_, '_> {
    fn declarations(&mut self, module: ModuleId) {
        let (names, typing) = (self.names, self.typing);
        self.signatures.array = names.type_item(Item::Array);
        for data in names.data.values() {
            let declaration = data.declaration;
            self.signatures.data.push(Data {
                name: declaration.name.text.to_owned(),
                parameter_count: declaration.parameters.len(),
                is_hidden: declaration.is_opaque && data.module != module,
            });
        }
        for (id, constructor) in names.constructors.iter() {
            let name = constructor.declaration.name.text;
            let parameters = constructor.data.map_or(&[][..], |data| &typing.data[data].variables);
            let fields =
                typing.types.as_function(typing.constructors[id]).map(|function| function.parameters);
            let fields = self.signature(parameters, &fields.unwrap_or_default(), false);
            let visible = names.visible(module, u32::MAX, Namespace::Value, name);
            let is_visible = visible == Some(Target::Constructor(id));
            let copy = Constructor { name: name.to_owned(), data: constructor.data, fields, is_visible };
            self.signatures.constructors.push(copy);
            self.signatures.by_name.entry(name.to_owned()).or_default().push(id.shape());
        }
        self.signatures.effect_names.extend(names.effects.iter().map(|(id, effect)| {
            let handling = match payload(names, id) {
                Some(_) => Handling::Escapes,
                None if typing.host_effects.contains(&id) => Handling::Hosted,
                None => Handling::Unhandled,
            };
            (effect.name.text.to_owned(), handling)
        }));
        for effect in typing.host_effects.iter().map(|&effect| &names.effects[effect]) {
            let operations = effect.operations.iter().filter_map(|&id| {
                let function = typing.types.as_function(typing.operations[id])?;
                let labels = typing.types.row(function.row).labels;
                let raises = labels.iter().filter_map(|label| payload(names, label.effect));
                Some(Operation {
                    name: names.operations[id].signature.name.text.to_owned(),
                    key: names.operation_name(id),
                    result: self.signature(&[], &[function.result], false),
                    raises: raises.map(ConstructorId::shape).collect(),
                })
            });
            let operations = operations.collect();
            self.signatures.effects.insert(effect.name.text.to_owned(), operations);
        }
    }

    fn needs(&self, global: GlobalId, row: TypeId) -> Result<Vec<String>, String> {
        let labels = self.typing.types.row(row).labels;
        let effects =
            labels.iter().enumerate().filter(|(_, label)| payload(self.names, label.effect).is_none());
        let named = effects.map(|(index, label)| {
            let name = self.names.effects[label.effect].name.text.to_owned();
            let is_handled = self.typing.host_effects.contains(&label.effect)
                && !self.typing.needs_second_handler(self.names, global, &labels, index);
            if is_handled { Ok(name) } else { Err(name) }
        });
        named.collect()
    }

    /// Variables other than the `parameters` are the host's to choose if `is_open`, and else rigid.
    fn signature(&mut self, parameters: &[TypeId], parts: &[TypeId], is_open: bool) -> Signature {
        self.seen.clear();
        let mut variables = vec![Class::Any; parameters.len()];
        for (position, &parameter) in parameters.iter().enumerate() {
            self.add(self.typing.types.resolve(parameter), Template::Variable(position));
        }
        let parts = parts.iter().map(|&part| self.copy(part, &mut variables, is_open)).collect();
        Signature { variables, parts }
    }

    fn copy(&mut self, id: TypeId, variables: &mut Vec<Class>, is_open: bool) -> TemplateId {
        let types = &self.typing.types;
        let id = types.resolve(id);
        if let Some(&copy) = self.seen.get(&id) {
            return copy;
        }
        let mut applied = |sort| {
            let arguments = types.arguments(id).into_iter();
            Template::Applied(sort, arguments.map(|part| self.copy(part, variables, is_open)).collect())
        };
        let template = match types.get(id) {
            types::Type::Applied { head: Head::Tuple, .. } => applied(Sort::Tuple),
            types::Type::Applied { head: Head::Data(data), .. } => applied(Sort::Data(data)),
            types::Type::Applied { head: Head::Function, .. } => applied(Sort::Function),
            types::Type::Applied { head: Head::Handler, .. } => applied(Sort::Handler),
            types::Type::Applied { head: Head::Runner, .. } => applied(Sort::Runner),
            types::Type::Applied { head: Head::Elaboration, .. } => applied(Sort::Elaboration),
            types::Type::Applied { head: Head::Effect(effect), .. } => applied(Sort::Effect(effect)),
            types::Type::Empty => Template::Applied(Sort::Empty, Vec::new()),
            types::Type::Extend { label, rest, .. } => Template::Applied(
                Sort::Row,
                [label, rest].map(|part| self.copy(part, variables, is_open)).to_vec(),
            ),
            types::Type::Generic { class, .. } if is_open => {
                variables.push(class);
                Template::Variable(variables.len() - 1)
            }
            _ => Template::Applied(Sort::Rigid, Vec::new()),
        };
        self.add(id, template)
    }

    fn add(&mut self, id: TypeId, template: Template) -> TemplateId {
        self.seen.insert(id, self.signatures.templates.len());
        self.signatures.templates.push(template);
        self.signatures.templates.len() - 1
    }
}

fn payload(names: &Names, effect: EffectId) -> Option<ConstructorId> {
    if let EffectKind::Exception(payload) = names.effects[effect].kind { Some(payload) } else { None }
}
