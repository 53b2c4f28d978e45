//! Gathers words from an iterator into a buffer of `u64`.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use bytemuck::Pod;

use crate::cpu::Cpu;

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
    // Wide words gain nothing from vectors, so their loop is compiled once.
    let written = if const { size_of::<W>() > size_of::<u64>() } {
        write(slots, items)
    } else {
        cpu.run(
            #[inline(always)]
            || write(slots, items),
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
