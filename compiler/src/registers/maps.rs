//! The sets of registers that the machine gets.

use crate::set::{Fork, Set};
use hashbrown::HashMap;
use segue_vm::bytecode::{Map, MapId};
use std::rc::Rc;

/// The maps of a whole unit. Equal parts are stored once.
#[derive(Default)]
pub struct Maps {
    pub list: Vec<Map>,
    ids: HashMap<Map, MapId>,
    /// By their addresses, which holding them keeps from being used again.
    forks: HashMap<*const Fork, (MapId, Rc<Fork>)>,
}

impl Maps {
    pub(super) fn add(&mut self, registers: &Set) -> MapId {
        match *registers {
            Set::Word { bits: 0, .. } => 0,
            Set::Word { first, bits } => self.intern(Map::Word { first_register: first, bits }),
            Set::Fork(ref fork) => {
                if let Some(&(id, _)) = self.forks.get(&Rc::as_ptr(fork)) {
                    return id;
                }
                let halves = fork.halves.each_ref().map(|half| self.add(half));
                let id = self.intern(Map::Both(halves));
                self.forks.insert(Rc::as_ptr(fork), (id, fork.clone()));
                id
            }
        }
    }

    fn intern(&mut self, map: Map) -> MapId {
        *self.ids.entry(map).or_insert_with(|| {
            self.list.push(map);
            self.list.len() as MapId
        })
    }
}
