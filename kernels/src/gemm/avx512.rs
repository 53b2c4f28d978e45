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
use crate::{W64, W128, W192, W256, W320, Word};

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

/// The kernel for a word of `$digits` times 64 bits, with as many rows as leave its sums in registers.
macro_rules! wide_kernel {
    ($word:ty, $digits:literal, $limbs:literal, $rows:literal, $pairs:literal) => {
        impl Kernel<$limbs, $rows, LANES> for Avx512<$word> {
            type Word = $word;
            const PAIRS: usize = $pairs;

            /// The top limb may have 52 bits: what a sum of two carries past them is past the ring.
            #[inline(always)]
            fn split(word: $word) -> [u64; $limbs] {
                let mut limbs = from_fn(|index| limb(word, index, LIMB_BITS));
                limbs[$limbs - 1] = (word >> (($limbs - 1) * LIMB_BITS)).to_u128() as u64;
                limbs
            }

            #[inline(always)]
            fn tile(
                &self,
                left: &[Pair<$limbs, $rows>],
                right: &[Pair<$limbs, LANES>],
            ) -> [[$word; LANES]; $rows] {
                // SAFETY: `self` exists only if the processor has the AVX-512 level.
                unsafe { wide_tile::<$word, $digits, $limbs, $rows>(left, right) }
            }
        }
    };
}

wide_kernel!(W192, 3, 4, 2, 48);
wide_kernel!(W256, 4, 5, 2, 40);
wide_kernel!(W320, 5, 7, 1, 32);

#[target_feature(enable = "avx512f,avx512ifma")]
fn wide_tile<W: Word, const DIGITS: usize, const LIMBS: usize, const ROWS: usize>(
    left: &[Pair<LIMBS, ROWS>],
    right: &[Pair<LIMBS, LANES>],
) -> [[W; LANES]; ROWS] {
    const XOR_WITH_AND: i32 = 0x78;
    // Where the limbs leave one bit of the ring, the products of the next weight count modulo 2.
    let (zero, has_last_bit) = (_mm512_setzero_si512(), W::BITS > LIMBS as u32 * LIMB_BITS);
    let mut sums = [([zero; LIMBS], [zero; LIMBS], zero); ROWS];
    for ([a0, a1], [b0, b1]) in left.iter().zip(right) {
        for (row, (low, high, last_bit)) in sums.iter_mut().enumerate() {
            let q: [_; LIMBS] = from_fn(|j| add_to_lanes(a1[j][row], &b0[j]));
            // The compiler will not unroll a triangular loop, and the sums must stay in registers.
            macro_rules! for_each_limb_of_p {
                ($($i:literal)+) => {$(
                    if let (Some(a), Some(b)) = (a0.get($i), b1.get($i)) {
                        let p = add_to_lanes(a[row], b);
                        for (weight, &q) in ($i..).zip(&q) {
                            if weight < LIMBS {
                                low[weight] = _mm512_madd52lo_epu64(low[weight], p, q);
                            }
                            if weight + 1 < LIMBS {
                                high[weight] = _mm512_madd52hi_epu64(high[weight], p, q);
                            }
                            if weight == LIMBS && has_last_bit {
                                *last_bit = _mm512_ternarylogic_epi64::<XOR_WITH_AND>(*last_bit, p, q);
                            }
                        }
                    }
                )+};
            }
            const { assert!(LIMBS <= 7) };
            for_each_limb_of_p!(0 1 2 3 4 5 6);
        }
    }
    let mut tile = [[W::ZERO; LANES]; ROWS];
    for (words, (low, high, last_bit)) in tile.iter_mut().zip(sums) {
        let mut total = Wide([zero; DIGITS]);
        total.0[0] = low[0];
        for i in 1..LIMBS {
            // A high half weighs twice as much as the next low half.
            let sum = _mm512_add_epi64(low[i], _mm512_slli_epi64::<{ HALF_BITS - LIMB_BITS }>(high[i - 1]));
            total.add_shifted(sum, i as u32 * LIMB_BITS);
        }
        if has_last_bit {
            total.add_shifted(last_bit, W::BITS - 1);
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
