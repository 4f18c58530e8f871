//! The one event loop, which serves sockets, children and the standard input.
//!
//! No operation on those blocks. One that would gives a [`Pending`], and is tried again when that is over. Who waits
//! meanwhile, a task or the whole program, is up to the caller.

use super::Console;
use super::text::cause;
use mio::event::Source;
use mio::{Interest, Poll, Token, Waker};
use segue_vm::bytecode::shape;
use segue_vm::{Foreign, Machine, Owned, Stop};
use slab::Slab;
use std::cell::{Cell, OnceCell, RefCell};
use std::io;
use std::rc::{Rc, Weak};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

const WAKER: Token = Token(usize::MAX);
/// After so many reads and writes without a look at the loop, the next one waits a turn. Otherwise a peer that is always
/// ready would keep the other tasks, and the deadlines, from having theirs.
const BUDGET: u32 = 128;
/// While tasks are busy, the loop is looked at no more often than this.
const GLANCE_INTERVAL: Duration = Duration::from_micros(100);

/// Someone who waits for a [`Pending`].
pub trait Wake {
    fn wake(&self);
}

pub struct Events {
    poll: RefCell<(Poll, mio::Events)>,
    /// By token.
    signals: RefCell<Slab<Weak<Signal>>>,
    /// The signals that are to be raised at some time.
    alarms: RefCell<Vec<(Instant, Weak<Signal>)>>,
    /// Ends a wait from another thread, and the tokens of the signals that such threads have raised.
    waker: Arc<dyn Fn() + Send + Sync>,
    raised: (mpsc::Sender<usize>, mpsc::Receiver<usize>),
    last_poll: Cell<Instant>,
    budget: Cell<u32>,
    console: Console,
}

/// An event loop that is made when it is first needed.
#[derive(Clone)]
pub struct LazyEvents(Rc<(OnceCell<Rc<Events>>, Console)>);

impl LazyEvents {
    pub fn new(console: &Console) -> Self {
        Self(Rc::new((OnceCell::new(), console.clone())))
    }

    /// A new signal, which starts as ready for everything.
    pub fn signal(&self) -> io::Result<Rc<Signal>> {
        let (cell, console) = &*self.0;
        let events = match cell.get() {
            Some(events) => events,
            None => Events::new(console).map(|events| cell.get_or_init(|| Rc::new(events)))?,
        };
        Ok(Rc::new_cyclic(|this| Signal {
            events: events.clone(),
            token: events.signals.borrow_mut().insert(this.clone()),
            is_ready: [true.into(), true.into()],
            has_hung_up: false.into(),
            is_joined: false.into(),
            waiters: Default::default(),
        }))
    }
}

impl Events {
    fn new(console: &Console) -> io::Result<Self> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), WAKER)?;
        Ok(Self {
            poll: RefCell::new((poll, mio::Events::with_capacity(1024))),
            signals: RefCell::default(),
            alarms: RefCell::default(),
            // It fails only if the loop has been woken already, or is gone.
            waker: Arc::new(move || drop(waker.wake())),
            raised: mpsc::channel(),
            last_poll: Cell::new(Instant::now()),
            budget: Cell::new(BUDGET),
            console: console.clone(),
        })
    }

    /// Wakes whoever can go on, without waiting.
    pub fn glance(&self) -> Result<(), Stop> {
        if self.last_poll.get().elapsed() < GLANCE_INTERVAL {
            Ok(())
        } else {
            self.turn(Some(Duration::ZERO))
        }
    }

    /// Waits until something `is_over`, or until a deadline.
    pub fn wait(
        &self,
        machine: &Machine,
        deadline: Option<Instant>,
        is_over: impl Fn() -> bool,
    ) -> Result<(), Stop> {
        self.console.flush()?;
        while !is_over() {
            machine.wake_on_interrupt(self.waker.clone())?;
            let first = self.alarms.borrow().iter().map(|alarm| alarm.0).chain(deadline).min();
            self.turn(first.map(|first| first.saturating_duration_since(Instant::now())))?;
            if deadline.is_some_and(|deadline| deadline <= self.last_poll.get()) {
                break;
            }
        }
        Ok(())
    }

    fn turn(&self, timeout: Option<Duration>) -> Result<(), Stop> {
        let (poll, events) = &mut *self.poll.borrow_mut();
        match poll.poll(events, timeout) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                return Err(Stop::fault(format!("cannot wait for events: {}", cause(&error))));
            }
            _ => {}
        }
        let (now, signal) =
            (Instant::now(), |token| self.signals.borrow().get(token).and_then(Weak::upgrade));
        self.last_poll.set(now);
        self.budget.set(BUDGET);
        for (event, signal) in events.iter().filter_map(|event| Some((event, signal(event.token().0)?))) {
            let has_ended = event.is_error() || event.is_read_closed() || event.is_write_closed();
            signal.has_hung_up.update(|earlier| earlier || has_ended);
            for (direction, is_ready) in
                [(Direction::Read, event.is_readable()), (Direction::Write, event.is_writable())]
            {
                if is_ready || has_ended || signal.is_joined.get() {
                    signal.raise(direction);
                }
            }
        }
        let due: Vec<_> = self
            .alarms
            .borrow_mut()
            .extract_if(.., |alarm| alarm.0 <= now || alarm.1.strong_count() == 0)
            .collect();
        let due = due.iter().filter_map(|alarm| alarm.1.upgrade());
        due.chain(self.raised.1.try_iter().filter_map(signal)).for_each(|signal| signal.raise_all());
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub enum Direction {
    Read,
    Write,
}

/// Whether a socket, or the pipes of a child, may be ready, and who waits for that. The system only reports changes, so
/// a signal stays raised until an operation finds that it would block.
pub struct Signal {
    events: Rc<Events>,
    token: usize,
    is_ready: [Cell<bool>; 2],
    /// After an end or an error there are no more events, so a short read no longer shows that all has been read.
    has_hung_up: Cell<bool>,
    is_joined: Cell<bool>,
    waiters: [RefCell<Vec<Weak<dyn Wake>>>; 2],
}

impl Signal {
    pub fn register(&self, source: &mut impl Source, interest: Interest) -> io::Result<()> {
        self.events.poll.borrow().0.registry().register(source, Token(self.token), interest)
    }

    /// Has every event raise it in both directions.
    pub fn join_directions(&self) {
        self.is_joined.set(true);
    }

    fn raise(&self, direction: Direction) {
        self.is_ready[direction as usize].set(true);
        let mut waiters = self.waiters[direction as usize].borrow_mut();
        waiters.drain(..).filter_map(|waiter| waiter.upgrade()).for_each(|waiter| waiter.wake());
    }

    pub fn raise_all(&self) {
        [Direction::Read, Direction::Write].into_iter().for_each(|direction| self.raise(direction));
    }

    pub fn raise_at(self: &Rc<Self>, time: Instant) {
        let mut alarms = self.events.alarms.borrow_mut();
        alarms.retain(|alarm| alarm.1.as_ptr() != Rc::as_ptr(self));
        alarms.push((time, Rc::downgrade(self)));
    }

    /// A function with which another thread raises it.
    pub fn raiser(&self) -> impl FnOnce() + Send + use<> {
        let (raised, waker, token) = (self.events.raised.0.clone(), self.events.waker.clone(), self.token);
        move || raised.send(token).into_iter().for_each(|()| waker())
    }

    pub fn lower(&self, direction: Direction) {
        self.is_ready[direction as usize].set(false);
    }

    /// Notes a read that gave less than it had room for, which saves the read that would block.
    pub fn note_short_read(&self) {
        self.is_ready[Direction::Read as usize].set(self.has_hung_up.get());
    }

    pub fn is_raised(&self, direction: Direction) -> bool {
        self.is_ready[direction as usize].get()
    }

    /// Whether the caller may read or write once more before the others have had a turn.
    pub fn has_budget(&self) -> bool {
        let left = self.events.budget.get().checked_sub(1);
        self.events.budget.set(left.unwrap_or(BUDGET));
        left.is_some()
    }

    pub fn pending(self: &Rc<Self>, direction: Direction) -> Pending {
        Pending { signal: self.clone(), direction }
    }

    /// Makes a call of the system, unless that would block or has to wait its turn.
    pub fn attempt<T>(
        self: &Rc<Self>,
        direction: Direction,
        mut call: impl FnMut() -> io::Result<T>,
    ) -> Result<T, Delay> {
        while self.is_raised(direction) && self.has_budget() {
            match call() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.lower(direction),
                outcome => return Ok(outcome?),
            }
        }
        Err(Delay::Wait(self.pending(direction)))
    }
}

impl Drop for Signal {
    fn drop(&mut self) {
        self.events.signals.borrow_mut().remove(self.token);
    }
}

/// A wait for a signal. It may be over already.
#[derive(Clone)]
pub struct Pending {
    signal: Rc<Signal>,
    direction: Direction,
}

impl Pending {
    pub fn is_ready(&self) -> bool {
        self.signal.is_raised(self.direction)
    }

    pub fn events(&self) -> &Rc<Events> {
        &self.signal.events
    }

    /// Wakes someone once, unless it has been dropped by then.
    pub fn subscribe(&self, waiter: &Rc<dyn Wake>) {
        let mut waiters = self.signal.waiters[self.direction as usize].borrow_mut();
        if waiters.len() == waiters.capacity() {
            waiters.retain(|waiter| waiter.strong_count() > 0);
            let kept = waiters.len();
            waiters.reserve(kept);
        }
        waiters.push(Rc::downgrade(waiter));
    }

    pub fn block(&self, machine: &Machine) -> Result<(), Stop> {
        self.events().wait(machine, None, || self.is_ready())
    }
}

impl Foreign for Pending {
    fn name(&self) -> &'static str {
        "Pending"
    }
}

/// Why an operation has no value.
pub enum Delay {
    Wait(Pending),
    /// With the cause, in words.
    Failed(String),
    Stop(Stop),
}

impl From<io::Error> for Delay {
    fn from(error: io::Error) -> Self {
        Self::Failed(cause(&error))
    }
}

impl From<Stop> for Delay {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl Delay {
    /// The `Err` of an operation's `Attempt`, or the `IoError` that says what was `tried`.
    pub fn into_outcome(self, machine: &Machine, tried: impl FnOnce() -> String) -> Result<Owned, Stop> {
        match self {
            Self::Wait(pending) => Ok(machine.data(shape::ERR, [machine.foreign(pending)])),
            Self::Failed(cause) => Err(super::raise(machine, &format!("cannot {}: {cause}", tried()))),
            Self::Stop(stop) => Err(stop),
        }
    }
}
