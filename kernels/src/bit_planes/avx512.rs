//! Transposes squares of bits with GFNI, which does eight 8-by-8 squares in one instruction.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;

use bytemuck::cast;

use super::{BLOCK, GROUP, Tile, by_tiles, digit};
use crate::Word;
use crate::cpu::{Cpu, CpuLevel};

/// Proof that the processor has the AVX-512 level.
pub(super) struct Gfni(());

impl Gfni {
    pub(super) fn new(cpu: Cpu) -> Option<Self> {
        (cpu.level() >= CpuLevel::Avx512).then_some(Self(()))
    }

    pub(super) fn bit_planes<W: Word>(&self, values: &[W], planes: usize) -> Vec<u64> {
        // SAFETY: `self` exists only if the processor has the AVX-512 level.
        unsafe { bit_planes(values, planes) }
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,gfni")]
fn bit_planes<W: Word>(values: &[W], planes: usize) -> Vec<u64> {
    // Indexed by byte of the digit and block; a vector holds a word of each of the byte's eight planes.
    let by_byte = &mut [[_mm512_setzero_si512(); GROUP]; 8];
    by_tiles(values, planes, |group, digit_index, planes, tile: &mut Tile<GROUP>| {
        let bytes = planes.div_ceil(8);
        for (index, block) in group.chunks(BLOCK).enumerate() {
            let rows = transpose_lanes(load(block, digit_index).map(|octet| bits_by_plane(octet)));
            for (byte, row) in by_byte.iter_mut().zip(rows).take(bytes) {
                byte[index] = _mm512_permutexvar_epi8(cast(const { byte_transposition(0) }), row);
            }
        }
        for (rows, &byte) in tile.as_chunks_mut::<8>().0.iter_mut().zip(&*by_byte).take(bytes) {
            *rows = cast(transpose_lanes(byte));
        }
    })
}

/// One digit of each value of a block, padded with zeros.
#[inline]
#[target_feature(enable = "avx512f")]
fn load<W: Word>(block: &[W], digit_index: usize) -> [__m512i; 8] {
    if block.len() == BLOCK && size_of::<W>() == 8 {
        return bytemuck::pod_read_unaligned(bytemuck::cast_slice(block));
    }
    if block.len() == BLOCK && size_of::<W>() == 16 {
        let halves: &[[[u64; 8]; 2]] = bytemuck::cast_slice(block);
        let wanted = cast::<[u64; 8], _>(from_fn(|lane| (2 * lane + digit_index) as u64));
        return from_fn(|i| _mm512_permutex2var_epi64(cast(halves[i][0]), wanted, cast(halves[i][1])));
    }
    if block.len() == BLOCK && size_of::<W>() == 32 {
        let quarters: &[[[u64; 8]; 4]] = bytemuck::cast_slice(block);
        let wanted = cast::<[u64; 8], _>(from_fn(|lane| (4 * lane + digit_index) as u64));
        let four = |low: [u64; 8], high: [u64; 8]| _mm512_permutex2var_epi64(cast(low), wanted, cast(high));
        return from_fn(|i| {
            let [a, b, c, d] = quarters[i];
            _mm512_mask_blend_epi64(0xf0, four(a, b), four(c, d))
        });
    }
    let mut digits = [0; BLOCK];
    for (slot, &value) in digits.iter_mut().zip(block) {
        *slot = digit(value, digit_index);
    }
    cast(digits)
}

/// From eight digits to 64 bytes, of which byte `p` holds bit `p` of each digit.
#[inline]
#[target_feature(enable = "avx512f,avx512vbmi,gfni")]
fn bits_by_plane(digits: __m512i) -> __m512i {
    // GFNI reads the rows of its matrix from the last byte to the first.
    let squares = _mm512_permutexvar_epi8(cast(const { byte_transposition(7) }), digits);
    let unit_vectors = _mm512_set1_epi64(0x8040_2010_0804_0201_u64 as i64);
    _mm512_gf2p8affine_epi64_epi8::<0>(unit_vectors, squares)
}

/// The permutation that transposes 8 by 8 bytes, with the source lane exclusive-ored by `flip`.
const fn byte_transposition(flip: usize) -> [u8; 64] {
    let mut sources = [0; 64];
    let mut index = 0;
    while index < 64 {
        sources[index] = (((index % 8) ^ flip) * 8 + index / 8) as u8;
        index += 1;
    }
    sources
}

/// Transposes 8 by 8 lanes. Interleaving rows `i` and `i + 4` rotates the six bits of a position by one.
#[inline]
#[target_feature(enable = "avx512f")]
fn transpose_lanes(mut rows: [__m512i; 8]) -> [__m512i; 8] {
    let interleavings: [__m512i; 2] = cast([0_u64, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]);
    for _ in 0..3 {
        let before = rows;
        for (i, row) in rows.iter_mut().enumerate() {
            *row = _mm512_permutex2var_epi64(before[i / 2], interleavings[i % 2], before[i / 2 + 4]);
        }
    }
    rows
}
