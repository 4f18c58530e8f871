//! A running program and its three pipes. They are always served together, so that none can hold up another.

use super::family;
use crate::host::events::{Delay, Direction, LazyEvents, Signal};
use crate::host::inbox::Inbox;
use crate::natives::Bytes;
use mio::Interest;
use mio::unix::pipe::{Receiver, Sender};
use segue_vm::bytecode::shape;
use segue_vm::{Machine, Owned};
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::rc::Rc;
use std::time::{Duration, Instant};

/// A child that has ended may have left a program in the background that has its pipes. They are read until they have
/// been silent for so long.
const LINGER: Duration = Duration::from_secs(1);
/// How often to ask whether a child has ended, where the system has no descriptor that tells.
const NAP: Duration = Duration::from_millis(10);

struct Output {
    pipe: Option<Receiver>,
    inbox: Inbox,
}

pub struct Child {
    process: std::process::Child,
    /// It becomes readable when the process ends.
    end: Option<OwnedFd>,
    /// Its status, and when it ended or its pipes last had something.
    ended: Option<(ExitStatus, Instant)>,
    /// One signal stands for all of its descriptors.
    signal: Rc<Signal>,
    /// What it is to read, and how much of that has been written.
    input: Option<(Sender, Bytes, usize)>,
    outputs: [Output; 2],
}

impl Child {
    pub fn start(
        events: &LazyEvents,
        mut command: Command,
        input: Bytes,
        merges_errors: bool,
    ) -> io::Result<Self> {
        let signal = events.signal()?;
        signal.join_directions();
        let receive = || {
            let (reader, writer) = io::pipe()?;
            let mut pipe = Receiver::from(OwnedFd::from(reader));
            pipe.set_nonblocking(true).and_then(|()| signal.register(&mut pipe, Interest::READABLE))?;
            io::Result::Ok((Some(pipe), writer))
        };
        let (output, output_writer) = receive()?;
        let (errors, errors_writer) =
            if merges_errors { (None, output_writer.try_clone()?) } else { receive()? };
        command.stdin(Stdio::null()).stdout(output_writer).stderr(errors_writer);
        let mut sender = None;
        if !input.is_empty() {
            let (reader, writer) = io::pipe()?;
            let mut pipe = Sender::from(OwnedFd::from(writer));
            pipe.set_nonblocking(true).and_then(|()| signal.register(&mut pipe, Interest::WRITABLE))?;
            command.stdin(reader);
            sender = Some((pipe, input, 0));
        }
        let process = command.spawn()?;
        // It has the other ends of the pipes, which would never end.
        drop(command);
        let outputs = [output, errors].map(|pipe| Output { pipe, inbox: Inbox::default() });
        Ok(Self { end: watch_end(&process, &signal), process, ended: None, signal, input: sender, outputs })
    }

    /// Moves some bytes, or notes an end, or else says what to wait for.
    fn pump(&mut self, machine: &Machine) -> Result<(), Delay> {
        if !self.signal.has_budget() {
            self.signal.raise_all();
            return Err(Delay::Wait(self.signal.pending(Direction::Read)));
        }
        let is_blocked = |error: &io::Error| error.kind() == io::ErrorKind::WouldBlock;
        let mut has_moved = false;
        if let Some((pipe, input, written)) = &mut self.input {
            match pipe.write(&input[*written..]) {
                Err(error) if is_blocked(&error) => {}
                Ok(count) if *written + count < input.len() => {
                    (*written, has_moved) = (*written + count, true)
                }
                // A child need not read all of its input.
                _ => self.input = None,
            }
        }
        for Output { pipe, inbox } in &mut self.outputs {
            let known = inbox.unread().len();
            match pipe.as_mut().map(|pipe| inbox.fill(pipe)) {
                Some(Err(error)) if !is_blocked(&error) => return Err(error.into()),
                Some(Ok(_)) => has_moved = true,
                _ => continue,
            }
            pipe.take_if(|_| inbox.has_ended);
            machine.reserve(inbox.unread().len())?;
            machine.spend((inbox.unread().len() - known) as u64 / 64)?;
        }
        let now = Instant::now();
        match &mut self.ended {
            Some((_, last)) if has_moved => *last = now,
            None if has_moved => {}
            Some((_, last)) if now >= *last + LINGER => {
                for output in &mut self.outputs {
                    (output.pipe, output.inbox.has_ended) = (None, true);
                }
            }
            Some((_, last)) => return Err(Self::wait(&self.signal, Some(*last + LINGER))),
            None => match self.process.try_wait()? {
                Some(status) => (self.ended, self.end) = (Some((status, now)), None),
                None => return Err(Self::wait(&self.signal, self.end.is_none().then(|| now + NAP))),
            },
        }
        Ok(())
    }

    fn wait(signal: &Rc<Signal>, until: Option<Instant>) -> Delay {
        signal.lower(Direction::Read);
        until.into_iter().for_each(|time| signal.raise_at(time));
        Delay::Wait(signal.pending(Direction::Read))
    }

    pub fn line(&mut self, machine: &Machine) -> Result<Owned, Delay> {
        loop {
            match self.outputs[0].inbox.line(machine, usize::MAX)? {
                Some(line) => return Ok(line),
                None => self.pump(machine)?,
            }
        }
    }

    /// The status, with the output and the errors that have not been read.
    pub fn finish(&mut self, machine: &Machine) -> Result<Owned, Delay> {
        let status = loop {
            match self.ended {
                Some((status, _)) if self.outputs.iter().all(|output| output.pipe.is_none()) => break status,
                _ => self.pump(machine)?,
            }
        };
        let status =
            Owned::int(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1).into())?;
        let output = Bytes::make(machine, self.outputs[0].inbox.take_all())?;
        match Bytes::make(machine, self.outputs[1].inbox.take_all()) {
            Ok(errors) => Ok(machine.data(shape::TUPLE, [status, output, errors])),
            Err(stop) => Err(machine.abandon(output, stop).into()),
        }
    }
}

#[cfg(target_os = "linux")]
fn watch_end(process: &std::process::Child, signal: &Signal) -> Option<OwnedFd> {
    use rustix::process::{Pid, PidfdFlags, pidfd_open};
    use std::os::fd::AsRawFd;
    let end = pidfd_open(Pid::from_child(process), PidfdFlags::empty()).ok()?;
    signal.register(&mut mio::unix::SourceFd(&end.as_raw_fd()), Interest::READABLE).ok().map(|()| end)
}

#[cfg(not(target_os = "linux"))]
fn watch_end(_: &std::process::Child, _: &Signal) -> Option<OwnedFd> {
    None
}

impl Drop for Child {
    fn drop(&mut self) {
        // A process that cannot be killed, such as one that has become another user's, is not waited for.
        if matches!(self.process.try_wait(), Ok(None)) && family::kill(&self.process) {
            let _ = self.process.wait();
        }
        self.signal.raise_all();
    }
}
