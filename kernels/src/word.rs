//! Integers modulo a power of two. Every operator wraps.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, BitAnd, BitXor, Mul, Neg, Shl, Shr, Sub, SubAssign};

use bytemuck::{Pod, Zeroable};

#[cfg(target_endian = "big")]
compile_error!("words go to the network and to disk as they lie in memory, which must be little-endian");

/// An element of the ring of integers modulo `2^BITS`.
///
/// No word needs more than 8-byte alignment, so any of them can live in a buffer of `u64`.
/// Shifts are logical, by less than `BITS`.
pub trait Word:
    Pod
    + Debug
    + Eq
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
    + BitAnd<Output = Self>
    + BitXor<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
    + AddAssign
    + SubAssign
{
    /// The width of the ring.
    const BITS: u32;
    /// Zero.
    const ZERO: Self;
    /// One.
    const ONE: Self;

    /// Reduces or sign-extends `value`.
    fn from_i128(value: i128) -> Self;
    /// Reduces or zero-extends `value`.
    fn from_u128(value: u128) -> Self;
    /// The low 128 bits, zero-extended.
    fn to_u128(self) -> u128;

    /// The low 128 bits in another ring.
    #[inline(always)]
    fn resize<V: Word>(self) -> V {
        V::from_u128(self.to_u128())
    }

    /// The low `bits` bits (1 to 128), read as two's complement.
    #[inline(always)]
    fn to_signed(self, bits: u32) -> i128 {
        ((self.to_u128() << (128 - bits)) as i128) >> (128 - bits)
    }
}

macro_rules! operator {
    ($word:ident, $trait:ident, $method:ident, $right:ty, |$a:ident, $b:ident| $body:expr) => {
        impl $trait<$right> for $word {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: $right) -> Self {
                let $a = self;
                $body
            }
        }
    };
}

macro_rules! derived_operators {
    ($word:ident) => {
        impl Neg for $word {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self::ZERO - self
            }
        }
        impl AddAssign for $word {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
        impl SubAssign for $word {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }
    };
}

macro_rules! native_word {
    ($word:ident, $native:ty, $($layout:tt)+) => {
        #[doc = concat!("A wrapping `", stringify!($native), "`.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
        #[repr($($layout)+)]
        pub struct $word(pub $native);

        impl Word for $word {
            const BITS: u32 = <$native>::BITS;
            const ZERO: Self = Self(0);
            const ONE: Self = Self(1);

            #[inline(always)]
            fn from_i128(value: i128) -> Self {
                Self(value as $native)
            }
            #[inline(always)]
            fn from_u128(value: u128) -> Self {
                Self(value as $native)
            }
            #[inline(always)]
            fn to_u128(self) -> u128 {
                self.0 as u128
            }
        }

        operator!($word, Add, add, Self, |a, b| Self(a.0.wrapping_add(b.0)));
        operator!($word, Sub, sub, Self, |a, b| Self(a.0.wrapping_sub(b.0)));
        operator!($word, Mul, mul, Self, |a, b| Self(a.0.wrapping_mul(b.0)));
        operator!($word, BitAnd, bitand, Self, |a, b| Self(a.0 & b.0));
        operator!($word, BitXor, bitxor, Self, |a, b| Self(a.0 ^ b.0));
        operator!($word, Shl, shl, u32, |a, by| Self(a.0 << by));
        operator!($word, Shr, shr, u32, |a, by| Self(a.0 >> by));
        derived_operators!($word);
    };
}

native_word!(W16, u16, transparent);
native_word!(W32, u32, transparent);
native_word!(W64, u64, transparent);
native_word!(W128, u128, C, packed(8));

/// All but multiplication, for a word of a `low` of 128 bits and a `high`.
macro_rules! carrying_operators {
    ($word:ident, $high:ty) => {
        operator!($word, Add, add, Self, |a, b| {
            let (low, carry) = a.low.overflowing_add(b.low);
            Self { low, high: a.high.wrapping_add(b.high).wrapping_add(carry.into()) }
        });
        operator!($word, Sub, sub, Self, |a, b| {
            let (low, borrow) = a.low.overflowing_sub(b.low);
            Self { low, high: a.high.wrapping_sub(b.high).wrapping_sub(borrow.into()) }
        });
        operator!($word, BitAnd, bitand, Self, |a, b| Self { low: a.low & b.low, high: a.high & b.high });
        operator!($word, BitXor, bitxor, Self, |a, b| Self { low: a.low ^ b.low, high: a.high ^ b.high });
        operator!($word, Shl, shl, u32, |a, by| match by {
            0 => a,
            1..128 =>
                Self { low: a.low << by, high: (((a.high as u128) << by) | (a.low >> (128 - by))) as $high },
            _ => Self { low: 0, high: (a.low as $high) << (by - 128) },
        });
        operator!($word, Shr, shr, u32, |a, by| match by {
            0 => a,
            1..128 => {
                let high = a.high as u128;
                Self { low: (a.low >> by) | (high << (128 - by)), high: (high >> by) as $high }
            }
            _ => Self { low: (a.high >> (by - 128)) as u128, high: 0 },
        });
        derived_operators!($word);
    };
}

/// A wrapping 192-bit integer: the 128-bit ring with 64 more bits for authentication.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, packed(8))]
pub struct W192 {
    low: u128,
    high: u64,
}

impl Word for W192 {
    const BITS: u32 = 192;
    const ZERO: Self = Self { low: 0, high: 0 };
    const ONE: Self = Self { low: 1, high: 0 };

    #[inline(always)]
    fn from_i128(value: i128) -> Self {
        Self { low: value as u128, high: (value >> 127) as u64 }
    }
    #[inline(always)]
    fn from_u128(value: u128) -> Self {
        Self { low: value, high: 0 }
    }
    #[inline(always)]
    fn to_u128(self) -> u128 {
        self.low
    }
}

carrying_operators!(W192, u64);
operator!(W192, Mul, mul, Self, |a, b| {
    let (a0, a1, b0, b1) = (a.low as u64, (a.low >> 64) as u64, b.low as u64, (b.low >> 64) as u64);
    let wide = |x: u64, y: u64| u128::from(x) * u128::from(y);
    let bottom = wide(a0, b0);
    let middle = (bottom >> 64).wrapping_add(wide(a0, b1)).wrapping_add(wide(a1, b0));
    let top = a0.wrapping_mul(b.high).wrapping_add(a1.wrapping_mul(b1)).wrapping_add(a.high.wrapping_mul(b0));
    Self { low: (middle << 64) | u128::from(bottom as u64), high: top.wrapping_add((middle >> 64) as u64) }
});

/// A wrapping 256-bit integer: [`W192`] with 64 more bits, in which its MACs are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, packed(8))]
pub struct W256 {
    low: u128,
    high: u128,
}

impl Word for W256 {
    const BITS: u32 = 256;
    const ZERO: Self = Self { low: 0, high: 0 };
    const ONE: Self = Self { low: 1, high: 0 };

    #[inline(always)]
    fn from_i128(value: i128) -> Self {
        Self { low: value as u128, high: (value >> 127) as u128 }
    }
    #[inline(always)]
    fn from_u128(value: u128) -> Self {
        Self { low: value, high: 0 }
    }
    #[inline(always)]
    fn to_u128(self) -> u128 {
        self.low
    }
}

carrying_operators!(W256, u128);
operator!(W256, Mul, mul, Self, |a, b| {
    let halves = |word: u128| (word as u64 as u128, word >> 64);
    let ((a0, a1), (b0, b1)) = (halves(a.low), halves(b.low));
    let high = (a1 * b1).wrapping_add(a.low.wrapping_mul(b.high)).wrapping_add(a.high.wrapping_mul(b.low));
    Self { low: a0 * b0, high } + (Self::from_u128(a0 * b1) << 64) + (Self::from_u128(a1 * b0) << 64)
});
