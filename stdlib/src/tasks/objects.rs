//! The objects by which a program and the event loop refer to a scheduler. Dropping one tells the scheduler.

use super::queue::{Id, Waiter};
use super::scheduler::{Scheduler, is_waiting};
use super::waits::{Reply, Stage};
use crate::host::Wake;
use segue_vm::{Foreign, Machine, Owned};
use std::cell::RefCell;
use std::cmp::Ordering;
use std::fmt::Write;
use std::rc::{Rc, Weak};

/// Which of a scheduler and its copies ran last. That one is told when a key is dropped.
type Lineage = Rc<RefCell<Weak<Shared>>>;

pub struct Shared {
    pub scheduler: RefCell<Scheduler>,
    lineage: Lineage,
    /// Its latest copy, with the machine's number for it, so that the guards in that copy can find it.
    copy: RefCell<(u64, Weak<Shared>)>,
}

/// Changes a scheduler, if it is still there, and adds to `held` what it lets go of.
fn tell(shared: &Weak<Shared>, held: &mut Vec<Owned>, change: impl FnOnce(&mut Scheduler)) {
    if let Some(shared) = shared.upgrade() {
        let scheduler = &mut *shared.scheduler.borrow_mut();
        change(scheduler);
        held.extend(scheduler.garbage.drain(..).map(|value| value.0));
    }
}

/// The state of the runner that `run` and `simulate` install. It changes in place, so a copy of the runner forks it.
pub struct Root(pub Rc<Shared>);

impl Root {
    pub fn new(is_simulated: bool, machine: &Machine) -> Self {
        Self::sharing(Lineage::default(), |this| Scheduler::new(this, is_simulated, machine))
    }

    fn sharing(lineage: Lineage, scheduler: impl FnOnce(Weak<Shared>) -> Scheduler) -> Self {
        Self(Rc::new_cyclic(|this| {
            lineage.replace(this.clone());
            Shared { scheduler: RefCell::new(scheduler(this.clone())), lineage, copy: RefCell::default() }
        }))
    }

    pub fn key(&self, id: Id) -> Key {
        self.0.lineage.replace(Rc::downgrade(&self.0));
        Key { id, lineage: self.0.lineage.clone() }
    }
}

impl Foreign for Root {
    fn name(&self) -> &'static str {
        "Scheduler"
    }

    fn length(&self) -> usize {
        self.0.scheduler.borrow().bytes()
    }

    fn release(self: Box<Self>, held: &mut Vec<Owned>) {
        tell(&Rc::downgrade(&self.0), held, Scheduler::dismantle);
    }

    fn fork(&self, copy: u64) -> Option<Box<dyn Foreign>> {
        let fork = Self::sharing(self.0.lineage.clone(), |this| {
            let mut scheduler = self.0.scheduler.borrow().clone();
            scheduler.this = this;
            // The event loop knows only the original's waits, so the copy's tasks try again.
            let watching = scheduler.tasks.iter().filter(|task| matches!(task.1.stage, Stage::Watching(_)));
            for task in watching.map(|task| task.0 as u32).collect::<Vec<_>>() {
                scheduler.wake(Waiter { task, case: 0, serial: 0 }, Reply::Nothing);
            }
            scheduler
        });
        self.0.copy.replace((copy, Rc::downgrade(&fork.0)));
        Some(Box::new(fork))
    }
}

/// What a `Task` or a `Channel` holds.
pub struct Key {
    pub id: Id,
    lineage: Lineage,
}

impl Foreign for Key {
    fn name(&self) -> &'static str {
        "Key"
    }

    fn order(&self, other: &dyn Foreign) -> Ordering {
        other.downcast::<Self>().map_or(Ordering::Equal, |other| self.id.serial.cmp(&other.id.serial))
    }

    fn show(&self, text: &mut String) {
        _ = write!(text, "Key({})", self.id.index);
    }

    fn release(self: Box<Self>, held: &mut Vec<Owned>) {
        tell(&self.lineage.borrow(), held, |scheduler| scheduler.forget(self.id));
    }
}

/// The state of a runner around the tasks that a driver resumes. No handler sees a stack being unwound, but this does.
pub struct Guard {
    pub scheduler: Weak<Shared>,
    pub group: usize,
    pub serial: u64,
}

impl Foreign for Guard {
    fn name(&self) -> &'static str {
        "Guard"
    }

    fn release(self: Box<Self>, held: &mut Vec<Owned>) {
        tell(&self.scheduler, held, |scheduler| scheduler.drop_guard(self.group, self.serial));
    }

    /// A copy of a driver without its scheduler shares the guard. The first of them to end its turn then goes on.
    fn fork(&self, copy: u64) -> Option<Box<dyn Foreign>> {
        let (latest, scheduler) = self.scheduler.upgrade()?.copy.borrow().clone();
        (latest == copy).then(|| Box::new(Self { scheduler, group: self.group, serial: self.serial }) as _)
    }
}

/// A task that waits for the event loop.
pub struct Watcher {
    pub scheduler: Weak<Shared>,
    pub waiter: Waiter,
}

impl Wake for Watcher {
    fn wake(&self) {
        tell(&self.scheduler, &mut Vec::new(), |scheduler| {
            if is_waiting(&scheduler.tasks, &self.waiter) {
                scheduler.wake(self.waiter, Reply::Nothing);
            }
        });
    }
}
