//! Chebyshev series, with the degree that the precision needs.

use std::sync::LazyLock;

use privpy_core::plain::power_of_two;
use privpy_core::{Bilinear, Machine, Rescale, Result, Share, two_to};

use super::precise::{PI, Precise};
use super::precision::{accurate_bits, working_bits};

const NODES: usize = 48;

/// A function on `-1..=1`, as a sum of Chebyshev polynomials.
pub struct Series {
    coefficients: Vec<Precise>,
}

/// The cosine of `degree` times the angle of a node.
fn cosine(degree: usize, node: usize) -> Precise {
    static HALF_TURN: LazyLock<Vec<Precise>> = LazyLock::new(|| {
        (0..=2 * NODES).map(|step| (*PI * step as f64 / (2 * NODES) as f64).cos()).collect()
    });
    let step = degree * (2 * node + 1) % (4 * NODES);
    HALF_TURN[step.min(4 * NODES - step)]
}

impl Series {
    /// Interpolates `function` on `low..=high`, which the argument `-1..=1` then stands for.
    pub fn new(low: f64, high: f64, function: impl Fn(Precise) -> Precise) -> Self {
        let samples: Vec<Precise> =
            (0..NODES).map(|node| function((cosine(1, node) + 1.0) * ((high - low) / 2.0) + low)).collect();
        let coefficient = |degree: usize| {
            let terms = samples.iter().enumerate().map(|(node, &y)| y * cosine(degree, node));
            terms.fold(Precise::ZERO, |sum, term| sum + term) * if degree == 0 { 1.0 } else { 2.0 }
                / NODES as f64
        };
        Self { coefficients: (0..NODES).map(coefficient).collect() }
    }

    /// The least degree past which the terms are negligible, and at least 1.
    fn degree(&self, m: &Machine) -> usize {
        let negligible = power_of_two(-2 - accurate_bits(m.settings()) as i32).into();
        self.coefficients.iter().rposition(|coefficient| coefficient.abs() > negligible).unwrap_or(0).max(1)
    }

    /// `low` and `high` in `low + T_half * high`, with twice the working bits, from the basis up to `T_half`.
    /// That takes half the products of the plain sum, by `T_(half+j) = 2 * T_half * T_j - T_(half-j)`.
    fn halves(&self, m: &Machine, basis: &[Share]) -> [Share; 2] {
        let half = basis.len() - 1;
        let at = |degree: usize| self.coefficients.get(degree).copied().unwrap_or(Precise::ZERO);
        let low = |degree| at(degree) - if degree < half { at(2 * half - degree) } else { Precise::ZERO };
        let high = |degree| if degree > 0 { at(half + degree) * 2.0 } else { Precise::ZERO };
        let encode = |coefficient: Precise| coefficient.encoded(working_bits(m.settings()));
        let sum = |coefficient: &dyn Fn(usize) -> Precise| {
            let terms = basis.iter().cloned().zip((0..=half).map(coefficient).map(encode));
            Share::weighted_sum(terms)
        };
        [sum(&low), sum(&high)]
    }

    /// The value at `t`, with twice the working bits. `t` has the working bits.
    pub async fn unscaled(&self, m: &Machine, t: &Share) -> Result<Share> {
        let half = self.degree(m).div_ceil(2);
        let basis = chebyshev_basis(m, t, half).await?;
        let [low, high] = self.halves(m, &basis);
        let high = m.truncate(&high, Rescale::wrap_free(working_bits(m.settings()))).await?;
        Ok(low.add(&m.multiply(&basis[half], &high).await?))
    }

    /// The value at `t`, with the working bits.
    pub async fn at(&self, m: &Machine, t: &Share) -> Result<Share> {
        m.truncate(&self.unscaled(m, t).await?, Rescale::wrap_free(working_bits(m.settings()))).await
    }
}

/// The sum of several series at `t`, each times its plane of `weights`, with `fraction` fraction bits. The weights
/// are the integers 0 and, for at most one series, 1 or -1.
pub async fn piecewise(
    m: &Machine,
    pieces: &[Series],
    weights: &Share,
    t: &Share,
    fraction: u32,
) -> Result<Share> {
    let (len, terms, bits) = (t.len(), pieces.len(), working_bits(m.settings()));
    let half = pieces.iter().map(|piece| piece.degree(m)).max().unwrap_or(1).div_ceil(2);
    let basis = chebyshev_basis(m, t, half).await?;
    let (lows, highs): (Vec<Share>, Vec<Share>) =
        pieces.iter().map(|piece| piece.halves(m, &basis).into()).unzip();

    let (form, highs) = (Bilinear::Elementwise { len, terms }, Share::concat(&highs));
    let high = m.product(&form, &highs, weights, Some(Rescale::wrap_free(bits))).await?;
    let form = Bilinear::Elementwise { len, terms: terms + 1 };
    let (values, weights) =
        (Share::concat(lows.iter().chain([&high])), Share::concat([weights, &basis[half]]));
    m.product(&form, &values, &weights, Some(Rescale::wrap_free(2 * bits - fraction))).await
}

/// `T_0(t)` to `T_degree(t)`. Each level doubles the degree, by `T_(a+b) = 2 * T_a * T_b - T_(a-b)`.
async fn chebyshev_basis(m: &Machine, t: &Share, degree: usize) -> Result<Vec<Share>> {
    let bits = working_bits(m.settings());
    let mut basis = vec![m.filled(two_to(bits), t.len()), t.clone()];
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
