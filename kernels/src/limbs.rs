//! Words of four or more 64-bit limbs.

use std::array::from_fn;
use std::ops::{Add, AddAssign, BitAnd, BitXor, Mul, Neg, Shl, Shr, Sub, SubAssign};

use bytemuck::{Pod, Zeroable};

use crate::Word;

/// A wrapping integer of `N` limbs, from the lowest. `N` is 2 to 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Limbs<const N: usize>([u64; N]);

/// The widest ring, and [`W192`](crate::W192) with the 64 more bits in which its MACs are made.
pub type W256 = Limbs<4>;
/// The 256-bit ring with 64 more bits for authentication.
pub type W320 = Limbs<5>;
/// [`W320`] with 64 more bits, in which its MACs are made.
pub type W384 = Limbs<6>;

impl<const N: usize> Limbs<N> {
    #[inline(always)]
    fn extended(value: u128, rest: u64) -> Self {
        let mut limbs = [rest; N];
        (limbs[0], limbs[1]) = (value as u64, (value >> 64) as u64);
        Self(limbs)
    }

    /// A limb, or zero past either end.
    #[inline(always)]
    fn at(self, index: usize) -> u64 {
        if index < N { self.0[index] } else { 0 }
    }

    /// Moves whole limbs in steps of 1, 2 and 4, so that every index is a constant and they stay in registers.
    #[inline(always)]
    fn moved(mut self, limbs: u32, source: impl Fn(usize, usize) -> usize) -> Self {
        for step in [1, 2, 4] {
            if limbs as usize & step != 0 {
                self = Self(from_fn(|index| self.at(source(index, step))));
            }
        }
        self
    }

    #[inline(always)]
    fn carried(mut self, other: Self, step: impl Fn(u64, u64) -> (u64, bool)) -> Self {
        let mut carry = false;
        for (limb, other) in self.0.iter_mut().zip(other.0) {
            let (partial, first) = step(*limb, other);
            let (whole, second) = step(partial, carry.into());
            (*limb, carry) = (whole, first | second);
        }
        self
    }
}

impl<const N: usize> Word for Limbs<N> {
    const BITS: u32 = 64 * N as u32;
    const ZERO: Self = Self([0; N]);
    const ONE: Self = {
        let mut limbs = [0; N];
        limbs[0] = 1;
        Self(limbs)
    };

    #[inline(always)]
    fn from_i128(value: i128) -> Self {
        Self::extended(value as u128, (value >> 127) as u64)
    }

    #[inline(always)]
    fn from_u128(value: u128) -> Self {
        Self::extended(value, 0)
    }

    #[inline(always)]
    fn to_u128(self) -> u128 {
        u128::from(self.0[1]) << 64 | u128::from(self.0[0])
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $right:ty, |$a:ident, $b:ident| $body:expr) => {
        impl<const N: usize> $trait<$right> for Limbs<N> {
            type Output = Self;

            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "a shift has whole limbs and a rest")]
            fn $method(self, $b: $right) -> Self {
                let $a = self;
                $body
            }
        }
    };
}

operator!(Add, add, Self, |a, b| a.carried(b, u64::overflowing_add));
operator!(Sub, sub, Self, |a, b| a.carried(b, u64::overflowing_sub));
operator!(BitAnd, bitand, Self, |a, b| Self(from_fn(|index| a.0[index] & b.0[index])));
operator!(BitXor, bitxor, Self, |a, b| Self(from_fn(|index| a.0[index] ^ b.0[index])));
operator!(Shl, shl, u32, |a, by| {
    let a = a.moved(by / 64, usize::wrapping_sub);
    Self(from_fn(|index| (pair(a.0[index], a.at(index.wrapping_sub(1))) << (by % 64) >> 64) as u64))
});
operator!(Shr, shr, u32, |a, by| {
    let a = a.moved(by / 64, usize::wrapping_add);
    Self(from_fn(|index| (pair(a.at(index + 1), a.0[index]) >> (by % 64)) as u64))
});
operator!(Mul, mul, Self, |a, b| {
    let mut product = [0; N];
    for row in 0..N {
        let mut carry = 0;
        for (sum, &limb) in product[row..].iter_mut().zip(&b.0) {
            let wide = u128::from(a.0[row]) * u128::from(limb) + u128::from(*sum) + carry;
            (*sum, carry) = (wide as u64, wide >> 64);
        }
    }
    Self(product)
});

#[inline(always)]
fn pair(high: u64, low: u64) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

impl<const N: usize> Neg for Limbs<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::ZERO - self
    }
}

impl<const N: usize> AddAssign for Limbs<N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<const N: usize> SubAssign for Limbs<N> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
