//! Tile kernels for AVX2, whose widest multiplication is 32 by 32 bits.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;
use std::marker::PhantomData;

use bytemuck::cast;

use super::blocked::{Kernel, Pair, limb};
use crate::cpu::{Cpu, CpuLevel};
use crate::{W64, Word};

const LANES: usize = 4;
const NATIVE_ROWS: usize = 4;

/// The kernel for 64-bit words, one to a lane.
pub(super) struct Native(());

impl Native {
    pub(super) fn new(cpu: Cpu) -> Option<Self> {
        (cpu.level() >= CpuLevel::Avx2).then_some(Self(()))
    }
}

impl Kernel<1, NATIVE_ROWS, LANES> for Native {
    type Word = W64;
    const PAIRS: usize = 256;

    #[inline(always)]
    fn split(word: W64) -> [u64; 1] {
        [word.0]
    }

    #[inline(always)]
    fn tile(&self, left: &[Pair<1, NATIVE_ROWS>], right: &[Pair<1, LANES>]) -> [[W64; LANES]; NATIVE_ROWS] {
        // SAFETY: `self` exists only if the processor has AVX2.
        unsafe { native_tile(left, right) }
    }
}

/// `p q = p_low q_low + 2^32 (p_low q_high + p_high q_low)`, and one instruction gives both cross terms.
#[target_feature(enable = "avx2")]
fn native_tile(left: &[Pair<1, NATIVE_ROWS>], right: &[Pair<1, LANES>]) -> [[W64; LANES]; NATIVE_ROWS] {
    const SWAP_HALVES: i32 = 0b10_11_00_01;
    let mut sums = [[_mm256_setzero_si256(); 2]; NATIVE_ROWS];
    for ([[a0], [a1]], [[b0], [b1]]) in left.iter().zip(right) {
        for (row, [low, cross]) in sums.iter_mut().enumerate() {
            let (p, q) = (add_to_lanes(a0[row], b1), add_to_lanes(a1[row], b0));
            *low = _mm256_add_epi64(*low, _mm256_mul_epu32(p, q));
            *cross = _mm256_add_epi32(*cross, _mm256_mullo_epi32(p, _mm256_shuffle_epi32::<SWAP_HALVES>(q)));
        }
    }
    sums.map(|[low, cross]| {
        let cross = _mm256_add_epi32(cross, _mm256_srli_epi64::<32>(cross));
        cast(_mm256_add_epi64(low, _mm256_slli_epi64::<32>(cross)))
    })
}

/// The kernel for wide words, as `LIMBS` limbs of at most 26 bits.
pub(super) struct Limbs<W, const LIMBS: usize>(PhantomData<W>);

impl<W: Word, const LIMBS: usize> Limbs<W, LIMBS> {
    const LIMB_BITS: u32 = W::BITS.div_ceil(LIMBS as u32);

    pub(super) fn new(cpu: Cpu) -> Option<Self> {
        (cpu.level() >= CpuLevel::Avx2).then_some(Self(PhantomData))
    }

    #[target_feature(enable = "avx2")]
    fn limb_tile(left: &[Pair<LIMBS, 1>], right: &[Pair<LIMBS, LANES>]) -> [W; LANES] {
        // Each pair adds to a sum at most `LIMBS` products of two limbs that have grown by a bit.
        const { assert!((Self::PAIRS * LIMBS) as u128 <= 1 << (64 - 2 * (Self::LIMB_BITS + 1))) };
        let mut sums = [_mm256_setzero_si256(); LIMBS];
        for ([a0, a1], [b0, b1]) in left.iter().zip(right) {
            let p: [__m256i; LIMBS] = from_fn(|i| add_halves_to_lanes(a0[i][0], &b1[i]));
            // The compiler will not unroll a triangular loop, and the sums must stay in registers.
            macro_rules! for_each_limb_of_q {
                ($($j:literal)+) => {$(
                    if let (Some([a]), Some(b)) = (a1.get($j), b0.get($j)) {
                        let (q, sums) = (add_halves_to_lanes(*a, b), &mut sums[$j..]);
                        for i in 0..sums.len() {
                            sums[i] = _mm256_add_epi64(sums[i], multiply_halves(p[i], q));
                        }
                    }
                )+};
            }
            const { assert!(LIMBS <= 8) };
            for_each_limb_of_q!(0 1 2 3 4 5 6 7);
        }
        let sums = sums.map(cast::<_, [u64; LANES]>);
        from_fn(|lane| {
            let horner =
                |high: W, sum: &[u64; LANES]| (high << Self::LIMB_BITS) + W::from_u128(sum[lane].into());
            sums.iter().rev().fold(W::ZERO, horner)
        })
    }
}

impl<W: Word, const LIMBS: usize> Kernel<LIMBS, 1, LANES> for Limbs<W, LIMBS> {
    type Word = W;
    const PAIRS: usize = if LIMBS <= 5 { 72 } else { 48 };

    #[inline(always)]
    fn split(word: W) -> [u64; LIMBS] {
        from_fn(|index| limb(word, index, Self::LIMB_BITS))
    }

    #[inline(always)]
    fn tile(&self, left: &[Pair<LIMBS, 1>], right: &[Pair<LIMBS, LANES>]) -> [[W; LANES]; 1] {
        // SAFETY: `self` exists only if the processor has AVX2.
        [unsafe { Self::limb_tile(left, right) }]
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn add_to_lanes(scalar: u64, lanes: &[u64; LANES]) -> __m256i {
    _mm256_add_epi64(_mm256_set1_epi64x(scalar as i64), cast(*lanes))
}

/// `_mm256_mul_epu32`, which the compiler expands into two multiplications when an operand is reused.
#[inline]
#[target_feature(enable = "avx2")]
fn multiply_halves(left: __m256i, right: __m256i) -> __m256i {
    let product;
    // SAFETY: the instruction is part of AVX2 and touches only these registers.
    unsafe {
        std::arch::asm!(
            "vpmuludq {}, {}, {}",
            lateout(ymm_reg) product,
            in(ymm_reg) left,
            in(ymm_reg) right,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    product
}

/// Like [`add_to_lanes`], but only the low half of each lane is meaningful.
#[inline]
#[target_feature(enable = "avx2")]
fn add_halves_to_lanes(scalar: u64, lanes: &[u64; LANES]) -> __m256i {
    _mm256_add_epi32(_mm256_set1_epi32(scalar as i32), cast(*lanes))
}
