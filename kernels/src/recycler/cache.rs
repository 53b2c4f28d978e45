//! Decides which free blocks to keep.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::free_list::FreeList;
use super::size_class::SizeClass;
use super::system::{self, allocate};

pub(super) struct Cache {
    shelves: [Shelf; SizeClass::COUNT],
    live_bytes: AtomicUsize,
    peak_live_bytes: AtomicUsize,
    cached_bytes: AtomicUsize,
    /// Counts the blocks given back, to tell which class was used longest ago.
    clock: AtomicUsize,
    /// How far live and cached bytes together may exceed 1.25 times the peak.
    slack_bytes: usize,
    most_cached_bytes: usize,
    /// What live and cached bytes together may exceed only by the slack, unless nothing is cached.
    ceiling_bytes: AtomicUsize,
}

struct Shelf {
    blocks: FreeList,
    last_used: AtomicUsize,
}

impl Cache {
    pub(super) const fn new(slack_bytes: usize, most_cached_bytes: usize) -> Self {
        Self {
            shelves: [const { Shelf { blocks: FreeList::new(), last_used: AtomicUsize::new(0) } };
                SizeClass::COUNT],
            live_bytes: AtomicUsize::new(0),
            peak_live_bytes: AtomicUsize::new(0),
            cached_bytes: AtomicUsize::new(0),
            clock: AtomicUsize::new(0),
            slack_bytes,
            most_cached_bytes,
            ceiling_bytes: AtomicUsize::new(usize::MAX),
        }
    }

    pub(super) fn lower_ceiling(&self, bytes: usize) {
        self.ceiling_bytes.fetch_min(bytes, Relaxed);
        self.release();
    }

    pub(super) fn has_ceiling(&self) -> bool {
        self.ceiling_bytes.load(Relaxed) != usize::MAX
    }

    pub(super) fn lift_ceiling(&self) {
        self.ceiling_bytes.store(usize::MAX, Relaxed);
    }

    /// How much may be cached under the ceiling beside `live` bytes.
    fn headroom(&self, live: usize) -> usize {
        self.ceiling_bytes.load(Relaxed).saturating_add(self.slack_bytes).saturating_sub(live)
    }

    /// A block of `class`, or null if the system has none.
    pub(super) fn take(&self, class: SizeClass) -> *mut u8 {
        let block = self.pop(class).unwrap_or_else(|| self.take_fresh(class));
        if !block.is_null() {
            let live = self.live_bytes.fetch_add(class.bytes(), Relaxed) + class.bytes();
            self.peak_live_bytes.fetch_max(live, Relaxed);
        }
        block
    }

    /// # Safety
    ///
    /// The caller gives up `block`, which came from [`Self::take`] with the same class.
    pub(super) unsafe fn give_back(&self, block: *mut u8, class: SizeClass) {
        self.live_bytes.fetch_sub(class.bytes(), Relaxed);
        if self.reserve(class.bytes()) {
            let shelf = &self.shelves[class.index()];
            shelf.last_used.store(self.clock.fetch_add(1, Relaxed), Relaxed);
            // SAFETY: the caller gives the block up, and any class can hold a pointer.
            unsafe { shelf.blocks.push(block) };
        } else {
            // SAFETY: the block was allocated with its class.
            unsafe { system::release(block, class) };
        }
    }

    pub(super) fn release(&self) {
        for class in SizeClass::all() {
            while self.evict(class) {}
        }
        self.peak_live_bytes.store(self.live_bytes.load(Relaxed), Relaxed);
    }

    /// Only a fresh block adds to the total, so this is where its bound is kept.
    fn take_fresh(&self, class: SizeClass) -> *mut u8 {
        let live = self.live_bytes.load(Relaxed) + class.bytes();
        let peak = self.peak_live_bytes.load(Relaxed).max(live);
        let room = (peak - live + peak / 4 + self.slack_bytes).min(self.headroom(live));
        while self.cached_bytes.load(Relaxed) > room && self.evict_stalest() {}

        let block = allocate(class);
        if !block.is_null() {
            return block;
        }
        self.release();
        allocate(class)
    }

    /// Counts `bytes` as cached, if room can be made for them.
    fn reserve(&self, bytes: usize) -> bool {
        let most = self.most_cached_bytes.min(self.headroom(self.live_bytes.load(Relaxed)));
        let Some(most_before) = most.checked_sub(bytes) else { return false };
        let add = |cached| (cached <= most_before).then(|| cached + bytes);
        while self.cached_bytes.fetch_update(Relaxed, Relaxed, add).is_err() {
            if !self.evict_stalest() {
                return false;
            }
        }
        true
    }

    fn evict_stalest(&self) -> bool {
        let stocked = SizeClass::all().zip(&self.shelves).filter(|(_, shelf)| !shelf.blocks.is_empty());
        stocked
            .min_by_key(|(_, shelf)| shelf.last_used.load(Relaxed))
            .is_some_and(|(class, _)| self.evict(class))
    }

    fn evict(&self, class: SizeClass) -> bool {
        let Some(block) = self.pop(class) else { return false };
        // SAFETY: popping made the block ours, and it was allocated with its class.
        unsafe { system::release(block, class) };
        true
    }

    fn pop(&self, class: SizeClass) -> Option<*mut u8> {
        let block = self.shelves[class.index()].blocks.pop()?;
        self.cached_bytes.fetch_sub(class.bytes(), Relaxed);
        Some(block.as_ptr())
    }
}

#[cfg(test)]
mod tests {
    use std::alloc::Layout;

    use super::*;
    use crate::W32;
    use crate::testing::random_words;

    fn class_of(size: usize) -> SizeClass {
        SizeClass::of(Layout::from_size_align(size, 8).unwrap()).unwrap()
    }

    #[test]
    fn a_block_is_reused_by_another_thread() {
        let (cache, class) = (Cache::new(0, 1 << 20), class_of(50_000));
        let block = cache.take(class);
        // SAFETY: the block was just taken.
        unsafe { cache.give_back(block, class) };
        std::thread::scope(|scope| {
            let address = block.addr();
            let cache = &cache;
            scope.spawn(move || {
                let again = cache.take(class);
                assert_eq!((again.addr(), cache.cached_bytes.load(Relaxed)), (address, 0));
                // SAFETY: the block was just taken.
                unsafe { cache.give_back(again, class) };
            });
        });
        cache.release();
    }

    #[test]
    fn a_ceiling_bounds_the_cache_whatever_the_peak() {
        let (cache, class) = (Cache::new(1 << 20, 1 << 30), class_of(1 << 20));
        cache.lower_ceiling(2 << 20);
        for block in [(); 8].map(|()| cache.take(class)) {
            // SAFETY: the block was just taken.
            unsafe { cache.give_back(block, class) };
        }
        assert_eq!(cache.cached_bytes.load(Relaxed), 3 << 20);
        cache.release();
    }

    #[test]
    fn the_cache_stays_within_its_bounds() {
        for (slack, most) in [(1 << 20, 1 << 30), (1 << 30, 3 << 20)] {
            let cache = Cache::new(slack, most);
            let mut held = std::collections::VecDeque::new();
            for W32(random) in random_words(7, 2000) {
                let class = class_of((16 << 10) + random as usize % (4 << 20));
                held.push_back((cache.take(class), class));
                while held.len() > random as usize >> 29 {
                    let (block, class) = held.pop_front().unwrap();
                    // SAFETY: the block was taken with this class and is no longer held.
                    unsafe { cache.give_back(block, class) };
                }
                let [live, peak, cached] =
                    [&cache.live_bytes, &cache.peak_live_bytes, &cache.cached_bytes].map(|n| n.load(Relaxed));
                assert!(cached <= most && live + cached <= peak + peak / 4 + slack);
            }
            for (block, class) in held {
                // SAFETY: as above.
                unsafe { cache.give_back(block, class) };
            }
            cache.release();
            assert_eq!(cache.cached_bytes.load(Relaxed) + cache.live_bytes.load(Relaxed), 0);
        }
    }
}
