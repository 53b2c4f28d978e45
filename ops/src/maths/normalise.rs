//! From fixed point to floating point, on shares.

use privpy_core::{Machine, Rescale, Result, Share};

use super::power::two_to_the;
use super::working_bits;
use crate::compare::negate_if;
use crate::logic::weighted_sum;
use crate::operand::{Secret, fraction_bits, magnitude_bits};

/// A number as `±mantissa * 2^exponent`.
pub struct Normalised {
    /// From 1/2 to 1, with the working bits; 1/2 for the number zero.
    pub mantissa: Share,
    /// An integer.
    pub exponent: Share,
    /// The ring element 1 where the exponent is odd, and else 0.
    pub odd: Share,
    /// Bits.
    pub negative: Share,
    /// Bits.
    pub zero: Share,
}

impl Normalised {
    pub async fn new(m: &Machine, x: &Secret) -> Result<Self> {
        let (settings, len) = (m.settings(), x.share.len());
        let width = magnitude_bits(settings, x.dtype);
        let (bits, working) = (width as usize, working_bits(settings));

        // A negative number's bits, inverted, are those of `|x| - 1`, whose leading bit serves as well. For
        // `|x| = 1` there is none, so the sign stands in for it, one place below the lowest.
        let positions: Vec<u32> = (0..=width).rev().collect();
        let planes = m.bits(&x.share, &positions).await?;
        let negative = planes.block(len, 0);
        let digits = Share::concat([&planes.slice(len..planes.len()).add(&negative.tile(bits)), &negative]);
        let (seen, magnitude) =
            m.net().both(m.prefix_or(digits, bits + 1), negate_if(m, &negative, &x.share)).await?;
        let zero = m.not(&seen.block(len, bits));

        // Plane `s` of `seen` turns to 1 where `s` leading zeros end. A bit of `s` is the XOR of the planes at
        // which that bit changes. Zero gets no shift.
        let shift_bit = |bit: u32| {
            let is_set = |shift: usize| shift <= bits && shift >> bit & 1 == 1;
            let changes: Vec<usize> =
                (0..=bits).filter(|&shift| is_set(shift) != is_set(shift + 1)).collect();
            seen.blocks(len, changes.iter().copied()).sum_axis(1, changes.len(), len)
        };
        let shift_bits: Vec<Share> = (0..=width.ilog2()).map(shift_bit).collect();
        let injected = m.inject(&Share::concat(shift_bits.iter().chain([&zero]))).await?;
        let (shift, is_zero) =
            (injected.slice(0..shift_bits.len() * len), injected.block(len, shift_bits.len()));

        let magnitude = magnitude.add(&is_zero.scale(1 << (width - 1)));
        let shifted = two_to_the(m, &shift, shift_bits.len(), Some(magnitude)).await?;
        let mantissa = match width.checked_sub(working) {
            // Without its leading half, so that a mantissa of 1 is still within what can be truncated.
            Some(surplus) => {
                let rest = m.add_constant(&shifted, -1 << (width - 1));
                m.add_constant(&m.truncate(&rest, Rescale::wrap_free(surplus)).await?, 1 << (working - 1))
            }
            None => shifted.scale(1 << (working - width)),
        };
        let highest = i128::from(width - fraction_bits(settings, x.dtype));
        let exponent =
            m.add_constant(&weighted_sum(&shift, (0..shift_bits.len()).map(|bit| -1 << bit)), highest);
        let odd = m.add_constant(&shift.block(len, 0).scale(1 - 2 * (highest % 2)), highest % 2);
        Ok(Self { mantissa, exponent, odd, negative, zero })
    }

    /// The argument of a series on `0.5..=1`.
    pub fn argument(&self, m: &Machine) -> Share {
        m.add_constant(&self.mantissa.scale(4), -3 << working_bits(m.settings()))
    }

    /// Bits that are 1 where the number is above zero.
    pub fn positive(&self, m: &Machine) -> Share {
        m.not(&self.negative.add(&self.zero))
    }
}
