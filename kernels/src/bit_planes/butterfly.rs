//! Transposes squares of bits with shifts and masks. The squares lie side by side, so the loops vectorise.

use super::{BLOCK, Tile, digit};
use crate::Word;

#[inline(always)]
pub(super) fn transpose<W: Word, const BLOCKS: usize>(
    group: &[W],
    digit_index: usize,
    planes: usize,
    tile: &mut Tile<BLOCKS>,
) {
    if group.len() == BLOCKS * BLOCK {
        for (position, row) in tile.iter_mut().enumerate() {
            for (block, word) in row.iter_mut().enumerate() {
                *word = digit(group[block * BLOCK + position], digit_index);
            }
        }
    } else {
        *tile = [[0; BLOCKS]; 64];
        for (index, &value) in group.iter().enumerate() {
            tile[index % BLOCK][index / BLOCK] = digit(value, digit_index);
        }
    }
    swap_corners::<32, BLOCKS>(tile, planes);
    swap_corners::<16, BLOCKS>(tile, planes);
    swap_corners::<8, BLOCKS>(tile, planes);
    swap_corners::<4, BLOCKS>(tile, planes);
    swap_corners::<2, BLOCKS>(tile, planes);
    swap_corners::<1, BLOCKS>(tile, planes);
}

/// Swaps the off-diagonal quarters of every square of side `2 * SIDE` that holds a wanted plane.
#[inline(always)]
fn swap_corners<const SIDE: usize, const BLOCKS: usize>(tile: &mut Tile<BLOCKS>, planes: usize) {
    let low_halves = u64::MAX / ((1 << SIDE) + 1);
    for rows in tile.chunks_exact_mut(2 * SIDE).take(planes.div_ceil(2 * SIDE)) {
        let (upper, lower) = rows.split_at_mut(SIDE);
        for (upper, lower) in upper.as_flattened_mut().iter_mut().zip(lower.as_flattened_mut()) {
            let difference = ((*upper >> SIDE) ^ *lower) & low_halves;
            *upper ^= difference << SIDE;
            *lower ^= difference;
        }
    }
}
