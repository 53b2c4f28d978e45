//! Functions that rise from one constant to another, as piecewise series.

use std::f64::consts::LN_2;
use std::sync::OnceLock;

use privpy_core::plain::{nearest_integer, power_of_two};
use privpy_core::{Machine, Rescale, Result, Share};

use super::series::{Series, by_steps, piecewise};
use super::{accurate_bits, working_bits};

/// A function that is symmetric about `(0, f(0))`, and flat far from zero.
pub struct Squashing {
    function: fn(f64) -> f64,
    /// Its limits at minus and plus infinity.
    limits: [f64; 2],
    /// Where its pieces meet, right of zero; short enough for degree 16 at the default precision.
    joints: [f64; 2],
    /// From where on it is within `2^-bits` of its limit.
    flat_from: fn(bits: f64) -> f64,
    /// The pieces for each number of accurate bits.
    pieces: [OnceLock<Pieces>; 64],
}

struct Pieces {
    /// Ascending. There is a series before the first, and one after each.
    starts: Vec<f64>,
    series: Vec<Series>,
}

pub static SIGMOID: Squashing = Squashing {
    function: |x| 1.0 / (1.0 + libm::exp(-x)),
    limits: [0.0, 1.0],
    joints: [3.0, 8.5],
    flat_from: |bits| bits * LN_2,
    pieces: [const { OnceLock::new() }; 64],
};

pub static TANH: Squashing = Squashing {
    function: libm::tanh,
    limits: [-1.0, 1.0],
    joints: [1.375, 4.0],
    flat_from: |bits| (bits + 1.0) * LN_2 / 2.0,
    pieces: [const { OnceLock::new() }; 64],
};

pub static ERF: Squashing = Squashing {
    function: libm::erf,
    limits: [-1.0, 1.0],
    joints: [1.5, 3.0],
    flat_from: |bits| {
        (1..)
            .map(|step| f64::from(step) / 16.0)
            .find(|&x| libm::erfc(x + 1.0 / 16.0) < libm::exp2(-bits))
            .unwrap_or(6.0)
    },
    pieces: [const { OnceLock::new() }; 64],
};

impl Squashing {
    /// The value, which is never past a limit.
    pub async fn at(&self, m: &Machine, x: &Share) -> Result<Share> {
        let settings = m.settings();
        let (fraction, working, accurate) =
            (settings.fraction_bits, working_bits(settings), accurate_bits(settings));
        let Pieces { starts, series } = self.pieces[accurate as usize].get_or_init(|| self.cut(accurate));
        let encode = |value: f64, bits: u32| nearest_integer(value * power_of_two(bits as i32));

        let steps = starts.iter().map(|&start| async move {
            let below =
                m.bit(&m.add_constant(x, -encode(start, fraction)), settings.encoded_bits() + 1).await?;
            m.inject(&m.not(&below)).await
        });
        let steps = Share::concat(&m.net().together(steps).await?);

        // The flat pieces have slope zero, so that a far-off `x` drops out here.
        let of_pieces = |bits: u32, value: fn(f64, f64) -> f64| {
            let inner = starts.windows(2).map(|ends| encode(value(ends[0], ends[1]), bits));
            by_steps(m, &steps, &[0].into_iter().chain(inner).chain([0]).collect::<Vec<_>>())
        };
        let slope = of_pieces(working, |low, high| 2.0 / (high - low));
        let centred = x.sub(&of_pieces(fraction, |low, high| (low + high) / 2.0));
        let t = m.multiply_rescaled(&centred, &slope, Rescale::wrap_free(fraction)).await?;
        piecewise(m, series, &steps, &t, fraction).await
    }

    /// The series end a last place short of the limits, further than their error, so no result passes a limit.
    fn cut(&self, accurate_bits: u32) -> Pieces {
        // On a grid of sixteenths, so that the ends and the centres are representable.
        let end = libm::floor((self.flat_from)(accurate_bits.into()) * 16.0) / 16.0;
        let right: Vec<f64> =
            self.joints.into_iter().filter(|&joint| joint < end - 0.5).chain([end]).collect();
        let starts: Vec<f64> =
            right.iter().rev().map(|x| -x).chain([0.0]).chain(right.iter().copied()).collect();
        let curved = starts.windows(2).map(|ends| Series::new(ends[0], ends[1], self.function));
        let [low, high] = self.limits.map(Series::constant);
        Pieces { series: [low].into_iter().chain(curved).chain([high]).collect(), starts }
    }
}
