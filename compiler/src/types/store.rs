//! Types, as nodes in one arena, with union-find for variables and levels for generalisation.

use crate::names::{DataId, EffectId};
use crate::table::{Table, ids};
use smallvec::SmallVec;

ids! {
    /// A type or a row.
    TypeId;
    /// Why a label is in a row. See `typing.rs`.
    OriginId;
}

/// The most nodes that one type may have, counted as it would be written out.
pub const MAX_TYPE_SIZE: usize = 1_000_000;
/// How deep one type may nest.
pub const MAX_TYPE_DEPTH: usize = 5_000;

/// The steps that one check may take over all its types, and how many more for each node of the source. Types
/// that are each within the limits could otherwise take minutes and gigabytes, by being used again and again.
const BASE_BUDGET: usize = 200_000_000;
const BUDGET_PER_NODE: usize = 200;
/// Making a node counts as this many steps, which bounds the memory too.
const NODE_STEPS: usize = 10;

/// The name of the rigid tail of an elaboration's clause.
pub const ARGUMENT_EFFECTS: &str = "caller";

pub type Arguments = SmallVec<[TypeId; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type<'a> {
    /// Not known yet. It can be generalised by a `let` whose level is below its own.
    Variable {
        level: u32,
        class: Class,
    },
    /// A variable that has been solved.
    Link(TypeId),
    /// A variable that stands for any type, so equals none but itself. No variable of a lower level may hold it.
    Rigid {
        name: &'a str,
        level: u32,
    },
    /// A quantified variable. It is replaced at each use.
    Generic {
        name: &'a str,
        class: Class,
    },
    Applied {
        head: Head,
        first: u32,
        count: u32,
    },
    /// The row `<>`.
    Empty,
    /// The row `<label | rest>`. The label is an application of an effect.
    Extend {
        label: TypeId,
        rest: TypeId,
        origin: Option<OriginId>,
    },
    /// Has been reported, and fits anywhere.
    Error,
}

/// What a variable may become.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Any,
    /// Int or Float.
    Number,
    /// String or List.
    Appendable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Data(DataId),
    Tuple,
    /// The parameters, the row and the result.
    Function,
    /// The rows inside and outside, the body's type and the result.
    Handler,
    /// The rows inside and outside, the state, and the row of signals.
    Runner,
    /// The label and the row of targets.
    Elaboration,
    Effect(EffectId),
}

impl TypeId {
    pub const ERROR: Self = Self(0);
    pub const EMPTY: Self = Self(1);
    pub const UNIT: Self = Self(2);
    pub const INT: Self = Self(3);
    pub const FLOAT: Self = Self(4);
    pub const BOOL: Self = Self(5);
    pub const STRING: Self = Self(6);
    pub const NEVER: Self = Self(7);
}

pub struct FunctionType {
    pub parameters: Arguments,
    pub row: TypeId,
    pub result: TypeId,
}

/// One label of a row.
#[derive(Clone, Copy, Debug)]
pub struct Label {
    pub effect: EffectId,
    /// The effect with its arguments.
    pub applied: TypeId,
    pub origin: Option<OriginId>,
    /// The `Extend` that holds it.
    pub node: TypeId,
}

/// A row laid out flat, the innermost label first.
pub struct Row {
    pub labels: SmallVec<[Label; 4]>,
    pub tail: TypeId,
}

impl Row {
    /// How many labels of an effect it has.
    pub fn count(&self, effect: EffectId) -> usize {
        self.labels.iter().filter(|label| label.effect == effect).count()
    }
}

/// One mention of an alias of a row.
pub struct AliasUse {
    pub alias: DataId,
    pub arguments: Arguments,
    /// Which of the arguments is the row's tail, if one is.
    pub tail: Option<usize>,
    /// The effects that the alias lists.
    pub effects: Vec<EffectId>,
}

#[derive(Clone)]
pub struct Types<'a> {
    pub(super) nodes: Table<TypeId, Type<'a>>,
    arguments: Vec<TypeId>,
    /// How many nodes the current walk has visited.
    steps: usize,
    budget: usize,
    /// Once a walk has passed the limits, every later one gives up at once.
    pub(super) is_too_large: bool,
    /// The alias through which a label was written, so that a row can be shown as it was.
    pub(super) aliased: hashbrown::HashMap<TypeId, std::sync::Arc<AliasUse>>,
}

impl Default for Types<'_> {
    fn default() -> Self {
        let heads = [DataId::INT, DataId::FLOAT, DataId::BOOL, DataId::STRING, DataId::NEVER].map(Head::Data);
        let constants =
            [Head::Tuple].into_iter().chain(heads).map(|head| Type::Applied { head, first: 0, count: 0 });
        let nodes = [Type::Error, Type::Empty].into_iter().chain(constants).collect();
        Self {
            nodes,
            arguments: Vec::new(),
            steps: 0,
            budget: BASE_BUDGET,
            is_too_large: false,
            aliased: Default::default(),
        }
    }
}

impl<'a> Types<'a> {
    /// Starts the check of a source with this many nodes.
    pub(super) fn renew_budget(&mut self, source_nodes: usize) {
        self.budget = BASE_BUDGET + BUDGET_PER_NODE * source_nodes;
    }

    pub(super) fn is_over_budget(&self) -> bool {
        self.budget == 0
    }

    pub(super) fn add(&mut self, node: Type<'a>) -> TypeId {
        self.budget = self.budget.saturating_sub(NODE_STEPS);
        self.nodes.push(node)
    }

    pub(super) fn apply(&mut self, head: Head, arguments: &[TypeId]) -> TypeId {
        if head == Head::Tuple && arguments.is_empty() {
            return TypeId::UNIT;
        }
        let first = self.arguments.len() as u32;
        self.arguments.extend(arguments);
        self.add(Type::Applied { head, first, count: arguments.len() as u32 })
    }

    pub(super) fn function(&mut self, parameters: &[TypeId], row: TypeId, result: TypeId) -> TypeId {
        let arguments: Arguments = parameters.iter().copied().chain([row, result]).collect();
        self.apply(Head::Function, &arguments)
    }

    /// The row of some labels, each with its origin, in front of `tail`.
    pub(super) fn extend(
        &mut self,
        labels: impl DoubleEndedIterator<Item = (TypeId, Option<OriginId>)>,
        tail: TypeId,
    ) -> TypeId {
        labels.rfold(tail, |rest, (label, origin)| self.add(Type::Extend { label, rest, origin }))
    }

    /// As [`Self::extend`], with the labels of another row.
    pub(super) fn relabel(&mut self, labels: &[Label], tail: TypeId) -> TypeId {
        self.extend(labels.iter().map(|label| (label.applied, label.origin)), tail)
    }

    /// The node that a type stands for, past any solved variables.
    pub fn resolve(&self, mut id: TypeId) -> TypeId {
        while let Type::Link(next) = self.nodes[id] {
            id = next;
        }
        id
    }

    /// As [`Self::resolve`], and shortens the way for next time.
    pub(super) fn compress(&mut self, mut id: TypeId) -> TypeId {
        let end = self.resolve(id);
        while let Type::Link(next) = self.nodes[id] {
            self.nodes[id] = Type::Link(end);
            id = next;
        }
        end
    }

    pub fn get(&self, id: TypeId) -> Type<'a> {
        self.nodes[self.resolve(id)]
    }

    pub fn applied(&self, id: TypeId) -> Option<(Head, &[TypeId])> {
        let Type::Applied { head, first, count } = self.get(id) else { return None };
        Some((head, &self.arguments[first as usize..][..count as usize]))
    }

    pub fn head(&self, id: TypeId) -> Option<Head> {
        self.applied(id).map(|applied| applied.0)
    }

    pub fn arguments(&self, id: TypeId) -> Arguments {
        self.applied(id).map_or_else(Arguments::new, |applied| Arguments::from_slice(applied.1))
    }

    pub fn is(&self, id: TypeId, data: DataId) -> bool {
        self.head(id) == Some(Head::Data(data))
    }

    pub fn as_function(&self, id: TypeId) -> Option<FunctionType> {
        let (Head::Function, [parameters @ .., row, result]) = self.applied(id)? else { return None };
        Some(FunctionType { parameters: Arguments::from_slice(parameters), row: *row, result: *result })
    }

    pub fn row(&self, id: TypeId) -> Row {
        let mut row = Row { labels: SmallVec::new(), tail: self.resolve(id) };
        while let Type::Extend { label, rest, origin } = self.nodes[row.tail] {
            if let Some(Head::Effect(effect)) = self.head(label) {
                row.labels.push(Label { effect, applied: label, origin, node: row.tail });
            }
            row.tail = self.resolve(rest);
        }
        row
    }

    /// What a row ends in.
    pub fn tail(&self, mut id: TypeId) -> TypeId {
        while let Type::Link(rest) | Type::Extend { rest, .. } = self.nodes[id] {
            id = rest;
        }
        id
    }

    /// Shortens the way to what a row ends in.
    pub(super) fn compress_row(&mut self, row: TypeId) {
        let mut id = self.compress(row);
        while let Type::Extend { rest, .. } = self.nodes[id] {
            id = self.compress(rest);
        }
    }

    /// All of a function's type but the tail of its own row: its parameters, its result and its labels.
    pub(super) fn beside_tail(&self, function: &FunctionType) -> Arguments {
        let labels = self.row(function.row).labels.into_iter().map(|label| label.applied);
        function.parameters.iter().copied().chain([function.result]).chain(labels).collect()
    }

    /// Counts work that is no walk over a type.
    pub(super) fn spend(&mut self, steps: usize) {
        self.budget = self.budget.saturating_sub(steps);
        self.is_too_large |= self.is_over_budget();
    }

    /// Starts a walk over a type.
    pub(super) fn begin(&mut self) {
        self.steps = 0;
    }

    /// Counts a node of the current walk, and says whether the walk may go on.
    pub(super) fn step(&mut self, depth: usize) -> bool {
        (self.steps, self.budget) = (self.steps + 1, self.budget.saturating_sub(1));
        self.is_too_large |= self.steps > MAX_TYPE_SIZE || depth > MAX_TYPE_DEPTH || self.is_over_budget();
        !self.is_too_large
    }

    /// Calls `visit` on every node of a type, outer ones first, until it says to stop. Says whether it never did.
    pub(super) fn all(&mut self, id: TypeId, visit: &mut impl FnMut(TypeId, &mut Type<'a>) -> bool) -> bool {
        self.begin();
        self.walk(id, 0, visit)
    }

    pub(super) fn walk(
        &mut self,
        mut id: TypeId,
        depth: usize,
        visit: &mut impl FnMut(TypeId, &mut Type<'a>) -> bool,
    ) -> bool {
        while self.step(depth) {
            id = self.compress(id);
            if !visit(id, &mut self.nodes[id]) {
                return false;
            }
            match self.nodes[id] {
                Type::Applied { first, count, .. } => {
                    return (first..first + count)
                        .all(|index| self.walk(self.arguments[index as usize], depth + 1, visit));
                }
                Type::Extend { label, rest, .. } => {
                    if !self.walk(label, depth + 1, visit) {
                        return false;
                    }
                    id = rest;
                }
                _ => break,
            }
        }
        true
    }

    /// Every node of a type, outer ones first.
    pub(super) fn parts(&mut self, id: TypeId) -> SmallVec<[(TypeId, Type<'a>); 8]> {
        let mut parts = SmallVec::new();
        self.all(id, &mut |id, node| {
            parts.push((id, *node));
            true
        });
        parts
    }

    pub(super) fn mentions(&mut self, id: TypeId, variable: TypeId) -> bool {
        !self.all(id, &mut |id, _| id != variable)
    }

    /// Brings the variables of a type down to `level`. Gives the name of a rigid one that is above it.
    pub(super) fn lower(&mut self, id: TypeId, level: u32) -> Option<&'a str> {
        let mut rigid = None;
        self.all(id, &mut |_, node| {
            match node {
                Type::Variable { level: own, .. } => *own = level.min(*own),
                Type::Rigid { name, level: own } if *own > level => rigid = Some(*name),
                _ => {}
            }
            true
        });
        rigid
    }

    /// Quantifies, in place, the variables above `level`, and says whether the type has any that are quantified.
    /// One that waits for its default stays as it is.
    pub(super) fn generalise(&mut self, id: TypeId, level: u32) -> bool {
        let mut is_polymorphic = false;
        self.all(id, &mut |_, node| {
            *node = match *node {
                Type::Variable { level: own, class: Class::Any } if own > level => {
                    Type::Generic { name: "", class: Class::Any }
                }
                Type::Variable { level: own, class } => Type::Variable { level: own.min(level), class },
                Type::Rigid { name, level: own } if own > level => Type::Generic { name, class: Class::Any },
                other => other,
            };
            is_polymorphic |= matches!(node, Type::Generic { .. });
            true
        });
        is_polymorphic
    }

    /// A copy of a type with each quantified variable replaced: as `known` has it, or else by what `fresh`
    /// makes, which `known` then remembers. Parts that have none are shared.
    pub(super) fn substitute(
        &mut self,
        id: TypeId,
        known: &mut Substitution,
        fresh: &mut impl FnMut(&mut Self, &'a str, Class) -> TypeId,
    ) -> TypeId {
        self.begin();
        self.copy(id, 0, known, fresh)
    }

    /// A copy of a type in which each row that ends in `tail` has the effect of `label`.
    pub(super) fn with_label(&mut self, id: TypeId, (label, tail): (Label, TypeId), depth: usize) -> TypeId {
        if !self.step(depth) {
            return TypeId::ERROR;
        }
        match self.get(id) {
            Type::Applied { head, count: 1.., .. } => {
                let mut arguments = self.arguments(id);
                arguments.iter_mut().for_each(|own| *own = self.with_label(*own, (label, tail), depth + 1));
                self.apply(head, &arguments)
            }
            _ if self.tail(id) == tail && self.row(id).count(label.effect) == 0 => self.relabel(&[label], id),
            _ => id,
        }
    }

    fn copy(
        &mut self,
        id: TypeId,
        depth: usize,
        known: &mut Substitution,
        fresh: &mut impl FnMut(&mut Self, &'a str, Class) -> TypeId,
    ) -> TypeId {
        if !self.step(depth) {
            return TypeId::ERROR;
        }
        let id = self.compress(id);
        match self.nodes[id] {
            Type::Generic { name, class } => *known.entry(id).or_insert_with(|| fresh(self, name, class)),
            Type::Applied { head, count: 1.., .. } => {
                let (mut arguments, mut is_changed) = (self.arguments(id), false);
                for argument in &mut arguments {
                    let copy = self.copy(*argument, depth + 1, known, fresh);
                    is_changed |= copy != self.resolve(std::mem::replace(argument, copy));
                }
                if is_changed { self.apply(head, &arguments) } else { id }
            }
            Type::Extend { .. } => {
                let row = self.row(id);
                let mut copy = |part| self.copy(part, depth + 1, known, fresh);
                let labels: SmallVec<[_; 4]> =
                    row.labels.iter().map(|label| (copy(label.applied), label.origin)).collect();
                let tail = copy(row.tail);
                let is_same =
                    tail == row.tail && labels.iter().zip(&row.labels).all(|(new, old)| new.0 == old.applied);
                if is_same { id } else { self.extend(labels.into_iter(), tail) }
            }
            _ => id,
        }
    }
}

/// What quantified variables stand for.
pub type Substitution = hashbrown::HashMap<TypeId, TypeId>;
