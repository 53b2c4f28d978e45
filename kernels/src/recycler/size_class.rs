//! The sizes that large blocks are rounded up to.

use std::alloc::Layout;

const SMALLEST: usize = 16 << 10;
const LARGEST: usize = 1 << (usize::BITS - 2);
/// Eight classes to each doubling waste at most an eighth of a block.
const STEPS: usize = 8;
pub(super) const CACHE_LINE: usize = 64;
pub(super) const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SizeClass(usize);

impl SizeClass {
    pub(super) const COUNT: usize = Self::count_up_to(LARGEST);

    /// `bytes` is a power of two.
    pub(super) const fn count_up_to(bytes: usize) -> usize {
        (bytes / SMALLEST).ilog2() as usize * STEPS + 1
    }

    /// The smallest class that holds `layout`, unless that is left to the system.
    #[inline]
    pub(super) fn of(layout: Layout) -> Option<Self> {
        let size = layout.size();
        if !(SMALLEST..=LARGEST).contains(&size) || layout.align() > CACHE_LINE {
            return None;
        }
        let doublings = (size / SMALLEST).ilog2() as usize;
        let base = SMALLEST << doublings;
        Some(Self(doublings * STEPS + (size - base).div_ceil(base / STEPS)))
    }

    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }

    pub(super) fn index(self) -> usize {
        self.0
    }

    pub(super) fn bytes(self) -> usize {
        (SMALLEST / STEPS * (STEPS + self.0 % STEPS)) << (self.0 / STEPS)
    }

    pub(super) fn layout(self) -> Layout {
        // SAFETY: the alignment is a power of two, and no class is near `isize::MAX`.
        unsafe { Layout::from_size_align_unchecked(self.bytes(), CACHE_LINE) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn class_of(size: usize) -> Option<SizeClass> {
        SizeClass::of(Layout::from_size_align(size, 8).unwrap())
    }

    #[test]
    fn each_size_goes_to_the_smallest_class_that_holds_it() {
        assert_eq!(class_of(SMALLEST - 1), None);
        for class in SizeClass::all() {
            assert_eq!(class_of(class.bytes()), Some(class));
            assert_eq!(class_of(class.bytes() + 1), SizeClass::all().nth(class.index() + 1));
        }
    }
}
