//! One end of a TCP connection.

use super::{endpoint_name, with_more_files};
use crate::host::events::{Delay, Direction, LazyEvents, Signal};
use crate::host::inbox::Inbox;
use crate::natives::Bytes;
use mio::Interest;
use mio::net::TcpStream;
use segue_vm::{Machine, Owned};
use std::io::{self, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, ToSocketAddrs};
use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, TryRecvError};

/// How many blocks of unread input are thrown away at a close.
const MAX_DISCARDED_BLOCKS: usize = 16;

/// What a connection needs until it is made.
struct Dialling {
    /// The answer of the thread that looks the name up, which the system can only do by blocking.
    lookup: Option<Receiver<io::Result<Vec<SocketAddr>>>>,
    /// Those that are still to be tried, the next one last.
    addresses: Vec<SocketAddr>,
    error: io::Error,
}

pub struct Connection {
    stream: Option<TcpStream>,
    dialling: Option<Box<Dialling>>,
    signal: Rc<Signal>,
    pub peer: Option<SocketAddr>,
    /// The host and the port that the program asked for.
    asked: Option<Box<str>>,
    inbox: Inbox,
    /// The rest of the one write that the system had no room for, from an offset on.
    unsent: Option<(Bytes, usize)>,
}

impl Connection {
    fn new(events: &LazyEvents) -> io::Result<Self> {
        let signal = with_more_files(|| events.signal())?;
        Ok(Self {
            stream: None,
            dialling: None,
            signal,
            peer: None,
            asked: None,
            inbox: Inbox::default(),
            unsent: None,
        })
    }

    pub fn accepted(events: &LazyEvents, stream: TcpStream, peer: SocketAddr) -> io::Result<Self> {
        let mut connection = Self::new(events)?;
        connection.adopt(stream, peer)?;
        Ok(connection)
    }

    /// A connection that the next operation starts to make.
    pub fn open(events: &LazyEvents, host: &str, port: u16) -> io::Result<Self> {
        let mut connection = Self::new(events)?;
        let mut dialling = Dialling {
            lookup: None,
            addresses: Vec::new(),
            error: io::Error::other("the name has no address"),
        };
        if let Ok(address) = host.parse::<IpAddr>() {
            dialling.addresses.push((address, port).into());
        } else {
            let (host, (answer, lookup), raise) =
                (host.to_owned(), mpsc::channel(), connection.signal.raiser());
            std::thread::Builder::new().spawn(move || {
                // Nobody wants the answer if the connection has been closed meanwhile.
                let _ = answer.send((host, port).to_socket_addrs().map(Iterator::collect));
                raise();
            })?;
            dialling.lookup = Some(lookup);
        }
        connection.dialling = Some(Box::new(dialling));
        connection.asked = Some(endpoint_name(host, port.into()).into());
        Ok(connection)
    }

    fn adopt(&mut self, mut stream: TcpStream, peer: SocketAddr) -> io::Result<()> {
        // Each write is sent whole and at once. If this fails, the next read or write says why.
        let _ = stream.set_nodelay(true);
        self.signal.register(&mut stream, Interest::READABLE | Interest::WRITABLE)?;
        (self.stream, self.peer) = (Some(stream), Some(peer));
        Ok(())
    }

    pub fn name(&self) -> String {
        self.asked
            .as_deref()
            .map(str::to_owned)
            .or(self.peer.map(|peer| peer.to_string()))
            .unwrap_or_default()
    }

    pub fn is_connected(&self) -> bool {
        self.dialling.is_none()
    }

    fn connect(&mut self) -> Result<(), Delay> {
        let Some(mut dialling) = self.dialling.take() else { return Ok(()) };
        let outcome = self.dial(&mut dialling);
        self.dialling = outcome.is_err().then_some(dialling);
        outcome
    }

    /// Tries each address in turn.
    fn dial(&mut self, dialling: &mut Dialling) -> Result<(), Delay> {
        self.signal.lower(Direction::Write);
        let wait = Delay::Wait(self.signal.pending(Direction::Write));
        match dialling.lookup.as_ref().map(Receiver::try_recv) {
            Some(Err(TryRecvError::Empty)) => return Err(wait),
            Some(Ok(Ok(addresses))) => dialling.addresses.extend(addresses.into_iter().rev()),
            Some(Ok(Err(error))) => dialling.error = error,
            _ => {}
        }
        dialling.lookup = None;
        loop {
            if let Some(stream) = &self.stream {
                match stream.take_error().and_then(|error| error.map_or_else(|| stream.peer_addr(), Err)) {
                    Ok(_) => {
                        self.signal.raise_all();
                        return Ok(());
                    }
                    Err(error) if error.kind() == io::ErrorKind::NotConnected => return Err(wait),
                    Err(error) => (self.stream, dialling.error) = (None, error),
                }
            }
            let Some(address) = dialling.addresses.pop() else {
                return Err(Delay::Failed(crate::host::text::cause(&dialling.error)));
            };
            if let Err(error) =
                with_more_files(|| TcpStream::connect(address)).and_then(|stream| self.adopt(stream, address))
            {
                dialling.error = error;
            }
        }
    }

    fn fill(&mut self, machine: &Machine) -> Result<(), Delay> {
        self.connect()?;
        let (stream, known) = (self.stream.as_mut().ok_or_else(not_connected)?, self.inbox.unread().len());
        if self.signal.attempt(Direction::Read, || self.inbox.fill(stream))? {
            self.signal.note_short_read();
        }
        Ok(machine.spend((self.inbox.unread().len() - known) as u64 / 64)?)
    }

    pub fn line(&mut self, machine: &Machine, most_bytes: usize) -> Result<Owned, Delay> {
        loop {
            match self.inbox.line(machine, most_bytes)? {
                Some(line) => return Ok(line),
                None => self.fill(machine)?,
            }
        }
    }

    /// Up to `count` bytes, as soon as there are any.
    pub fn bytes(&mut self, machine: &Machine, count: usize) -> Result<Owned, Delay> {
        while count > 0 && self.inbox.unread().is_empty() && !self.inbox.has_ended {
            self.fill(machine)?;
        }
        let count = count.min(self.inbox.unread().len());
        let bytes = Bytes::make(machine, self.inbox.unread()[..count].to_vec())?;
        self.inbox.consume(count);
        Ok(bytes)
    }

    /// Takes all of the bytes or none, so that the writes of two tasks never mix. Says whether all have been sent.
    pub fn write(&mut self, bytes: &Bytes) -> Result<bool, Delay> {
        self.flush()?;
        self.unsent = Some((bytes.clone(), 0));
        match self.flush() {
            Err(Delay::Wait(_)) if self.unsent.as_ref().is_some_and(|unsent| unsent.1 > 0) => Ok(false),
            outcome => {
                self.unsent = None;
                outcome.map(|()| true)
            }
        }
    }

    pub fn flush(&mut self) -> Result<(), Delay> {
        self.connect()?;
        let stream = self.stream.as_mut().ok_or_else(not_connected)?;
        while let Some((bytes, sent)) = self.unsent.as_mut().filter(|(bytes, sent)| *sent < bytes.len()) {
            *sent += self.signal.attempt(Direction::Write, || stream.write(&bytes[*sent..]))?;
        }
        self.unsent = None;
        Ok(())
    }

    pub fn shut_down(&mut self) -> Result<(), Delay> {
        self.flush()?;
        Ok(self.stream.as_ref().ok_or_else(not_connected)?.shutdown(Shutdown::Write)?)
    }
}

fn not_connected() -> io::Error {
    io::ErrorKind::NotConnected.into()
}

impl Drop for Connection {
    fn drop(&mut self) {
        // Closing a socket with unread input resets the connection, which may lose what was last written.
        if let Some(stream) = self.stream.as_mut().filter(|_| self.signal.is_raised(Direction::Read)) {
            for _ in 0..MAX_DISCARDED_BLOCKS {
                self.inbox.take_all();
                if self.inbox.has_ended || !matches!(self.inbox.fill(stream), Ok(false)) {
                    break;
                }
            }
        }
        self.signal.raise_all();
    }
}
