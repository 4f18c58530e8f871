//! Values that stay in an instance while Rust refers to them.

use super::types::KeptType;
use segue_vm::{Borrowed, Machine, Owned};
use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// The numbers of the values whose last [`Held`] has been dropped. It also tells one instance from another.
type Dropped = Arc<Mutex<Vec<u64>>>;

/// A function or an opaque value that [`crate::Instance::call_holding`] gave. It can go back into that instance alone.
///
/// Its clones are the same value. Once all are dropped, the instance lets go of it at its next call.
#[derive(Clone)]
pub struct Held(Arc<Ticket>);

struct Ticket {
    number: u64,
    name: String,
    dropped: Dropped,
}

impl Held {
    /// The name of its type, or `fn`.
    pub fn type_name(&self) -> &str {
        &self.0.name
    }
}

impl PartialEq for Held {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Held {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "<held {}>", self.type_name())
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.dropped.lock().unwrap_or_else(PoisonError::into_inner).push(self.number);
    }
}

/// What one instance holds.
#[derive(Default)]
pub(super) struct Store {
    values: BTreeMap<u64, (Owned, KeptType)>,
    last_number: u64,
    dropped: Dropped,
}

impl Store {
    pub fn hold(&mut self, value: Owned, kept: KeptType, name: &str) -> Held {
        self.last_number += 1;
        self.values.insert(self.last_number, (value, kept));
        Held(Arc::new(Ticket {
            number: self.last_number,
            name: name.to_owned(),
            dropped: self.dropped.clone(),
        }))
    }

    pub fn get(&self, held: &Held) -> Result<(Borrowed<'_>, &KeptType), &'static str> {
        let found = self.values.get(&held.0.number).filter(|_| Arc::ptr_eq(&self.dropped, &held.0.dropped));
        found.map(|(value, kept)| (value.borrow(), kept)).ok_or("it is held by another instance")
    }

    pub fn release_dropped(&mut self, machine: &mut Machine) {
        let dropped = std::mem::take(&mut *self.dropped.lock().unwrap_or_else(PoisonError::into_inner));
        dropped
            .iter()
            .filter_map(|number| self.values.remove(number))
            .for_each(|held| machine.release(held.0));
    }

    /// Releases everything, the newest first.
    pub fn release_all(&mut self, machine: &mut Machine) {
        std::mem::take(&mut self.values).into_values().rev().for_each(|held| machine.release(held.0));
    }
}
