//! An allocator that reuses large blocks, because the first write to a fresh page costs ten warm ones.
//!
//! It takes no locks, so a child process can allocate whatever the other threads were doing at the fork.
#![allow(unsafe_code)]

mod cache;
mod free_list;
mod nearby;
mod size_class;
mod small;
mod system;

use std::alloc::{GlobalAlloc, Layout, System};

use cache::Cache;
pub use nearby::keep_blocks_on_this_thread;
use size_class::SizeClass;
use small::Small;
pub use small::release_small_blocks;

static CACHE: Cache = Cache::new(32 << 20, 1 << 30);

/// A global allocator that keeps freed blocks of 16 KiB and more for any thread to reuse.
///
/// Large blocks in use and in the cache together stay within 1.25 times the peak in use plus 32 MiB, and the
/// cache within 1 GiB. What a thread [keeps for itself](keep_blocks_on_this_thread) counts as in use. Each thread
/// also keeps up to 10 MiB of smaller blocks. On Linux, blocks of 2 MiB and more ask for huge pages. A block
/// keeps its contents while it waits to be reused, and none when it goes back to the system.
pub struct Recycler;

/// Returns the [`Recycler`]'s shared cache and this thread's small blocks to the system, and forgets the peak.
pub fn release_cached_memory() {
    CACHE.release();
    release_small_blocks();
}

/// Caches nothing that would take large blocks, in use and cached, past `bytes` plus 32 MiB. The lowest limit holds.
pub fn limit_cached_memory(bytes: usize) {
    CACHE.lower_ceiling(bytes);
}

/// Undoes every [`limit_cached_memory`].
pub fn lift_memory_limit() {
    CACHE.lift_ceiling();
}

// SAFETY: a layout always maps to the same class, or to none, so a block goes back where it came from. A
// class's blocks are large and aligned enough for all of its layouts, and each has one owner at a time.
unsafe impl GlobalAlloc for Recycler {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(class) = Small::of(layout) {
            return class.take();
        }
        match SizeClass::of(layout) {
            Some(class) => take(class),
            // SAFETY: the caller's contract is the same.
            None => unsafe { System.alloc(layout) },
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if Small::of(layout).is_none() && SizeClass::of(layout).is_none() {
            // SAFETY: the caller's contract is the same.
            return unsafe { System.alloc_zeroed(layout) };
        }
        // SAFETY: the caller's contract is the same.
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            // SAFETY: the block is ours and at least this large.
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if let Some(class) = Small::of(layout) {
            // SAFETY: the caller gives up a block that was taken with this class.
            return unsafe { class.give_back(block) };
        }
        match SizeClass::of(layout) {
            // SAFETY: the caller gives up a block that was taken with this class.
            Some(class) => unsafe { nearby::give_back(block, class) },
            // SAFETY: the block came from `System` with this layout.
            None => unsafe { system::wipe_and_free(block, layout) },
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the new size is valid at this alignment.
        let new_layout = unsafe { Layout::from_size_align_unchecked(new_size, layout.align()) };
        let class_of = |layout| (Small::of(layout), SizeClass::of(layout));
        match (class_of(layout), class_of(new_layout)) {
            (old, new) if old == new && old != (None, None) => block,
            // SAFETY: the two blocks are distinct and both hold the bytes copied; the old one is ours to free.
            _ => unsafe {
                let moved = self.alloc(new_layout);
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, layout.size().min(new_size));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}

fn take(class: SizeClass) -> *mut u8 {
    release_at_exit();
    nearby::take(class).map_or_else(|| CACHE.take(class), |block| block.as_ptr())
}

/// Leaves nothing behind for a leak checker, or after the library is unloaded.
fn release_at_exit() {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;

    extern "C" fn release() {
        release_cached_memory();
    }
    static REGISTERED: AtomicBool = AtomicBool::new(false);
    if !REGISTERED.load(Relaxed) && !REGISTERED.swap(true, Relaxed) {
        // SAFETY: `release` may run at any time, on any thread.
        unsafe { libc::atexit(release) };
    }
}
