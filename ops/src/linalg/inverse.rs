//! The inverse of a matrix of norm at most 1, by products alone.
//!
//! `Y = A @ P` starts as `A`, and each step multiplies `Y` and `P` by `a - b * Y.T @ Y`. That takes a singular value
//! `s` of `Y` to `a * s - b * s^3`, until all are near 1. Then `P @ Y.T` is a rough inverse, and a geometric series
//! makes up the rest. Squaring `I - A @ A.T` would be shallower, but needs twice the bits of the condition number.

use std::iter::repeat_n;

use privpy_core::{Machine, Result, Settings, Share, two_to};

use super::matrices::{Matrices, widest_bits};

/// The fraction bits of `a` and `b`.
const COEFFICIENT_BITS: u32 = 6;
/// Makes small singular values 2.5 times as large, which is 4 bits in 3 steps, and keeps the rest in `0.28..1.53`.
const GROW: [u32; 2] = [160, 64];
/// Take that interval to `0.52..1.26`, and then to `0.86..1.13`.
const SETTLE: [[u32; 2]; 2] = [[124, 44], [118, 47]];
/// How far the least singular value that is reached stays above the rounding of the steps.
const MARGIN_BITS: u32 = 6;

/// The product of two factors, each over a power of two that keeps its norm near or below 1, with the widest bits.
/// Multiplied out, it would have more bits than a factor may.
pub struct Inverse {
    rough: Matrices,
    /// The inverse of `A @ rough`.
    rest: Matrices,
    /// The exponents of the two powers, summed.
    scale_bits: u32,
    /// The trace of `I - A @ inverse`, whose eigenvalues are not negative. It is about 1 for each lost dimension.
    pub defect: Share,
}

impl Inverse {
    /// A defect below `2^defect_bits` is less than a last place once the solution has been corrected.
    pub fn defect_bits(settings: &Settings) -> u32 {
        widest_bits(settings) / 2
    }

    pub async fn of(m: &Machine, a: &Matrices) -> Result<Self> {
        let bits = widest_bits(m.settings());
        let (rough, rough_bits) = rough_inverse(m, a).await?;
        let near_identity = a.times(m, &rough, bits - rough_bits).await?;
        let mut error = a.with_share(a.diagonal(m, two_to(bits)).share.sub(&near_identity.share));

        // The error starts near 1/4, and the series doubles its terms with each squaring.
        let squarings = (bits / 2).next_power_of_two().ilog2();
        let mut rest = a.diagonal(m, two_to(bits - squarings));
        for _ in 0..squarings {
            let (terms, square) =
                m.net().both(rest.times(m, &error, bits), error.times(m, &error, bits)).await?;
            (rest.share, error) = (rest.share.add(&terms.share), square);
        }
        Ok(Self { rough, rest, scale_bits: rough_bits + squarings, defect: error.traces() })
    }

    /// `inverse @ b` and its fraction bits. `b` has the widest bits, and entries up to `1 / rows`.
    pub async fn times(&self, m: &Machine, b: &Matrices) -> Result<(Matrices, u32)> {
        let (bits, spare) = (widest_bits(m.settings()), b.rows.ilog2() / 2);
        let b = self.rest.times(m, b, bits - spare).await?;
        Ok((self.rough.times(m, &b, 0).await?, 2 * bits + spare - self.scale_bits))
    }
}

/// `P @ Y.T` over a power of two, and the exponent of that power.
async fn rough_inverse(m: &Machine, a: &Matrices) -> Result<(Matrices, u32)> {
    let (settings, size_bits) = (m.settings(), a.rows.next_power_of_two().ilog2());
    let bits = widest_bits(settings);
    // Down to a singular value of one last place, before the entries were divided by the size.
    let reach = (settings.fraction_bits + size_bits).min(bits - MARGIN_BITS - size_bits / 2);
    let growing = if a.rows == 1 { 0 } else { reach as usize * 3 / 4 };

    let (mut y, mut p) = (a.clone(), a.diagonal(m, two_to(bits)));
    let (mut norm, mut scale_bits) = (1.0, 0);
    for [linear, cubic] in repeat_n(GROW, growing).chain(SETTLE) {
        let gram = y.product(m, &y, [true, false], bits + COEFFICIENT_BITS).await?;
        let diagonal = a.diagonal(m, two_to(bits - COEFFICIENT_BITS) * i128::from(linear));
        let factor = a.with_share(diagonal.share.sub(&gram.share.scale(cubic)));
        norm *= f64::from(linear) / f64::from(1 << COEFFICIENT_BITS);
        let halvings = (norm as u32).checked_ilog2().map_or(0, |below| below + 1);
        (norm, scale_bits) = (norm / f64::from(1 << halvings), scale_bits + halvings);
        (y, p) = m.net().both(y.times(m, &factor, bits), p.times(m, &factor, bits + halvings)).await?;
    }
    Ok((p.product(m, &y, [false, true], bits).await?, scale_bits))
}
