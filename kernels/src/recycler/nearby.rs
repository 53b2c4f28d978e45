//! A thread's own shelves of middling blocks. Writing to a block that another core has just used costs more
//! than to one that is still in this core's cache.

use std::cell::Cell;
use std::ptr::NonNull;

use super::CACHE;
use super::free_list::FreeList;
use super::size_class::SizeClass;

/// The classes up to 1 MiB.
const CLASSES: usize = SizeClass::count_up_to(1 << 20);
const MOST_BYTES: usize = 16 << 20;

/// The shared cache counts these blocks as in use.
struct Shelves {
    is_open: Cell<bool>,
    bytes: Cell<usize>,
    blocks: [FreeList; CLASSES],
}

thread_local! {
    static SHELVES: Shelves = const {
        Shelves { is_open: Cell::new(false), bytes: Cell::new(0), blocks: [const { FreeList::new() }; CLASSES] }
    };
}

/// Until it ends, this thread keeps up to 16 MiB of the blocks that it frees for itself, unless cached memory is
/// already [limited](super::limit_cached_memory).
pub fn keep_blocks_on_this_thread() {
    SHELVES.with(|shelves| shelves.is_open.set(!CACHE.has_ceiling()));
}

pub(super) fn take(class: SizeClass) -> Option<NonNull<u8>> {
    // The shelves are gone while the thread ends.
    SHELVES.try_with(|shelves| shelves.pop(class)).ok()?
}

/// # Safety
/// The caller gives up `block`, which came from here or from the shared cache with this class.
pub(super) unsafe fn give_back(block: *mut u8, class: SizeClass) {
    let keep = |shelves: &Shelves| {
        let Some(list) = shelves.blocks.get(class.index()).filter(|_| shelves.is_open.get()) else {
            return false;
        };
        if shelves.bytes.get() + class.bytes() > MOST_BYTES {
            shelves.clear();
        }
        shelves.bytes.set(shelves.bytes.get() + class.bytes());
        // SAFETY: the block is ours, and any class can hold a pointer.
        unsafe { list.push(block) };
        true
    };
    if SHELVES.try_with(keep) != Ok(true) {
        // SAFETY: every block came from the shared cache at first.
        unsafe { CACHE.give_back(block, class) };
    }
}

impl Shelves {
    fn pop(&self, class: SizeClass) -> Option<NonNull<u8>> {
        let block = self.blocks.get(class.index()).filter(|list| !list.is_empty())?.pop()?;
        self.bytes.set(self.bytes.get() - class.bytes());
        Some(block)
    }

    fn clear(&self) {
        for class in SizeClass::all().take(CLASSES) {
            while let Some(block) = self.pop(class) {
                // SAFETY: popping made the block ours, and it came from the shared cache with this class.
                unsafe { CACHE.give_back(block.as_ptr(), class) };
            }
        }
    }
}

impl Drop for Shelves {
    fn drop(&mut self) {
        self.clear();
    }
}
