//! Chebyshev series, with the degree that the precision needs.
//!
//! Coefficients come from `libm`, not the platform: parties that rounded one differently would compute noise.

use std::f64::consts::PI;

use itertools::Itertools;
use privpy_core::plain::{nearest_integer, power_of_two};
use privpy_core::{Bilinear, Machine, MatrixProduct, Rescale, Result, Share};

use super::{accurate_bits, working_bits};
use crate::logic::weighted_sum;

const NODES: usize = 48;

/// A function on `-1..=1`, as a sum of Chebyshev polynomials.
pub struct Series {
    coefficients: Vec<f64>,
}

impl Series {
    /// Interpolates `function` on `low..=high`, which the argument `-1..=1` then stands for.
    pub fn new(low: f64, high: f64, function: impl Fn(f64) -> f64) -> Self {
        let angle = |node: usize| PI * (node as f64 + 0.5) / NODES as f64;
        let samples: Vec<f64> = (0..NODES)
            .map(|node| function(low + (high - low) * (libm::cos(angle(node)) + 1.0) / 2.0))
            .collect();
        let coefficient = |degree: usize| {
            let terms =
                samples.iter().enumerate().map(|(node, y)| y * libm::cos(degree as f64 * angle(node)));
            terms.sum::<f64>() * if degree == 0 { 1.0 } else { 2.0 } / NODES as f64
        };
        Self { coefficients: (0..NODES).map(coefficient).collect() }
    }

    pub fn constant(value: f64) -> Self {
        Self { coefficients: vec![value] }
    }

    /// The least degree past which the terms are negligible, and at least 1.
    fn degree(&self, m: &Machine) -> usize {
        let negligible = power_of_two(-2 - accurate_bits(m.settings()) as i32);
        self.coefficients.iter().rposition(|coefficient| coefficient.abs() > negligible).unwrap_or(0).max(1)
    }

    /// The encoded coefficients of `low` and of `high`, each from degree 0 to `half`, in `low + T_half * high`.
    /// That takes half the products of the plain sum, by `T_(half+j) = 2 * T_half * T_j - T_(half-j)`.
    fn halves(&self, m: &Machine, half: usize) -> [Vec<i128>; 2] {
        let at = |degree: usize| self.coefficients.get(degree).copied().unwrap_or(0.0);
        let low = |degree| at(degree) - if degree < half { at(2 * half - degree) } else { 0.0 };
        let high = |degree| if degree > 0 { 2.0 * at(half + degree) } else { 0.0 };
        let encode =
            |coefficient: f64| nearest_integer(coefficient * power_of_two(working_bits(m.settings()) as i32));
        [(0..=half).map(low).map(encode).collect(), (0..=half).map(high).map(encode).collect()]
    }

    /// The value at `t`, with twice the working bits. `t` has the working bits.
    pub async fn unscaled(&self, m: &Machine, t: &Share) -> Result<Share> {
        let half = self.degree(m).div_ceil(2);
        let basis = chebyshev_basis(m, t, half).await?;
        let [low, high] =
            self.halves(m, half).map(|weights| Share::weighted_sum(basis.iter().cloned().zip(weights)));
        let high = m.truncate(&high, Rescale::wrap_free(working_bits(m.settings()))).await?;
        Ok(low.add(&m.multiply(&basis[half], &high).await?))
    }

    /// The value at `t`, with the working bits.
    pub async fn at(&self, m: &Machine, t: &Share) -> Result<Share> {
        m.truncate(&self.unscaled(m, t).await?, Rescale::wrap_free(working_bits(m.settings()))).await
    }
}

/// One of several series at `t`, with `fraction` fraction bits. `steps` has a plane of 0 and 1 for each series
/// but the first; the number of ones, which come first, says which series applies.
pub async fn piecewise(
    m: &Machine,
    pieces: &[Series],
    steps: &Share,
    t: &Share,
    fraction: u32,
) -> Result<Share> {
    let (len, bits) = (t.len(), working_bits(m.settings()));
    let half = pieces.iter().map(|piece| piece.degree(m)).max().unwrap_or(1).div_ceil(2);
    let basis = chebyshev_basis(m, t, half).await?;

    // One matrix product picks every coefficient: the first series', and the change at each step.
    let encoded = &pieces.iter().map(|piece| piece.halves(m, half).concat()).collect_vec();
    let changes = |row: usize| {
        let coefficients = std::iter::once(0).chain(encoded.iter().map(move |piece| piece[row]));
        coefficients.tuple_windows().map(|(before, after)| after - before)
    };
    let (rows, terms) = (2 * (half + 1), half + 1);
    let picking =
        MatrixProduct { stack: 1, rows, inner: pieces.len(), columns: len, column_major: [false; 2] };
    let (changes, steps) =
        ((0..rows).flat_map(changes).collect_vec(), Share::concat([&m.filled(1, len), steps]));
    let [low, high] =
        steps.product_with_public(&Bilinear::Matrix(picking), &changes, true, &|| Ok(()))?.split();

    // `high` joins the coefficient of `T_half` in `low`.
    let (form, basis) = (Bilinear::Elementwise { len, terms }, Share::concat(&basis));
    let high = m.product(&form, &high, &basis, Some(Rescale::wrap_free(bits))).await?;
    let low = Share::concat([&low.slice(0..half * len), &low.block(len, half).add(&high)]);
    m.product(&form, &low, &basis, Some(Rescale::wrap_free(2 * bits - fraction))).await
}

/// The public value that `steps` picks, as in [`piecewise`].
pub fn by_steps(m: &Machine, steps: &Share, values: &[i128]) -> Share {
    m.add_constant(&weighted_sum(steps, values.windows(2).map(|pair| pair[1] - pair[0])), values[0])
}

/// `T_0(t)` to `T_degree(t)`. Each level doubles the degree, by `T_(a+b) = 2 * T_a * T_b - T_(a-b)`.
async fn chebyshev_basis(m: &Machine, t: &Share, degree: usize) -> Result<Vec<Share>> {
    let bits = working_bits(m.settings());
    let mut basis = vec![m.filled(1 << bits, t.len()), t.clone()];
    while basis.len() <= degree {
        let (known, a) = (&basis, basis.len() - 1);
        let level = (1..=a.min(degree - a)).map(|b| async move {
            Ok(m.multiply_rescaled(&known[a], &known[b], Rescale::wrap_free(bits - 1))
                .await?
                .sub(&known[a - b]))
        });
        let level = m.net().together(level).await?;
        basis.extend(level);
    }
    Ok(basis)
}
