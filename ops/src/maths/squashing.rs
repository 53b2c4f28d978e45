//! Functions that rise from one constant to another, as piecewise series.

use std::f64::consts::LN_2;
use std::sync::OnceLock;

use privpy_core::{Machine, Rescale, Result, Share};

use super::precise::Precise;
use super::precision::{accurate_bits, working_bits};
use super::series::{Series, piecewise};
use crate::compare::negate_if;

/// The fraction bits of the slope that takes a piece to `-1..=1`. With so few, the product needs no truncation.
const SLOPE_BITS: u32 = 8;

/// A function that is symmetric about `(0, f(0))`, and flat far from zero.
pub struct Squashing {
    function: fn(Precise) -> Precise,
    /// Its limits at minus and plus infinity.
    limits: [f64; 2],
    /// Where its pieces meet, right of zero; short enough for degree 12 at the default precision.
    joints: &'static [f64],
    /// From where on it is within `2^-bits` of its limit.
    flat_from: fn(bits: f64) -> f64,
    /// The pieces for each number of accurate bits.
    pieces: [OnceLock<Pieces>; 65],
}

/// The function less `f(0)`, right of zero.
struct Pieces {
    /// Ascending from zero. There is a series between each two.
    ends: Vec<f64>,
    series: Vec<Series>,
    /// The argument of each series is `slope * x - offset`.
    slopes: Vec<f64>,
    offsets: Vec<f64>,
}

pub static SIGMOID: Squashing = Squashing {
    function: |x| ((-x).exp() + 1.0).recip(),
    limits: [0.0, 1.0],
    joints: &[2.4375, 5.8125, 14.3125],
    flat_from: |bits| bits * LN_2,
    pieces: [const { OnceLock::new() }; 65],
};

pub static TANH: Squashing = Squashing {
    function: |x| ((x * -2.0).exp() + 1.0).recip() * 2.0 - 1.0,
    limits: [-1.0, 1.0],
    joints: &[1.1875, 2.75, 5.8125],
    flat_from: |bits| (bits + 1.0) * LN_2 / 2.0,
    pieces: [const { OnceLock::new() }; 65],
};

pub static ERF: Squashing = Squashing {
    function: Precise::erf,
    limits: [-1.0, 1.0],
    joints: &[1.25, 2.625],
    flat_from: |bits| {
        (1..)
            .map(|step| f64::from(step) / 16.0)
            .find(|&x| libm::erfc(x + 1.0 / 16.0) < libm::exp2(-bits))
            .unwrap_or(6.0)
    },
    pieces: [const { OnceLock::new() }; 65],
};

impl Squashing {
    /// The value, which is never past a limit.
    pub async fn at(&self, m: &Machine, x: &Share) -> Result<Share> {
        let settings = m.settings();
        let (fraction, working, accurate) =
            (settings.fraction_bits, working_bits(settings), accurate_bits(settings));
        let Pieces { ends, series, slopes, offsets } =
            self.pieces[accurate as usize].get_or_init(|| self.cut(accurate));
        let encode = |value: f64, bits: u32| Precise::from(value).encoded(bits);
        let (len, end, joints) = (x.len(), ends[series.len()], &ends[1..series.len()]);

        // Past the ends all but the sign is noise, so the joints are compared on the low bits alone.
        let is_below = |bound: f64, width: u32| async move {
            m.bit(&m.add_constant(x, -encode(bound, fraction)), width + 1).await
        };
        let near_width = fraction + (end as u32).ilog2() + 1;
        let outer = [-end, 0.0, end].map(|bound| is_below(bound, settings.encoded_bits()));
        let inner = joints.iter().flat_map(|&joint| [-joint, joint]).map(|bound| is_below(bound, near_width));
        let below = m.net().together(outer.into_iter().chain(inner)).await?;
        let is_past = below[3..].chunks(2).map(|pair| m.not(&pair[0].add(&pair[1])));
        let planes = Share::concat(&Vec::from_iter(below[..3].iter().cloned().chain(is_past)));
        let (planes, size) = m.net().both(m.inject(&planes), negate_if(m, &below[1], x)).await?;
        let ([far_below, negative, not_far_above], steps) =
            (planes.slice(0..3 * len).split(), planes.slice(3 * len..planes.len()));

        let of_piece = |values: &[f64], bits: u32| {
            let changes = values.windows(2).enumerate();
            let changes =
                changes.map(|(step, pair)| (steps.block(len, step), encode(pair[1] - pair[0], bits)));
            Share::weighted_sum(changes.chain([(m.filled(1, len), encode(values[0], bits))]))
        };
        let point = fraction + SLOPE_BITS;
        let t = m.multiply(&size, &of_piece(slopes, SLOPE_BITS)).await?.sub(&of_piece(offsets, point));
        let t = match point.checked_sub(working) {
            Some(surplus) => m.truncate(&t, Rescale::wrap_free(surplus)).await?,
            None => t.shifted(working - point),
        };

        let [low, high] = self.limits.map(|limit| encode(limit, fraction));
        let outside = far_below.add(&not_far_above);
        let (level, sign) =
            (m.add_constant(&outside.scale((low - high) / 2), high), outside.sub(&negative.scale(2)));
        Ok(piecewise(m, series, &steps, Some(&sign), &t, fraction).await?.add(&level))
    }

    /// The series end a last place short of the limits, further than their error, so no result passes a limit.
    fn cut(&self, accurate_bits: u32) -> Pieces {
        // On a grid of sixteenths, so that the ends and the centres are representable.
        let end = libm::floor((self.flat_from)(accurate_bits.into()) * 16.0) / 16.0;
        let joints = self.joints.iter().copied().filter(|&joint| joint < end - 0.5);
        let ends: Vec<f64> = [0.0].into_iter().chain(joints).chain([end]).collect();
        let odd = |x| (self.function)(x) - (self.function)(Precise::ZERO);
        let (mut series, mut slopes, mut offsets) = (Vec::new(), Vec::new(), Vec::new());
        for piece in ends.windows(2) {
            let grid = f64::from(1 << SLOPE_BITS);
            let slope = libm::floor(2.0 / (piece[1] - piece[0]) * grid) / grid;
            let offset = slope * (piece[0] + piece[1]) / 2.0;
            series.push(Series::new(-1.0, 1.0, |t| odd((t + offset) / slope)));
            slopes.push(slope);
            offsets.push(offset);
        }
        Pieces { ends, series, slopes, offsets }
    }
}
