//! Groups of tasks: where their drivers are, and how they end.

use super::queue::{Entry, Id, serial};
use super::scheduler::{Held, Scheduler};
use super::waits::{Reply, Request, Stage};
use std::cmp::Reverse;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// That of `run` or `simulate`. It ends with its first task.
    Root,
    /// It ends with its last task, or at its deadline.
    Nested,
}

/// Where a group's driver is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// On the stack, in [`Scheduler::active`].
    Active,
    /// In this suspended task, which can be resumed to reach it.
    Parked(usize),
    /// Out of reach, until it comes back by itself. One of its tasks has called an operation whose clause, outside
    /// the group, has waited or has kept the resumption.
    Away,
}

#[derive(Clone)]
pub struct Group {
    pub serial: u64,
    pub kind: Kind,
    pub place: Place,
    /// Its tasks that are not over, in no order.
    pub members: Vec<u32>,
    /// Its first task until that is over, and then the task's value.
    pub body: Option<usize>,
    pub value: Option<Held>,
    /// The serial number of the turn that is going on, or zero, and whose turn it is.
    pub turn: u64,
    pub running: usize,
    /// The serial number of the guard on its driver's stack, or zero. If that guard is dropped, so was the driver.
    pub guard: u64,
    /// What became ready while it was away.
    pub deferred: Vec<Entry>,
    /// Whether its deadline has passed, and whether any deadline around its tasks has.
    is_expired: bool,
    pub is_late: bool,
}

impl Scheduler {
    /// Starts a group, whose first task has the next turn. The caller then has to be suspended, unless it is the root.
    pub fn open_group(&mut self, start: Held) -> Id {
        let (serial, is_root) = (serial(), self.groups.is_empty());
        let index = self.groups.insert(Group {
            serial,
            kind: if is_root { Kind::Root } else { Kind::Nested },
            place: if is_root { Place::Active } else { Place::Away },
            members: Vec::new(),
            body: None,
            value: None,
            turn: 0,
            running: 0,
            guard: 0,
            deferred: Vec::new(),
            is_expired: false,
            is_late: false,
        });
        let body = self.add_task(index, start, false).index;
        self.groups[index].body = Some(body);
        self.run_next(body);
        if is_root {
            self.active.push(index);
        } else {
            self.request = Some(Request::Drive(index));
        }
        Id { index, serial }
    }

    pub fn has_group(&self, id: Id) -> bool {
        self.groups.get(id.index).is_some_and(|group| group.serial == id.serial)
    }

    /// Notes that a group's driver is in a task that has just been suspended.
    pub fn park_group(&mut self, group: usize, owner: usize) {
        self.tasks[owner].stage = Stage::Driving(group);
        self.groups[group].place = Place::Parked(owner);
        self.ready.extend(self.groups[group].deferred.drain(..));
    }

    /// Notes that a parked driver has been resumed, and gives the serial number of its guard.
    pub fn activate(&mut self, index: usize) -> u64 {
        let is_late = self.active.last().is_some_and(|&outer| self.groups[outer].is_late);
        let group = &mut self.groups[index];
        (group.place, group.guard, group.is_late) = (Place::Active, serial(), is_late || group.is_expired);
        self.active.push(index);
        group.guard
    }

    /// Notes that the drivers inside a group have left the stack without being told to.
    #[inline]
    pub fn deactivate_above(&mut self, group: usize) {
        if self.groups[group].place == Place::Active {
            while let Some(inner) = self.active.pop_if(|inner| *inner != group) {
                self.groups[inner].place = Place::Away;
                self.route.clear();
            }
        }
    }

    /// Notes that a driver is leaving the stack.
    pub fn deactivate(&mut self, group: usize) {
        self.deactivate_above(group);
        self.active.pop_if(|top| *top == group);
        (self.groups[group].place, self.groups[group].guard) = (Place::Away, 0);
    }

    /// Cancels the tasks of a group whose driver an exception, or a handler that did not resume, has dropped.
    pub fn drop_guard(&mut self, group: usize, guard: u64) {
        if self.groups.get(group).is_some_and(|group| group.guard == guard) {
            self.deactivate(group);
            self.cancel_all(self.members(group), vec![group]);
        }
    }

    pub fn members(&self, group: usize) -> Vec<usize> {
        self.groups[group].members.iter().map(|&member| member as usize).collect()
    }

    /// Some tasks and all that are in their scopes, and those scopes. The newest tasks come first, and each comes after
    /// the tasks in its own scopes.
    pub fn with_descendants(&self, mut pending: Vec<usize>) -> (Vec<usize>, Vec<usize>) {
        let (mut tasks, mut groups, mut sorted) = (Vec::new(), Vec::new(), 0);
        loop {
            pending[sorted..].sort_unstable_by_key(|&task| Reverse(self.tasks[task].serial));
            let Some(oldest) = pending.pop() else { break };
            tasks.push(oldest);
            sorted = pending.len();
            if let Stage::Driving(group) = self.tasks[oldest].stage {
                pending.extend(self.members(group));
                groups.push(group);
            }
        }
        tasks.reverse();
        (tasks, groups)
    }

    /// Acts on the deadline of the innermost active group.
    ///
    /// A task whose message has been taken has to learn of that, or it would send the message again. So it runs on to
    /// its next wait, as does a task that has awaited one that is over, and only then is the group dropped. All else stops at once.
    pub fn expire(&mut self, id: Id) {
        let (mut tasks, _) = self.with_descendants(self.members(id.index));
        let has_news =
            |task: usize| matches!(self.tasks[task].stage, Stage::Ready(_, Reply::Sent | Reply::Done(_)));
        if !tasks.iter().any(|&task| has_news(task)) {
            return self.cancel_all(self.members(id.index), Vec::new());
        }
        tasks.retain(|&task| {
            !has_news(task) && !matches!(self.tasks[task].stage, Stage::Awaiting | Stage::Driving(_))
        });
        self.withdraw_all(&tasks);
        (self.groups[id.index].is_expired, self.groups[id.index].is_late) = (true, true);
        self.ready.push_back(Entry::Deadline(id));
    }
}
