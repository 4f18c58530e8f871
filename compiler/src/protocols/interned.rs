//! Tables that give equal things one number, so that they are cheap to compare and to use as keys.

use crate::table::Id;
use hashbrown::DefaultHashBuilder;
use indexmap::IndexSet;
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Index;

pub struct Interned<I, T> {
    items: IndexSet<T, DefaultHashBuilder>,
    /// The type of the numbers.
    id: PhantomData<I>,
}

impl<I, T> Default for Interned<I, T> {
    fn default() -> Self {
        Self { items: IndexSet::default(), id: PhantomData }
    }
}

impl<I: Id, T: Eq + Hash> Interned<I, T> {
    pub fn add(&mut self, item: T) -> I {
        I::new(self.items.insert_full(item).0)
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
        &self.items[id.index()]
    }
}
