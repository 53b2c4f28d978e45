//! Matrices in floating point, with mantissas of half the ring: the way to scale entries by secret powers of two.

use itertools::Itertools;
use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::matrices::{Along, Matrices, exponent_sign, widest_bits};
use crate::logic::weighted_sum;
use crate::maths::normalise::Digits;
use crate::maths::product_of;

/// Ring elements as `mantissa * 2^(exponent + product_bits)`.
pub struct Floats {
    /// From 1/2 to 1 in magnitude, or zero, with the widest bits.
    pub mantissas: Share,
    /// Integers, at most 0. That of zero is so low that no scaling lifts it above another.
    pub exponents: Matrices,
}

/// Matrices in which the largest entry of each column is about `1 / rows`, so that no square one has a norm above 1.
pub struct Scaled {
    /// With the widest bits.
    pub entries: Matrices,
    /// What was taken out of each column.
    pub exponents: Share,
}

impl Floats {
    /// The entries are below `2^product_bits` in magnitude.
    pub async fn of(m: &Machine, x: &Matrices) -> Result<Self> {
        let (settings, len) = (m.settings(), x.share.len());
        let (width, count) = (settings.product_bits(), settings.ring_bits.ilog2());
        let shift = Digits::of(m, &x.share, width).await?.shift();
        let planes = (0..count).map(|bit| shift.bit(bit)).chain([shift.is_of_zero(m)]).collect_vec();
        let planes = m.inject(&Share::concat(&planes)).await?;
        let weights = (0..count).chain([count + 1]).map(|bit| -two_to(bit)).collect_vec();
        let exponents = x.with_share(weighted_sum(&planes, weights.into_iter()));
        let shifted = shifted_left(m, &x.share, &planes.slice(0..count as usize * len)).await?;
        let mantissas = m.truncate(&shifted, Rescale::wrap_free(width - widest_bits(settings))).await?;
        Ok(Self { mantissas, exponents })
    }

    /// Takes the exponents `rows` out of the rows, and then the largest that is left out of each column.
    pub async fn scaled(&self, m: &Machine, rows: &Share) -> Result<Scaled> {
        let own = &self.exponents;
        let rows = own.spread(rows, Along::Rows);
        let exponents = own.with_share(own.share.sub(&rows)).largest(m, Along::Columns).await?;
        let top = widest_bits(m.settings()) - own.rows.next_power_of_two().ilog2();
        let shifts = m.add_constant(&rows.add(&own.spread(&exponents, Along::Columns)).neg(), top);
        Ok(Scaled { entries: self.shifted(m, &shifts).await?.0, exponents })
    }

    /// Each `mantissa * 2^(exponent + shift)`, rounded to an integer, and bits that are 1 where that is in the range
    /// of encoded reals. Elsewhere it is zero.
    pub async fn shifted(&self, m: &Machine, shifts: &Share) -> Result<(Matrices, Share)> {
        let (settings, len) = (m.settings(), shifts.len());
        let (half, sign) = (settings.ring_bits / 2, exponent_sign(settings));
        let (exponents, low_bits) = (self.exponents.share.add(shifts), half.ilog2() as usize);

        // The mantissa goes `places` to the left and `half` to the right. Only the low bits of `places` fit in the
        // ring with it: the next says that the two halves cancel.
        let places = m.add_constant(&exponents, half - widest_bits(settings));
        let positions = (0..=half.ilog2()).chain([sign]).collect_vec();
        let excess = m.add_constant(&exponents, -1 - i128::from(settings.encoded_bits()));
        let (planes, is_in_range) = m.net().both(m.bits(&places, &positions), m.bit(&excess, sign)).await?;
        let (is_high, vanishes) = (planes.block(len, low_bits), planes.block(len, low_bits + 1));
        let is_live = is_in_range.add(&vanishes);

        let low = planes.slice(0..low_bits * len);
        let (low, is_exact) = m.net().both(m.inject(&low), m.and(&is_live, &is_high)).await?;
        let (moved, is_rounded) = (shifted_left(m, &self.mantissas, &low).await?, is_live.add(&is_exact));
        let rounded =
            async { m.select(&is_rounded, &m.truncate(&moved, Rescale::wrap_free(half)).await?).await };
        let (rounded, exact) = m.net().both(rounded, m.select(&is_exact, &moved)).await?;
        Ok((self.exponents.with_share(rounded.add(&exact)), is_in_range))
    }
}

/// `x * 2^n` exactly, where `planes` holds the bits of `n` as ring elements, lowest first.
async fn shifted_left(m: &Machine, x: &Share, planes: &Share) -> Result<Share> {
    let len = x.len();
    let factor = |bit: usize| m.add_constant(&planes.block(len, bit).scale(two_to(1 << bit) - 1), 1);
    product_of(m, (0..planes.len() / len).map(factor).chain([x.clone()]).collect()).await
}
