//! The sets of registers that the machine gets.

use crate::set::{Fork, Set};
use hashbrown::HashMap;
use segue_vm::bytecode::{StackMap, StackMapId};
use std::rc::Rc;

/// The stack maps of a whole unit. Equal parts are stored once.
#[derive(Default)]
pub struct StackMaps {
    pub list: Vec<StackMap>,
    ids: HashMap<StackMap, StackMapId>,
    /// By their addresses, which holding them keeps from being used again.
    forks: HashMap<*const Fork, (StackMapId, Rc<Fork>)>,
}

impl StackMaps {
    pub(super) fn add(&mut self, registers: &Set) -> StackMapId {
        match *registers {
            Set::Word { bits: 0, .. } => 0,
            Set::Word { first, bits } => self.intern(StackMap::Word { first_register: first, bits }),
            Set::Fork(ref fork) => {
                if let Some(&(id, _)) = self.forks.get(&Rc::as_ptr(fork)) {
                    return id;
                }
                let halves = fork.halves.each_ref().map(|half| self.add(half));
                let id = self.intern(StackMap::Both(halves));
                self.forks.insert(Rc::as_ptr(fork), (id, fork.clone()));
                id
            }
        }
    }

    fn intern(&mut self, map: StackMap) -> StackMapId {
        *self.ids.entry(map).or_insert_with(|| {
            self.list.push(map);
            self.list.len() as StackMapId
        })
    }
}
