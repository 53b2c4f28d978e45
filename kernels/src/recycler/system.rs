//! Blocks from the system, and back to it without their contents.
//!
//! The host's `malloc` may keep what is freed, and its settings are the host's. So large blocks are mappings of
//! our own, and the pages of middling ones are given up before they are freed.

use std::alloc::{GlobalAlloc, Layout, System};
use std::{hint, ptr};

use super::size_class::{HUGE_PAGE, SizeClass};

/// Smaller blocks could be so many that a process reaches its limit on mappings.
const MAPPED: usize = 256 << 10;

/// A block of `class`, or null if the system has none.
pub(super) fn allocate(class: SizeClass) -> *mut u8 {
    let bytes = class.bytes();
    if bytes < MAPPED {
        // SAFETY: no class is empty.
        return unsafe { System.alloc(class.layout()) };
    }
    let spare = if bytes < HUGE_PAGE { 0 } else { HUGE_PAGE };
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the mapping is new, and only its own whole pages are unmapped or advised.
    unsafe {
        let start = libc::mmap(ptr::null_mut(), bytes + spare, access, kind, -1, 0);
        if start == libc::MAP_FAILED {
            return ptr::null_mut();
        }
        if spare == 0 {
            return start.cast();
        }
        let before = start.addr().wrapping_neg() % HUGE_PAGE;
        let block = start.byte_add(before);
        if before > 0 {
            libc::munmap(start, before);
        }
        libc::munmap(block.byte_add(bytes), spare - before);
        #[cfg(target_os = "linux")]
        libc::madvise(block, bytes, libc::MADV_HUGEPAGE);
        block.cast()
    }
}

/// # Safety
/// The caller gives up `block`, which came from [`allocate`] with the same class.
pub(super) unsafe fn release(block: *mut u8, class: SizeClass) {
    let bytes = class.bytes();
    // SAFETY: the block is ours, and is returned in the way that it was obtained.
    unsafe {
        if bytes < MAPPED {
            empty(block, bytes);
            System.dealloc(block, class.layout());
        } else if libc::munmap(block.cast(), bytes) != 0 {
            // It would split a mapping in a process that is at its limit. Only the addresses are lost.
            empty(block, bytes);
        }
    }
}

/// # Safety
/// The caller gives up `block`, which came from [`System`] with this layout.
pub(super) unsafe fn wipe_and_free(block: *mut u8, layout: Layout) {
    // SAFETY: the contract is the same.
    unsafe {
        wipe(block, layout.size());
        System.dealloc(block, layout);
    }
}

/// Gives up the whole pages among `bytes` that the caller owns, and wipes the rest.
unsafe fn empty(block: *mut u8, bytes: usize) {
    // SAFETY: every range lies within the block.
    unsafe {
        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let head = (block.addr().wrapping_neg() % page).min(bytes);
        let whole = (bytes - head) / page * page;
        // Only Linux promises zeros afterwards, and it refuses for locked pages.
        if cfg!(target_os = "linux") && libc::madvise(block.add(head).cast(), whole, libc::MADV_DONTNEED) == 0
        {
            wipe(block, head);
            wipe(block.add(head + whole), bytes - head - whole);
        } else {
            wipe(block, bytes);
        }
    }
}

unsafe fn wipe(block: *mut u8, bytes: usize) {
    // SAFETY: the caller owns these bytes.
    unsafe { block.write_bytes(0, bytes) };
    // Otherwise a write just before a free is dropped as dead.
    hint::black_box(block);
}
