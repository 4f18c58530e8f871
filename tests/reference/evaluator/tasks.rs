//! Tasks under `task::simulate`: who runs, and under which frames. `waits.rs` has what they wait for.
//!
//! A `simulate`, a `scope` or a `within` is a [`Group`] frame. The frames above it are those of its running task, and it
//! holds those of the others. So capturing a group captures its tasks, and unwinding it cancels them.

use super::primitives::{given, maybe};
use super::resources::cancel_clause;
use super::value::Value::{self, Int, Key};
use super::waits::{Case, World};
use super::{Control, Evaluator, Frame, Halt, Slip, Step, fault, stuck};
use crate::feature::Feature;
use segue_compiler::names::EffectId;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Simulate,
    Scope,
    Within,
}

#[derive(Clone)]
pub(super) struct Group<'a> {
    kind: Kind,
    /// Groups, tasks and worlds have serial numbers, so a newer task has a greater one.
    id: usize,
    pub world: usize,
    body: usize,
    running: Option<usize>,
    pub suspended: BTreeMap<usize, Vec<Frame<'a>>>,
    /// That of the body, once it has ended.
    pub value: Option<Value<'a>>,
}

/// Whether the frames of a suspended task lead to a task or a group.
fn leads_to(frames: &[Frame], id: usize) -> bool {
    let Some(Frame::Group(group)) = frames.last() else { return false };
    group.id == id || group.suspended.iter().any(|(&task, frames)| task == id || leads_to(frames, id))
}

/// Some frames and all that their groups hold, in the reverse of the order in which they are cancelled.
pub(super) fn flattened<'f, 'a>(frames: &'f [Frame<'a>]) -> Vec<&'f Frame<'a>> {
    let mut all = Vec::new();
    for frame in frames {
        all.push(frame);
        if let Frame::Group(group) = frame {
            all.extend(group.suspended.values().flat_map(|frames| flattened(frames)));
        }
    }
    all
}

impl Group<'_> {
    /// Its suspended tasks that have a `cancel` clause, each followed by those of the group that it is in.
    fn owners(&self) -> Vec<usize> {
        let mut all = Vec::new();
        for (&task, frames) in &self.suspended {
            let owns = |frame: &Frame| matches!(frame, Frame::Using(own) if cancel_clause(own).is_some());
            all.extend(frames.iter().any(owns).then_some(task));
            if let Some(Frame::Group(inner)) = frames.last() {
                all.extend(inner.owners());
            }
        }
        all
    }

    /// "Inner tasks first, and newer ones before older ones" does not rank a task's children against its newer siblings.
    pub fn check_cancel_order(&self) -> Result<(), Halt> {
        if self.owners().is_sorted() { Ok(()) } else { Err(Halt::Undecided("which task is cancelled first")) }
    }
}

impl<'a> Evaluator<'_, 'a> {
    /// The place of the frame that answers for `Async` or `Spawn`.
    fn provider(&mut self, name: &str, answers: fn(&Frame) -> bool) -> Result<usize, Halt> {
        let mut effects = (0..self.names.effects.len() as u32).map(EffectId);
        let effect =
            effects.find(|&effect| self.is_library_effect(effect, name)).expect("`task` declares it");
        let found = self.search((effect, self.stack.len()), |_, frame| answers(frame), |_| false);
        found.0.map_or_else(|| stuck(format!("nothing handles `{name}`")), Ok)
    }

    pub(super) fn world(&mut self, place: usize) -> &mut World<'a> {
        let Frame::World(world) = &mut self.stack[place] else { unreachable!("a world was found here") };
        world
    }

    fn world_of(&self, group: &Group) -> Option<usize> {
        self.stack.iter().rposition(|frame| matches!(frame, Frame::World(world) if world.id == group.world))
    }

    fn group(&mut self, place: usize) -> &mut Group<'a> {
        let Frame::Group(group) = &mut self.stack[place] else { unreachable!("a group was found here") };
        group
    }

    /// The places of a world's groups that the running task is in, the innermost first.
    fn groups(&mut self, world: usize) -> Vec<usize> {
        let id = self.world(world).id;
        let is_own = |place: &usize| matches!(&self.stack[*place], Frame::Group(group) if group.world == id);
        (world..self.stack.len()).rev().filter(is_own).collect()
    }

    /// The model leaves out what happens while a clause from outside a group has interrupted it.
    fn check_groups(&mut self, world: usize) -> Result<(), Halt> {
        let (id, open) = (self.world(world).id, self.world(world).open_groups);
        let all = flattened(&self.stack[world..]);
        let (frames, here) = (
            all.len(),
            all.iter().filter(|frame| matches!(frame, Frame::Group(own) if own.world == id)).count(),
        );
        let innermost = self.groups(world).first().copied().unwrap_or(world);
        let is_outside = (innermost..self.stack.len())
            .any(|place| matches!(self.stack[place], Frame::Cooperation { distance, .. } if place - distance < innermost));
        self.spend(frames / 8)?;
        if here != open || is_outside {
            Err(Halt::Undecided("a clause waits outside a scope"))
        } else {
            Ok(())
        }
    }

    fn open(&mut self, world: usize, kind: Kind, body: &Value<'a>) -> Step<'a> {
        let (id, task) = (self.new_serial(), self.new_serial());
        self.world(world).open_groups += 1;
        let (world, suspended) = (self.world(world).id, BTreeMap::new());
        self.stack.push(Frame::Group(Group {
            kind,
            id,
            world,
            body: task,
            running: Some(task),
            suspended,
            value: None,
        }));
        self.apply(body.clone(), Vec::new())
    }

    /// `None` for a function that the library writes in terms of the others.
    pub(super) fn task_function(&mut self, name: &str, arguments: &[Value<'a>]) -> Option<Step<'a>> {
        match name {
            "each" | "all" | "race" | "timeout" => None,
            "run" | "all_of" | "first_of" | "next_line" => {
                Some(Err(Halt::Undecided("another function of `task`")))
            }
            _ => Some(self.task_primitive(name, arguments)),
        }
    }

    fn task_primitive(&mut self, name: &str, arguments: &[Value<'a>]) -> Step<'a> {
        match (name, arguments) {
            ("simulate", [body]) => {
                let id = self.new_serial();
                self.stack.push(Frame::World(Box::new(World::new(id))));
                return self.open(self.stack.len() - 1, Kind::Simulate, body);
            }
            ("spawn", [body]) => return self.spawn(body),
            ("on_receive" | "on_send" | "on_done" | "after", _) => {
                return self.case(name, arguments).map(Control::Return);
            }
            _ => {}
        }
        let world = self.provider("Async", |frame| matches!(frame, Frame::World(_)))?;
        self.check_groups(world)?;
        match name {
            "scope" => given!(arguments, [body] => self.open(world, Kind::Scope, body)),
            "within" => given!(arguments, [length, body] => {
                let Int(length @ 1..) = self.known(length)? else { return Err(Halt::Undecided("a deadline that has come")) };
                let (group, own) = (self.serials + 1, self.world(world));
                own.waiting.push((group, vec![Case::Deadline(own.now.saturating_add(length))]));
                self.open(world, Kind::Within, body)
            }),
            "cancel" => given!(arguments, [Key(task)] => self.cancel_task(world, *task)),
            _ => self.wait_function(world, name, arguments),
        }
    }

    fn spawn(&mut self, body: &Value<'a>) -> Step<'a> {
        let place =
            self.provider("Spawn", |frame| matches!(frame, Frame::Group(own) if own.kind != Kind::Within))?;
        let (task, body) = (self.new_serial(), self.sent(place, body)?);
        self.group(place).suspended.insert(task, vec![Frame::Start(body)]);
        let Frame::Group(group) = &self.stack[place] else { unreachable!("it was just found") };
        let Some(world) = self.world_of(group) else { return stuck("a scope without its `simulate`") };
        let goes_first = self.slips(Slip::NewTaskGoesFirst);
        let world = self.world(world);
        world.outcomes.insert(task, None);
        world.ready.insert(if goes_first { 0 } else { world.ready.len() }, task);
        Ok(Control::Return(Key(task)))
    }

    pub(super) fn running_task(&mut self, world: usize) -> usize {
        let place = self.groups(world)[0];
        self.group(place).running.expect("a task is running")
    }

    /// Folds the frames of the running task, and of those that it is in, into the outermost group.
    fn suspend(&mut self, world: usize) {
        for place in self.groups(world) {
            let frames = self.stack.split_off(place + 1);
            let group = self.group(place);
            group.suspended.extend(group.running.take().map(|task| (task, frames)));
        }
    }

    /// Unfolds them again, as far as a task or a group. Gives the place of the last group.
    fn enter_task(&mut self, world: usize, id: usize) -> Option<usize> {
        self.suspend(world);
        loop {
            let place = self.stack.len() - 1;
            let group = self.group(place);
            if group.id == id {
                return Some(place);
            }
            let (&task, _) = group.suspended.iter().find(|own| *own.0 == id || leads_to(own.1, id))?;
            group.running = Some(task);
            let frames = group.suspended.remove(&task)?;
            self.stack.extend(frames);
            if task == id {
                return Some(place);
            }
        }
    }

    /// Gives the turn to the task that has been ready longest.
    pub(super) fn switch(&mut self, world: usize) -> Step<'a> {
        self.irreversible += 1;
        self.check_groups(world)?;
        self.suspend(world);
        if self.world(world).ready.is_empty() {
            self.world(world).let_time_pass()?;
        }
        let Some(next) = self.world(world).ready.pop_front() else {
            self.features.add(Feature::Deadlock);
            let frames = self.stack.split_off(world);
            return if self.holds_resource(&frames) {
                Err(Halt::Undecided("what a deadlock cancels first"))
            } else {
                fault("deadlock")
            };
        };
        let Some(place) = self.enter_task(world, next) else { return stuck("a ready task is lost") };
        let group = self.group(place);
        if group.id != next {
            self.features.add(Feature::TaskSwitch);
            return Ok(Control::Return(Value::unit()));
        }
        // It is a `within` whose deadline has come, or a scope whose last child was cancelled.
        let (kind, value) = (group.kind, group.value.clone());
        self.features.add_if(kind == Kind::Within, Feature::Deadline);
        self.unwind(place, value.as_slice())?;
        Ok(Control::Return(value.unwrap_or_else(|| maybe(None))))
    }

    /// The running task of a group, whose frame has been taken off, gives its value.
    pub(super) fn end_task(&mut self, mut group: Group<'a>, value: Value<'a>) -> Step<'a> {
        let Some(world) = self.world_of(&group) else { return stuck("a scope without its `simulate`") };
        let (task, place) = (group.running.take().expect("a task is running"), self.stack.len());
        if task == group.body {
            group.value = Some(if group.kind == Kind::Within { maybe(Some(value)) } else { value });
        } else {
            let value = self.sent(world, &value)?;
            self.world(world).end(task, Some(value));
        }
        let is_over = group.kind == Kind::Simulate || group.suspended.is_empty();
        let result = group.value.clone().filter(|_| is_over);
        self.features
            .add_if(group.kind == Kind::Scope && task != group.body && result.is_some(), Feature::ScopeWaits);
        self.stack.push(Frame::Group(group));
        let Some(result) = result else { return self.switch(world) };
        self.unwind(place, std::slice::from_ref(&result))?;
        Ok(Control::Return(result))
    }

    /// Unwinding has reached a group. Its running task is over, and the newest of the others is unwound next.
    pub(super) fn unwind_group(&mut self, mut group: Group<'a>) {
        let world = self.world_of(&group);
        if let Some((world, task)) = world.zip(group.running) {
            self.world(world).end(task, None);
        }
        let next = if self.slips(Slip::OldestTaskIsCancelledFirst) {
            group.suspended.pop_first()
        } else {
            group.suspended.pop_last()
        };
        if let Some((task, frames)) = next {
            self.features.add(Feature::GroupCancelled);
            self.stack.push(Frame::Group(Group { running: Some(task), ..group }));
            self.stack.extend(frames);
        } else if let Some(world) = world {
            self.world(world).open_groups -= 1;
            self.world(world).end(group.id, None);
        }
    }

    fn cancel_task(&mut self, world: usize, task: usize) -> Step<'a> {
        if self.world(world).outcome(task)?.is_some() {
            return Ok(Control::Return(Value::unit()));
        }
        self.features.add(Feature::TaskCancelled);
        let caller = self.running_task(world);
        self.stack.push(Frame::Paused);
        let Some(place) = self.enter_task(world, task) else { return stuck("a task is lost") };
        self.unwind(place + 1, &[])?;
        self.world(world).end(task, None);
        let group = self.group(place);
        group.running = None;
        if group.value.is_some() && group.suspended.is_empty() {
            let id = group.id;
            self.world(world).ready.push_back(id);
        }
        // The caller may have cancelled itself.
        if self.enter_task(world, caller).is_some() {
            Ok(Control::Return(Value::unit()))
        } else {
            self.switch(world)
        }
    }

    /// A group can go on only once, and only in its own world, unless that is resumed with it.
    pub(super) fn check_resumed_groups(&mut self, first: usize, is_again: bool) -> Result<(), Halt> {
        for place in first..self.stack.len() {
            let Frame::Group(group) = &self.stack[place] else { continue };
            match self.world_of(group) {
                Some(world) if world >= first => self.features.add_if(is_again, Feature::TasksCopied),
                Some(_) if !is_again => self.features.add(Feature::ScopeResumed),
                _ => return Err(Halt::Undecided("how soon a scope that is resumed twice faults")),
            }
        }
        Ok(())
    }
}
