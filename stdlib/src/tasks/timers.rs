//! Time, and what happens between two rounds.

use super::queue::{Entry, Queue, serial};
use super::scheduler::Scheduler;
use super::waits::Reply;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// What has to be done outside the scheduler before the next round. Times are milliseconds since the start.
pub enum Errand {
    /// Wait until the clock has reached a time, and read it. The effect `Clock` does this, so that it can be mocked.
    Reach(i64),
    /// Look at the event loop, until a task is ready or so long has passed.
    Poll(Option<i64>),
}

#[derive(Clone)]
pub struct Timers {
    pub is_simulated: bool,
    now: i64,
    /// Whether the clock has just been read, and whether the event loop has been looked at since the last round.
    is_fresh: bool,
    has_polled: bool,
    /// The timers of this round, each with its length, and with its start if that is not the round's end. So the
    /// clock is read once for them all.
    new: Queue<(Entry, Option<i64>, i64)>,
    /// By time, and then in the order that they were set.
    set: BinaryHeap<Reverse<(i64, u64, Entry)>>,
}

impl Timers {
    pub fn new(is_simulated: bool) -> Self {
        Self {
            is_simulated,
            now: 0,
            is_fresh: false,
            has_polled: false,
            new: Queue::default(),
            set: BinaryHeap::new(),
        }
    }

    pub fn set_time(&mut self, now: i64) {
        (self.now, self.is_fresh) = (now, true);
    }
}

impl Scheduler {
    pub fn add_timer(&mut self, entry: Entry, start: Option<i64>, milliseconds: i64) {
        let mut new = std::mem::take(&mut self.timers.new);
        new.push((entry, start, milliseconds), |timer| self.home(timer.0).is_some());
        self.timers.new = new;
    }

    fn set_new_timers(&mut self) {
        // A real clock's milliseconds are rounded down, so one more makes sure that no sleep is short.
        let slack = i64::from(!self.timers.is_simulated);
        let mut set = std::mem::take(&mut self.timers.set);
        while let Some((entry, start, length)) = self.timers.new.0.pop_front() {
            if set.len() == set.capacity() {
                set.retain(|timer| self.home(timer.0.2).is_some());
                set.reserve(set.len());
            }
            let length = if length <= 0 { 0 } else { length.min(segue_vm::INT_MAX / 2) + slack };
            let time = start.unwrap_or(self.timers.now).saturating_add(length).min(segue_vm::INT_MAX);
            set.push(Reverse((time, serial(), entry)));
        }
        self.timers.set = set;
    }

    /// Wakes the tasks whose time has come, and gives the time of the next timer.
    fn fire_timers(&mut self) -> Option<i64> {
        loop {
            let Reverse((time, _, entry)) = *self.timers.set.peek()?;
            if self.home(entry).is_some() {
                if time > self.timers.now {
                    return Some(time);
                }
                match entry {
                    Entry::Task(waiter) => self.wake(waiter, Reply::Time(self.timers.now)),
                    _ => self.ready.push_back(entry),
                }
                self.timers.is_fresh = false;
            }
            self.timers.set.pop();
        }
    }

    /// Starts the next round, or says what has to be done first. Then this is called again.
    #[inline]
    pub fn end_round(&mut self) -> Option<Errand> {
        let is_plain = self.timers.new.0.is_empty() && self.timers.set.is_empty() && self.watchers == 0;
        if (!is_plain || self.ready.is_empty())
            && let Some(errand) = self.attend_to_outside()
        {
            return Some(errand);
        }
        (self.timers.is_fresh, self.timers.has_polled) = (false, false);
        std::mem::swap(&mut self.round, &mut self.ready);
        None
    }

    #[inline(never)]
    fn attend_to_outside(&mut self) -> Option<Errand> {
        if !self.timers.new.0.is_empty() {
            if !(self.timers.is_simulated || self.timers.is_fresh) {
                return Some(Errand::Reach(self.timers.now));
            }
            self.set_new_timers();
            self.timers.is_fresh = false;
        }
        loop {
            let (next, now) = (self.fire_timers(), self.timers.now);
            let (is_idle, must_poll) = (self.ready.is_empty(), self.watchers > 0 && !self.timers.has_polled);
            match next {
                Some(time) if self.timers.is_simulated && is_idle => self.timers.now = time,
                Some(time) if !(self.timers.is_simulated || self.timers.is_fresh) => {
                    return Some(Errand::Reach(if is_idle && !must_poll { time } else { now }));
                }
                _ if must_poll => {
                    // Only a wait makes the clock's reading too old to use.
                    (self.timers.has_polled, self.timers.is_fresh) = (true, !is_idle);
                    return Some(Errand::Poll(if is_idle { next.map(|time| time - now) } else { Some(0) }));
                }
                None if is_idle && self.watchers == 0 => {
                    self.report_deadlock();
                    return None;
                }
                _ => return None,
            }
        }
    }
}
