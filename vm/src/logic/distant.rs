//! Reading the bindings of a search from code that it does not enclose.
//!
//! The clause of a handler outside the search runs on top of the search's frames, and a `cancel` clause runs on a
//! stack of its own, perhaps just after its branch has ended. Either may hold a variable of that branch. It can read
//! the binding, but it cannot narrow, since nothing there can branch.

use super::store::is_search;
use crate::Machine;
use crate::raw::stack::{Context, Link, Segment};
use crate::raw::value::Value;

/// Where `cancel` clauses find their searches.
#[derive(Default)]
pub(crate) struct Unwound {
    /// The bindings of the branches that have ended while clauses were due, in that order.
    pub versions: Vec<Value>,
    /// For each clause that is running: the segment that it has interrupted, and how many of the `versions` are
    /// from before it was due.
    pub running: Vec<(Link<Segment>, usize)>,
}

/// The bindings of each search on a stack, from the top down.
fn versions_on(top: Link<Segment>) -> impl Iterator<Item = Value> {
    let existing = |segment: Link<Segment>| (segment != Link::NONE).then_some(segment);
    let segments = std::iter::successors(existing(top), move |segment| existing(segment.parent.get()));
    segments.map(Link::context).filter(|&context| is_search(context)).map(|context| context.state.get())
}

impl Machine {
    /// A variable's binding in a search that the running code has interrupted, or that is being cancelled.
    pub(super) fn distant_binding(&self, variable: Value) -> Option<Value> {
        let Unwound { versions, running } = &self.unwound;
        let cancelled = running.iter().rev().flat_map(|&(interrupted, earlier)| {
            versions.iter().skip(earlier).copied().chain(versions_on(interrupted))
        });
        let mut all = versions_on(self.segment).chain(cancelled);
        all.find_map(|version| self.binding_in(version.as_object(), variable))
    }

    /// Keeps the bindings of a branch that is ending, for the `cancel` clauses that are due.
    #[cold]
    pub(crate) fn keep_for_cancels(&mut self, search: Link<Context>) {
        self.unwound.versions.push(search.state.replace(Value::UNIT));
    }

    /// Lets go of the bindings that were kept for `cancel` clauses, all but the first `kept`.
    pub(crate) fn release_unwound(&mut self, kept: usize) {
        while self.unwound.versions.len() > kept
            && let Some(version) = self.unwound.versions.pop()
        {
            self.release_value(version);
        }
    }
}
