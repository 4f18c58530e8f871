//! Tables that give equal things one number, so that they are cheap to compare and to use as keys.

use crate::table::{Id, Table};
use hashbrown::HashMap;
use std::hash::Hash;
use std::ops::Index;

pub struct Interned<I, T> {
    items: Table<I, T>,
    numbers: HashMap<T, I>,
}

impl<I, T> Default for Interned<I, T> {
    fn default() -> Self {
        Self { items: Table::default(), numbers: HashMap::new() }
    }
}

impl<I: Id, T: Clone + Eq + Hash> Interned<I, T> {
    pub fn add(&mut self, item: T) -> I {
        *self.numbers.entry(item).or_insert_with_key(|item| self.items.push(item.clone()))
    }

    /// A table in which an item has the number 0.
    pub fn starting_with(first: T) -> Self {
        let mut table = Self::default();
        table.add(first);
        table
    }
}

impl<I: Id, T> Index<I> for Interned<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.items[id]
    }
}
