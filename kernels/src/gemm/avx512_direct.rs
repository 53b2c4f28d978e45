//! Thin products of wide words with IFMA, splitting the words into 52-bit limbs as they are loaded.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;
use std::marker::PhantomData;

use bytemuck::{cast, cast_slice};

use super::avx512::{HALF_BITS, LANES, Wide};
use super::{Matrix, direct};
use crate::Word;
use crate::cpu::{Cpu, CpuLevel};

/// Products summed before the carries are resolved. Each adds at most 13 halves to a sum of limbs.
const MOST_PRODUCTS: usize = 256;
/// Rows read side by side: enough to pay for resolving the carries, few enough for the prefetcher.
const STREAMS: usize = 8;

/// Calls a function with the numbers of 64-bit digits and 52-bit limbs in `W`.
macro_rules! in_limbs {
    ($function:ident $arguments:tt) => {
        match const { W::BITS } {
            128 => $function::<W, 2, 3> $arguments,
            192 => $function::<W, 3, 4> $arguments,
            256 => $function::<W, 4, 5> $arguments,
            _ => $function::<W, 5, 7> $arguments,
        }
    };
}

/// Proof that the processor has the AVX-512 level and that `W` has 128 to 320 bits.
pub(super) struct Ifma<W>(PhantomData<W>);

impl<W: Word> Ifma<W> {
    pub(super) fn new(cpu: Cpu) -> Option<Self> {
        (matches!(W::BITS, 128..=320) && cpu.level() >= CpuLevel::Avx512).then_some(Self(PhantomData))
    }

    pub(super) fn dot(&self, left: &[W], right: &[W]) -> W {
        // SAFETY: `self` exists only if the processor has the AVX-512 level.
        unsafe { in_limbs!(dot(left, right)) }
    }

    /// Adds `left * right` to as many columns of `out` as fill whole vectors, and returns their number.
    /// The rows of `right` are contiguous.
    pub(super) fn sum_scaled_rows(&self, left: Matrix<W>, right: Matrix<W>, out: &mut [W]) -> usize {
        // SAFETY: `self` exists only if the processor has the AVX-512 level.
        unsafe { in_limbs!(sum_scaled_rows(left, right, out)) };
        right.columns / LANES * LANES
    }
}

#[target_feature(enable = "avx512f,avx512ifma,bmi2")]
fn dot<W: Word, const DIGITS: usize, const LIMBS: usize>(left: &[W], right: &[W]) -> W {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks(), right.as_chunks());
    let mut total = direct::dot(left_rest, right_rest);
    for (left, right) in left.chunks(MOST_PRODUCTS).zip(right.chunks(MOST_PRODUCTS)) {
        let mut sums = Sums::<LIMBS>::new();
        for (a, b) in left.iter().zip(right) {
            sums.add_product(load::<W, DIGITS, LIMBS>(a), load::<W, DIGITS, LIMBS>(b));
        }
        for word in sums.words::<W, DIGITS>() {
            total += word;
        }
    }
    total
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn sum_scaled_rows<W: Word, const DIGITS: usize, const LIMBS: usize>(
    left: Matrix<W>,
    right: Matrix<W>,
    out: &mut [W],
) {
    for (i, out_row) in out.chunks_exact_mut(right.columns).enumerate() {
        for first in (0..left.columns).step_by(STREAMS) {
            let count = STREAMS.min(left.columns - first);
            let mut terms = [([_mm512_setzero_si512(); LIMBS], &[][..]); STREAMS];
            for (term, k) in terms.iter_mut().zip(first..first + count) {
                let row = &right.data[k * right.row_stride..][..right.columns];
                *term = (load::<W, DIGITS, LIMBS>(&[left.at(i, k); LANES]), row.as_chunks().0);
            }
            for (j, totals) in out_row.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
                let mut sums = Sums::<LIMBS>::new();
                for (scale, row) in &terms[..count] {
                    sums.add_product(*scale, load::<W, DIGITS, LIMBS>(&row[j]));
                }
                for (total, word) in totals.iter_mut().zip(sums.words::<W, DIGITS>()) {
                    *total += word;
                }
            }
        }
    }
}

/// The limbs of eight words. IFMA ignores the bits above the 52nd, so they are not cleared.
#[inline]
#[target_feature(enable = "avx512f")]
fn load<W: Word, const DIGITS: usize, const LIMBS: usize>(words: &[W; LANES]) -> [__m512i; LIMBS] {
    let stored: &[[u64; LANES]] = cast_slice(words);
    let mut digits = [_mm512_setzero_si512(); DIGITS];
    for (index, digit) in digits.iter_mut().enumerate() {
        let sources = cast::<[u64; LANES], _>(from_fn(|lane| (lane * DIGITS + index) as u64));
        *digit = _mm512_permutex2var_epi64(cast(stored[0]), sources, cast(stored[1]));
        for (vector, &later) in stored.iter().enumerate().skip(2) {
            let is_reached = _mm512_cmpge_epu64_mask(sources, _mm512_set1_epi64((vector * LANES) as i64));
            *digit = _mm512_mask_permutexvar_epi64(*digit, is_reached, sources, cast(later));
        }
    }
    let mut limbs = [digits[0]; LIMBS];
    for (index, limb) in limbs.iter_mut().enumerate().skip(1) {
        let start = index * HALF_BITS as usize;
        let (digit, bits) = (start / 64, start as i64 % 64);
        *limb = _mm512_srlv_epi64(digits[digit], _mm512_set1_epi64(bits));
        if let Some(&next) = digits.get(digit + 1) {
            *limb = _mm512_or_si512(*limb, _mm512_sllv_epi64(next, _mm512_set1_epi64(64 - bits)));
        }
    }
    limbs
}

/// Sums of the halves of limb products, by weight. Keeping the halves apart shortens the dependency chains.
struct Sums<const LIMBS: usize> {
    low: [__m512i; LIMBS],
    high: [__m512i; LIMBS],
}

impl<const LIMBS: usize> Sums<LIMBS> {
    #[inline(always)]
    fn new() -> Self {
        Self { low: bytemuck::Zeroable::zeroed(), high: bytemuck::Zeroable::zeroed() }
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512ifma")]
    fn add_product(&mut self, left: [__m512i; LIMBS], right: [__m512i; LIMBS]) {
        for (i, &a) in left.iter().enumerate() {
            for (j, &b) in right.iter().enumerate() {
                if let Some(sum) = self.low.get_mut(i + j) {
                    *sum = _mm512_madd52lo_epu64(*sum, a, b);
                }
                if let Some(sum) = self.high.get_mut(i + j + 1) {
                    *sum = _mm512_madd52hi_epu64(*sum, a, b);
                }
            }
        }
    }

    #[inline]
    #[target_feature(enable = "avx512f")]
    fn words<W: Word, const DIGITS: usize>(&self) -> [W; LANES] {
        let mut total = Wide([_mm512_setzero_si512(); DIGITS]);
        for index in 0..LIMBS {
            total.add_shifted(_mm512_add_epi64(self.low[index], self.high[index]), index as u32 * HALF_BITS);
        }
        total.words()
    }
}
