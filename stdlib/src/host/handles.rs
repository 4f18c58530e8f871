//! The table that gives out the numbers by which a program names its open files, children and sockets.

use std::collections::BTreeMap;

/// Handles count down from -1, and none is used twice, so a stale handle never names another thing.
pub struct Handles<T> {
    open: BTreeMap<i64, T>,
    last: i64,
}

impl<T> Handles<T> {
    pub fn new() -> Self {
        Self { open: BTreeMap::new(), last: 0 }
    }

    pub fn add(&mut self, thing: T) -> i64 {
        self.last -= 1;
        self.open.insert(self.last, thing);
        self.last
    }

    pub fn get(&self, handle: i64) -> Option<&T> {
        self.open.get(&handle)
    }

    pub fn get_mut(&mut self, handle: i64) -> Option<&mut T> {
        self.open.get_mut(&handle)
    }

    pub fn remove(&mut self, handle: i64) -> Option<T> {
        self.open.remove(&handle)
    }

    /// Takes everything out, the newest first.
    pub fn take_all(&mut self) -> impl Iterator<Item = T> + use<T> {
        std::mem::take(&mut self.open).into_values()
    }
}
