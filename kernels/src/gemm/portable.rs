//! The tile kernel in plain word arithmetic.

use std::array::from_fn;
use std::marker::PhantomData;

use super::blocked::{Kernel, Pair};
use crate::Word;

/// Square tiles of words that are `LIMBS` times 64 bits wide. `SIDE` is as large as the registers allow.
pub(super) struct Scalar<W, const LIMBS: usize, const SIDE: usize>(PhantomData<W>);

impl<W, const LIMBS: usize, const SIDE: usize> Scalar<W, LIMBS, SIDE> {
    pub(super) fn new() -> Self {
        Self(PhantomData)
    }
}

impl<W: Word, const LIMBS: usize, const SIDE: usize> Kernel<LIMBS, SIDE, SIDE> for Scalar<W, LIMBS, SIDE> {
    type Word = W;
    const PAIRS: usize = 256;

    #[inline(always)]
    fn split(word: W) -> [u64; LIMBS] {
        bytemuck::cast(word)
    }

    #[inline(never)]
    fn tile(&self, left: &[Pair<LIMBS, SIDE>], right: &[Pair<LIMBS, SIDE>]) -> [[W; SIDE]; SIDE] {
        let join = |limbs: &[[u64; SIDE]; LIMBS], line: usize| -> W {
            bytemuck::cast::<[u64; LIMBS], W>(from_fn(|limb| limbs[limb][line]))
        };
        let mut sums = [[W::ZERO; SIDE]; SIDE];
        for ([a0, a1], [b0, b1]) in left.iter().zip(right) {
            for (i, row) in sums.iter_mut().enumerate() {
                for (j, sum) in row.iter_mut().enumerate() {
                    *sum += (join(a0, i) + join(b1, j)) * (join(a1, i) + join(b0, j));
                }
            }
        }
        sums
    }
}
