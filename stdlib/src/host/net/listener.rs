//! A socket that accepts connections.

use super::connection::Connection;
use super::{is_out_of_files, with_more_files};
use crate::host::events::{Delay, Direction, LazyEvents, Signal};
use mio::Interest;
use mio::net::TcpListener;
use std::fs::File;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::rc::Rc;

pub struct Listener {
    socket: TcpListener,
    signal: Rc<Signal>,
    pub address: SocketAddr,
    /// A descriptor that is given up for a moment when there is no other, to turn a client away. It would otherwise
    /// wait in the queue with no answer.
    spare: Option<File>,
}

fn spare() -> Option<File> {
    File::open("/dev/null").ok()
}

impl Listener {
    /// Listens on the first address of a host that allows it.
    pub fn open(events: &LazyEvents, host: &str, port: u16) -> io::Result<Self> {
        let signal = events.signal()?;
        let mut outcome = Err(io::Error::other("the name has no address"));
        for address in (host, port).to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpListener::bind(address));
        }
        let mut socket = outcome?;
        // The system cuts this down to the longest queue that it allows. The default of 128 drops clients in a burst.
        #[cfg(unix)]
        rustix::net::listen(&socket, i32::MAX)?;
        signal.register(&mut socket, Interest::READABLE)?;
        Ok(Self { address: socket.local_addr()?, socket, signal, spare: spare() })
    }

    pub fn accept(&mut self, events: &LazyEvents) -> Result<Connection, Delay> {
        let (stream, peer) = self.signal.attempt(Direction::Read, || {
            match with_more_files(|| self.socket.accept()) {
                // That client has given up already, so try the next.
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {
                    Err(io::ErrorKind::Interrupted.into())
                }
                Err(error) if is_out_of_files(&error) => {
                    self.spare = None;
                    let refused = self.socket.accept().map(drop);
                    self.spare = spare();
                    refused.and(Err(error))
                }
                outcome => outcome,
            }
        })?;
        Ok(Connection::accepted(events, stream, peer)?)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.signal.raise_all();
    }
}
