//! The types of logic variables, as far as narrowing needs them.

use crate::bytecode::{DataType, Domain, ShapeId, shape};
use hashbrown::HashMap;
use std::rc::Rc;

pub type DomainId = u32;

/// What a variable can be narrowed to.
#[derive(Clone)]
pub enum Cases {
    Ints,
    /// In the order that they are tried in, each with the types of its fields.
    Constructors(Rc<[(ShapeId, Vec<DomainId>)]>),
    /// With the words for the type.
    None(Rc<str>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Head {
    Int,
    Unknown,
    Tuple,
    Data(u32),
}

struct Entry {
    head: Head,
    arguments: Vec<DomainId>,
    /// How many parts of it are unknown.
    unknowns: u32,
    /// Worked out on first use, since a type may have endlessly many instances inside it.
    cases: Option<Cases>,
}

#[derive(Default)]
pub(crate) struct Domains {
    entries: Vec<Entry>,
    ids: HashMap<(Head, Vec<DomainId>), DomainId>,
    /// Those of the units, in their order.
    declared: Vec<DomainId>,
}

impl Domains {
    pub fn declare(&mut self, domain: &Domain) {
        let id = self.intern(domain, &[]);
        self.declared.push(id);
    }

    /// Takes back the last `count` that were declared, and frees the numbers of the data types from `first_type` on.
    pub fn forget(&mut self, count: usize, first_type: usize) {
        self.declared.truncate(self.declared.len() - count);
        self.ids.retain(|(head, _), _| !matches!(*head, Head::Data(data) if data as usize >= first_type));
    }

    /// About how much memory they take. Narrowing a type such as `T[a] { S(T[List[a]]) }` makes ever more.
    pub fn bytes(&self) -> usize {
        self.entries.len() * 4 * size_of::<Entry>()
    }

    pub fn declared(&self, number: usize) -> DomainId {
        self.declared[number]
    }

    pub fn is_generic(&self, id: DomainId) -> bool {
        self.entries[id as usize].unknowns > 0
    }

    pub fn is_better_known(&self, one: DomainId, other: DomainId) -> bool {
        let rank = |id: DomainId| {
            (self.entries[id as usize].head == Head::Unknown, self.entries[id as usize].unknowns)
        };
        rank(one) < rank(other)
    }

    fn intern(&mut self, domain: &Domain, parameters: &[DomainId]) -> DomainId {
        let (head, arguments) = match domain {
            Domain::Parameter(index) => return parameters[*index as usize],
            Domain::Int => (Head::Int, &[][..]),
            Domain::Unknown => (Head::Unknown, &[][..]),
            Domain::Tuple(items) => (Head::Tuple, &items[..]),
            Domain::Data(data, arguments) => (Head::Data(*data), &arguments[..]),
        };
        let arguments: Vec<_> = arguments.iter().map(|argument| self.intern(argument, parameters)).collect();
        *self.ids.entry((head.clone(), arguments.clone())).or_insert_with(|| {
            let inside = arguments.iter().map(|&argument| self.entries[argument as usize].unknowns);
            let unknowns = inside.fold(u32::from(head == Head::Unknown), u32::saturating_add);
            self.entries.push(Entry { head, arguments, unknowns, cases: None });
            self.entries.len() as DomainId - 1
        })
    }

    pub fn cases(&mut self, id: DomainId, types: &[std::sync::Arc<DataType>]) -> Cases {
        let entry = &self.entries[id as usize];
        if let Some(cases) = &entry.cases {
            return cases.clone();
        }
        let arguments = entry.arguments.clone();
        let cases = match entry.head {
            Head::Int => Cases::Ints,
            Head::Unknown => Cases::None("a type that is not known where it is made".into()),
            Head::Tuple => Cases::Constructors([(shape::TUPLE, arguments)].into()),
            Head::Data(data) => match &*types[data as usize] {
                DataType { name, cases: None } => Cases::None(format!("the type {name}").into()),
                DataType { cases: Some(cases), .. } => Cases::Constructors(
                    cases
                        .iter()
                        .map(|(shape, fields)| {
                            (*shape, fields.iter().map(|field| self.intern(field, &arguments)).collect())
                        })
                        .collect(),
                ),
            },
        };
        self.entries[id as usize].cases = Some(cases.clone());
        cases
    }
}
