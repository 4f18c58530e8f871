//! Arranges that an update finds its collection unshared, wherever the program would let go of the old collection
//! a little later anyway. No fault, effect or `cancel` clause can tell the difference.
//!
//! - `order.rs` puts the reads of an old collection ahead of the update.
//! - `take_out.rs` empties the slot of an item that is fetched, changed and put back.
//! - `refills.rs` keeps it empty across several assignments.
//! - `states.rs`, in the folder above, empties the state of a runner in the same way.

mod index;
mod order;
mod refills;
mod take_out;

use super::survey::Setting;
use super::{Optimiser, common};
use crate::core::{Function, FunctionId};
use hashbrown::HashSet;

impl Optimiser<'_> {
    /// The blocks have to be sorted.
    pub(super) fn update_in_place(&mut self, id: FunctionId, function: &mut Function, setting: Setting<'_>) {
        let states = self.states_in(function);
        // Each merged read can show that two records, or two indexes, are the same.
        let mut is_changed = false;
        states.iter().for_each(|&state| is_changed |= self.forward_state(function, state));
        for _ in 0..super::MAX_CLEANING_ROUNDS {
            is_changed |= common::merge(&self.natives, function);
            if !(refills::remove(&self.natives, function) | std::mem::take(&mut is_changed)) {
                break;
            }
            self.clean(id, function);
        }
        common::hoist_invariants(function, !self.survey.drops_show);
        let mut checked = HashSet::new();
        if self.keep_items_in_shared_maps(function) {
            self.clean(id, function);
        }
        self.hoist_reads(function);
        if self.sink_writes(function, setting, &mut checked) {
            common::merge(&self.natives, function);
            // One that has moved down to its `set` does no good there, and `take_out.rs` finds a better place.
            refills::remove_idle_vacates(&self.natives, function);
        }
        self.take_out_items(function, &mut checked);
        refills::remove_idle_vacates(&self.natives, function);
        states.into_iter().for_each(|state| self.release_state(function, state, setting, &checked));
    }
}
