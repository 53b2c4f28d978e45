//! Integers modulo a power of two. Every operator wraps.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, BitAnd, BitXor, Mul, Neg, Shl, Shr, Sub, SubAssign};

use bytemuck::{Pod, Zeroable};

#[cfg(target_endian = "big")]
compile_error!("words go to the network and to disk as they lie in memory, which must be little-endian");

/// A public integer, wide enough for any element of any ring.
pub type Int = ethnum::I256;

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

    /// Reduces or sign-extends `value`.
    #[inline(always)]
    fn from_int(value: Int) -> Self {
        let (high, low) = value.into_words();
        match Self::BITS {
            ..=128 => Self::from_i128(low),
            _ => Self::from_u128(low as u128) + (Self::from_i128(high) << 128),
        }
    }

    /// The low bits in another ring, zero-extended.
    #[inline(always)]
    fn resize<V: Word>(self) -> V {
        if Self::BITS.min(V::BITS) <= 128 {
            return V::from_u128(self.to_u128());
        }
        let (mut resized, len) = (V::ZERO, size_of::<Self>().min(size_of::<V>()));
        bytemuck::bytes_of_mut(&mut resized)[..len].copy_from_slice(&bytemuck::bytes_of(&self)[..len]);
        resized
    }

    /// The low `bits` bits (1 to 256), read as two's complement.
    #[inline(always)]
    fn to_signed(self, bits: u32) -> Int {
        let extended = |word: Self, bits: u32| ((word.to_u128() << (128 - bits)) as i128) >> (128 - bits);
        if Self::BITS <= 128 || bits <= 128 {
            return extended(self, bits).into();
        }
        Int::from_words(extended(self >> 128, bits - 128), self.to_u128() as i128)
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
    ($word:ident, $native:ty) => {
        #[doc = concat!("A wrapping `", stringify!($native), "`.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
        #[repr(transparent)]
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

native_word!(W16, u16);
native_word!(W32, u32);
native_word!(W64, u64);

/// All but multiplication, for a word of two limbs. The high one is no wider than the low one.
macro_rules! two_limb_word {
    ($(#[$doc:meta])* $word:ident, $low:ty, $high:ty) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
        #[repr(C, packed(8))]
        pub struct $word {
            low: $low,
            high: $high,
        }

        impl Word for $word {
            const BITS: u32 = <$low>::BITS + <$high>::BITS;
            const ZERO: Self = Self { low: 0, high: 0 };
            const ONE: Self = Self { low: 1, high: 0 };

            #[inline(always)]
            fn from_i128(value: i128) -> Self {
                Self { low: value as $low, high: value.unbounded_shr(<$low>::BITS) as $high }
            }
            #[inline(always)]
            fn from_u128(value: u128) -> Self {
                Self { low: value as $low, high: value.unbounded_shr(<$low>::BITS) as $high }
            }
            #[inline(always)]
            fn to_u128(self) -> u128 {
                self.low as u128 | (self.high as u128).unbounded_shl(<$low>::BITS)
            }
        }

        operator!($word, Add, add, Self, |a, b| {
            let low = a.low.wrapping_add(b.low);
            Self { low, high: a.high.wrapping_add(b.high).wrapping_add((low < b.low).into()) }
        });
        operator!($word, Sub, sub, Self, |a, b| Self {
            low: a.low.wrapping_sub(b.low),
            high: a.high.wrapping_sub(b.high).wrapping_sub((a.low < b.low).into()),
        });
        operator!($word, BitAnd, bitand, Self, |a, b| Self { low: a.low & b.low, high: a.high & b.high });
        operator!($word, BitXor, bitxor, Self, |a, b| Self { low: a.low ^ b.low, high: a.high ^ b.high });
        // Bits cross between the limbs in two steps, so that a shift by 0 is no special case.
        operator!($word, Shl, shl, u32, |a, by| match by.checked_sub(<$low>::BITS) {
            None => Self {
                low: a.low << by,
                high: ((a.high as $low) << by | a.low >> 1 >> (<$low>::BITS - 1 - by)) as $high,
            },
            Some(rest) => Self { low: 0, high: (a.low as $high) << rest },
        });
        operator!($word, Shr, shr, u32, |a, by| match by.checked_sub(<$low>::BITS) {
            None => Self {
                low: a.low >> by | (a.high as $low) << 1 << (<$low>::BITS - 1 - by),
                high: (a.high as $low >> by) as $high,
            },
            Some(rest) => Self { low: (a.high >> rest) as $low, high: 0 },
        });
        derived_operators!($word);
    };
}

two_limb_word!(
    /// A wrapping 128-bit integer. Loops over two limbs vectorise, and loops over `u128` do not.
    W128, u64, u64
);
operator!(W128, Mul, mul, Self, |a, b| {
    let bottom = u128::from(a.low) * u128::from(b.low);
    let cross = a.low.wrapping_mul(b.high).wrapping_add(a.high.wrapping_mul(b.low));
    Self { low: bottom as u64, high: cross.wrapping_add((bottom >> 64) as u64) }
});

two_limb_word!(
    /// A wrapping 192-bit integer: the 128-bit ring with 64 more bits for authentication.
    W192, u128, u64
);
operator!(W192, Mul, mul, Self, |a, b| {
    let (a0, a1, b0, b1) = (a.low as u64, (a.low >> 64) as u64, b.low as u64, (b.low >> 64) as u64);
    let wide = |x: u64, y: u64| u128::from(x) * u128::from(y);
    let bottom = wide(a0, b0);
    let middle = (bottom >> 64).wrapping_add(wide(a0, b1)).wrapping_add(wide(a1, b0));
    let top = a0.wrapping_mul(b.high).wrapping_add(a1.wrapping_mul(b1)).wrapping_add(a.high.wrapping_mul(b0));
    Self { low: (middle << 64) | u128::from(bottom as u64), high: top.wrapping_add((middle >> 64) as u64) }
});
