//! Each thread's own lists of small free blocks. A protocol makes and drops thousands of short vectors, and the
//! system's allocator spends longer on each than the arithmetic does.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;

use super::size_class::CACHE_LINE;
use super::system::wipe_and_free;

const SMALLEST: usize = 32;
const LARGEST: usize = 16 << 10;
const CLASSES: usize = (LARGEST / SMALLEST).ilog2() as usize + 1;
const ALIGNMENT: usize = 16;
/// The most that a thread keeps in one class.
const MOST_BYTES: usize = 1 << 20;

/// A power of two from 32 bytes to 16 KiB.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Small(usize);

/// For each class: the first free block, which holds the address of the next, and the bytes in the list.
struct Lists([(Cell<*mut u8>, Cell<usize>); CLASSES]);

thread_local! {
    static LISTS: Lists = const { Lists([const { (Cell::new(ptr::null_mut()), Cell::new(0)) }; CLASSES]) };
}

impl Small {
    #[inline]
    pub(super) fn of(layout: Layout) -> Option<Self> {
        (layout.size() < LARGEST && layout.align() <= ALIGNMENT)
            .then(|| Self((layout.size().max(SMALLEST).next_power_of_two() / SMALLEST).ilog2() as usize))
    }

    #[inline]
    pub(super) fn take(self) -> *mut u8 {
        // The lists are gone while the thread ends.
        match LISTS.try_with(|lists| lists.pop(self)) {
            Ok(block) if !block.is_null() => block,
            // SAFETY: the size is not zero.
            _ => unsafe { System.alloc(self.layout()) },
        }
    }

    /// # Safety
    /// The caller gives up `block`, which [`Small::take`] gave for this class on any thread.
    #[inline]
    pub(super) unsafe fn give_back(self, block: *mut u8) {
        let keep = |lists: &Lists| {
            let (first, bytes) = &lists.0[self.0];
            let has_room = bytes.get() < MOST_BYTES;
            if has_room {
                // SAFETY: the block is ours, and large and aligned enough for a pointer.
                unsafe { block.cast::<*mut u8>().write(first.replace(block)) };
                bytes.set(bytes.get() + self.layout().size());
            }
            has_room
        };
        if LISTS.try_with(keep) != Ok(true) {
            // SAFETY: the block came from `System` with this layout.
            unsafe { wipe_and_free(block, self.layout()) };
        }
    }

    #[inline]
    fn layout(self) -> Layout {
        let size = SMALLEST << self.0;
        // Vectors that start within a cache line straddle two at every step.
        let alignment = if size >= 1024 { CACHE_LINE } else { ALIGNMENT };
        // SAFETY: the alignment is a power of two, and the size is small.
        unsafe { Layout::from_size_align_unchecked(size, alignment) }
    }
}

impl Lists {
    #[inline]
    fn pop(&self, class: Small) -> *mut u8 {
        let (first, bytes) = &self.0[class.0];
        let block = first.get();
        if !block.is_null() {
            // SAFETY: a block in a list is ours, and starts with the address of the next.
            first.set(unsafe { block.cast::<*mut u8>().read() });
            bytes.set(bytes.get() - class.layout().size());
        }
        block
    }

    fn clear(&self) {
        for class in (0..CLASSES).map(Small) {
            let blocks = std::iter::repeat_with(|| self.pop(class)).take_while(|block| !block.is_null());
            // SAFETY: each block came from `System` with this layout, and is no longer in a list.
            blocks.for_each(|block| unsafe { wipe_and_free(block, class.layout()) });
        }
    }
}

impl Drop for Lists {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Wipes and frees the blocks of under 16 KiB that this thread has kept.
pub fn release_small_blocks() {
    // The lists are gone while the thread ends.
    let _ = LISTS.try_with(Lists::clear);
}
