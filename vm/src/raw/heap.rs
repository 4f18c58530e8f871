//! Memory for objects, and the account of all the memory that a program uses.
//!
//! Small objects come from one free list for each size. The lists are last in, first out, so an object that
//! is made just after another was freed gets the same cell, still in the cache: cells are reused without
//! any instruction to say so. Nothing is counted on these paths; the statistics are worked out on demand.

use super::value::{Header, Object, Value};
use crate::bytecode::shape::{self, LARGE, MAX_SMALL_FIELDS, ShapeId};
use std::alloc::{self, GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

pub const USES_FREE_LISTS: bool = !cfg!(feature = "system-allocator");
/// How many words a size takes from the current chunk at a time.
const PAGE_WORDS: usize = 512;
const CHUNK_WORDS: usize = 64 * PAGE_WORDS;
/// What debug builds fill freed memory with. As a value it is a pointer to nowhere.
pub(super) const POISON: Value = Value(0x0dea_d0de_ad0d_ead0);

type Link = Option<NonNull<Header>>;

pub(crate) struct Heap {
    /// By number of fields. A free cell keeps the link to the next in its first field.
    free: [Cell<Link>; MAX_SMALL_FIELDS + 1],
    /// How many objects there would be if the free lists were empty.
    cells: Cell<usize>,
    chunks: RefCell<Vec<NonNull<Value>>>,
    /// The words of the last chunk that no size has taken.
    unused: Cell<usize>,
    bytes: Cell<usize>,
    peak_bytes: Cell<usize>,
    /// The bytes that foreign objects hold outside the heap.
    pub outside: Rc<Cell<usize>>,
    max_bytes: usize,
    /// With no free lists, each object past the limit waits for a [`Self::refill`], whose caller notices the limit.
    is_refilled: Cell<bool>,
    /// How many words the next long object leaves unused in front of it.
    padding: Cell<usize>,
}

fn layout(words: usize) -> Option<Layout> {
    Layout::array::<Value>(words).ok()
}

/// A large object's allocation has padding, and then these words before the fields: the length of the padding, the number
/// of fields, and the header.
const LARGE_PREFIX: usize = 3;
/// An object gets padding once it has this many fields.
const PADDED_FIELDS: usize = 256;

/// Where a large object's allocation starts, and its words of padding.
fn allocation_of(object: Object) -> (NonNull<Value>, usize) {
    // SAFETY: `Heap::large` wrote the prefix, after that much padding.
    unsafe {
        let prefix = object.0.sub(LARGE_PREFIX - 1);
        let padding = prefix.cast::<u64>().read() as usize;
        (prefix.sub(padding).cast(), padding)
    }
}

/// Memory that the caller cannot do without. It is never much, and the limit is checked soon after.
fn allocate_or_abort(words: usize) -> NonNull<Value> {
    let layout = layout(words).unwrap_or(Layout::new::<Value>());
    // SAFETY: no caller asks for zero words.
    NonNull::new(unsafe { alloc::alloc(layout) }).unwrap_or_else(|| alloc::handle_alloc_error(layout)).cast()
}

/// Blocks of this size come from the system's allocator, which on Linux grows them by remapping their pages. A
/// deep stack is then neither copied nor held twice.
const HUGE_WORDS: usize = 4 << 20;

/// # Safety
/// The size is not zero.
unsafe fn allocate(layout: Layout, is_huge: bool) -> *mut u8 {
    // SAFETY: the caller's promise.
    unsafe { if is_huge { System.alloc(layout) } else { alloc::alloc(layout) } }
}

/// # Safety
/// The block came from [`allocate`] with the same arguments.
unsafe fn deallocate(start: *mut u8, layout: Layout, is_huge: bool) {
    // SAFETY: the caller's promise.
    unsafe { if is_huge { System.dealloc(start, layout) } else { alloc::dealloc(start, layout) } }
}

impl Heap {
    /// Where native code finds the free lists.
    pub const FREE_LISTS: usize = std::mem::offset_of!(Self, free);

    pub fn new(max_bytes: usize) -> Self {
        Self {
            free: Default::default(),
            cells: Cell::new(0),
            chunks: RefCell::default(),
            unused: Cell::new(0),
            bytes: Cell::new(0),
            peak_bytes: Cell::new(0),
            outside: Rc::default(),
            max_bytes,
            is_refilled: Cell::new(false),
            padding: Cell::new(0),
        }
    }

    /// A small object with one reference and no fields written, if its free list has a cell.
    #[inline(always)]
    pub fn pop(&self, layout: u32, size: usize) -> Option<Object> {
        debug_assert_eq!(layout & 0xff, size as u32);
        let cell = if USES_FREE_LISTS {
            let list = self.list(size);
            let cell = list.get()?;
            // SAFETY: a cell on a list is ours, and has the link in its first field.
            list.set(unsafe { cell.add(1).cast::<Link>().read() });
            cell
        } else {
            if self.available() == 0 && !self.is_refilled.take() {
                return None;
            }
            self.cells.set(self.cells.get() + 1);
            self.charge((1 + size) * 8);
            allocate_or_abort(1 + size).cast()
        };
        // SAFETY: the cell is ours, and has room for a header.
        unsafe { cell.write(Header { count: Cell::new(1), layout }) };
        Some(Object(cell))
    }

    #[inline(always)]
    fn list(&self, size: usize) -> &Cell<Link> {
        debug_assert!((1..=MAX_SMALL_FIELDS).contains(&size));
        &self.free[size & MAX_SMALL_FIELDS]
    }

    /// Puts a page of cells on an empty free list. It goes past the limit rather than fail.
    #[cold]
    pub fn refill(&self, size: usize) {
        if !USES_FREE_LISTS {
            return self.is_refilled.set(true);
        }
        let mut chunks = self.chunks.borrow_mut();
        if self.unused.get() == 0 {
            chunks.push(allocate_or_abort(CHUNK_WORDS));
            self.unused.set(CHUNK_WORDS);
        }
        let first = CHUNK_WORDS - self.unused.replace(self.unused.get() - PAGE_WORDS);
        let count = PAGE_WORDS / (1 + size);
        for index in (0..count).rev() {
            // SAFETY: the page lies in the last chunk, and no other size has taken it.
            self.push(unsafe { chunks[chunks.len() - 1].add(first + index * (1 + size)) }.cast(), size);
        }
        self.cells.set(self.cells.get() + count);
        self.charge(PAGE_WORDS * 8);
    }

    #[inline(always)]
    fn push(&self, cell: NonNull<Header>, size: usize) {
        let list = self.list(size);
        // SAFETY: the cell has a header and `size` fields, and nothing refers to it any more.
        unsafe {
            if cfg!(debug_assertions) {
                (1..=size).for_each(|index| cell.add(index).cast().write(POISON));
                cell.write(Header { count: Cell::new(0), layout: 0 });
            }
            cell.add(1).cast::<Link>().write(list.replace(Some(cell)));
        }
    }

    /// Takes back the memory of an object that is not large. Its fields are the caller's business.
    #[inline(always)]
    pub fn free_small(&self, object: Object, size: usize) {
        debug_assert!(object.is_unique() && object.small_size() == size);
        if USES_FREE_LISTS {
            self.push(object.0, size);
        } else {
            self.cells.set(self.cells.get() - 1);
            self.free_words(object.0.cast(), 1 + size);
        }
    }

    /// Takes back the memory of any object. Its fields are the caller's business.
    #[inline(always)]
    pub fn free(&self, object: Object) {
        if object.is_large() {
            self.cells.set(self.cells.get() - 1);
            let (start, padding) = allocation_of(object);
            self.free_words(start, padding + LARGE_PREFIX + object.size());
        } else {
            self.free_small(object, object.small_size());
        }
    }

    /// An object of more than [`MAX_SMALL_FIELDS`] fields, none of them written. An `old` large object, which
    /// nothing else holds, lends it its memory and its fields. `None` if that would pass the limit.
    pub fn large(&self, shape: ShapeId, size: usize, old: Option<Object>) -> Option<Object> {
        debug_assert!(size > MAX_SMALL_FIELDS && shape::layout(shape, size) & 0xff == LARGE);
        let old = old.map(|old| (allocation_of(old), old.size()));
        let (old_padding, old_size) = old.map_or((0, 0), |((_, padding), size)| (padding, size));
        let is_padded_now = old_padding == 0 && old_size < PADDED_FIELDS && size >= PADDED_FIELDS;
        let padding = if is_padded_now { self.next_padding() } else { old_padding };
        let old_words = old.map(|((start, _), _)| (start, old_padding + LARGE_PREFIX + old_size));
        let start = self.resize_words(old_words, size.checked_add(padding + LARGE_PREFIX)?)?;
        self.cells.set(self.cells.get() + usize::from(old.is_none()));
        // SAFETY: the allocation has room for the padding, the prefix and the fields. If the padding has changed, the object
        // has grown, and its old fields were within the old allocation, whose words the new one starts with.
        unsafe {
            if is_padded_now {
                start.add(padding + LARGE_PREFIX).copy_from(start.add(LARGE_PREFIX), old_size);
            }
            start.add(padding).cast::<[u64; 2]>().write([padding as u64, size as u64]);
            let header = start.add(padding + 2).cast();
            header.write(Header { count: Cell::new(1), layout: shape::layout(shape, size) });
            Some(Object(header))
        }
    }

    /// The allocator puts blocks of one size at distances that are multiples of large powers of two. The rows of a matrix
    /// would then compete for a few sets of the processor's cache, so each starts a different number of lines in.
    fn next_padding(&self) -> usize {
        self.padding.replace((self.padding.get() + 8) % 64)
    }

    /// Allocates, or moves an `old` allocation of a given number of words to one of another size.
    pub(super) fn resize_words(
        &self,
        old: Option<(NonNull<Value>, usize)>,
        words: usize,
    ) -> Option<NonNull<Value>> {
        let (new_layout, old_words) = (layout(words)?, old.map_or(0, |old| old.1));
        if words.saturating_sub(old_words) * 8 > self.available() {
            return None;
        }
        // SAFETY: no size is zero, and `old` came from this function with that many words, which tell its allocator.
        let start = NonNull::new(unsafe {
            match (old.map(|old| old.0.as_ptr().cast::<u8>()), old_words >= HUGE_WORDS, words >= HUGE_WORDS) {
                (None, _, is_huge) => allocate(new_layout, is_huge),
                (Some(old), false, false) => alloc::realloc(old, layout(old_words)?, new_layout.size()),
                (Some(old), true, true) => System.realloc(old, layout(old_words)?, new_layout.size()),
                (Some(old), was_huge, is_huge) => {
                    let (old_layout, new) =
                        (layout(old_words)?, NonNull::new(allocate(new_layout, is_huge))?);
                    new.as_ptr().copy_from_nonoverlapping(old, words.min(old_words) * 8);
                    deallocate(old, old_layout, was_huge);
                    new.as_ptr()
                }
            }
        })?;
        self.refund(old_words * 8);
        self.charge(words * 8);
        Some(start.cast())
    }

    pub(super) fn free_words(&self, start: NonNull<Value>, words: usize) {
        self.refund(words * 8);
        if let Some(layout) = layout(words) {
            // SAFETY: the caller allocated this many words here, and is done with them.
            unsafe {
                if cfg!(debug_assertions) {
                    (0..words.min(1024)).for_each(|index| start.add(index).write_volatile(POISON));
                }
                deallocate(start.as_ptr().cast(), layout, words >= HUGE_WORDS);
            }
        }
    }

    pub fn charge(&self, bytes: usize) {
        self.bytes.set(self.bytes.get() + bytes);
        self.peak_bytes.set(self.peak_bytes.get().max(self.bytes.get() + self.outside.get()));
    }

    pub fn refund(&self, bytes: usize) {
        self.bytes.set(self.bytes.get() - bytes);
    }

    /// How many more bytes the limit allows.
    pub fn available(&self) -> usize {
        self.max_bytes.saturating_sub(self.bytes.get() + self.outside.get())
    }

    pub fn max_bytes(&self) -> usize {
        self.max_bytes
    }

    pub fn peak_bytes(&self) -> usize {
        self.peak_bytes.get()
    }

    /// How many objects there are. This walks the free lists.
    pub fn live_objects(&self) -> usize {
        // SAFETY: as in `pop`.
        let next = |cell: &NonNull<Header>| unsafe { cell.add(1).cast::<Link>().read() };
        let free: usize = self.free.iter().map(|list| std::iter::successors(list.get(), next).count()).sum();
        self.cells.get() - free
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        for chunk in self.chunks.take() {
            self.bytes.set(CHUNK_WORDS * 8);
            self.free_words(chunk, CHUNK_WORDS);
        }
    }
}
