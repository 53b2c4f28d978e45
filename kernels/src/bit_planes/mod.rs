//! Bit-slicing: from values to planes that hold one bit of each.
//!
//! One 64-bit digit of a block of 64 values is a square of bits, and its transpose is a word of 64 planes.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod butterfly;

use crate::Word;
use crate::cpu::Cpu;

/// The values in a block: the bits in a word of a plane.
const BLOCK: usize = 64;
/// The blocks transposed together, so that each plane is written a cache line at a time.
const GROUP: usize = 8;
/// Up to this many values, moving single bits beats a transposition.
const FEW: usize = 4;

/// For each of 64 planes, its words for `BLOCKS` consecutive blocks.
type Tile<const BLOCKS: usize> = [[u64; BLOCKS]; 64];

/// The low `planes` bits of every value, one plane after another.
///
/// A plane has `values.len().div_ceil(64)` words. Bit `i % 64` of word `i / 64` of plane `p` is bit `p` of
/// `values[i]`, and the bits beyond the last value are zero.
///
/// # Panics
///
/// If `planes` exceeds the width of `W`.
pub fn bit_planes<W: Word>(values: &[W], planes: usize) -> Vec<u64> {
    bit_planes_on(Cpu::chosen(), values, planes)
}

#[allow(clippy::redundant_closure, reason = "a function passed by name is not always inlined")]
fn bit_planes_on<W: Word>(cpu: Cpu, values: &[W], planes: usize) -> Vec<u64> {
    assert!(planes <= W::BITS as usize, "more planes than bits");
    if values.len() <= FEW {
        return few_values(values, planes);
    }
    if values.len() <= BLOCK {
        return by_tiles::<W, 1>(values, planes, butterfly::transpose);
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(gfni) = avx512::Gfni::new(cpu) {
        return gfni.bit_planes(values, planes);
    }
    cpu.run(
        #[inline(always)]
        || {
            by_tiles::<W, GROUP>(
                values,
                planes,
                #[inline(always)]
                |group, digit, planes, tile| butterfly::transpose(group, digit, planes, tile),
            )
        },
    )
}

fn few_values<W: Word>(values: &[W], planes: usize) -> Vec<u64> {
    let mut out = vec![0; planes * values.len().div_ceil(BLOCK)];
    for (position, &value) in values.iter().enumerate() {
        for (index, words) in out.chunks_mut(64).enumerate() {
            let mut bits = digit(value, index);
            for word in words {
                *word |= (bits & 1) << position;
                bits >>= 1;
            }
        }
    }
    out
}

/// `transpose(group, digit, planes, tile)` must fill the first `planes` rows of the tile.
#[inline(always)]
fn by_tiles<W: Word, const BLOCKS: usize>(
    values: &[W],
    planes: usize,
    mut transpose: impl FnMut(&[W], usize, usize, &mut Tile<BLOCKS>),
) -> Vec<u64> {
    let plane_words = values.len().div_ceil(BLOCK);
    let mut out = vec![0; planes * plane_words];
    let mut tile = [[0; BLOCKS]; 64];
    for (group_index, group) in values.chunks(BLOCKS * BLOCK).enumerate() {
        let blocks = group.len().div_ceil(BLOCK);
        for digit in 0..planes.div_ceil(64) {
            let digit_planes = (planes - 64 * digit).min(64);
            transpose(group, digit, digit_planes, &mut tile);
            for (plane, words) in tile[..digit_planes].iter().enumerate() {
                let target = &mut out[(64 * digit + plane) * plane_words + group_index * BLOCKS..];
                // A copy of constant length needs no call.
                match blocks {
                    1 => target[0] = words[0],
                    _ if blocks == BLOCKS => target[..BLOCKS].copy_from_slice(words),
                    _ => target[..blocks].copy_from_slice(&words[..blocks]),
                }
            }
        }
    }
    out
}

/// The 64-bit digit of `value` at `index`.
#[inline(always)]
fn digit<W: Word>(value: W, index: usize) -> u64 {
    match index {
        _ if W::BITS > 128 => bytemuck::cast_slice(std::slice::from_ref(&value))[index],
        0 => value.to_u128() as u64,
        _ => (value.to_u128() >> 64) as u64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random_words;
    use crate::{W16, W32, W64, W128, W192, W256};

    fn check_ring<W: Word>() {
        for len in [0, 1, 4, 5, 63, 64, 65, 128, 129, 511, 512, 513, 1100] {
            let values = random_words::<W>(len as u64, len);
            let plane_words = len.div_ceil(64);
            let widest = W::BITS as usize;
            let mut expected = vec![0; widest * plane_words];
            for (i, value) in values.iter().enumerate() {
                for plane in 0..widest {
                    expected[plane * plane_words + i / 64] |=
                        ((*value >> plane as u32).to_u128() as u64 & 1) << (i % 64);
                }
            }
            for planes in
                [0, 1, 7, 16, 17, 32, 33, 48, 64, 65, 96, 127, 128, 192, 256].map(|planes| widest.min(planes))
            {
                for cpu in Cpu::all_supported() {
                    let sliced = bit_planes_on(cpu, &values, planes);
                    assert!(
                        sliced == expected[..planes * plane_words],
                        "{cpu:?}, {len} values, {planes} planes"
                    );
                }
            }
        }
    }

    #[test]
    fn every_level_matches_moving_single_bits() {
        check_ring::<W16>();
        check_ring::<W32>();
        check_ring::<W64>();
        check_ring::<W128>();
        check_ring::<W192>();
        check_ring::<W256>();
    }

    #[test]
    #[should_panic(expected = "more planes than bits")]
    fn too_many_planes_are_refused() {
        bit_planes(&[W64::ONE], 65);
    }
}
