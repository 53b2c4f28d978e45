//! Gathers words from an iterator into a buffer of `u64`.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use bytemuck::Pod;

use crate::cpu::{Cpu, with_portable};

/// The items, packed into `u64`s, with the last one padded by zeros. The loop runs [`tuned`](crate::tuned).
///
/// At most `items.len()` items are taken. If fewer come, the buffer is shorter.
#[inline]
pub fn collect<W: Pod>(items: impl ExactSizeIterator<Item = W>) -> Vec<u64> {
    collect_on(Cpu::chosen(), items)
}

#[inline(always)]
fn collect_on<W: Pod>(cpu: Cpu, items: impl ExactSizeIterator<Item = W>) -> Vec<u64> {
    const { assert!(align_of::<W>() <= align_of::<u64>()) };
    let promised = items.len();
    let mut buffer = reserve(promised, size_of::<W>());
    // SAFETY: the buffer has room for `promised` items, is aligned for them, and is not otherwise borrowed.
    let slots = unsafe { std::slice::from_raw_parts_mut(buffer.as_mut_ptr().cast(), promised) };
    // The wider the word, the fewer levels gain from vectors, and so the fewer copies of its loop are compiled.
    let written = if const { size_of::<W>() <= 8 } {
        cpu.run_into(
            slots,
            #[inline(always)]
            |slots| write(slots, items),
        )
    } else if const { size_of::<W>() <= 16 } {
        cpu.run_widest_into(
            slots,
            #[inline(always)]
            |slots| write(slots, items),
        )
    } else {
        with_portable(
            slots,
            #[inline(always)]
            |slots| write(slots, items),
        )
    };
    let bytes = written * size_of::<W>();
    let padding = bytes.next_multiple_of(8) - bytes;
    // SAFETY: `written <= promised`, so the padding lies within the capacity. `W` has no uninitialised
    // bytes, so with the padding every byte of the new length has been written.
    unsafe {
        buffer.as_mut_ptr().cast::<u8>().add(bytes).write_bytes(0, padding);
        buffer.set_len(bytes.div_ceil(8));
    }
    buffer
}

/// Not generic and not inlined, to keep the many call sites small.
#[inline(never)]
fn reserve(items: usize, item_bytes: usize) -> Vec<u64> {
    Vec::with_capacity(items.checked_mul(item_bytes).expect("capacity overflow").div_ceil(8))
}

#[inline(always)]
fn write<W>(slots: &mut [MaybeUninit<W>], items: impl Iterator<Item = W>) -> usize {
    let mut written = 0;
    for (slot, item) in slots.iter_mut().zip(items) {
        slot.write(item);
        written += 1;
    }
    written
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_words;
    use crate::{W16, W32, W64, W128, W192, Word};

    /// Claims a length whatever it holds.
    struct Liar<I>(I, usize);

    impl<I: Iterator> Iterator for Liar<I> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            self.0.next()
        }
    }

    impl<I: Iterator> ExactSizeIterator for Liar<I> {
        fn len(&self) -> usize {
            self.1
        }
    }

    fn packed<W: Word>(items: &[W]) -> Vec<u64> {
        bytemuck::pod_collect_to_vec(items)
    }

    fn check_ring<W: Word>() {
        for cpu in Cpu::all_supported() {
            for len in [0, 1, 3, 4, 5, 131, 1000] {
                let (a, b) = (random_words::<W>(1, len), random_words::<W>(2, len));
                let products = || a.iter().zip(&b).map(|(&a, &b)| a * b);
                assert_eq!(collect_on(cpu, products()), packed(&products().collect::<Vec<_>>()));
                for claimed in [len / 2, len + 9] {
                    assert_eq!(
                        collect_on(cpu, Liar(a.iter().copied(), claimed)),
                        packed(&a[..claimed.min(len)])
                    );
                }
            }
        }
    }

    #[test]
    fn items_are_packed_and_padded_even_if_the_length_is_a_lie() {
        check_ring::<W16>();
        check_ring::<W32>();
        check_ring::<W64>();
        check_ring::<W128>();
        check_ring::<W192>();
    }

    #[test]
    #[should_panic(expected = "capacity overflow")]
    fn a_length_that_overflows_is_refused() {
        collect(Liar(std::iter::repeat(W128::ONE), usize::MAX / 16 + 2));
    }
}
