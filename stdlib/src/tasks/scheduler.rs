//! The scheduler's state, and the life of a task from its start to its end.

use super::channels::Channel;
use super::groups::{Group, Kind, Place};
use super::objects::Shared;
use super::queue::{Entry, Id, Queue, Waiter, serial};
use super::timers::Timers;
use super::turns::Route;
use super::waits::{Reply, Request, Stage};
use crate::host::Events;
use segue_vm::{Charge, Machine, Owned, Stop};
use slab::Slab;
use std::cmp::Reverse;
use std::collections::VecDeque;
use std::rc::{Rc, Weak};

/// A value that the scheduler keeps, and never looks at. It has to end in [`Scheduler::garbage`], or be handed on.
pub struct Held(pub Owned);

impl Clone for Held {
    fn clone(&self) -> Self {
        Self(self.0.borrow().share())
    }
}

#[derive(Clone)]
pub enum State {
    /// With its resumption, or with the function that starts it.
    Suspended(Held),
    /// It has the turn, or is the way to the task that has.
    Running,
    /// With its value, unless it was cancelled.
    Over(Option<Held>),
}

#[derive(Clone)]
pub struct Task {
    pub serial: u64,
    pub state: State,
    pub stage: Stage,
    /// The serial number of its entries in queues, or zero.
    pub wait: u64,
    pub awaiters: Option<Box<Queue<Waiter>>>,
    pub group: u32,
    /// Its place among the members of its group.
    pub position: u32,
    /// Whether the program can still name it.
    pub has_key: bool,
    /// Whether it was cancelled while it ran. That takes effect as soon as it is suspended.
    pub is_doomed: bool,
}

#[derive(Clone)]
pub struct Scheduler {
    pub this: Weak<Shared>,
    pub tasks: Slab<Task>,
    pub channels: Slab<Channel>,
    pub groups: Slab<Group>,
    /// The groups whose drivers are on the stack, the outermost first.
    pub active: Vec<usize>,
    /// What is left of this round, and what is ready for the next. Timers and events are looked at between rounds.
    pub round: VecDeque<Entry>,
    pub ready: VecDeque<Entry>,
    pub route: Route,
    pub timers: Timers,
    /// What the running task is about to be suspended for.
    pub request: Option<Request>,
    /// What the running task was woken with, and the case of its `select` that this is for.
    pub reply: Reply,
    pub case: u32,
    /// The event loop, once a task has waited for it, and how many tasks do now.
    pub events: Option<Rc<Events>>,
    pub watchers: usize,
    /// What is to be released once the scheduler is no longer borrowed, in order. Releasing a value may call back here.
    pub garbage: Vec<Held>,
    /// The size of the channels' buffers.
    pub buffer_bytes: usize,
    charge: Charge,
}

/// Whether a task is still in the wait that an entry was made for.
#[inline]
pub fn is_waiting(tasks: &Slab<Task>, waiter: &Waiter) -> bool {
    tasks.get(waiter.task as usize).is_some_and(|task| task.wait == waiter.serial)
}

impl Scheduler {
    pub fn new(this: Weak<Shared>, is_simulated: bool, machine: &Machine) -> Self {
        Self {
            this,
            tasks: Slab::new(),
            channels: Slab::new(),
            groups: Slab::new(),
            active: Vec::new(),
            round: VecDeque::new(),
            ready: VecDeque::new(),
            route: Route::default(),
            timers: Timers::new(is_simulated),
            request: None,
            reply: Reply::Nothing,
            case: 0,
            events: None,
            watchers: 0,
            garbage: Vec::new(),
            buffer_bytes: 0,
            charge: machine.new_charge(),
        }
    }

    /// About how much memory it takes. Each task has a few entries in queues.
    pub fn bytes(&self) -> usize {
        self.tasks.len() * (size_of::<Task>() + 2 * size_of::<Entry>())
            + self.channels.len() * size_of::<Channel>()
            + self.groups.len() * size_of::<Group>()
            + self.buffer_bytes
    }

    /// Counts that memory against the machine's limit.
    pub fn account(&mut self, machine: &Machine) -> Result<(), Stop> {
        let bytes = self.bytes();
        machine.charge(&mut self.charge, bytes)
    }

    /// Adds a task to a group. It is in no queue yet.
    pub fn add_task(&mut self, group: usize, start: Held, has_key: bool) -> Id {
        let (members, serial) = (&mut self.groups[group].members, serial());
        let index = self.tasks.insert(Task {
            serial,
            state: State::Suspended(start),
            stage: Stage::Idle,
            wait: 0,
            awaiters: None,
            group: group as u32,
            position: members.len() as u32,
            has_key,
            is_doomed: false,
        });
        members.push(index as u32);
        Id { index, serial }
    }

    /// Ends a task that is in no wait, with a value or cancelled.
    pub fn conclude(&mut self, index: usize, mut value: Option<Held>) {
        let task = &mut self.tasks[index];
        let (group, position, awaiters) = (task.group as usize, task.position as usize, task.awaiters.take());
        if let State::Suspended(resumption) = std::mem::replace(&mut task.state, State::Over(None)) {
            self.garbage.push(resumption);
        }
        if task.is_doomed {
            self.garbage.extend(value.take());
        }
        for waiter in awaiters.into_iter().flat_map(|awaiters| awaiters.0) {
            if is_waiting(&self.tasks, &waiter) {
                self.wake(waiter, Reply::Done(value.clone()));
            }
        }
        let own = &mut self.groups[group];
        own.members.swap_remove(position);
        if let Some(&moved) = own.members.get(position) {
            self.tasks[moved as usize].position = position as u32;
        }
        if own.body == Some(index) {
            (own.body, own.value) = (None, value.take());
        }
        if own.members.is_empty() && matches!(own.place, Place::Parked(_)) {
            self.ready.push_back(Entry::Visit(Id { index: group, serial: own.serial }));
        }
        if self.tasks[index].has_key {
            self.tasks[index].state = State::Over(value);
        } else {
            self.tasks.remove(index);
            self.garbage.extend(value);
        }
    }

    /// Cancels a task, and says whether the caller has to be suspended for that to take effect.
    pub fn cancel(&mut self, index: usize) -> bool {
        let task = &mut self.tasks[index];
        match task.state {
            State::Over(_) => false,
            State::Suspended(_) => {
                self.cancel_all(vec![index], Vec::new());
                false
            }
            State::Running => {
                task.is_doomed = true;
                let group = task.group as usize;
                self.deactivate_above(group);
                true
            }
        }
    }

    /// Cancels some tasks and all that are in their scopes, inner ones first. Then it removes those scopes, and `groups`.
    pub fn cancel_all(&mut self, tasks: Vec<usize>, mut groups: Vec<usize>) {
        self.route.clear();
        let (tasks, scopes) = self.with_descendants(tasks);
        groups.extend(scopes);
        self.withdraw_all(&tasks);
        tasks.into_iter().for_each(|task| self.conclude(task, None));
        for group in groups {
            self.garbage.extend(self.groups.remove(group).value);
        }
    }

    /// Notes that the program can no longer name a task or a channel.
    pub fn forget(&mut self, id: Id) {
        if let Some(task) = self.tasks.get_mut(id.index).filter(|task| task.serial == id.serial) {
            task.has_key = false;
            if let State::Over(value) = &mut task.state {
                self.garbage.extend(value.take());
                self.tasks.remove(id.index);
            }
        } else if self.channels.get(id.index).is_some_and(|channel| channel.serial == id.serial) {
            let channel = self.channels.remove(id.index);
            self.buffer_bytes -= channel.buffer_bytes;
            self.garbage.extend(channel.messages);
        }
    }

    /// Makes garbage of all that it holds, the newest tasks and channels first. A scope goes with the task that it is in.
    pub fn dismantle(&mut self) {
        let mut order = Vec::new();
        for (index, group) in self.groups.iter().filter(|group| !matches!(group.1.place, Place::Parked(_))) {
            for outermost in self.members(index) {
                // Which task has the driver of a group that is away is not known, so such a group goes before all.
                let age = (group.serial, self.tasks[outermost].serial);
                order.extend(self.with_descendants(vec![outermost]).0.into_iter().map(|task| (age, task)));
            }
        }
        let root = self.groups.iter().map(|group| group.1.serial).min().unwrap_or(0);
        // Those that are over are in no group.
        order.extend(self.tasks.iter().map(|(index, task)| ((root, task.serial), index)));
        let mut held = Vec::new();
        for (age, index) in order {
            let Some(mut task) = self.tasks.try_remove(index) else { continue };
            task.stage.empty_into(&mut self.garbage);
            if let State::Suspended(value) | State::Over(Some(value)) = task.state {
                self.garbage.push(value);
            }
            held.extend(self.garbage.drain(..).map(|value| (age, value)));
        }
        for channel in self.channels.drain() {
            held.extend(channel.messages.into_iter().map(|message| ((root, channel.serial), message)));
        }
        held.extend(self.groups.drain().filter_map(|group| Some(((root, group.serial), group.value?))));
        held.sort_by_key(|held| Reverse(held.0));
        self.garbage.extend(held.into_iter().map(|held| held.1));
        self.garbage.extend(std::mem::replace(&mut self.reply, Reply::Nothing).into_value());
        self.request.take().into_iter().for_each(|request| request.empty_into(&mut self.garbage));
    }

    /// The first task of a `run` or a `simulate`, or of the scopes that it is in, for when every task is waiting.
    pub fn first_waiting(&self) -> Option<usize> {
        let (mut active, mut group) = (self.active.iter().skip(1), self.groups.get(*self.active.first()?)?);
        debug_assert!(group.kind == Kind::Root);
        loop {
            let members = group.members.iter().map(|&member| member as usize);
            let first = members.min_by_key(|&member| self.tasks[member].serial)?;
            group = match (&self.tasks[first].state, &self.tasks[first].stage) {
                (State::Running, _) => &self.groups[*active.next()?],
                (_, &Stage::Driving(inner)) => &self.groups[inner],
                _ => return Some(first),
            };
        }
    }
}
