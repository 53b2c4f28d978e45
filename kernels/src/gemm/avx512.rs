//! Tile kernels for AVX-512.
//!
//! IFMA multiplies the low 52 bits of two lanes and adds the low or the high 52 bits of the product to a
//! third. Limbs have 51 bits, so that the sum of two still fits, and a lane can take 4096 such additions.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;
use std::marker::PhantomData;

use bytemuck::cast;

use super::blocked::{Kernel, Pair, limb};
use crate::cpu::{Cpu, CpuLevel};
use crate::{W64, W128, W192, Word};

pub(super) const LANES: usize = 8;
const LIMB_BITS: u32 = 51;
/// Where IFMA cuts a product in two.
pub(super) const HALF_BITS: u32 = 52;
/// The bits of a 128-bit word above its two full limbs.
const TOP_BITS: u32 = 128 - 2 * LIMB_BITS;

/// The kernel for the ring `W`.
pub(super) struct Avx512<W>(PhantomData<W>);

impl<W> Avx512<W> {
    pub(super) fn new(cpu: Cpu) -> Option<Self> {
        (cpu.level() >= CpuLevel::Avx512).then_some(Self(PhantomData))
    }
}

impl Kernel<1, 8, 16> for Avx512<W64> {
    type Word = W64;
    const PAIRS: usize = 96;

    #[inline(always)]
    fn split(word: W64) -> [u64; 1] {
        [word.0]
    }

    #[inline(always)]
    fn tile(&self, left: &[Pair<1, 8>], right: &[Pair<1, 16>]) -> [[W64; 16]; 8] {
        // SAFETY: `self` exists only if the processor has the AVX-512 level.
        unsafe { tile_64(left, right) }
    }
}

#[target_feature(enable = "avx512f,avx512dq")]
fn tile_64(left: &[Pair<1, 8>], right: &[Pair<1, 16>]) -> [[W64; 16]; 8] {
    let mut sums = [[_mm512_setzero_si512(); 2]; 8];
    for ([[a0], [a1]], [[b0], [b1]]) in left.iter().zip(right) {
        let (b0, b1) = (b0.as_chunks().0, b1.as_chunks().0);
        for (row, sums) in sums.iter_mut().enumerate() {
            for (half, sum) in sums.iter_mut().enumerate() {
                let (p, q) = (add_to_lanes(a0[row], &b1[half]), add_to_lanes(a1[row], &b0[half]));
                *sum = _mm512_add_epi64(*sum, _mm512_mullo_epi64(p, q));
            }
        }
    }
    cast(sums)
}

impl Kernel<3, 3, LANES> for Avx512<W128> {
    type Word = W128;
    const PAIRS: usize = 64;

    /// The third limb is `x0 + 2^26 x2`; [`tile_128`] says why.
    #[inline(always)]
    fn split(word: W128) -> [u64; 3] {
        let [x0, x1, x2] = from_fn(|index| limb(word, index, LIMB_BITS));
        [x0, x1, x0 + (x2 << TOP_BITS)]
    }

    #[inline(always)]
    fn tile(&self, left: &[Pair<3, 3>], right: &[Pair<3, LANES>]) -> [[W128; LANES]; 3] {
        // SAFETY: `self` exists only if the processor has the AVX-512 level.
        unsafe { tile_128(left, right) }
    }
}

/// Only 26 bits of `p0 q2 + p2 q0` matter, and one multiplication gives them:
/// `(p0 + 2^26 p2)(q0 + 2^26 q2) = p0 q0 + 2^26 (p0 q2 + p2 q0)` modulo `2^52`, where `p0 q0` is known.
#[target_feature(enable = "avx512f,avx512ifma")]
fn tile_128(left: &[Pair<3, 3>], right: &[Pair<3, LANES>]) -> [[W128; LANES]; 3] {
    let mut sums = [[_mm512_setzero_si512(); 6]; 3];
    for ([a0, a1], [b0, b1]) in left.iter().zip(right) {
        for (row, [low0, high0, low1, high1, low2, folded]) in sums.iter_mut().enumerate() {
            let [p0, p1, p_folded] = from_fn(|i| add_to_lanes(a0[i][row], &b1[i]));
            let [q0, q1, q_folded] = from_fn(|i| add_to_lanes(a1[i][row], &b0[i]));
            *low0 = _mm512_madd52lo_epu64(*low0, p0, q0);
            *high0 = _mm512_madd52hi_epu64(*high0, p0, q0);
            *low1 = _mm512_madd52lo_epu64(_mm512_madd52lo_epu64(*low1, p0, q1), p1, q0);
            *high1 = _mm512_madd52hi_epu64(_mm512_madd52hi_epu64(*high1, p0, q1), p1, q0);
            *low2 = _mm512_madd52lo_epu64(*low2, p1, q1);
            *folded = _mm512_madd52lo_epu64(*folded, p_folded, q_folded);
        }
    }
    let mut tile = [[W128::ZERO; LANES]; 3];
    for (words, [low0, high0, low1, high1, low2, folded]) in tile.iter_mut().zip(sums) {
        let mut total = Wide([low0, _mm512_setzero_si512()]);
        total.add_shifted(high0, HALF_BITS);
        total.add_shifted(low1, LIMB_BITS);
        total.add_shifted(high1, LIMB_BITS + HALF_BITS);
        total.add_shifted(low2, 2 * LIMB_BITS);
        total.add_shifted(_mm512_sub_epi64(folded, low0), 2 * LIMB_BITS - TOP_BITS);
        *words = total.words();
    }
    tile
}

impl Kernel<4, 2, LANES> for Avx512<W192> {
    type Word = W192;
    const PAIRS: usize = 48;

    #[inline(always)]
    fn split(word: W192) -> [u64; 4] {
        from_fn(|index| limb(word, index, LIMB_BITS))
    }

    #[inline(always)]
    fn tile(&self, left: &[Pair<4, 2>], right: &[Pair<4, LANES>]) -> [[W192; LANES]; 2] {
        // SAFETY: `self` exists only if the processor has the AVX-512 level.
        unsafe { tile_192(left, right) }
    }
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn tile_192(left: &[Pair<4, 2>], right: &[Pair<4, LANES>]) -> [[W192; LANES]; 2] {
    let zero = _mm512_setzero_si512();
    let mut sums = [([zero; 4], [zero; 3]); 2];
    for ([a0, a1], [b0, b1]) in left.iter().zip(right) {
        for (row, (low, high)) in sums.iter_mut().enumerate() {
            let p: [_; 4] = from_fn(|i| add_to_lanes(a0[i][row], &b1[i]));
            let q: [_; 4] = from_fn(|i| add_to_lanes(a1[i][row], &b0[i]));
            for (i, &p) in p.iter().enumerate() {
                for (j, &q) in q.iter().enumerate() {
                    if let Some(sum) = low.get_mut(i + j) {
                        *sum = _mm512_madd52lo_epu64(*sum, p, q);
                    }
                    if let Some(sum) = high.get_mut(i + j) {
                        *sum = _mm512_madd52hi_epu64(*sum, p, q);
                    }
                }
            }
        }
    }
    let mut tile = [[W192::ZERO; LANES]; 2];
    for (words, (low, high)) in tile.iter_mut().zip(sums) {
        let mut total = Wide([low[0], zero, zero]);
        for i in 0..3 {
            // A high half weighs twice as much as the next low half.
            let sum = _mm512_add_epi64(low[i + 1], _mm512_slli_epi64::<{ HALF_BITS - LIMB_BITS }>(high[i]));
            total.add_shifted(sum, (i as u32 + 1) * LIMB_BITS);
        }
        *words = total.words();
    }
    tile
}

#[inline]
#[target_feature(enable = "avx512f")]
fn add_to_lanes(scalar: u64, lanes: &[u64; LANES]) -> __m512i {
    _mm512_add_epi64(_mm512_set1_epi64(scalar as i64), cast(*lanes))
}

/// A wide word in each lane, as 64-bit digits from the lowest.
pub(super) struct Wide<const DIGITS: usize>(pub(super) [__m512i; DIGITS]);

impl<const DIGITS: usize> Wide<DIGITS> {
    /// Adds `value << shift`. A carry moves up one digit only, so terms must come roughly from the lowest.
    #[inline]
    #[target_feature(enable = "avx512f")]
    pub(super) fn add_shifted(&mut self, value: __m512i, shift: u32) {
        let (digit, bits) = (shift as usize / 64, i64::from(shift % 64));
        let low = _mm512_sllv_epi64(value, _mm512_set1_epi64(bits));
        self.0[digit] = _mm512_add_epi64(self.0[digit], low);
        let carry = _mm512_cmplt_epu64_mask(self.0[digit], low);
        if let Some(next) = self.0.get_mut(digit + 1) {
            let sum = _mm512_add_epi64(*next, _mm512_srlv_epi64(value, _mm512_set1_epi64(64 - bits)));
            *next = _mm512_mask_add_epi64(sum, carry, sum, _mm512_set1_epi64(1));
        }
    }

    #[inline(always)]
    pub(super) fn words<W: Word>(&self) -> [W; LANES] {
        let digits: [[u64; LANES]; DIGITS] = cast(self.0);
        from_fn(|lane| cast::<[u64; DIGITS], W>(from_fn(|digit| digits[digit][lane])))
    }
}
