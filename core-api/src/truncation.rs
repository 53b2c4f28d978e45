//! The local part of dividing a secret `u + v` by `2^D`, for engines in which some know `u` and others `v`.
//!
//! `u` rounds up and `v` down. Where the low bits of `u` are uniform, their sum rounds up with the probability of its fractional
//! part: no bias, and no error when that part is zero.

use privpy_kernels::Word;

use crate::{Share, Words, two_to, zip_words};

/// Which of the two summands a party holds.
#[derive(Clone, Copy)]
pub struct Half {
    is_first: bool,
}

impl Half {
    /// `u` if `is_first`, or else `v`.
    pub fn new(is_first: bool) -> Self {
        Self { is_first }
    }

    /// The summand, read as signed, over `2^bits`. The two sum to the quotient unless the signed sum of `u` and
    /// `v` wraps, which has probability `|secret| / 2^K`.
    pub fn shift<W: Word>(self, summands: &[W], bits: u32) -> Words<W> {
        let shift = self.shifter::<W, W>(bits);
        zip_words!(summands => shift(summands))
    }

    /// This party's part `f` or `g`, and its bit `m_u` or `m_v`, of the exact quotient
    /// `f + g + 2^(K - bits) * m_u * m_v` of a secret below `2^(K - 2)` in magnitude.
    ///
    /// An offset on `u` makes the secret non-negative with a clear top bit. So the unsigned sum wraps exactly
    /// when either summand's top bit is set: `m_u + m_v - m_u * m_v` times. The signed shift pays the first two.
    pub fn wrap_free_part<W: Word, N: Word>(self, summands: &[W], bits: u32) -> (Words<W>, Words<N>) {
        let offset = if self.is_first { W::ONE << (W::BITS - 2) } else { W::ZERO };
        let (shift, shifted_offset) = (self.shifter::<W, N>(bits), offset >> bits);
        (
            zip_words!(summands => shift(summands + offset) - shifted_offset),
            zip_words!(summands => ((summands + offset) >> (W::BITS - 1)).resize()),
        )
    }

    /// `bits` is at most the width of `N`. Saying so spares a wide word the general shift.
    #[inline(always)]
    fn shifter<W: Word, N: Word>(self, bits: u32) -> impl Fn(W) -> W + Copy {
        let sign = W::ONE << (W::BITS - 1);
        let dropped: N = if self.is_first { ((W::ONE << bits) - W::ONE).resize() } else { N::ZERO };
        let shifted_sign = sign >> bits;
        #[inline(always)]
        move |word| {
            let rounds_up = W::from_u128((word.resize::<N>() & dropped != N::ZERO).into());
            ((word ^ sign) >> 1 >> ((bits - 1) % N::BITS)) - shifted_sign + rounds_up
        }
    }
}

/// For engines in which `u` is opened: the secret made non-negative with a clear top bit. They open it plus a
/// uniform `r`.
pub fn offset_for_opening(x: &Share, one: &Share, ring_bits: u32) -> Share {
    x.add_multiple(one, two_to(ring_bits - 2))
}

/// The quotient, from that opening and from shares of `r >> bits` and of the top bit of `r`.
pub fn quotient_from_opening<W: Word>(
    opened: &[W],
    high: &Share,
    top: &Share,
    one: &Share,
    ring_bits: u32,
    bits: u32,
) -> Share {
    let (extra, offset) = (W::BITS - ring_bits, W::ONE << (ring_bits - 2 - bits));
    let shifted = zip_words!(opened => (opened << extra >> (extra + bits)) - offset);
    // The sum wrapped exactly when the mask's top bit is set and the opened one is not.
    let may_wrap = zip_words!(opened => (opened >> (ring_bits - 1) & W::ONE) - W::ONE);
    Share::new((0..one.lane_count()).map(|lane| {
        let one = one.lane::<W>(lane)[0];
        zip_words!(shifted, may_wrap, high in high.lane::<W>(lane), top in top.lane::<W>(lane) => {
            one * shifted - high + ((top & may_wrap) << (ring_bits - bits))
        })
    }))
}

/// Multiplication of a narrow word by `2^(K - bits)`.
#[inline(always)]
pub fn top_bits<W: Word, N: Word>(bits: u32) -> impl Fn(N) -> W + Copy {
    #[inline(always)]
    move |narrow| match N::BITS <= 64 {
        // All of it lands in the top 64 bits.
        true => W::from_u128(((narrow.to_u128() as u64) << ((64 - bits) % 64)).into()) << (W::BITS - 64),
        false => narrow.resize::<W>() << (W::BITS - bits),
    }
}

/// Calls `$call::<N>` for a narrow word `N` of at least `$bits` bits, and at most the ring's word `$ring`.
#[macro_export]
macro_rules! with_narrow_word {
    ($ring:ty, $bits:expr, $server:ident.$call:ident $arguments:tt) => {
        match $bits {
            0..=16 if const { <$ring>::BITS < 256 } => Box::pin($server.$call::<privpy_kernels::W16> $arguments).await,
            0..=32 if const { <$ring>::BITS < 256 } => Box::pin($server.$call::<privpy_kernels::W32> $arguments).await,
            0..=64 => Box::pin($server.$call::<privpy_kernels::W64> $arguments).await,
            _ => Box::pin($server.$call::<$ring> $arguments).await,
        }
    };
}
