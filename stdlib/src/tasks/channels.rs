//! Channels. A message is always in exactly one place: with its sender, in the channel, or with one receiver.

use super::queue::{Id, Queue, Waiter, serial};
use super::scheduler::{Held, Scheduler, is_waiting};
use super::waits::Reply;
use std::collections::VecDeque;

/// Receivers wait only while it has no message, and senders only while it has no room.
#[derive(Clone)]
pub struct Channel {
    pub serial: u64,
    capacity: usize,
    pub messages: VecDeque<Held>,
    /// For each of the first messages that cancelled receivers have put back: when it first left the channel.
    returned: VecDeque<u64>,
    pub receivers: Queue<Waiter>,
    pub senders: Queue<Waiter>,
    is_closed: bool,
    /// How much of `messages` has been counted against the memory limit.
    pub buffer_bytes: usize,
}

impl Channel {
    /// Adds a message, if that is all that sending it takes. Otherwise gives it back.
    #[inline(always)]
    pub fn push_plainly(&mut self, message: Held) -> Result<(), Held> {
        let has_room = self.messages.len() < self.capacity.min(self.messages.capacity());
        if !has_room || self.is_closed || !self.receivers.0.is_empty() {
            return Err(message);
        }
        self.messages.push_back(message);
        Ok(())
    }

    /// Takes a message, if that is all that receiving it takes.
    #[inline(always)]
    pub fn pop_plainly(&mut self) -> Option<Held> {
        if self.senders.0.is_empty() && self.returned.is_empty() { self.messages.pop_front() } else { None }
    }
}

impl Scheduler {
    pub fn open_channel(&mut self, capacity: usize) -> Id {
        let serial = serial();
        let index = self.channels.insert(Channel {
            serial,
            capacity,
            messages: VecDeque::new(),
            returned: VecDeque::new(),
            receivers: Queue::default(),
            senders: Queue::default(),
            is_closed: false,
            buffer_bytes: 0,
        });
        Id { index, serial }
    }

    /// Gives the message back if the sender has to wait.
    #[inline]
    pub fn send(&mut self, index: usize, message: Held) -> Result<Reply, Held> {
        let channel = &mut self.channels[index];
        if channel.is_closed {
            self.garbage.push(message);
            return Ok(Reply::Closed);
        }
        if let Some(receiver) = channel.receivers.pop(|waiter| is_waiting(&self.tasks, waiter)) {
            self.wake(receiver, Reply::Message { message, channel: index as u32, order: serial() });
        } else if channel.messages.len() < channel.capacity {
            channel.messages.push_back(message);
            let bytes = channel.messages.capacity() * size_of::<Held>();
            self.buffer_bytes =
                self.buffer_bytes - std::mem::replace(&mut channel.buffer_bytes, bytes) + bytes;
        } else {
            return Err(message);
        }
        Ok(Reply::Sent)
    }

    /// Gives nothing if the receiver has to wait.
    #[inline]
    pub fn receive(&mut self, index: usize) -> Option<Reply> {
        let channel = &mut self.channels[index];
        let first = channel.messages.pop_front();
        channel.returned.pop_front();
        let has_room = first.is_none() || channel.messages.len() < channel.capacity;
        let sender =
            has_room.then(|| channel.senders.pop(|waiter| is_waiting(&self.tasks, waiter))).flatten();
        let is_closed = channel.is_closed;
        let message = match (first, sender.and_then(|sender| self.take_offer(sender))) {
            (Some(first), Some(admitted)) => {
                self.channels[index].messages.push_back(admitted);
                first
            }
            (Some(only), None) | (None, Some(only)) => only,
            (None, None) => return is_closed.then_some(Reply::Closed),
        };
        Some(Reply::Message { message, channel: index as u32, order: 0 })
    }

    /// Returns the message of a cancelled receiver to the front of its channel, even past the capacity.
    pub fn put_back(&mut self, index: usize, message: Held, order: u64) {
        // A receiver holds the channel's key for as long as it waits, so the channel is there.
        let Some(channel) = self.channels.get_mut(index) else { return self.garbage.push(message) };
        if let Some(receiver) = channel.receivers.pop(|waiter| is_waiting(&self.tasks, waiter)) {
            return self.wake(receiver, Reply::Message { message, channel: index as u32, order });
        }
        let position = channel.returned.partition_point(|&earlier| earlier < order);
        channel.returned.insert(position, order);
        channel.messages.insert(position, message);
    }

    pub fn close(&mut self, index: usize) {
        let channel = &mut self.channels[index];
        channel.is_closed = true;
        for waiter in [&mut channel.receivers, &mut channel.senders]
            .map(|queue| std::mem::take(&mut queue.0))
            .into_iter()
            .flatten()
        {
            if is_waiting(&self.tasks, &waiter) {
                self.wake(waiter, Reply::Closed);
            }
        }
    }
}
