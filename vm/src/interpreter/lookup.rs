//! Finding the handler of an operation.
//!
//! A search goes outward from context to context, and its answer is cached under the stamp of the context
//! that it started from, so the cost of an operation does not depend on what lies between it and its handler.
//!
//! What lies outside a context changes in one way only: a continuation is resumed somewhere else. Its
//! contexts then get new stamps, if any search went past its bottom, and their old answers are never seen
//! again. Copies get new stamps too.
//!
//! Native code also keeps the first answer that it gets from a context in the context itself, until that is stamped again.

use crate::Machine;
use crate::bytecode::{ClauseKind, Delimiter, ENVIRONMENT, MAX_IDENTITIES, OperationId};
use crate::raw::stack::{Context, Found, Link};
use crate::raw::value::Value;

pub(crate) const CACHE_SIZE: usize = 512;

/// A stamp plus an operation is a key. The step keeps keys apart, and spreads contexts over the cache.
const STAMP_STEP: u64 = MAX_IDENTITIES as u64 + 37;

#[repr(transparent)]
pub(crate) struct Cache([Found; CACHE_SIZE]);

impl Cache {
    pub fn new() -> Self {
        Self([Found::NONE; CACHE_SIZE])
    }

    /// A lookup's key, and the entry where it would be.
    #[inline(always)]
    pub fn entry(&self, from: Link<Context>, operation: OperationId) -> (u64, &Found) {
        let key = from.stamp.get().wrapping_add(operation.into());
        (key, &self.0[key as usize % CACHE_SIZE])
    }

    #[inline(always)]
    pub fn get(&self, from: Link<Context>, operation: OperationId) -> Option<&Found> {
        let (key, found) = self.entry(from, operation);
        (found.key == key).then_some(found)
    }

    #[inline(always)]
    fn put(&mut self, from: Link<Context>, operation: OperationId, found: Found) {
        let key = from.stamp.get().wrapping_add(operation.into());
        self.0[key as usize % CACHE_SIZE] = Found { key, ..found };
    }
}

/// The clause for an operation in the table of a handler or a kernel.
#[inline(always)]
fn in_table(context: Link<Context>, operation: OperationId) -> Option<Found> {
    let table = context.table.get().as_object();
    let mut index = 1;
    while index < table.size() {
        let (listed, kind) = ClauseKind::from_key(table.field(index).as_int());
        if listed == operation {
            return Some(Found { key: 0, clause: table.field(index + 1), context, kind });
        }
        index += 2;
    }
    None
}

/// How a context itself handles an operation, if it does.
#[inline(always)]
fn handled_by(context: Link<Context>, operation: OperationId) -> Option<Found> {
    let itself = |kind| Found { key: 0, clause: Value::UNIT, context, kind };
    if context.delimiter.get() == Delimiter::Handler {
        return in_table(context, operation);
    }
    match context.delimiter.get() {
        Delimiter::Runner => context.segment.get().kernels().find_map(|kernel| in_table(kernel, operation)),
        Delimiter::Kernel if operation == ENVIRONMENT => Some(itself(ClauseKind::Cooperation)),
        Delimiter::Root => Some(itself(ClauseKind::Host)),
        _ => None,
    }
}

fn masks(context: Link<Context>, operation: OperationId) -> bool {
    context.delimiter.get() == Delimiter::Mask
        && (0..context.state.get().as_int()).contains(&(i64::from(operation) - context.table.get().as_int()))
}

impl Machine {
    #[inline(always)]
    pub(super) fn restamp(&mut self, context: Link<Context>) {
        self.last_stamp = self.last_stamp.wrapping_add(STAMP_STEP);
        context.stamp.set(self.last_stamp);
        context.is_crossed.set(false);
        context.forget_first_found();
    }

    #[inline(always)]
    pub(super) fn find(&mut self, from: Link<Context>, operation: OperationId) -> Found {
        match self.cache.get(from, operation) {
            Some(&Found { key, clause, context, kind }) => Found { key, clause, context, kind },
            None => self.search(from, operation),
        }
    }

    /// Finds a handler from the running context for native code, which looks first at the answer that it got first.
    #[inline(always)]
    pub(super) fn find_and_keep(&mut self, operation: OperationId) -> Found {
        let found = self.find(self.context, operation);
        if self.context.first_found.get().key == Found::NONE.key {
            self.context.first_found.set(Found { key: operation.into(), ..found });
        }
        found
    }

    /// Whether the operation named `Effect.operation` would go to the host from the running code.
    pub(crate) fn reaches_host(&mut self, name: &str) -> bool {
        let found =
            self.operations().iter().position(|operation| operation.is_host && *operation.name == *name);
        found.is_some_and(|operation| {
            self.find(self.context, operation as OperationId).kind == ClauseKind::Host
        })
    }

    /// Finds a handler that is not in the cache, and puts it there.
    #[inline(always)]
    pub(super) fn search(&mut self, from: Link<Context>, operation: OperationId) -> Found {
        let Some(found) = handled_by(from, operation) else {
            self.search_outside(from, operation);
            // Reading it back, field by field, is quicker than a result that is passed through memory.
            let Found { key, clause, context, kind } = *self.cache.entry(from, operation).1;
            return Found { key, clause, context, kind };
        };
        self.cache.put(from, operation, found);
        found
    }

    #[inline(never)]
    fn search_outside(&mut self, from: Link<Context>, operation: OperationId) {
        let (mut context, mut masked, mut has_met_mask, mut distance) = (from, 0_usize, false, 0_usize);
        let found = loop {
            if masks(context, operation) {
                (masked, has_met_mask) = (masked + 1, true);
            }
            context.is_crossed.set(true);
            context = context.outer.get();
            distance += 1;
            if masked == 0
                && let Some(found) = self.cache.get(context, operation)
            {
                break *found;
            }
            match handled_by(context, operation) {
                Some(found) if masked == 0 || found.kind == ClauseKind::Host => break found,
                Some(_) => masked -= 1,
                None => {}
            }
        };
        // Contexts on the way remember too, so that the next task or copy under them has a short search.
        if !has_met_mask {
            let mut context = from;
            for step in 1..distance {
                context = context.outer.get();
                if step.is_power_of_two() {
                    self.cache.put(context, operation, found);
                }
            }
        }
        self.cache.put(from, operation, found);
    }
}
