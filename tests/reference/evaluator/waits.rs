//! What tasks wait for: channels, other tasks and the clock. Every wait is a `select`, mostly of one case.

use super::primitives::{given, maybe};
use super::value::Value::{self, Bool, Int, Key, Text, Tuple};
use super::{Control, Evaluator, Frame, Halt, Slip, Step, fault, stuck};
use crate::feature::Feature;
use std::collections::{BTreeMap, VecDeque};

#[derive(Clone)]
pub(super) enum Case<'a> {
    Receive(usize),
    Send(usize, Value<'a>),
    Done(usize),
    Time(i64),
    /// A group waits for this, and not a task.
    Deadline(i64),
}

/// What a task does with the case that has happened.
#[derive(Clone)]
pub(super) enum Wait<'a> {
    /// As `try_await`, `try_send` or `receive`. If it `insists`, as `await` or `send`.
    One { insists: bool },
    /// A function for each case.
    Select(Vec<Value<'a>>),
}

/// A case that has happened, with its index, and with a value unless the channel is closed or the task cancelled.
type Reply<'a> = (usize, Case<'a>, Option<Value<'a>>);

#[derive(Clone, Default)]
struct Channel<'a> {
    capacity: usize,
    messages: VecDeque<Value<'a>>,
    is_closed: bool,
    /// How many messages have come back from cancelled receivers since it was last empty.
    returned: usize,
}

/// The state of one `simulate`, but for the frames of its tasks.
#[derive(Clone, Default)]
pub(super) struct World<'a> {
    pub id: usize,
    pub now: i64,
    pub open_groups: usize,
    pub ready: VecDeque<usize>,
    /// In the order that they began to wait.
    pub waiting: Vec<(usize, Vec<Case<'a>>)>,
    /// For each spawned task, once it is over: its value, unless it was cancelled.
    pub outcomes: BTreeMap<usize, Option<Option<Value<'a>>>>,
    replies: BTreeMap<usize, Reply<'a>>,
    /// All the cases of each task that has a reply.
    offered: BTreeMap<usize, Vec<Case<'a>>>,
    channels: BTreeMap<usize, Channel<'a>>,
}

impl<'a> World<'a> {
    pub fn new(id: usize) -> Self {
        Self { id, ..Self::default() }
    }

    /// All that it may keep alive.
    pub fn values(&self) -> Vec<Value<'a>> {
        let offered = self
            .waiting
            .iter()
            .flat_map(|own| &own.1)
            .filter_map(|case| if let Case::Send(_, message) = case { Some(message) } else { None });
        let queued = self.channels.values().flat_map(|channel| &channel.messages);
        let given = self.replies.values().flat_map(|reply| &reply.2);
        offered
            .chain(queued)
            .chain(given)
            .chain(self.outcomes.values().flatten().flatten())
            .cloned()
            .collect()
    }

    pub fn outcome(&self, task: usize) -> Result<Option<Option<Value<'a>>>, Halt> {
        self.outcomes.get(&task).cloned().map_or_else(|| fault("outside the `run` that made it"), Ok)
    }

    fn channel(&mut self, channel: usize) -> Result<&mut Channel<'a>, Halt> {
        self.channels.get_mut(&channel).map_or_else(|| fault("outside the `run` that made it"), Ok)
    }

    /// Makes the first task ready that waits for such a case, and gives that case.
    fn wake(&mut self, suits: impl Fn(&Case) -> bool, value: Option<Value<'a>>) -> Option<Case<'a>> {
        let place = self.waiting.iter().position(|own| own.1.iter().any(&suits))?;
        let (task, cases) = self.waiting.remove(place);
        let index = cases.iter().position(suits)?;
        self.replies.insert(task, (index, cases[index].clone(), value));
        self.offered.insert(task, cases.clone());
        self.ready.push_back(task);
        Some(cases[index].clone())
    }

    fn hand_over(&mut self, channel: usize, message: &Value<'a>) -> bool {
        self.wake(|case| matches!(case, Case::Receive(own) if *own == channel), Some(message.clone()))
            .is_some()
    }

    /// A task or a group is over.
    pub fn end(&mut self, task: usize, value: Option<Value<'a>>) {
        self.ready.retain(|&own| own != task);
        self.waiting.retain(|own| own.0 != task);
        if let Some((_, Case::Receive(channel), Some(message))) = self.replies.remove(&task)
            && !self.hand_over(channel, &message)
        {
            let channel = self.channels.entry(channel).or_default();
            channel.returned = if channel.messages.is_empty() { 1 } else { channel.returned + 1 };
            channel.messages.push_front(message);
        }
        self.outcomes.entry(task).and_modify(|outcome| *outcome = Some(value.clone()));
        while self.wake(|case| matches!(case, Case::Done(own) if *own == task), value.clone()).is_some() {}
    }

    /// Jumps to the next time that something waits for.
    pub fn let_time_pass(&mut self) -> Result<(), Halt> {
        let time =
            |case: &Case| if let Case::Time(time) | Case::Deadline(time) = *case { Some(time) } else { None };
        let cases: Vec<_> = self.waiting.iter().flat_map(|own| own.1.clone()).collect();
        let Some(now) = cases.iter().filter_map(time).min() else { return Ok(()) };
        let due: Vec<_> = cases.iter().filter(|case| time(case) == Some(now)).collect();
        if due.len() > 1 && due.iter().any(|case| matches!(case, Case::Deadline(_))) {
            return Err(Halt::Undecided("a deadline at the same time as another timer"));
        }
        self.now = now;
        while self.wake(|case| time(case) == Some(now), Some(Value::unit())).is_some() {}
        Ok(())
    }

    /// Does a case if it is ready.
    fn attempt(&mut self, case: &Case<'a>) -> Result<Option<Option<Value<'a>>>, Halt> {
        Ok(match *case {
            Case::Receive(id) => {
                let channel = self.channel(id)?;
                if channel.returned > 1 {
                    return Err(Halt::Undecided("the order of messages that have come back"));
                }
                if channel.messages.len() <= channel.capacity
                    && let Some(Case::Send(_, message)) = self
                        .wake(|case| matches!(case, Case::Send(own, _) if *own == id), Some(Value::unit()))
                {
                    self.channel(id)?.messages.push_back(message);
                }
                let channel = self.channel(id)?;
                channel.messages.pop_front().map(Some).or(channel.is_closed.then_some(None))
            }
            Case::Send(id, _) if self.channel(id)?.is_closed => Some(None),
            Case::Send(id, ref message) if self.hand_over(id, message) => Some(Some(Value::unit())),
            Case::Send(id, ref message) => {
                let channel = self.channel(id)?;
                (channel.messages.len() < channel.capacity).then(|| {
                    channel.messages.push_back(message.clone());
                    Some(Value::unit())
                })
            }
            Case::Done(task) => self.outcome(task)?,
            Case::Time(_) | Case::Deadline(_) => None,
        })
    }
}

impl<'a> Evaluator<'_, 'a> {
    /// A `Case` is the name of the function that made it, and that function's arguments.
    pub(super) fn case(&mut self, name: &str, arguments: &[Value<'a>]) -> Result<Value<'a>, Halt> {
        let mut parts = [&[Text(name.into())], arguments].concat();
        parts[1] = self.known(&parts[1])?;
        Ok(Tuple(parts.into()))
    }

    fn awaited(&mut self, world: usize, name: &str, arguments: &[Value<'a>]) -> Result<Case<'a>, Halt> {
        Ok(match (name, arguments) {
            ("receive" | "on_receive", [Key(channel)]) => Case::Receive(*channel),
            ("send" | "try_send" | "on_send", [Key(channel), message]) => {
                Case::Send(*channel, self.sent(world, message)?)
            }
            ("await" | "try_await" | "on_done", [Key(task)]) => Case::Done(*task),
            ("sleep" | "after", [length]) => match self.known(length)? {
                Int(length @ 1..) => Case::Time(self.world(world).now.saturating_add(length)),
                _ => return Err(Halt::Undecided("who goes first after no time")),
            },
            _ => return stuck("a function of `task` got a value of the wrong type"),
        })
    }

    pub(super) fn wait_function(&mut self, world: usize, name: &str, arguments: &[Value<'a>]) -> Step<'a> {
        match name {
            "channel" => given!(arguments, [capacity] => {
                let Int(capacity @ 0..) = self.known(capacity)? else { return fault("a channel cannot hold") };
                let (id, capacity) = (self.new_serial(), capacity as usize + usize::from(self.slips(Slip::ChannelHoldsOneMore)));
                self.world(world).channels.insert(id, Channel { capacity, ..Channel::default() });
                Ok(Control::Return(Key(id)))
            }),
            "close" => given!(arguments, &[Key(id)] => {
                let world = self.world(world);
                world.channel(id)?.is_closed = true;
                while world.wake(|case| matches!(*case, Case::Receive(own) | Case::Send(own, _) if own == id), None).is_some() {}
                Ok(Control::Return(Value::unit()))
            }),
            "now" if self.world(world).ready.is_empty() => Ok(Control::Return(Int(self.world(world).now))),
            "now" => Err(Halt::Undecided("who goes first after no time")),
            "pause" => {
                let task = self.running_task(world);
                self.world(world).ready.push_back(task);
                self.stack.push(Frame::Paused);
                self.switch(world)
            }
            "select" => given!(arguments, [all] => {
                let (mut cases, mut actions) = (Vec::new(), Vec::new());
                for case in self.items(all)? {
                    let Tuple(parts) = case else { return stuck("not a case") };
                    given!(&parts[..], [Text(name), subject @ .., action] => {
                        cases.push(self.awaited(world, name, subject)?);
                        actions.push(action.clone());
                    })
                }
                if cases.is_empty() {
                    return fault("at least one case");
                }
                self.features.add(Feature::Select);
                self.wait(world, cases, Wait::Select(actions))
            }),
            _ => {
                let case = self.awaited(world, name, arguments)?;
                self.wait(world, vec![case], Wait::One { insists: ["await", "send"].contains(&name) })
            }
        }
    }

    fn wait(&mut self, world: usize, cases: Vec<Case<'a>>, wait: Wait<'a>) -> Step<'a> {
        for (index, case) in cases.iter().enumerate() {
            if let Some(value) = self.world(world).attempt(case)? {
                return self.reply(wait, (index, case.clone(), value));
            }
        }
        let task = self.running_task(world);
        self.world(world).waiting.push((task, cases));
        self.stack.push(Frame::Waiting(task, wait));
        self.switch(world)
    }

    /// A task that has waited has its turn again.
    pub(super) fn go_on(&mut self, task: usize, wait: Wait<'a>) -> Step<'a> {
        let has_reply =
            |frame: &Frame| matches!(frame, Frame::World(world) if world.replies.contains_key(&task));
        let Some(place) = self.stack.iter().rposition(has_reply) else {
            return stuck("a task goes on too early");
        };
        let world = self.world(place);
        let (index, case, mut value) = world.replies.remove(&task).expect("it was just found");
        // Unless a message has changed hands, any case that is ready by now would do.
        let is_loose = |place: usize| (value.is_none() && place < index) || matches!(case, Case::Time(_));
        for (place, other) in world.offered.remove(&task).into_iter().flatten().enumerate() {
            if is_loose(place) && world.attempt(&other)?.is_some() {
                return Err(Halt::Undecided("another case is ready by the time that a `select` goes on"));
            }
        }
        // A message may have gone back to the channel since that was closed.
        if matches!((&case, &value), (Case::Receive(_), None)) {
            value = world.attempt(&case)?.flatten();
        }
        self.features.add(match case {
            Case::Receive(_) => Feature::ReceiverWaits,
            Case::Send(..) => Feature::SenderWaits,
            Case::Done(_) => Feature::Await,
            Case::Time(_) | Case::Deadline(_) => Feature::Sleep,
        });
        self.reply(wait, (index, case, value))
    }

    fn reply(&mut self, wait: Wait<'a>, (index, case, value): Reply<'a>) -> Step<'a> {
        let insists = !matches!(wait, Wait::One { insists: false });
        let given = match (case, value) {
            (Case::Send(..), None) if insists => return fault("closed channel"),
            (Case::Done(_), None) if insists => return fault("was cancelled"),
            (Case::Send(..), value) if !insists => Some(Bool(value.is_some())),
            (Case::Done(_), value) if insists => value,
            (Case::Done(_) | Case::Receive(_), value) => Some(maybe(value)),
            _ => None,
        };
        match wait {
            Wait::Select(actions) => self.apply(actions[index].clone(), given.into_iter().collect()),
            Wait::One { .. } => Ok(Control::Return(given.unwrap_or_else(Value::unit))),
        }
    }
}
