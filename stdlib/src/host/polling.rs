//! Reading that does not keep a program from noticing an interrupt.

use std::io::{self, Read};

/// A file or a stream, unbuffered. On Unix a read that has waited for a moment fails with `WouldBlock`.
pub struct PollingReader<Source>(pub Source);

#[cfg(unix)]
impl<Source: std::os::fd::AsFd> Read for PollingReader<Source> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use nix::poll::{PollFd, PollFlags, poll};
        const PATIENCE_MILLISECONDS: u8 = 50;
        match poll(&mut [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)], PATIENCE_MILLISECONDS)? {
            0 => Err(io::ErrorKind::WouldBlock.into()),
            _ => Ok(nix::unistd::read(&self.0, buffer)?),
        }
    }
}

#[cfg(not(unix))]
impl<Source: Read> Read for PollingReader<Source> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}
