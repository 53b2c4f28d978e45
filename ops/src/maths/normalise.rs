//! From fixed point to floating point, on shares.

use privpy_core::{DType, Int, Machine, Rescale, Result, Share, two_to};

use super::chunk::CHUNK;
use super::power::product_of;
use super::precision::working_bits;
use crate::compare::negate_if;
use crate::logic::weighted_sum;
use crate::operand::{Secret, fraction_bits};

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
    /// An integer below `2^width` in magnitude.
    pub async fn of_integer(m: &Machine, x: &Share, width: u32) -> Result<Self> {
        Self::of_width(m, &Secret { dtype: DType::Integer, share: x.clone() }, width).await
    }

    /// A number whose encoding is below `2^width` in magnitude.
    pub async fn of_width(m: &Machine, x: &Secret, width: u32) -> Result<Self> {
        Ok(Self::with_places(m, x, width, base_for(x.share.len()), true).await?.0)
    }

    /// Likewise, for less, where the mantissa of any other number than a positive one may be noise. The shift
    /// that gave it comes too, in digits of `base`.
    pub async fn of_positive(m: &Machine, x: &Secret, width: u32, base: u32) -> Result<(Self, Vec<Place>)> {
        Self::with_places(m, x, width, base, false).await
    }

    async fn with_places(
        m: &Machine,
        x: &Secret,
        width: u32,
        base: u32,
        is_signed: bool,
    ) -> Result<(Self, Vec<Place>)> {
        let settings = m.settings();
        let digits = Digits::of(m, &x.share, width).await?;
        let (negative, shift) = (digits.negative(), digits.shift());
        let zero = shift.is_of_zero(m);
        let magnitude = async {
            if !is_signed {
                return Ok(x.share.clone());
            }
            let (size, is_zero) = m.net().both(negate_if(m, &negative, &x.share), m.inject(&zero)).await?;
            Ok(size.add(&is_zero.shifted(width - 1)))
        };
        let (places, magnitude) = m.net().both(shift.places(m, width + 1, base), magnitude).await?;

        let factors = places.iter().map(|place| place.map(m, two_to)).chain([magnitude]).collect();
        let mantissa = mantissa_of(m, &product_of(m, factors).await?, width, working_bits(settings)).await?;
        let highest = width - fraction_bits(settings, x.dtype);
        let exponent = places
            .iter()
            .fold(m.filled(highest, zero.len()), |exponent, place| exponent.sub(&place.map(m, Int::from)));
        let odd = places[0].map(m, |shift| ((highest + shift) % 2).into());
        Ok((Self { mantissa, exponent, odd, negative, zero }, places))
    }

    /// Bits that are 1 where the number is above zero.
    pub fn positive(&self, m: &Machine) -> Share {
        m.not(&self.negative.add(&self.zero))
    }
}

/// The base for the digits of `len` shifts. Base 4 saves a round or two for more bytes and work, which pays in a
/// short array.
pub fn base_for(len: usize) -> u32 {
    if len < CHUNK { 4 } else { 2 }
}

/// A mantissa with `bits` bits, from one with `width` bits.
pub async fn mantissa_of(m: &Machine, shifted: &Share, width: u32, bits: u32) -> Result<Share> {
    let Some(surplus) = width.checked_sub(bits) else { return Ok(shifted.shifted(bits - width)) };
    // Without its leading half, so that a mantissa of 1 is still within what can be truncated.
    let rest = m.add_constant(shifted, -two_to(width - 1));
    Ok(m.add_constant(&m.truncate(&rest, Rescale::wrap_free(surplus)).await?, two_to(bits - 1)))
}

/// A mantissa as the argument of a series on `0.5..=1`.
pub fn argument(m: &Machine, mantissa: &Share) -> Share {
    m.add_constant(&mantissa.scale(4), -3 * two_to(working_bits(m.settings())))
}

/// The signs and the leading digits of numbers below `2^width` in magnitude.
pub struct Digits {
    planes: Share,
    width: usize,
}

impl Digits {
    pub async fn of(m: &Machine, x: &Share, width: u32) -> Result<Self> {
        Ok(Self { planes: m.leading(x, width).await?, width: width as usize })
    }

    pub fn negative(&self) -> Share {
        self.planes.block(self.planes.len() / (self.width + 2), 0)
    }

    pub fn shift(&self) -> Shift {
        let len = self.planes.len();
        Shift { reached: self.planes.slice(len / (self.width + 2)..len), width: self.width }
    }
}

/// How far to shift each number left, for a magnitude from `2^(width - 1)` to `2^width`.
pub struct Shift {
    /// Plane `s` is 1 where the shift is at most `s`. For the number zero none is.
    reached: Share,
    width: usize,
}

impl Shift {
    /// Bits that are 1 where the shift passes `test`, and 0 for the number zero.
    pub fn passes(&self, test: impl Fn(usize) -> bool) -> Share {
        // It is the XOR of the planes at which the answer changes.
        let (len, holds) =
            (self.reached.len() / (self.width + 1), |shift| shift <= self.width && test(shift));
        let changes: Vec<usize> =
            (0..=self.width).filter(|&shift| holds(shift) != holds(shift + 1)).collect();
        self.reached.blocks(len, changes.iter().copied()).sum_axis(1, changes.len(), len)
    }

    pub fn bit(&self, bit: u32) -> Share {
        self.passes(|shift| shift >> bit & 1 == 1)
    }

    /// The shift modulo `count` as a sum of few parts, in one round. `count` is a power of two, or above every shift.
    /// The parts are digits in `base`, 2 or 4. In base 4 the last takes up to 8 values, which can save a level of
    /// products.
    pub async fn places(&self, m: &Machine, count: u32, base: u32) -> Result<Vec<Place>> {
        let (mut digits, mut unit) = (Vec::new(), 1);
        while count > base * base / 2 * unit {
            digits.push((unit, base));
            unit *= base;
        }
        digits.push((unit, count.div_ceil(unit)));
        let place = |(unit, base): (u32, u32)| async move {
            let has = |digit| self.passes(|shift| shift as u32 / unit % base == digit);
            let planes = m.inject(&Share::concat(&Vec::from_iter((1..base).map(has)))).await?;
            Ok(Place { planes, unit, base })
        };
        m.net().together(digits.into_iter().map(place)).await
    }

    pub fn is_of_zero(&self, m: &Machine) -> Share {
        m.not(&self.passes(|_| true))
    }
}

/// A part of a shift: `unit` times a digit below `base`. It is 0 for the number zero.
pub struct Place {
    /// For each digit from 1 on, the ring element 1 where it is that one.
    planes: Share,
    unit: u32,
    base: u32,
}

impl Place {
    pub fn largest(&self) -> u32 {
        (self.base - 1) * self.unit
    }

    /// Any function of the part, without a message.
    pub fn map(&self, m: &Machine, function: impl Fn(u32) -> Int) -> Share {
        let changes = (1..self.base).map(|digit| function(digit * self.unit) - function(0));
        m.add_constant(&weighted_sum(&self.planes, changes), function(0))
    }
}
