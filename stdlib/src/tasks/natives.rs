//! The native functions of `_scheduler.sg`, which says what each gives. All but the first take the scheduler first.

use super::channels::Channel;
use super::groups::Place;
use super::objects::{Guard, Key, Root};
use super::queue::{Entry, Id, Waiter};
use super::scheduler::{Held, Scheduler};
use super::timers::Errand;
use super::turns::Order;
use super::waits::{Reply, Request};
use crate::host::Pending;
use segue_vm::bytecode::shape;
use segue_vm::{Borrowed, Call, Native, NativeResult, Owned, Stop, inlined};
use std::cell::RefMut;
use std::time::{Duration, Instant};

pub const NATIVES: &[Native] = &[
    Native::new("_scheduler::_new", 1, |call| Ok(call.foreign(Root::new(call.argument(0).bool(), call)))),
    Native::new("_scheduler::_open_group", 2, open_group).holding(&[0, 1]),
    Native::new("_scheduler::_set_deadline", 4, set_deadline),
    Native::new("_scheduler::_guard", 2, guard),
    Native::new("_scheduler::_next", 2, |call| {
        with(call, |scheduler, call| group(scheduler, call.argument(1)).map(drop))?;
        next(call, group_id(call.argument(1))?.index, |_| Ok(None))
    })
    .holding(&[0]),
    inlined!(Native::new("_scheduler::_switch", 4, switch).taking(&[3]).holding(&[0, 3])),
    Native::new("_scheduler::_set_time", 2, |call| {
        with(call, |scheduler, call| call.argument(1).int().map(|now| scheduler.timers.set_time(now)))?;
        Ok(Owned::UNIT)
    }),
    Native::new("_scheduler::_add", 4, add).holding(&[0, 2]),
    Native::new("_scheduler::_end", 2, |call| request(call, |call| Ok(Request::End(held(call, 1)))))
        .holding(&[0, 1]),
    Native::new("_scheduler::_pause", 1, |call| request(call, |_| Ok(Request::Pause))),
    Native::new("_scheduler::_sleep", 2, |call| {
        request(call, |call| call.argument(1).int().map(Request::Sleep))
    }),
    Native::new("_scheduler::_watch", 2, watch),
    Native::new("_scheduler::_cancel", 2, cancel),
    Native::new("_scheduler::_await", 2, |call| {
        with(call, |scheduler, call| {
            let task = task(scheduler, call.argument(1))?;
            attempt(scheduler, call, Request::Await(task))
        })
    })
    .holding(&[0]),
    Native::new("_scheduler::_open_channel", 2, open_channel),
    inlined!(Native::new("_scheduler::_send", 3, send).taking(&[2]).holding(&[0, 2])),
    inlined!(Native::new("_scheduler::_receive", 2, receive).holding(&[0])),
    Native::new("_scheduler::_close", 2, |call| {
        with(call, |scheduler, call| {
            channel(scheduler, call.argument(1)).map(|index| scheduler.close(index))
        })?;
        Ok(Owned::UNIT)
    }),
    inlined!(
        Native::new("_scheduler::_reply", 2, |call| {
            with(call, |scheduler, call| answer(call, take_reply(scheduler)))
        })
        .holding(&[0])
    ),
    Native::new("_scheduler::_select", 2, |call| with(call, select)).holding(&[0, 1]),
    Native::new("_scheduler::_selected", 2, |call| with(call, selected)).holding(&[0, 1]),
    Native::new("_scheduler::_case", 1, |call| {
        with(call, |scheduler, _| Ok(Owned::count(scheduler.case as usize)))
    }),
];

/// The codes of `_scheduler.sg`: why there is no value, what a driver is to do, and the kinds of case.
const MUST_WAIT: i64 = 0;
const GONE: i64 = 1;
const STUCK: i64 = 2;
const SENT: i64 = 3;
const PARK: i64 = 0;
const FINISH: i64 = -1;
const REACH: i64 = -2;
const FORWARD: i64 = -3;
const ON_RECEIVE: i64 = 0;
const ON_SEND: i64 = 1;
const ON_DONE: i64 = 2;

/// Works on the scheduler, and then releases what it has let go of.
#[inline(always)]
fn with<T>(
    call: &mut Call,
    action: impl FnOnce(&mut Scheduler, &Call) -> Result<T, Stop>,
) -> Result<T, Stop> {
    let mut scheduler = call.argument(0).foreign::<Root>()?.0.scheduler.borrow_mut();
    let outcome = action(&mut scheduler, call);
    if !scheduler.garbage.is_empty() {
        scheduler.garbage.drain(..).rev().for_each(|value| call.release_later(value.0));
        drop(scheduler);
        call.tidy();
    }
    outcome
}

fn held(call: &Call, position: usize) -> Held {
    Held(call.argument(position).share())
}

#[cold]
fn foreign_key() -> Stop {
    Stop::fault(
        "a task or a channel was used outside the `run` that made it\n\
         if a resumption was copied, what one copy makes does not exist in the other",
    )
}

#[cold]
fn stale_group() -> Stop {
    Stop::fault(
        "a `scope` or a `within` was resumed twice, or outside the `run` that it was started in\n\
         it owns its tasks, so a handler that resumes more than once has to be inside it, or around the whole `run`",
    )
}

fn task(scheduler: &Scheduler, key: Borrowed) -> Result<usize, Stop> {
    let Id { index, serial } = key.foreign::<Key>()?.id;
    scheduler.tasks.get(index).filter(|task| task.serial == serial).map(|_| index).ok_or_else(foreign_key)
}

#[inline(always)]
fn channel(scheduler: &Scheduler, key: Borrowed) -> Result<usize, Stop> {
    let Id { index, serial } = key.foreign::<Key>()?.id;
    scheduler.channels.get(index).filter(|own| own.serial == serial).map(|_| index).ok_or_else(foreign_key)
}

#[inline(always)]
fn group_id(group: Borrowed) -> Result<Id, Stop> {
    let [index, serial] = group.fields()? else { return Err(stale_group()) };
    Ok(Id { index: index.int()? as usize, serial: serial.int()? as u64 })
}

fn group(scheduler: &Scheduler, group: Borrowed) -> Result<Id, Stop> {
    Some(group_id(group)?).filter(|&id| scheduler.has_group(id)).ok_or_else(stale_group)
}

fn open_group(call: &mut Call) -> NativeResult {
    with(call, |scheduler, call| {
        scheduler.account(call)?;
        let id = scheduler.open_group(held(call, 1));
        Ok(call.data(shape::TUPLE, [Owned::count(id.index), Owned::count(id.serial as usize)]))
    })
}

fn set_deadline(call: &mut Call) -> NativeResult {
    with(call, |scheduler, call| {
        let (id, now) = (group(scheduler, call.argument(1))?, call.argument(2).int()?);
        let start = (!scheduler.timers.is_simulated).then_some(now);
        scheduler.add_timer(Entry::Deadline(id), start, call.argument(3).int()?);
        Ok(Owned::UNIT)
    })
}

fn guard(call: &mut Call) -> NativeResult {
    with(call, |scheduler, call| {
        let group = group(scheduler, call.argument(1))?.index;
        if !matches!(scheduler.groups[group].place, Place::Parked(_)) {
            return Err(stale_group());
        }
        Ok(call.foreign(Guard {
            scheduler: scheduler.this.clone(),
            group,
            serial: scheduler.activate(group),
        }))
    })
}

#[inline(always)]
fn switch(call: &mut Call) -> NativeResult {
    let (group, turn) = (group_id(call.argument(1))?.index, call.argument(2).int()? as u64);
    let resumption = Held(call.take(3));
    next(call, group, |scheduler| {
        if scheduler.groups.get(group).is_none_or(|group| group.turn != turn) {
            scheduler.garbage.push(resumption);
            return Err(stale_group());
        }
        // Under a `mask`, a task can wait in a scheduler further out.
        let Some(request) = scheduler.request.take() else { return Ok(Some(resumption)) };
        scheduler.end_turn(group, request, resumption);
        Ok(None)
    })
}

/// A driver's next order, after a first step that may give a resumption to forward.
#[inline(always)]
fn next(
    call: &mut Call,
    group: usize,
    first: impl FnOnce(&mut Scheduler) -> Result<Option<Held>, Stop>,
) -> NativeResult {
    let outcome =
        with(call, |scheduler, _| Ok(first(scheduler)?.ok_or_else(|| scheduler.next_order(group))))?;
    let (code, value) = match outcome {
        Ok(resumption) => (FORWARD, resumption.0),
        Err(Order::Run(turn, resumption)) => (turn as i64, resumption.0),
        Err(Order::Park) => (PARK, Owned::UNIT),
        Err(Order::Finish(value)) => (FINISH, call.maybe(value.map(|value| value.0))),
        Err(Order::Errand(Errand::Reach(time))) => (REACH, Owned::int(time)?),
        Err(Order::Errand(Errand::Poll(timeout))) => return poll(call, group, timeout),
    };
    Ok(call.data(shape::TUPLE, [Owned::int(code)?, value]))
}

/// The event loop wakes tasks by itself, so the scheduler cannot be borrowed meanwhile.
#[inline(never)]
fn poll(call: &mut Call, group: usize, timeout: Option<i64>) -> NativeResult {
    let scheduler = &call.argument(0).foreign::<Root>()?.0.scheduler;
    let events = scheduler.borrow().events.clone();
    match (events, timeout) {
        (None, _) => {}
        (Some(events), Some(0)) => events.glance()?,
        (Some(events), _) => {
            let deadline =
                timeout.and_then(|left| Instant::now().checked_add(Duration::from_millis(left as u64)));
            events.wait(call, deadline, || !scheduler.borrow().ready.is_empty())?
        }
    }
    next(call, group, |_| Ok(None))
}

fn add(call: &mut Call) -> NativeResult {
    let id = with(call, |scheduler, call| {
        scheduler.account(call)?;
        let id = scheduler.add_task(group(scheduler, call.argument(1))?.index, held(call, 2), true);
        if call.argument(3).bool() {
            scheduler.request = Some(Request::Continue(Some(id.index)));
        } else {
            scheduler.wake(Waiter { task: id.index as u32, case: 0, serial: 0 }, Reply::Nothing);
        }
        Ok(id)
    })?;
    key(call, id)
}

fn key(call: &Call, id: Id) -> NativeResult {
    Ok(call.foreign(call.argument(0).foreign::<Root>()?.key(id)))
}

fn request(call: &mut Call, request: impl FnOnce(&Call) -> Result<Request, Stop>) -> NativeResult {
    with(call, |scheduler, call| request(call).map(|request| scheduler.request = Some(request)))?;
    Ok(Owned::UNIT)
}

fn watch(call: &mut Call) -> NativeResult {
    let pending = call.argument(1).foreign::<Pending>()?.clone();
    if with(call, |scheduler, _| Ok(scheduler.timers.is_simulated))? {
        return pending.block(call).map(|()| Owned::bool(false));
    }
    request(call, |_| Ok(Request::Watch(pending))).map(|_| Owned::bool(true))
}

fn cancel(call: &mut Call) -> NativeResult {
    with(call, |scheduler, call| {
        let must_wait = scheduler.cancel(task(scheduler, call.argument(1))?);
        scheduler.request = must_wait.then_some(Request::Continue(None));
        Ok(Owned::bool(must_wait))
    })
}

fn open_channel(call: &mut Call) -> NativeResult {
    let id = with(call, |scheduler, call| {
        scheduler.account(call)?;
        Ok(scheduler.open_channel(call.argument(1).int()? as usize))
    })?;
    key(call, id)
}

#[inline(always)]
fn send(call: &mut Call) -> NativeResult {
    let message = Held(call.take(2));
    let pushed = match plain_channel(call) {
        Some(mut channel) => channel.push_plainly(message),
        None => Err(message),
    };
    pushed.map_or_else(|message| send_in_general(call, message), |()| Owned::int(SENT))
}

/// The channel of a call, for an operation that changes nothing else. Any fault is left to the general case.
#[inline(always)]
fn plain_channel<'c>(call: &'c Call) -> Option<RefMut<'c, Channel>> {
    let (root, key) = (call.argument(0).as_foreign::<Root>()?, call.argument(1).as_foreign::<Key>()?);
    let found = RefMut::filter_map(root.0.scheduler.try_borrow_mut().ok()?, |scheduler| {
        scheduler.channels.get_mut(key.id.index).filter(|channel| channel.serial == key.id.serial)
    });
    found.ok()
}

#[inline(never)]
fn send_in_general(call: &mut Call, message: Held) -> NativeResult {
    with(call, |scheduler, call| {
        let index = match channel(scheduler, call.argument(1)) {
            Ok(index) => index,
            Err(stop) => return Err(call.abandon(message.0, stop)),
        };
        let counted = scheduler.buffer_bytes;
        match scheduler.send(index, message) {
            Ok(Reply::Sent) if scheduler.buffer_bytes == counted => Owned::int(SENT),
            Ok(Reply::Sent) => scheduler.account(call).and_then(|()| Owned::int(SENT)),
            Ok(_) => Owned::int(GONE),
            Err(message) => {
                scheduler.request = Some(Request::Send(index, message));
                Owned::int(MUST_WAIT)
            }
        }
    })
}

#[inline(always)]
fn receive(call: &mut Call) -> NativeResult {
    match plain_channel(call).and_then(|mut channel| channel.pop_plainly()) {
        Some(message) => Ok(call.data(shape::OK, [message.0])),
        None => receive_in_general(call),
    }
}

#[inline(never)]
fn receive_in_general(call: &mut Call) -> NativeResult {
    with(call, |scheduler, call| {
        let index = channel(scheduler, call.argument(1))?;
        match scheduler.receive(index) {
            Some(reply) => answer(call, reply),
            None => wait(scheduler, call, Request::Receive(index)),
        }
    })
}

fn attempt(scheduler: &mut Scheduler, call: &Call, request: Request) -> NativeResult {
    scheduler
        .attempt(request)
        .map_or_else(|request| wait(scheduler, call, request), |reply| answer(call, reply))
}

#[inline]
fn wait(scheduler: &mut Scheduler, call: &Call, request: Request) -> NativeResult {
    scheduler.request = Some(request);
    Ok(call.data(shape::ERR, [Owned::int(MUST_WAIT)?]))
}

#[inline]
fn take_reply(scheduler: &mut Scheduler) -> Reply {
    std::mem::replace(&mut scheduler.reply, Reply::Nothing)
}

#[inline]
fn answer(call: &Call, reply: Reply) -> NativeResult {
    let code = match reply {
        Reply::Message { message: value, .. } | Reply::Done(Some(value)) => {
            return Ok(call.data(shape::OK, [value.0]));
        }
        Reply::Time(time) => return Ok(call.data(shape::OK, [Owned::int(time)?])),
        Reply::Sent | Reply::Nothing => SENT,
        Reply::Closed | Reply::Done(None) => GONE,
        Reply::Stuck => STUCK,
    };
    Ok(call.data(shape::ERR, [Owned::int(code)?]))
}

/// The request of one case of a `select`: its kind, then a key or a length of time, then a message.
fn case(scheduler: &Scheduler, choice: Borrowed) -> Result<Request, Stop> {
    let &[kind, subject, message] = choice.fields()? else { return Err(Stop::fault("not a case")) };
    Ok(match kind.int()? {
        ON_RECEIVE => Request::Receive(channel(scheduler, subject)?),
        ON_SEND => Request::Send(channel(scheduler, subject)?, Held(message.share())),
        ON_DONE => Request::Await(task(scheduler, subject)?),
        _ => Request::Sleep(subject.int()?),
    })
}

/// Does the first of the first `count` cases that needs no wait. Otherwise gives the requests to wait for.
fn first_ready(scheduler: &mut Scheduler, call: &Call, count: usize) -> Result<Result<Reply, Request>, Stop> {
    let mut waits = Vec::new();
    let mut outcome = Ok(None);
    for (number, choice) in (0..).zip(call.argument(1).items().take(count)) {
        outcome = call
            .spend(1)
            .and_then(|()| case(scheduler, choice))
            .map(|request| scheduler.attempt(request).map_err(|request| waits.push((number, request))).ok());
        if let Ok(Some(_)) = outcome {
            scheduler.case = number;
        }
        // A time that is up already is ready. The other tasks still get a turn, or polling in a loop would starve them.
        if !matches!(outcome, Ok(None)) || matches!(waits.last(), Some((_, Request::Sleep(..=0)))) {
            break;
        }
    }
    let Some(outcome) = outcome.transpose() else { return Ok(Err(Request::Select(waits))) };
    Request::Select(waits).empty_into(&mut scheduler.garbage);
    outcome.map(Ok)
}

fn select(scheduler: &mut Scheduler, call: &Call) -> NativeResult {
    let outcome = first_ready(scheduler, call, usize::MAX)?;
    let value = outcome.map_or_else(|request| wait(scheduler, call, request), |reply| answer(call, reply))?;
    match scheduler.account(call) {
        Ok(()) => Ok(value),
        Err(stop) => Err(call.abandon(value, stop)),
    }
}

/// A timer or a closing has given nothing away, so a case that has become ready since then can still come first.
fn selected(scheduler: &mut Scheduler, call: &Call) -> NativeResult {
    let reply = take_reply(scheduler);
    if !matches!(reply, Reply::Time(_) | Reply::Closed) {
        return answer(call, reply);
    }
    match first_ready(scheduler, call, scheduler.case as usize + 1)? {
        Ok(earlier) => answer(call, earlier),
        Err(request) => {
            request.empty_into(&mut scheduler.garbage);
            answer(call, reply)
        }
    }
}
