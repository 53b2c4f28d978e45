//! Sines, cosines and the angle of a point.

use std::sync::LazyLock;

use privpy_core::{Int, Machine, Rescale, Result, Share, two_to};

use super::precise::{PI, Precise};
use super::precision::working_bits;
use super::quotient::divide;
use super::series::Series;
use crate::compare::negate_if;
use crate::exact::floor_shift;
use crate::operand::Secret;

/// `2^256 / (2 * pi)`.
const TURNS_PER_RADIAN: Int =
    Int::from_words(0x28be60db9391054a7f09d5f47d4d3770, 0x36d8a5664f10e4107f9458eaf7aef158_u128 as i128);

static COSINE: LazyLock<Series> = LazyLock::new(|| Series::new(0.0, 1.0, |part| (*PI * part).cos()));
static ARCTANGENT: LazyLock<Series> = LazyLock::new(|| Series::new(0.0, 1.0, Precise::atan));

/// The cosine of `x` plus that many quarter turns.
pub async fn cosine(m: &Machine, x: &Share, quarters: i128) -> Result<Share> {
    let settings = m.settings();
    let (ring, fraction, point) = (settings.ring_bits, settings.fraction_bits, working_bits(settings) + 2);
    // In turns that fill the ring, whole turns fall off its end.
    let factor = ((TURNS_PER_RADIAN >> (255 - ring + fraction)) + 1) >> 1;
    let turns = m.truncate(&x.scale(factor), Rescale::wrap_free(ring - point)).await?;
    let turns = m.add_constant(&turns, two_to(point - 2) * quarters);
    let halves = floor_shift(m, &turns, point - 1).await?;
    let rest = turns.sub(&halves.shifted(point - 1));
    let (cosine, is_odd) = m.net().both(cosine_of_half_turn(m, &rest, fraction), m.bit(&halves, 0)).await?;
    negate_if(m, &is_odd, &cosine).await
}

/// For parts of half a turn from 0 to 1, with one more than the working bits. The result has `fraction` fraction bits.
pub async fn cosine_of_half_turn(m: &Machine, parts: &Share, fraction: u32) -> Result<Share> {
    COSINE.at(m, &m.add_constant(parts, -two_to(working_bits(m.settings()))), fraction).await
}

/// The angle of the point `(x, y)`, from `-pi` to `pi`; 0 for the origin.
pub async fn arctan2(m: &Machine, y: &Share, x: &Share) -> Result<Share> {
    let settings = m.settings();
    let (fraction, working, sign) =
        (settings.fraction_bits, working_bits(settings), settings.encoded_bits() + 1);
    let both = Share::concat([y, x]);
    let signs = m.bit(&both, sign).await?;
    let ([height, width], [is_below, is_left]) = (negate_if(m, &signs, &both).await?.split(), signs.split());
    let gap = width.sub(&height);
    let (is_steep, is_origin) = m.net().both(m.bit(&gap, sign), m.is_zero(&width.add(&height), sign)).await?;
    let (step, at_origin) = m.net().both(m.select(&is_steep, &gap), m.inject(&is_origin)).await?;
    let [short, long] =
        [height.add(&step), width.sub(&step).add(&at_origin)].map(|side| Secret::real(side).into());
    let argument =
        m.add_constant(&divide(m, &short, &long).await?.shifted(working - fraction + 1), -two_to(working));
    let angle = ARCTANGENT.at(m, &argument, working).await?;

    // Back from the first eighth of the circle.
    let mirrored = async |is_mirrored: &Share, angle: Share, sum: Precise| {
        Ok(angle.add(&m.select(is_mirrored, &m.add_constant(&angle.scale(-2), sum.encoded(working))).await?))
    };
    let angle: Share = mirrored(&is_left, mirrored(&is_steep, angle, *PI / 2.0).await?, *PI).await?;
    m.truncate(&negate_if(m, &is_below, &angle).await?, Rescale::wrap_free(working - fraction)).await
}
