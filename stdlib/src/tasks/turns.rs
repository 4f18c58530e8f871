//! Whose turn is next, and the way to that task through the drivers.

use super::groups::{Kind, Place};
use super::queue::{Entry, serial};
use super::scheduler::{Held, Scheduler, State, is_waiting};
use super::timers::Errand;
use super::waits::{Reply, Request, Stage};

/// What a driver is to do.
pub enum Order {
    /// Resume a task, for the turn with this serial number.
    Run(u64, Held),
    /// Suspend the task that the driver is in.
    Park,
    /// End, with the value of the group's first task unless that was dropped.
    Finish(Option<Held>),
    Errand(Errand),
}

/// The way to the group of the first entry of the round, while drivers follow it. No code of the program runs meanwhile.
#[derive(Clone, Default)]
pub struct Route {
    /// The group that has to resume the next of the `owners`.
    meeting: Option<usize>,
    /// The tasks in which the drivers on the way down are parked, the outermost last.
    owners: Vec<usize>,
}

impl Route {
    #[inline]
    pub fn clear(&mut self) {
        self.meeting = None;
        self.owners.clear();
    }
}

impl Scheduler {
    /// Ends the turn of a group's running task, with its resumption.
    #[inline]
    pub fn end_turn(&mut self, group: usize, request: Request, resumption: Held) {
        self.deactivate_above(group);
        self.groups[group].turn = 0;
        let task = self.groups[group].running;
        if let Request::End(value) = request {
            self.garbage.push(resumption);
            return self.conclude(task, Some(value));
        }
        self.tasks[task].state = State::Suspended(resumption);
        self.park(task, request);
        if self.tasks[task].is_doomed {
            self.cancel(task);
        }
    }

    /// The next order for a group's driver. None of the group's tasks is running.
    #[inline]
    pub fn next_order(&mut self, group: usize) -> Order {
        loop {
            let own = &self.groups[group];
            if own.body.is_none() && (own.kind == Kind::Root || own.members.is_empty()) {
                return self.finish(group);
            }
            if own.place != Place::Active {
                return self.leave(group);
            }
            let Some(&entry) = self.round.front() else {
                match self.end_round() {
                    Some(errand) => return Order::Errand(errand),
                    None => continue,
                }
            };
            let Some(home) = self.home(entry) else {
                self.round.pop_front();
                continue;
            };
            if home == group {
                self.round.pop_front();
                match entry {
                    Entry::Task(waiter) => return self.start_turn(group, waiter.task as usize),
                    Entry::Deadline(id) => self.expire(id),
                    Entry::Visit(_) => {}
                }
            } else if let Some(order) = self.travel(group, home) {
                return order;
            }
        }
    }

    /// The group whose driver has to act on an entry, unless the entry is out of date.
    #[inline]
    pub fn home(&self, entry: Entry) -> Option<usize> {
        match entry {
            Entry::Task(waiter) => {
                is_waiting(&self.tasks, &waiter).then(|| self.tasks[waiter.task as usize].group as usize)
            }
            Entry::Deadline(id) | Entry::Visit(id) => self.has_group(id).then_some(id.index),
        }
    }

    #[inline]
    fn start_turn(&mut self, group: usize, index: usize) -> Order {
        let (task, own) = (&mut self.tasks[index], &mut self.groups[group]);
        (task.wait, own.turn, own.running) = (0, serial(), index);
        if let Stage::Ready(case, reply) = std::mem::replace(&mut task.stage, Stage::Idle) {
            self.case = case;
            self.garbage.extend(std::mem::replace(&mut self.reply, reply).into_value());
        }
        match std::mem::replace(&mut task.state, State::Running) {
            State::Suspended(resumption) => Order::Run(own.turn, resumption),
            _ => unreachable!("only a suspended task is in a queue, or has a parked driver"),
        }
    }

    /// The next step from one group to another. If that one is out of reach, the entry is put aside for it.
    #[inline(never)]
    fn travel(&mut self, group: usize, mut home: usize) -> Option<Order> {
        while self.route.meeting.is_none() {
            match self.groups[home].place {
                Place::Active => self.route.meeting = Some(home),
                Place::Parked(owner) => {
                    self.route.owners.push(owner);
                    home = self.tasks[owner].group as usize;
                }
                Place::Away => {
                    self.groups[home].deferred.extend(self.round.pop_front());
                    self.route.clear();
                    return None;
                }
            }
        }
        let owner = self.route.owners.pop_if(|_| self.route.meeting == Some(group));
        self.route.meeting = match (owner.map(|owner| &self.tasks[owner].stage), self.route.owners.is_empty())
        {
            (_, true) => None,
            (Some(&Stage::Driving(inner)), _) => Some(inner),
            _ => self.route.meeting,
        };
        Some(match owner {
            Some(owner) => self.start_turn(group, owner),
            None => self.leave(group),
        })
    }

    #[inline(never)]
    fn leave(&mut self, group: usize) -> Order {
        self.deactivate(group);
        self.request = Some(Request::Drive(group));
        Order::Park
    }

    #[inline(never)]
    fn finish(&mut self, group: usize) -> Order {
        self.route.clear();
        if self.groups[group].kind == Kind::Root {
            return Order::Finish(self.groups[group].value.take());
        }
        self.deactivate(group);
        Order::Finish(self.groups.remove(group).value)
    }

    /// Tells the first task that no task can go on.
    pub fn report_deadlock(&mut self) {
        if let Some(task) = self.first_waiting() {
            self.wake(super::queue::Waiter { task: task as u32, case: 0, serial: 0 }, Reply::Stuck);
        }
    }
}
