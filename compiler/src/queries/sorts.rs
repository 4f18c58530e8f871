//! Types with no variables left, each with the ways to make a value of it.
//!
//! The machine trusts the values that it is given, so two types are one sort only if they are the same type.

use crate::Compiler;
use crate::items::FROM_LIST;
use crate::names::{DataId, GlobalId, ModuleId, Names, Namespace, Target};
use crate::types::{Head, Type, TypeId};
use segue_vm::bytecode::{ShapeId, shape};
use std::collections::HashMap;

/// A type such as `type Nest[a] { End(a), More(Nest[(a, a)]) }` leads to ever more. Those past this many get no values.
const MAX_SORTS: usize = 3_000;
/// A sort whose smallest value has more parts than this gets none either.
const MAX_SIZE: usize = 2_000;

pub type SortId = usize;
pub type Sorts = Vec<Sort>;

pub const INT: SortId = 0;
pub const FLOAT: SortId = 1;
pub const TEXT: SortId = 2;
pub const UNIT: SortId = 3;

#[derive(Default)]
pub struct Sort {
    /// Only those that can be made. Numbers and strings have none.
    pub variants: Vec<Variant>,
    /// How many parts its smallest value has, if it has any value that can be drawn.
    pub size: Option<usize>,
}

pub struct Variant {
    pub maker: Maker,
    pub fields: Vec<SortId>,
    pub size: usize,
}

#[derive(Clone, Copy)]
pub enum Maker {
    Shape(ShapeId),
    /// The export of a function.
    Call(usize),
}

/// Adds a global to those that are to be compiled, and gives its position.
pub(super) fn export(exports: &mut Vec<GlobalId>, global: GlobalId) -> usize {
    exports.push(global);
    exports.len() - 1
}

/// The `from_list` that makes the values of a type whose insides the library keeps to itself.
pub(super) fn builder(names: &Names, data: DataId) -> Option<GlobalId> {
    let data = &names.data[data];
    let is_hidden =
        names.modules[data.module].is_library && (data.declaration.is_opaque || data.constructors.is_empty());
    match names.declared_in(data.module, Namespace::Value, FROM_LIST)? {
        Target::Global(global) if is_hidden => Some(global),
        _ => None,
    }
}

/// Finds the sorts that some types lead to.
pub(super) struct Survey<'c, 'a> {
    compiler: &'c Compiler<'a>,
    /// The modules whose opaque types may be made from their constructors.
    insiders: Vec<ModuleId>,
    /// A tuple has no declaration. What cannot be drawn has no key.
    keys: Vec<Option<Key>>,
    known: HashMap<Key, SortId>,
}

type Key = (Option<DataId>, Vec<SortId>);

impl<'c, 'a> Survey<'c, 'a> {
    pub fn new(compiler: &'c Compiler<'a>, modules: impl Iterator<Item = ModuleId>) -> Self {
        let insiders = modules.flat_map(|module| compiler.names().ancestors(module)).collect();
        let mut survey = Self { compiler, insiders, keys: Vec::new(), known: HashMap::new() };
        for known in [TypeId::INT, TypeId::FLOAT, TypeId::STRING, TypeId::UNIT] {
            survey.sort(known);
        }
        survey
    }

    /// A variable stands for Int.
    pub fn sort(&mut self, known: TypeId) -> SortId {
        self.sort_with(known, &[])
    }

    fn sort_with(&mut self, known: TypeId, given: &[(TypeId, SortId)]) -> SortId {
        let types = &self.compiler.typing.types;
        let data = match types.get(known) {
            Type::Variable { .. } | Type::Generic { .. } | Type::Rigid { .. } => {
                return given.iter().find(|own| own.0 == types.resolve(known)).map_or(INT, |own| own.1);
            }
            Type::Applied { head: Head::Data(data), .. } => Some(data),
            Type::Applied { head: Head::Tuple, .. } => None,
            _ => {
                self.keys.push(None);
                return self.keys.len() - 1;
            }
        };
        let key =
            (data, types.arguments(known).iter().map(|&argument| self.sort_with(argument, given)).collect());
        *self.known.entry(key).or_insert_with_key(|key| {
            self.keys.push(Some(key.clone()));
            self.keys.len() - 1
        })
    }

    /// Whether a function's result is `Never`, or a variable that nothing else in its type mentions.
    pub fn never_returns(&self, function: TypeId) -> bool {
        let types = &self.compiler.typing.types;
        let mut pending = types.arguments(function).to_vec();
        let Some(result) = pending.pop().map(|result| types.resolve(result)) else { return false };
        if types.head(result).is_some() {
            return types.is(result, DataId::NEVER);
        }
        while let Some(part) = pending.pop() {
            if types.resolve(part) == result {
                return false;
            }
            pending.extend(types.arguments(part));
            pending.extend(types.row(part).labels.iter().map(|label| label.applied));
        }
        true
    }

    pub fn finish(mut self, exports: &mut Vec<GlobalId>) -> Sorts {
        let mut sorts = Sorts::new();
        while let Some(key) = self.keys.get(sorts.len()).cloned() {
            let makers = key.filter(|_| sorts.len() < MAX_SORTS).map(|key| self.makers(key, exports));
            let variants = makers.into_iter().flatten().map(|(maker, fields)| Variant {
                maker,
                fields,
                size: usize::MAX,
            });
            sorts.push(Sort { variants: variants.collect(), size: (sorts.len() < UNIT).then_some(1) });
        }
        while (0..sorts.len()).rev().filter(|&sort| measure(&mut sorts, sort)).count() > 0 {}
        sorts.iter_mut().for_each(|sort| sort.variants.retain(|variant| variant.size <= MAX_SIZE));
        sorts
    }

    fn makers(&mut self, (data, arguments): Key, exports: &mut Vec<GlobalId>) -> Vec<(Maker, Vec<SortId>)> {
        let (names, typing) = (self.compiler.names(), &self.compiler.typing);
        let Some(id) = data else { return vec![(Maker::Shape(shape::TUPLE), arguments)] };
        let data = &names.data[id];
        let functions: Vec<_> = match builder(names, id) {
            _ if id == DataId::BOOL => {
                return [shape::FALSE, shape::TRUE].map(|own| (Maker::Shape(own), Vec::new())).into();
            }
            Some(global) => typing.globals[global]
                .iter()
                .map(|&known| (Maker::Call(export(exports, global)), known))
                .collect(),
            // Its constructors could make values that its module never would.
            None if data.declaration.is_opaque && !self.insiders.contains(&data.module) => Vec::new(),
            None => data
                .constructors
                .iter()
                .map(|&own| (Maker::Shape(own.shape()), typing.constructors[own]))
                .collect(),
        };
        let makers = functions.into_iter().filter_map(|(maker, known)| {
            let function =
                typing.types.as_function(known).filter(|function| typing.types.is(function.result, id))?;
            let variables =
                typing.types.arguments(function.result).into_iter().map(|own| typing.types.resolve(own));
            let given: Vec<_> = variables.zip(arguments.iter().copied()).collect();
            let is_general = given.iter().all(|own| typing.types.head(own.0).is_none());
            is_general.then(|| {
                (maker, function.parameters.iter().map(|&field| self.sort_with(field, &given)).collect())
            })
        });
        makers.collect()
    }
}

/// Works out the sizes of a sort's variants from those of their fields, and says whether the sort got smaller.
fn measure(sorts: &mut Sorts, sort: SortId) -> bool {
    let before = sorts[sort].size;
    for index in 0..sorts[sort].variants.len() {
        let fields = sorts[sort].variants[index].fields.iter().map(|&field| sorts[field].size);
        if let Some(size) = fields.sum::<Option<usize>>().map(|sum| sum + 1).filter(|&size| size <= MAX_SIZE)
        {
            sorts[sort].variants[index].size = size;
            sorts[sort].size = Some(sorts[sort].size.map_or(size, |least| least.min(size)));
        }
    }
    sorts[sort].size != before
}
