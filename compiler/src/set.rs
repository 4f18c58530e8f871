//! Sets of numbers that share their common parts, so that a copy is free and an operation on two related sets
//! costs what they differ by. That is what keeps a function with many live variables and many branches linear.
//!
//! A set is a binary trie with words of bits as its leaves, after Okasaki and Gill, "Fast Mergeable Integer Maps"
//! (1998). Most sets are one word, and need no allocation.

use std::rc::Rc;

const WORD_LEVEL: u32 = u64::BITS.ilog2();

#[derive(Clone, Debug)]
pub enum Set {
    /// The members among the 64 numbers from `first`.
    Word {
        first: u32,
        bits: u64,
    },
    Fork(Rc<Fork>),
}

/// The members among the `2^level` numbers from `first`. Each half of that range has some.
#[derive(Debug)]
pub struct Fork {
    first: u32,
    level: u32,
    length: u32,
    pub halves: [Set; 2],
}

impl Default for Set {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl Set {
    const EMPTY: Self = Self::Word { first: 0, bits: 0 };

    fn single(number: u32) -> Self {
        Self::Word { first: number - number % u64::BITS, bits: 1 << (number % u64::BITS) }
    }

    pub fn len(&self) -> u32 {
        match self {
            Self::Word { bits, .. } => bits.count_ones(),
            Self::Fork(fork) => fork.length,
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Word { bits: 0, .. })
    }

    pub fn contains(&self, number: u32) -> bool {
        match self {
            Self::Word { first, bits } => first ^ number < u64::BITS && bits >> (number - first) & 1 == 1,
            Self::Fork(fork) => fork.halves[(number >> (fork.level - 1) & 1) as usize].contains(number),
        }
    }

    /// One more than the highest member.
    pub fn end(&self) -> u32 {
        match self {
            Self::Word { first, bits } => bits.checked_ilog2().map_or(0, |highest| first + highest + 1),
            Self::Fork(fork) => fork.halves[1].end(),
        }
    }

    /// The lowest number from `from` on that is not a member.
    pub fn first_absent(&self, from: u32) -> u32 {
        let (first, level) = self.range();
        match self {
            _ if level_above(first, from) > level => from,
            Self::Word { bits, .. } => from + (bits >> (from - first)).trailing_ones(),
            Self::Fork(fork) if u64::from(fork.length) == 1 << level => first + fork.length,
            Self::Fork(fork) => fork.halves[1].first_absent(fork.halves[0].first_absent(from)),
        }
    }

    /// Calls `visit` on each member, in order.
    pub fn each(&self, visit: &mut impl FnMut(u32)) {
        match *self {
            Self::Word { first, mut bits } => {
                while bits != 0 {
                    visit(first + bits.trailing_zeros());
                    bits &= bits - 1;
                }
            }
            Self::Fork(ref fork) => fork.halves.iter().for_each(|half| half.each(visit)),
        }
    }

    pub fn insert(&mut self, number: u32) {
        if !self.contains(number) {
            *self = self.union(&Self::single(number));
        }
    }

    pub fn remove(&mut self, number: u32) {
        if self.contains(number) {
            *self = self.without(&Self::single(number));
        }
    }

    pub fn union(&self, other: &Self) -> Self {
        match (self, other) {
            _ if self.is_empty() => other.clone(),
            _ if other.is_empty() || self.is(other) => self.clone(),
            (&Self::Word { first, bits }, &Self::Word { first: same, bits: more }) if first == same => {
                Self::Word { first, bits: bits | more }
            }
            _ => self.by_halves(other, Self::union),
        }
    }

    pub fn without(&self, other: &Self) -> Self {
        match (self, other) {
            _ if self.is_empty() || other.is_empty() => self.clone(),
            _ if self.is(other) => Self::EMPTY,
            (&Self::Word { first, bits }, &Self::Word { first: same, bits: less }) if first == same => {
                Self::Word { first, bits: bits & !less }
            }
            _ => self.by_halves(other, Self::without),
        }
    }

    /// Whether two sets can be seen at a glance to be equal.
    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Fork(left), Self::Fork(right)) => Rc::ptr_eq(left, right),
            (Self::Word { first, bits }, Self::Word { first: other_first, bits: other_bits }) => {
                bits == other_bits && (first == other_first || *bits == 0)
            }
            _ => false,
        }
    }

    fn range(&self) -> (u32, u32) {
        match self {
            Self::Word { first, .. } => (*first, WORD_LEVEL),
            Self::Fork(fork) => (fork.first, fork.level),
        }
    }

    /// The members in each half of the range of `2^level` numbers that the set lies in.
    fn split(&self, level: u32) -> [&Self; 2] {
        match self {
            Self::Fork(fork) if fork.level == level => fork.halves.each_ref(),
            _ if self.range().0 >> (level - 1) & 1 == 0 => [self, const { &Self::EMPTY }],
            _ => [const { &Self::EMPTY }, self],
        }
    }

    /// Applies an operation to both halves of the range that holds two sets. A result that equals one of them is
    /// that one, so that they go on sharing.
    fn by_halves(&self, other: &Self, operation: fn(&Self, &Self) -> Self) -> Self {
        let ((first, level), (other_first, other_level)) = (self.range(), other.range());
        let level = level.max(other_level).max(level_above(first, other_first));
        let (own, others) = (self.split(level), other.split(level));
        let [low, high] = [0, 1].map(|half| operation(own[half], others[half]));
        if low.is_empty() || high.is_empty() {
            if low.is_empty() { high } else { low }
        } else if low.is(own[0]) && high.is(own[1]) {
            self.clone()
        } else if low.is(others[0]) && high.is(others[1]) {
            other.clone()
        } else {
            let first = (u64::from(first) >> level << level) as u32;
            Self::Fork(Rc::new(Fork { first, level, length: low.len() + high.len(), halves: [low, high] }))
        }
    }
}

/// The level of the smallest range that holds two numbers.
fn level_above(left: u32, right: u32) -> u32 {
    u32::BITS - (left ^ right).leading_zeros()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn agrees_with_a_plain_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for limit in [60, 300, 5000] {
            let mut sets = vec![(Set::default(), BTreeSet::new()); 4];
            for _ in 0..500 {
                let (index, (other, other_model)) = (random.usize(..4), sets[random.usize(..4)].clone());
                let (set, model) = &mut sets[index];
                let start = random.u32(..limit);
                let run = start..start + random.u32(..limit / 2);
                match random.u32(..5) {
                    0 => (*set, *model) = (set.union(&other), &*model | &other_model),
                    1 => (*set, *model) = (set.without(&other), &*model - &other_model),
                    2 => run.filter(|number| model.remove(number)).for_each(|number| set.remove(number)),
                    _ => run.filter(|&number| model.insert(number)).for_each(|number| set.insert(number)),
                }
                let mut members = Vec::new();
                set.each(&mut |number| members.push(number));
                assert!(members.iter().eq(&*model));
                assert_eq!(set.len() as usize, model.len());
                assert_eq!(set.end(), model.last().map_or(0, |last| last + 1));
                let probe = random.u32(..2 * limit);
                assert_eq!(set.contains(probe), model.contains(&probe));
                assert_eq!(Some(set.first_absent(probe)), (probe..).find(|number| !model.contains(number)));
            }
        }
    }

    #[test]
    fn a_change_keeps_the_rest_shared() {
        let mut large = Set::default();
        (0..10_000).for_each(|number| large.insert(number));
        let mut smaller = large.clone();
        smaller.remove(77);
        assert!(smaller.union(&large).is(&large));
    }
}
