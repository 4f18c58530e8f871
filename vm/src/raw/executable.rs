//! Memory for native code, and the way into it.
//!
//! No page is ever writable and executable at once: code is written to fresh pages, which are then made executable
//! and are never writable again.

use super::stack::Frame;
use crate::Machine;
use std::ptr::NonNull;

/// The size of a page on every system that native code runs on.
pub const PAGE: usize = 4096;

/// Address space for one machine: data, then code. The system gives it memory only where it is touched.
pub(crate) struct Region {
    start: NonNull<u8>,
    size: usize,
    /// How many bytes at the start are for data.
    data_size: usize,
    /// The offset of the first page that has no code yet.
    free: usize,
}

impl Region {
    /// `None` if this processor has no native code, or if the system refuses. The sizes are whole pages.
    pub fn reserve(data_size: usize, code_size: usize) -> Option<Self> {
        assert!(data_size.is_multiple_of(PAGE) && code_size.is_multiple_of(PAGE));
        let size = data_size + code_size;
        Some(Self { start: system::map(size)?, size, data_size, free: data_size })
    }

    pub fn address(&self) -> usize {
        self.start.as_ptr().expose_provenance()
    }

    /// Where the next code will be.
    pub fn next_code(&self) -> usize {
        self.address() + self.free
    }

    /// Writes in the part for data.
    pub fn write<T: Copy>(&mut self, address: usize, items: &[T]) {
        let (offset, size) = (address.wrapping_sub(self.address()), size_of_val(items));
        assert!(offset <= self.data_size && size <= self.data_size - offset);
        // SAFETY: that part is mapped and writable, and no reference into what is written is alive.
        unsafe { self.start.add(offset).as_ptr().copy_from_nonoverlapping(items.as_ptr().cast(), size) };
    }

    /// Puts code at [`Self::next_code`]. `None` if there is no room, or if the system will not let it run.
    #[must_use]
    pub fn install(&mut self, code: &[u8]) -> Option<()> {
        let size = Some(code.len().next_multiple_of(PAGE)).filter(|&size| size <= self.size - self.free)?;
        // SAFETY: the pages from `free` on are mapped, writable and unused.
        let start = unsafe {
            let start = self.start.add(self.free);
            start.as_ptr().copy_from_nonoverlapping(code.as_ptr(), code.len());
            start
        };
        self.free += size;
        // SAFETY: these are whole pages of this region, which nothing will write again.
        unsafe { system::make_executable(start, size) }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: this is what `map` gave. The machine that owns the region is going, so none of its code is running.
        unsafe { system::unmap(self.start, self.size) };
    }
}

/// Runs native code from `code`, until the run is over.
///
/// The caller promises that `trampoline` is this machine's `Routine::Enter`, and `code` a landing of one of its
/// functions whose registers are in `frame`.
pub(crate) fn enter(machine: &mut Machine, trampoline: usize, code: usize, frame: Frame) {
    type Trampoline = extern "C" fn(*mut Machine, usize, Frame);
    // SAFETY: by the promise it is a function of that type. What it jumps to was translated from verified bytecode,
    // and touches what the interpreter would. It keeps the registers that its caller's convention asks it to, and
    // nothing unwinds through it, since each Rust function that it calls catches a panic.
    let trampoline = unsafe {
        std::mem::transmute::<*const (), Trampoline>(std::ptr::with_exposed_provenance(trampoline))
    };
    trampoline(machine, code, frame);
}

/// Whether the processor checks each return of this thread against the call that it pairs with.
pub(crate) fn has_shadow_stack() -> bool {
    #[allow(unused_mut)]
    let mut pointer = 0_u64;
    // SAFETY: the instruction only reads the shadow stack's pointer, and does nothing where there is none.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("rdsspq {}", inout(reg) pointer, options(nomem, nostack, preserves_flags));
    }
    pointer != 0
}

#[cfg(all(unix, target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
mod system {
    use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_EXEC, PROT_READ, PROT_WRITE};
    use std::ptr::{NonNull, null_mut};

    #[cfg(target_os = "linux")]
    const FLAGS: i32 = MAP_PRIVATE | MAP_ANON | libc::MAP_NORESERVE;
    #[cfg(not(target_os = "linux"))]
    const FLAGS: i32 = MAP_PRIVATE | MAP_ANON;

    pub fn map(size: usize) -> Option<NonNull<u8>> {
        // SAFETY: a new anonymous mapping, at a place of the system's choice, disturbs nothing.
        let start = unsafe { libc::mmap(null_mut(), size, PROT_READ | PROT_WRITE, FLAGS, -1, 0) };
        if start == MAP_FAILED {
            return None;
        }
        // Huge pages would cost each machine megabytes, and the time to clear them.
        // SAFETY: the advice is about the new mapping, and does not change what it holds.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(start, size, libc::MADV_NOHUGEPAGE)
        };
        NonNull::new(start.cast())
    }

    /// # Safety
    /// The pages are from [`map`], and are not written again.
    pub unsafe fn make_executable(start: NonNull<u8>, size: usize) -> Option<()> {
        // SAFETY: the caller's promise.
        (unsafe { libc::mprotect(start.as_ptr().cast(), size, PROT_READ | PROT_EXEC) } == 0).then_some(())
    }

    /// # Safety
    /// The pages are from [`map`], and are not used again.
    pub unsafe fn unmap(start: NonNull<u8>, size: usize) {
        // SAFETY: the caller's promise.
        unsafe { libc::munmap(start.as_ptr().cast(), size) };
    }
}

#[cfg(not(all(unix, target_arch = "x86_64", target_pointer_width = "64", not(miri))))]
mod system {
    use std::ptr::NonNull;

    pub fn map(_: usize) -> Option<NonNull<u8>> {
        None
    }

    pub unsafe fn make_executable(_: NonNull<u8>, _: usize) -> Option<()> {
        None
    }

    pub unsafe fn unmap(_: NonNull<u8>, _: usize) {}
}
