//! Unification of types, and of rows with scoped labels (Leijen, "Extensible records with scoped labels",
//! 2005): labels of different effects may swap places, and labels of one effect may not.

use super::store::{Class, Head, Label, Row, Type, TypeId, Types};
use crate::names::DataId;
use smallvec::SmallVec;

pub type Labels = SmallVec<[Label; 4]>;

/// Why what was found does not unify with what was expected.
pub enum Mismatch<'a> {
    Different,
    /// A variable would have to contain itself.
    Infinite,
    /// A rigid variable would leave its scope.
    Escapes(&'a str),
    Class(Class),
    /// The labels that only the found row has, and those that only the expected one has.
    Labels {
        extra: Labels,
        missing: Labels,
    },
    /// The labels agree, and the rest of the rows does not: the found tail, then the expected one.
    Tails(TypeId, TypeId),
    /// One effect at two types: the found label, then the expected one.
    Arguments(Label, Label),
}

pub type Unified<'a> = Result<(), Box<Mismatch<'a>>>;

/// Two rows, with each label of one beside the label of the other that it has to be.
pub struct Alignment {
    pub pairs: SmallVec<[(Label, Label); 4]>,
    pub only_left: Labels,
    pub only_right: Labels,
}

impl Alignment {
    pub fn of(left: &Row, right: &Row) -> Self {
        let mut alignment =
            Self { pairs: SmallVec::new(), only_left: Labels::new(), only_right: right.labels.clone() };
        for &label in &left.labels {
            match alignment.only_right.iter().position(|other| other.effect == label.effect) {
                Some(index) => alignment.pairs.push((label, alignment.only_right.remove(index))),
                None => alignment.only_left.push(label),
            }
        }
        alignment
    }
}

impl<'a> Types<'a> {
    pub(super) fn unify(&mut self, found: TypeId, expected: TypeId) -> Unified<'a> {
        self.begin();
        self.unify_at(found, expected, 0)
    }

    fn unify_at(&mut self, found: TypeId, expected: TypeId, depth: usize) -> Unified<'a> {
        let (found, expected) = (self.compress(found), self.compress(expected));
        if found == expected || !self.step(depth) {
            return Ok(());
        }
        match (self.nodes[found], self.nodes[expected]) {
            (_, Type::Variable { .. }) => self.bind(expected, found, depth),
            (Type::Variable { .. }, _) => self.bind(found, expected, depth),
            (Type::Error, _) | (_, Type::Error) => Ok(()),
            (Type::Applied { head, count, .. }, Type::Applied { head: other, count: other_count, .. })
                if head == other && count == other_count =>
            {
                let mut pairs = self.arguments(found).into_iter().zip(self.arguments(expected));
                pairs.try_for_each(|(found, expected)| self.unify_at(found, expected, depth + 1))
            }
            (Type::Empty | Type::Extend { .. }, _) | (_, Type::Empty | Type::Extend { .. }) => {
                self.unify_rows(found, expected, depth)
            }
            _ => Err(Box::new(Mismatch::Different)),
        }
    }

    fn bind(&mut self, variable: TypeId, value: TypeId, depth: usize) -> Unified<'a> {
        let Type::Variable { level, class } = self.nodes[variable] else {
            return self.unify_at(value, variable, depth);
        };
        match (class, &mut self.nodes[value]) {
            (Class::Any, _) | (_, Type::Error) => {}
            (_, Type::Variable { class: other, .. }) if *other == Class::Any || *other == class => {
                *other = class
            }
            (Class::Number, Type::Applied { head: Head::Data(DataId::INT | DataId::FLOAT), .. }) => {}
            (Class::Appendable, Type::Applied { head: Head::Data(DataId::STRING | DataId::LIST), .. }) => {}
            _ => return Err(Box::new(Mismatch::Class(class))),
        }
        let mut failure = None;
        self.walk(value, depth, &mut |id, node| {
            match node {
                _ if id == variable => failure = Some(Mismatch::Infinite),
                Type::Variable { level: own, .. } => *own = level.min(*own),
                Type::Rigid { name, level: own } if *own > level => failure = Some(Mismatch::Escapes(name)),
                _ => {}
            }
            failure.is_none()
        });
        if let Some(failure) = failure {
            return Err(Box::new(failure));
        }
        // A walk that gave up has not ruled out a cycle.
        self.nodes[variable] = Type::Link(if self.is_too_large { TypeId::ERROR } else { value });
        Ok(())
    }

    fn unify_rows(&mut self, found: TypeId, expected: TypeId, depth: usize) -> Unified<'a> {
        let (found, expected) = (self.row(found), self.row(expected));
        let Alignment { pairs, only_left: mut extra, only_right: mut missing } =
            Alignment::of(&found, &expected);
        let level = |tail| match self.nodes[tail] {
            Type::Variable { level, .. } if found.tail != expected.tail => Some(level),
            _ => None,
        };
        let (found_level, expected_level) = (level(found.tail), level(expected.tail));
        if self.nodes[found.tail] == Type::Error || self.nodes[expected.tail] == Type::Error {
            return self.unify_pairs(&pairs, depth);
        }
        if (expected_level.is_none() && !extra.is_empty()) || (found_level.is_none() && !missing.is_empty()) {
            extra.retain(|_| expected_level.is_none());
            missing.retain(|_| found_level.is_none());
            return Err(Box::new(Mismatch::Labels { extra, missing }));
        }
        let rest = match (found_level, expected_level) {
            (Some(level), Some(_)) if !missing.is_empty() && !extra.is_empty() => {
                self.add(Type::Variable { level, class: Class::Any })
            }
            (Some(_), _) if extra.is_empty() => expected.tail,
            (_, Some(_)) => found.tail,
            _ if found.tail == expected.tail => found.tail,
            _ => return Err(Box::new(Mismatch::Tails(found.tail, expected.tail))),
        };
        for (tail, labels) in [(found.tail, missing), (expected.tail, extra)] {
            if tail != rest {
                let row = self.relabel(&labels, rest);
                self.bind(tail, row, depth)?;
            }
        }
        self.unify_pairs(&pairs, depth)
    }

    pub(super) fn unify_pairs(&mut self, pairs: &[(Label, Label)], depth: usize) -> Unified<'a> {
        for &(found, expected) in pairs {
            self.unify_at(found.applied, expected.applied, depth + 1).map_err(
                |mismatch| match *mismatch {
                    Mismatch::Different | Mismatch::Class(_) => {
                        Box::new(Mismatch::Arguments(found, expected))
                    }
                    _ => mismatch,
                },
            )?;
            // A label that an annotation or a handler put in a row learns here what first needs it.
            if let Type::Extend { origin: origin @ None, .. } = &mut self.nodes[expected.node] {
                *origin = found.origin;
            }
        }
        Ok(())
    }
}
