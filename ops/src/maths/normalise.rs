//! From fixed point to floating point, on shares.

use privpy_core::plain::{nearest_integer, power_of_two};
use privpy_core::{DType, Machine, Rescale, Result, Share};

use super::power::two_to_the;
use super::working_bits;
use crate::compare::negate_if;
use crate::logic::weighted_sum;
use crate::operand::{Operand, Secret, fraction_bits, magnitude_bits};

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
    /// A public number is normalised in the clear, so it is not rounded to the grid first.
    pub async fn of_operand(m: &Machine, x: &Operand) -> Result<Self> {
        let Operand::Public(public) = x else {
            let x = x.to_number(m).await?;
            return Self::of_width(m, &x, magnitude_bits(m.settings(), x.dtype)).await;
        };
        let (values, unit) = (public.values.to_reals(), power_of_two(working_bits(m.settings()) as i32));
        let each = |function: &dyn Fn(f64, f64, i32) -> i128| -> Vec<i128> {
            let of_value = |&value: &f64| {
                let (mantissa, exponent) = libm::frexp(value.abs());
                // So small a number vanishes in any quotient, and its exponent must stay short.
                function(value, mantissa.max(0.5), exponent.max(-128))
            };
            values.iter().map(of_value).cycle().take(public.len).collect()
        };
        Ok(Self {
            mantissa: m.constants(&each(&|_, mantissa, _| nearest_integer(mantissa * unit))),
            exponent: m.constants(&each(&|_, _, exponent| exponent.into())),
            odd: m.constants(&each(&|_, _, exponent| (exponent & 1).into())),
            negative: m.constant_bits(&each(&|value, _, _| (value < 0.0).into())),
            zero: m.constant_bits(&each(&|value, _, _| (value == 0.0).into())),
        })
    }

    /// An integer below `2^width` in magnitude.
    pub async fn of_integer(m: &Machine, x: &Share, width: u32) -> Result<Self> {
        Self::of_width(m, &Secret { dtype: DType::Integer, share: x.clone() }, width).await
    }

    /// A number whose encoding is below `2^width` in magnitude.
    pub async fn of_width(m: &Machine, x: &Secret, width: u32) -> Result<Self> {
        let (settings, len) = (m.settings(), x.share.len());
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
