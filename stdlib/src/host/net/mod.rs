//! The effect `Net`.

mod connection;
mod listener;

use super::events::{Delay, LazyEvents};
use super::handles::Handles;
use super::text::cause;
use super::{provide_all, raise};
use crate::natives::Bytes;
use connection::Connection;
use listener::Listener;
use segue_vm::bytecode::shape;
use segue_vm::{Call, HostTable, NativeResult, Owned, Stop};
use std::cell::RefCell;
use std::io;
use std::rc::Rc;

enum Socket {
    Listener(Listener),
    Connection(Connection),
}

struct Sockets {
    open: Handles<Socket>,
    events: LazyEvents,
}

const OPERATIONS: &[super::Operation<Sockets>] = &[
    ("Net.open_listener", |sockets, call| {
        let (host, port) = endpoint(call, "listen on")?;
        let listener = with_more_files(|| Listener::open(&sockets.events, &host, port));
        let listener =
            listener.map_err(|error| failure(call, "listen on", &host, port.into(), &cause(&error)))?;
        sockets.add(Socket::Listener(listener))
    }),
    ("Net.open_connection", |sockets, call| {
        let (host, port) = endpoint(call, "connect to")?;
        let connection = Connection::open(&sockets.events, &host, port);
        let connection =
            connection.map_err(|error| failure(call, "connect to", &host, port.into(), &cause(&error)))?;
        sockets.add(Socket::Connection(connection))
    }),
    ("Net.try_accept", |sockets, call| {
        let Some(Socket::Listener(listener)) = sockets.open.get_mut(call.argument(0).int()?) else {
            return Err(raise(call, "cannot accept a connection on a listener that is not open"));
        };
        match listener.accept(&sockets.events) {
            Ok(connection) => Ok(call.data(shape::OK, [sockets.add(Socket::Connection(connection))?])),
            Err(delay) => {
                delay.into_outcome(call, || format!("accept a connection on `{}`", listener.address))
            }
        }
    }),
    ("Net.try_read_line", |sockets, call| {
        let most_bytes = usize::try_from(call.argument(1).int()?).unwrap_or(0);
        sockets.attempt(call, "read from", |connection| connection.line(call, most_bytes))
    }),
    ("Net.try_read_bytes", |sockets, call| {
        let count = usize::try_from(call.argument(1).int()?).unwrap_or(0);
        sockets.attempt(call, "read from", |connection| connection.bytes(call, count))
    }),
    ("Net.try_write", |sockets, call| {
        let bytes = call.argument(1).foreign::<Bytes>()?;
        call.spend(bytes.len() as u64 / 64)?;
        sockets.attempt(call, "write to", |connection| connection.write(bytes).map(Owned::bool))
    }),
    ("Net.try_flush", |sockets, call| {
        sockets.attempt(call, "write to", |connection| connection.flush().map(|()| Owned::UNIT))
    }),
    ("Net.try_shut_down", |sockets, call| {
        sockets.attempt(call, "write to", |connection| connection.shut_down().map(|()| Owned::UNIT))
    }),
    ("Net.address_of", |sockets, call| {
        let address = match sockets.open.get(call.argument(0).int()?) {
            Some(Socket::Listener(listener)) => Some(listener.address),
            Some(Socket::Connection(connection)) => connection.peer,
            None => None,
        };
        let Some(address) = address else { return Ok(call.maybe(None)) };
        let parts =
            [call.text(&address.ip().to_canonical().to_string())?, Owned::count(address.port().into())];
        Ok(call.maybe(Some(call.data(shape::TUPLE, parts))))
    }),
    ("Net.close_socket", Sockets::close),
    ("_System._close_socket", Sockets::close),
];

pub fn install(table: &mut HostTable, events: &LazyEvents) {
    let sockets = Rc::new(RefCell::new(Sockets { open: Handles::new(), events: events.clone() }));
    provide_all(table, &sockets, OPERATIONS);
    table.on_finish(Box::new(move || {
        sockets.borrow_mut().open.take_all().for_each(drop);
        Ok(())
    }));
}

impl Sockets {
    fn add(&mut self, socket: Socket) -> NativeResult {
        Owned::int(self.open.add(socket))
    }

    fn close(&mut self, call: &Call) -> NativeResult {
        self.open.remove(call.argument(0).int()?);
        Ok(Owned::UNIT)
    }

    fn attempt(
        &mut self,
        call: &Call,
        verb: &str,
        action: impl FnOnce(&mut Connection) -> Result<Owned, Delay>,
    ) -> NativeResult {
        let Some(Socket::Connection(connection)) = self.open.get_mut(call.argument(0).int()?) else {
            return Err(raise(call, &format!("cannot {verb} a connection that is not open")));
        };
        match action(connection) {
            Ok(value) => Ok(call.data(shape::OK, [value])),
            Err(delay) => delay.into_outcome(call, || {
                format!(
                    "{} `{}`",
                    if connection.is_connected() { verb } else { "connect to" },
                    connection.name()
                )
            }),
        }
    }
}

/// The host and the port that are the first two arguments. An IPv6 address may be in brackets.
fn endpoint(call: &Call, verb: &str) -> Result<(String, u16), Stop> {
    let (host, port) = (&*call.argument(0).text()?, call.argument(1).int()?);
    let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
    let port =
        u16::try_from(port).map_err(|_| failure(call, verb, host, port, "a port is from 0 to 65535"))?;
    Ok((host.to_owned(), port))
}

fn endpoint_name(host: &str, port: i64) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

fn failure(call: &Call, verb: &str, host: &str, port: i64, cause: &str) -> Stop {
    raise(call, &format!("cannot {verb} `{}`: {cause}", endpoint_name(host, port)))
}

fn is_out_of_files(error: &io::Error) -> bool {
    #[cfg(unix)]
    return matches!(
        rustix::io::Errno::from_io_error(error),
        Some(rustix::io::Errno::MFILE | rustix::io::Errno::NFILE)
    );
    #[cfg(not(unix))]
    false
}

/// Many systems start a process with room for only 1024 files, and leave it to a server to ask for the rest.
fn with_more_files<T>(mut open: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let outcome = open();
    #[cfg(unix)]
    if outcome.as_ref().is_err_and(is_out_of_files) {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        if limit.current != limit.maximum
            && setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).is_ok()
        {
            return open();
        }
    }
    outcome
}
