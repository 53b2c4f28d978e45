//! Functions that rise from one constant to another, as piecewise series.

use std::f64::consts::LN_2;
use std::sync::OnceLock;

use privpy_core::{Machine, Rescale, Result, Share};

use super::precise::Precise;
use super::precision::{accurate_bits, working_bits};
use super::series::{Series, piecewise};
use crate::logic::weighted_sum;

/// A function that is symmetric about `(0, f(0))`, and flat far from zero.
pub struct Squashing {
    function: fn(Precise) -> Precise,
    /// Its limits at minus and plus infinity.
    limits: [f64; 2],
    /// Where its pieces meet, right of zero; short enough for degree 16 at the default precision.
    joints: [f64; 2],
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
}

pub static SIGMOID: Squashing = Squashing {
    function: |x| ((-x).exp() + 1.0).recip(),
    limits: [0.0, 1.0],
    joints: [3.0, 8.5],
    flat_from: |bits| bits * LN_2,
    pieces: [const { OnceLock::new() }; 65],
};

pub static TANH: Squashing = Squashing {
    function: |x| ((x * -2.0).exp() + 1.0).recip() * 2.0 - 1.0,
    limits: [-1.0, 1.0],
    joints: [1.375, 4.0],
    flat_from: |bits| (bits + 1.0) * LN_2 / 2.0,
    pieces: [const { OnceLock::new() }; 65],
};

pub static ERF: Squashing = Squashing {
    function: Precise::erf,
    limits: [-1.0, 1.0],
    joints: [1.5, 3.0],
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
        let Pieces { ends, series } = self.pieces[accurate as usize].get_or_init(|| self.cut(accurate));
        let encode = |value: f64, bits: u32| Precise::from(value).encoded(bits);

        let starts = ends[1..].iter().rev().map(|end| -end).chain(ends.iter().copied());
        let steps = starts.map(|start| async move {
            let below =
                m.bit(&m.add_constant(x, -encode(start, fraction)), settings.encoded_bits() + 1).await?;
            m.inject(&m.not(&below)).await
        });
        let (steps, zero) = (m.net().together(steps).await?, series.len());

        // A piece's weight is 1 within it, and -1 within its mirror image.
        let within = |piece: usize| steps[piece].sub(&steps[piece + 1]);
        let weights: Vec<Share> =
            (0..zero).map(|piece| within(zero + piece).sub(&within(zero - 1 - piece))).collect();
        let weights = Share::concat(&weights);
        let of_pieces = |bits: u32, value: fn(f64, f64) -> Precise| {
            weighted_sum(&weights, ends.windows(2).map(|ends| value(ends[0], ends[1]).encoded(bits)))
        };
        // Past the pieces the slope is zero, so that a far-off `x` drops out here.
        let slope = of_pieces(working, |low, high| Precise::from(2.0) / (high - low));
        let centred = x.sub(&of_pieces(fraction, |low, high| ((low + high) / 2.0).into()));
        let t = m.multiply_rescaled(&centred, &slope, Rescale::wrap_free(fraction)).await?;

        let [low, high] = self.limits.map(|limit| encode(limit, fraction));
        let level = m.add_constant(&steps[0].add(&steps[2 * zero]).scale((high - low) / 2), low);
        Ok(piecewise(m, series, &weights, &t, fraction).await?.add(&level))
    }

    /// The series end a last place short of the limits, further than their error, so no result passes a limit.
    fn cut(&self, accurate_bits: u32) -> Pieces {
        // On a grid of sixteenths, so that the ends and the centres are representable.
        let end = libm::floor((self.flat_from)(accurate_bits.into()) * 16.0) / 16.0;
        let joints = self.joints.into_iter().filter(|&joint| joint < end - 0.5);
        let ends: Vec<f64> = [0.0].into_iter().chain(joints).chain([end]).collect();
        let odd = |x| (self.function)(x) - (self.function)(Precise::ZERO);
        Pieces { series: ends.windows(2).map(|ends| Series::new(ends[0], ends[1], odd)).collect(), ends }
    }
}
