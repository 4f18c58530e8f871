//! What a task can wait for, how it is woken, and how a wait is taken back.

use super::objects::Watcher;
use super::queue::{Entry, Waiter, serial};
use super::scheduler::{Held, Scheduler, State, is_waiting};
use crate::host::{Pending, Wake};
use std::rc::Rc;

/// Why a task is being suspended. Tasks, channels and groups are given by index.
#[derive(Clone)]
pub enum Request {
    Pause,
    /// For so many milliseconds.
    Sleep(i64),
    Receive(usize),
    Send(usize, Held),
    Await(usize),
    /// Whichever comes first, each with the number of its case.
    Select(Vec<(u32, Request)>),
    /// For a socket, a child or the standard input.
    Watch(Pending),
    /// It goes on before any other task, or straight after the new task that is given.
    Continue(Option<usize>),
    /// It has the driver of this group on its stack, and goes on when that has something to do.
    Drive(usize),
    End(Held),
}

/// How a wait ended.
#[derive(Clone)]
pub enum Reply {
    Nothing,
    /// With its channel, and the number that says where it goes among the messages that are put back.
    Message {
        message: Held,
        channel: u32,
        order: u64,
    },
    Sent,
    Closed,
    Time(i64),
    /// An awaited task has given this value, or was cancelled.
    Done(Option<Held>),
    /// Every task is waiting for another.
    Stuck,
}

/// Where a suspended task is in its wait.
#[derive(Clone)]
pub enum Stage {
    /// It has no entry in any queue.
    Idle,
    Waiting,
    Awaiting,
    Sending(Held),
    /// With the message of each case that sends.
    Selecting(Box<[(u32, Held)]>),
    /// The event loop has only a weak reference, so dropping this one ends the wait there.
    Watching(#[expect(dead_code, reason = "it is held to be dropped")] Rc<dyn Wake>),
    Driving(usize),
    Ready(u32, Reply),
}

impl Request {
    pub fn empty_into(self, garbage: &mut Vec<Held>) {
        match self {
            Self::Send(_, value) | Self::End(value) => garbage.push(value),
            Self::Select(cases) => cases.into_iter().for_each(|case| case.1.empty_into(garbage)),
            _ => {}
        }
    }
}

impl Reply {
    pub fn into_value(self) -> Option<Held> {
        match self {
            Self::Message { message, .. } => Some(message),
            Self::Done(value) => value,
            _ => None,
        }
    }
}

impl Stage {
    /// Leaves it idle.
    #[inline]
    pub fn empty_into(&mut self, garbage: &mut Vec<Held>) {
        match std::mem::replace(self, Self::Idle) {
            Self::Sending(message) => garbage.push(message),
            Self::Selecting(messages) => garbage.extend(messages.into_iter().map(|offer| offer.1)),
            Self::Ready(_, reply) => garbage.extend(reply.into_value()),
            _ => {}
        }
    }
}

impl Scheduler {
    /// Does what is asked if that needs no wait, and otherwise gives the request back.
    pub fn attempt(&mut self, request: Request) -> Result<Reply, Request> {
        match request {
            Request::Receive(channel) => self.receive(channel).ok_or(request),
            Request::Send(channel, message) => {
                self.send(channel, message).map_err(|message| Request::Send(channel, message))
            }
            Request::Await(task) if let State::Over(value) = &self.tasks[task].state => {
                Ok(Reply::Done(value.clone()))
            }
            _ => Err(request),
        }
    }

    /// Puts a task that has just been suspended where its request says.
    #[inline]
    pub fn park(&mut self, index: usize, request: Request) {
        let waiter = Waiter { task: index as u32, case: 0, serial: serial() };
        match request {
            Request::Drive(group) => self.park_group(group, index),
            Request::Continue(first) => [index].into_iter().chain(first).for_each(|task| self.run_next(task)),
            // Its deadline has passed, so this wait is where it ends.
            _ if self.groups[self.tasks[index].group as usize].is_late => {
                request.empty_into(&mut self.garbage)
            }
            _ => {
                self.tasks[index].wait = waiter.serial;
                self.tasks[index].stage = self.enqueue(waiter, request);
            }
        }
    }

    #[inline]
    fn enqueue(&mut self, waiter: Waiter, request: Request) -> Stage {
        let is_live = |waiter: &Waiter| is_waiting(&self.tasks, waiter);
        match request {
            Request::Receive(channel) => self.channels[channel].receivers.push(waiter, is_live),
            Request::Send(channel, message) => {
                self.channels[channel].senders.push(waiter, is_live);
                return Stage::Sending(message);
            }
            Request::Sleep(milliseconds) => self.add_timer(Entry::Task(waiter), None, milliseconds),
            Request::Await(other) => {
                let mut awaiters = self.tasks[other].awaiters.take().unwrap_or_default();
                awaiters.push(waiter, |waiter| is_waiting(&self.tasks, waiter));
                self.tasks[other].awaiters = Some(awaiters);
                return Stage::Awaiting;
            }
            Request::Select(cases) => return self.enqueue_cases(waiter, cases),
            Request::Watch(pending) if !pending.is_ready() => {
                let watcher: Rc<dyn Wake> = Rc::new(Watcher { scheduler: self.this.clone(), waiter });
                pending.subscribe(&watcher);
                (self.events, self.watchers) = (Some(pending.events().clone()), self.watchers + 1);
                return Stage::Watching(watcher);
            }
            _ => {
                self.ready.push_back(Entry::Task(waiter));
                return Stage::Ready(0, Reply::Nothing);
            }
        }
        Stage::Waiting
    }

    #[inline(never)]
    fn enqueue_cases(&mut self, waiter: Waiter, cases: Vec<(u32, Request)>) -> Stage {
        let offers = cases.into_iter().filter_map(|(case, request)| {
            match self.enqueue(Waiter { case, ..waiter }, request) {
                Stage::Sending(message) => Some((case, message)),
                _ => None,
            }
        });
        Stage::Selecting(offers.collect())
    }

    /// Makes a task ready, which ends every other case that it was waiting for.
    #[inline]
    fn make_ready(&mut self, index: usize, case: u32, reply: Reply) -> Entry {
        let (task, serial) = (&mut self.tasks[index], serial());
        if !matches!(task.stage, Stage::Waiting | Stage::Idle) {
            self.watchers -= usize::from(matches!(task.stage, Stage::Watching(_)));
            task.stage.empty_into(&mut self.garbage);
        }
        (task.stage, task.wait) = (Stage::Ready(case, reply), serial);
        Entry::Task(Waiter { task: index as u32, case, serial })
    }

    /// Gives a task a turn in the next round.
    #[inline]
    pub fn wake(&mut self, waiter: Waiter, reply: Reply) {
        let entry = self.make_ready(waiter.task as usize, waiter.case, reply);
        self.ready.push_back(entry);
    }

    /// Gives a task the very next turn.
    pub fn run_next(&mut self, index: usize) {
        let entry = self.make_ready(index, 0, Reply::Nothing);
        self.round.push_front(entry);
    }

    /// Takes the message that a waiting task offers, and wakes the task.
    #[inline]
    pub fn take_offer(&mut self, waiter: Waiter) -> Option<Held> {
        let message = match std::mem::replace(&mut self.tasks[waiter.task as usize].stage, Stage::Idle) {
            Stage::Sending(message) => Some(message),
            mut other => {
                let Stage::Selecting(offers) = &other else { return None };
                let message = offers.iter().find(|offer| offer.0 == waiter.case).map(|offer| offer.1.clone());
                other.empty_into(&mut self.garbage);
                message
            }
        };
        self.wake(waiter, Reply::Sent);
        message
    }

    /// Takes some tasks out of every queue. Then the messages that they were handed go back, so none gets another's.
    pub fn withdraw_all(&mut self, tasks: &[usize]) {
        let mut returned = Vec::new();
        for &index in tasks {
            let task = &mut self.tasks[index];
            task.wait = 0;
            self.watchers -= usize::from(matches!(task.stage, Stage::Watching(_)));
            match std::mem::replace(&mut task.stage, Stage::Idle) {
                Stage::Ready(_, Reply::Message { message, channel, order }) => {
                    returned.push((order, channel, message))
                }
                mut stage => stage.empty_into(&mut self.garbage),
            }
        }
        returned.sort_unstable_by_key(|returned| returned.0);
        for (order, channel, message) in returned {
            self.put_back(channel as usize, message, order);
        }
    }
}
