//! Queues from which nothing has to be removed. An entry has a serial number, and is skipped once that is out of date.

use std::cell::Cell;
use std::collections::VecDeque;

/// A number that no earlier call on this thread gave. It is never zero.
#[inline]
pub fn serial() -> u64 {
    thread_local!(static LAST: Cell<u64> = const { Cell::new(0) });
    LAST.with(|last| {
        last.set(last.get() + 1);
        last.get()
    })
}

/// A task, a channel or a group. Another may get its index later, but never its serial number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id {
    pub index: usize,
    pub serial: u64,
}

/// One wait of a task. All the cases of a `select` have the same serial number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Waiter {
    pub task: u32,
    pub case: u32,
    pub serial: u64,
}

/// What the ready queue and the timers hold.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entry {
    Task(Waiter),
    /// The time of a `within` is up.
    Deadline(Id),
    /// A group has lost its last task from outside, so its driver has to end.
    Visit(Id),
}

#[derive(Clone)]
pub struct Queue<T>(pub VecDeque<T>);

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Queue<T> {
    /// Drops what is out of date before it grows. So it holds at most a few times as many entries as were ever live at
    /// once, and a push takes amortised constant time.
    #[inline]
    pub fn push(&mut self, entry: T, is_live: impl FnMut(&T) -> bool) {
        if self.0.len() == self.0.capacity() {
            self.prune(is_live);
        }
        self.0.push_back(entry);
    }

    #[cold]
    fn prune(&mut self, is_live: impl FnMut(&T) -> bool) {
        self.0.retain(is_live);
        self.0.reserve(self.0.len());
    }

    #[inline]
    pub fn pop(&mut self, is_live: impl FnMut(&T) -> bool) -> Option<T> {
        std::iter::from_fn(|| self.0.pop_front()).find(is_live)
    }
}
