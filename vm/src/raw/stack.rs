//! Stack segments, their frames, and the contexts in which operations find their handlers.
//!
//! Each `handle`, `using` and `mask` runs its body on a segment of its own:
//!
//! ```text
//!   root                  handle[h] ...           using r @ s ...   (running)
//!  +---------+           +---------+             +---------+
//!  | context | <-outer-- | context | <--outer--- | context | <- the body's context
//!  |         |           |  h      | <--outer--- | kernel  | <- a co-operation's context, with s
//!  +---------+           +---------+             +---------+
//!  | frames  | <-parent- | frames  | <--parent-- | frames  |
//!  |   top ->|           |   top ->|             |   fp  ->|
//!  +---------+           +---------+             +---------+
//!                        '------ a continuation, for h ----'
//! ```
//!
//! `parent` is where control returns to, and `outer` is where an operation looks next. They differ while a
//! clause runs in place: its frames are on top, but its context is outside its handler.
//!
//! Frames hold no pointers into their segment's memory, so a full segment simply moves to a larger block.

use super::code::Ip;
use super::heap::{Heap, POISON};
use super::value::{Object, Value};
use crate::bytecode::{ClauseKind, Delimiter};
use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;

/// A pointer to register 0 of a frame. The word below it is the return address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub(crate) struct Frame(*mut Value);

impl Frame {
    pub const NONE: Self = Self(std::ptr::null_mut());

    #[inline(always)]
    fn read(self, index: isize) -> Value {
        // SAFETY: verified to be within the frame, for which each call checks that the segment has room.
        unsafe { self.0.offset(index).read() }
    }

    #[inline(always)]
    fn write(self, index: isize, value: Value) {
        // SAFETY: as for `read`.
        unsafe { self.0.offset(index).write(value) }
    }

    #[inline(always)]
    pub fn get(self, register: usize) -> Value {
        let value = self.read(register as isize);
        debug_assert!(value != POISON, "register {register} was never written");
        value
    }

    #[inline(always)]
    pub fn set(self, register: usize, value: Value) {
        self.write(register as isize, value);
    }

    /// Copies a few words here. The loads are volatile only to keep this a plain loop: a call to `memcpy`,
    /// or vector code, takes longer to get going than the loop takes to finish.
    #[inline(always)]
    fn copy_words(self, source: *const Value, count: usize) {
        for index in 0..count {
            // SAFETY: the callers' counts are verified to be within their source.
            self.set(index, unsafe { source.add(index).read_volatile() });
        }
    }

    /// Fills the first registers from those of a frame in another segment.
    #[inline(always)]
    pub fn copy_registers(self, source: Self, count: usize) {
        self.copy_words(source.0, count);
    }

    /// Fills the first registers with what a closure of `size` fields captured.
    #[inline(always)]
    pub fn copy_captures(self, closure: Object, size: usize) {
        self.copy_words(closure.slot(1), size - 1);
    }

    /// The first registers, for a host function to take its arguments from while nothing else runs.
    pub fn registers<'call>(self, count: usize) -> &'call mut [Value] {
        // SAFETY: as for `read`, and the segment does not move during a host function.
        unsafe { std::slice::from_raw_parts_mut(self.0, count) }
    }

    #[inline(always)]
    pub fn above(self, bytes: usize) -> Self {
        Self(self.0.wrapping_byte_add(bytes))
    }

    #[inline(always)]
    pub fn below(self, bytes: usize) -> Self {
        Self(self.0.wrapping_byte_sub(bytes))
    }

    #[inline(always)]
    pub fn bytes_above(self, lower: Self) -> usize {
        self.0.addr() - lower.0.addr()
    }

    #[inline(always)]
    pub fn return_address(self) -> Ip {
        Ip::from_word(self.read(-1))
    }

    #[inline(always)]
    pub fn set_return_address(self, address: Ip) {
        self.write(-1, address.to_word());
    }

    /// In the frame of an operation: the context of its caller.
    #[inline(always)]
    pub fn saved_context(self) -> Link<Context> {
        Link::from_word(self.read(-2))
    }

    #[inline(always)]
    pub fn save_context(self, context: Link<Context>) {
        self.write(-2, context.to_word());
    }
}

/// A pointer to a segment or a context. A segment is kept alive by the one that runs on top of it, by the
/// machine or by a continuation, and a context by its segment.
#[repr(transparent)]
pub(crate) struct Link<T>(NonNull<T>);

impl<T> Clone for Link<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Link<T> {}

impl<T> PartialEq for Link<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Deref for Link<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        debug_assert!(*self != Self::NONE);
        // SAFETY: links are followed only within the running chain or a live continuation, and every field
        // that changes is a `Cell`.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Link<T> {
    pub const NONE: Self = Self(NonNull::dangling());

    #[inline(always)]
    pub fn to_word(self) -> Value {
        Value(self.0.as_ptr() as usize as i64)
    }

    #[inline(always)]
    pub fn from_word(word: Value) -> Self {
        // SAFETY: the word came from `to_word`.
        Self(unsafe { NonNull::new_unchecked(word.0 as usize as *mut T) })
    }
}

/// An operation's handler.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Found {
    /// In the cache: the stamp of the context that it was looked for from, plus the operation. In a context: the operation.
    pub key: u64,
    /// The closure, which the handler's table keeps alive.
    pub clause: Value,
    /// The handler's own context, or the runner's kernel.
    pub context: Link<Context>,
    pub kind: ClauseKind,
}

impl Found {
    pub const NONE: Self =
        Self { key: u64::MAX, clause: Value::UNIT, context: Link::NONE, kind: ClauseKind::Host };
}

/// A place to start looking for a handler.
#[repr(C)]
pub(crate) struct Context {
    /// The first handler that native code found from here, which it tries before the cache.
    pub first_found: Cell<Found>,
    pub outer: Cell<Link<Context>>,
    /// Differs for every context, and changes when what lies outside it may have. Lookups are cached by it.
    pub stamp: Cell<u64>,
    /// The delimiter's first operand. A runner's kernels borrow theirs from the runner's.
    pub table: Cell<Value>,
    /// The delimiter's second operand, or a kernel's state, or a search's bindings.
    pub state: Cell<Value>,
    pub segment: Cell<Link<Segment>>,
    pub delimiter: Cell<Delimiter>,
    /// Whether a cached lookup went past this context.
    pub is_crossed: Cell<bool>,
    kernel_count: Cell<u32>,
}

impl Context {
    #[inline(always)]
    pub fn forget_first_found(&self) {
        self.first_found.update(|found| Found { key: Found::NONE.key, ..found });
    }

    fn new(delimiter: Delimiter, segment: Link<Segment>) -> Self {
        Self {
            first_found: Cell::new(Found::NONE),
            stamp: Cell::new(0),
            outer: Cell::new(Link::NONE),
            table: Cell::new(Value::UNIT),
            state: Cell::new(Value::UNIT),
            segment: Cell::new(segment),
            delimiter: Cell::new(delimiter),
            is_crossed: Cell::new(false),
            kernel_count: Cell::new(0),
        }
    }
}

#[repr(C)]
pub(crate) struct Segment {
    context: Context,
    pub parent: Cell<Link<Segment>>,
    /// While another segment runs: a frame whose return address is where this one goes on.
    pub top: Cell<Frame>,
    /// The two ends of the block that has its frames.
    pub base: Cell<Frame>,
    pub limit: Cell<Frame>,
    /// While this is the bottom of a continuation: the stamp of the context that it was cut from.
    pub outer_stamp: Cell<u64>,
    /// The `cancel` clause, or `()`.
    pub cancel: Cell<Value>,
    /// While the segment is being copied: its copy. While it is in the pool: the next one there.
    pub copy: Cell<Link<Segment>>,
    /// A context for each runner that was paired into this segment's.
    kernels: Cell<NonNull<Context>>,
}

impl Link<Context> {
    /// The segment whose body has this context, which is no kernel of a runner.
    #[inline(always)]
    pub fn delimited(self) -> Link<Segment> {
        debug_assert!(self.segment.get().context() == self);
        Link(self.0.cast())
    }
}

impl Link<Segment> {
    /// The context of the segment's body.
    #[inline(always)]
    pub fn context(self) -> Link<Context> {
        Link(self.0.cast())
    }

    #[inline(always)]
    pub fn kernels(self) -> impl ExactSizeIterator<Item = Link<Context>> {
        let first = self.kernels.get();
        // SAFETY: `set_kernel_count` allocated that many.
        (0..self.context.kernel_count.get() as usize).map(move |index| Link(unsafe { first.add(index) }))
    }

    /// Replaces the kernels by new ones.
    #[inline]
    pub fn set_kernel_count(self, count: usize, heap: &Heap) {
        let old_count = self.context.kernel_count.replace(count as u32) as usize;
        if old_count != 0 {
            heap.refund(old_count * size_of::<Context>());
            // SAFETY: the kernels are the boxed slice that was leaked below.
            drop(unsafe {
                Box::from_raw(std::ptr::slice_from_raw_parts_mut(self.kernels.get().as_ptr(), old_count))
            });
        }
        if count != 0 {
            heap.charge(count * size_of::<Context>());
            let kernels: Box<[Context]> = (0..count).map(|_| Context::new(Delimiter::Kernel, self)).collect();
            self.kernels.set(NonNull::from(Box::leak(kernels)).cast());
        }
    }

    /// Where the first frame lies, above its return address.
    #[inline(always)]
    pub fn first_frame(self) -> Frame {
        self.base.get().above(8)
    }

    #[inline(always)]
    pub fn limit(self) -> Frame {
        self.limit.get()
    }

    /// The size of the segment's memory in bytes.
    #[inline(always)]
    pub fn capacity(self) -> usize {
        self.limit.get().bytes_above(self.base.get())
    }

    /// How many bytes lie below a frame.
    #[inline(always)]
    pub fn depth_of(self, frame: Frame) -> usize {
        frame.bytes_above(self.base.get())
    }

    #[inline(always)]
    pub fn frame_at(self, depth: usize) -> Frame {
        self.base.get().above(depth)
    }

    /// Moves the frames to a block of `bytes`. `None` if that would pass the limit.
    #[must_use]
    pub fn resize(self, bytes: usize, heap: &Heap) -> Option<()> {
        let old_words = self.capacity() / 8;
        let old = NonNull::new(self.base.get().0).map(|start| (start, old_words));
        let base = Frame(heap.resize_words(old, bytes / 8)?.as_ptr());
        if cfg!(debug_assertions) {
            (old_words..bytes / 8).for_each(|index| base.set(index, POISON));
        }
        self.base.set(base);
        self.limit.set(base.above(bytes));
        Some(())
    }

    /// Copies the words below `top` from a segment that is not running, with no regard to what they hold.
    #[inline(always)]
    pub fn copy_frames_from(self, original: Self) {
        let depth = original.depth_of(original.top.get());
        debug_assert!(depth <= self.capacity());
        let (from, to, words) = (original.base.get().0, self.base.get().0, depth / 8);
        // SAFETY: both blocks are at least that deep, and they are different blocks.
        let copy = |first, count| unsafe { to.add(first).copy_from_nonoverlapping(from.add(first), count) };
        // A few words go in parts that may overlap. That is quicker than a call, and they can be read back at once.
        match words {
            2..=4 => [0, words - 2].into_iter().for_each(|first| copy(first, 2)),
            5..=8 => [0, words - 4].into_iter().for_each(|first| copy(first, 4)),
            9..=16 => [0, words - 8].into_iter().for_each(|first| copy(first, 8)),
            17..=32 => [0, 8, words - 16, words - 8].into_iter().for_each(|first| copy(first, 8)),
            _ => copy(0, words),
        }
        self.top.set(self.frame_at(depth));
    }
}

/// Segments that are not in use, so that a `handle` in a loop allocates nothing.
pub(crate) struct Pool {
    first: Link<Segment>,
    count: usize,
    max_count: usize,
    in_use: usize,
}

impl Pool {
    /// A segment that grew beyond this many bytes is not kept.
    const MAX_KEPT_BYTES: usize = 128 << 10;

    pub fn new(max_count: usize) -> Self {
        Self { first: Link::NONE, count: 0, max_count, in_use: 0 }
    }

    pub fn in_use(&self) -> usize {
        self.in_use
    }

    /// A segment of at least `bytes`, with no kernels; its other fields are left over from its last use.
    #[inline(always)]
    pub fn take(&mut self, bytes: usize, heap: &Heap) -> Option<Link<Segment>> {
        if self.count == 0 || self.first.capacity() < bytes {
            self.prepare(bytes, heap)?;
        }
        let segment = self.first;
        self.first = segment.copy.get();
        self.count -= 1;
        self.in_use += 1;
        Some(segment)
    }

    /// Makes sure that the first segment in the pool has `bytes`.
    #[inline(never)]
    fn prepare(&mut self, bytes: usize, heap: &Heap) -> Option<()> {
        if self.count == 0 {
            heap.charge(size_of::<Segment>());
            self.first = Link(NonNull::from(Box::leak(Box::new(Segment {
                context: Context::new(Delimiter::Root, Link::NONE),
                parent: Cell::new(Link::NONE),
                top: Cell::new(Frame::NONE),
                base: Cell::new(Frame::NONE),
                limit: Cell::new(Frame::NONE),
                outer_stamp: Cell::new(0),
                cancel: Cell::new(Value::UNIT),
                copy: Cell::new(Link::NONE),
                kernels: Cell::new(NonNull::dangling()),
            }))));
            self.first.context.segment.set(self.first);
            self.count = 1;
        }
        self.first.resize(bytes, heap)
    }

    /// Takes back a segment that holds no references.
    #[inline(always)]
    pub fn give(&mut self, segment: Link<Segment>, heap: &Heap) {
        self.in_use -= 1;
        if segment.context.kernel_count.get() != 0 {
            segment.set_kernel_count(0, heap);
        }
        if self.count >= self.max_count || segment.capacity() > Self::MAX_KEPT_BYTES {
            return Self::free(segment, heap);
        }
        if cfg!(debug_assertions) {
            (0..segment.capacity().min(1024) / 8).for_each(|index| segment.base.get().set(index, POISON));
        }
        segment.copy.set(self.first);
        self.first = segment;
        self.count += 1;
    }

    #[inline(never)]
    fn free(segment: Link<Segment>, heap: &Heap) {
        if let Some(start) = NonNull::new(segment.base.get().0) {
            heap.free_words(start, segment.capacity() / 8);
        }
        heap.refund(size_of::<Segment>());
        // SAFETY: `prepare` leaked the box, and nothing links to the segment any more.
        drop(unsafe { Box::from_raw(segment.0.as_ptr()) });
    }

    pub fn clear(&mut self, heap: &Heap) {
        for _ in 0..std::mem::take(&mut self.count) {
            let next = self.first.copy.get();
            Self::free(std::mem::replace(&mut self.first, next), heap);
        }
    }
}
