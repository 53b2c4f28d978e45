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
    /// A term is left out if it is below 2 to this power, in last places.
    negligible: i32,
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
        Self { coefficients: (0..NODES).map(coefficient).collect(), negligible: -2 }
    }

    /// Leaves out terms of up to `2^exponent` last places, where that saves a level of products.
    pub fn neglecting(self, exponent: i32) -> Self {
        Self { negligible: exponent, ..self }
    }

    /// The least degree past which the terms are negligible, and at least 1.
    fn degree(&self, m: &Machine) -> usize {
        let negligible = power_of_two(self.negligible - accurate_bits(m.settings()) as i32).into();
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

    /// The value at `t`, with [`unscaled_bits`]. `t` has the working bits.
    pub async fn unscaled(&self, m: &Machine, t: &Share) -> Result<Share> {
        let half = self.degree(m).div_ceil(2);
        let basis = chebyshev_basis(m, t, half).await?;
        let [low, high] = self.halves(m, &basis);
        let high = m.truncate(&high, Rescale::wrap_free(surplus_bits(m))).await?;
        Ok(lifted(m, &low).add(&m.multiply(&basis[half], &high).await?))
    }

    /// The value at `t`, with `fraction` fraction bits.
    pub async fn at(&self, m: &Machine, t: &Share, fraction: u32) -> Result<Share> {
        m.truncate(&self.unscaled(m, t).await?, Rescale::wrap_free(unscaled_bits(m) - fraction)).await
    }
}

/// Whether the ring holds a product of three values with the working bits, and of up to 8 in magnitude.
fn holds_triples(m: &Machine) -> bool {
    3 * working_bits(m.settings()) + 3 <= m.settings().product_bits()
}

/// The fraction bits of a series before its last truncation.
pub fn unscaled_bits(m: &Machine) -> u32 {
    working_bits(m.settings()) * if holds_triples(m) { 3 } else { 2 }
}

/// The bits that `high` must drop before its product.
fn surplus_bits(m: &Machine) -> u32 {
    3 * working_bits(m.settings()) - unscaled_bits(m)
}

/// `low` with [`unscaled_bits`].
fn lifted(m: &Machine, low: &Share) -> Share {
    low.shifted(working_bits(m.settings()) - surplus_bits(m))
}

/// One of several series at `t`, with `fraction` fraction bits. `steps` has a plane for each series but the first:
/// the integer 1 from that series on, and else 0.
///
/// The value is multiplied by the `sign`, if there is one: -1, 1, or 0 where all else may be noise.
pub async fn piecewise(
    m: &Machine,
    pieces: &[Series],
    steps: &Share,
    sign: Option<&Share>,
    t: &Share,
    fraction: u32,
) -> Result<Share> {
    let (len, terms) = (t.len(), pieces.len() - 1);
    let half = pieces.iter().map(|piece| piece.degree(m)).max().unwrap_or(1).div_ceil(2);
    let basis = chebyshev_basis(m, t, half).await?;
    let (lows, highs): (Vec<Share>, Vec<Share>) =
        pieces.iter().map(|piece| piece.halves(m, &basis).into()).unzip();

    let chosen = async |values: &[Share], dropped: u32| {
        let changes = values.windows(2).map(|pair| pair[1].sub(&pair[0]));
        let changes = Share::concat(&Vec::from_iter(changes.chain([t.zeros(0)])));
        let change = m.product(&Bilinear::Elementwise { len, terms }, &changes, steps, None).await?;
        m.truncate(&values[0].add(&change), Rescale::wrap_free(dropped)).await
    };
    let halves = m.net().both(chosen(&lows, 0), chosen(&highs, surplus_bits(m)));
    let rescale = Rescale::wrap_free(unscaled_bits(m) - fraction);
    let Some(sign) = sign else {
        let (low, high) = halves.await?;
        return m.truncate(&lifted(m, &low).add(&m.multiply(&basis[half], &high).await?), rescale).await;
    };
    let ((low, high), signed) = m.net().both(halves, m.multiply(sign, &basis[half])).await?;
    let (values, weights) = (Share::concat([&lifted(m, &low), &high]), Share::concat([sign, &signed]));
    m.product(&Bilinear::Elementwise { len, terms: 2 }, &values, &weights, Some(rescale)).await
}

/// `T_0(t)` to `T_degree(t)`. Each level doubles the degree, by `T_(a+b) = 2 * T_a * T_b - T_(a-b)`.
async fn chebyshev_basis(m: &Machine, t: &Share, degree: usize) -> Result<Vec<Share>> {
    let bits = working_bits(m.settings());
    let mut basis = vec![m.filled(two_to(bits), t.len()), t.clone()];
    // Degree 3 takes three rounds if the square is not scaled back first. That pays where it saves a level.
    if holds_triples(m) && 4 * degree <= 3 * degree.next_power_of_two() {
        let second = m.add_constant(&m.multiply(t, t).await?, -two_to(2 * bits - 1));
        let third = m.multiply_rescaled(&second, t, Rescale::wrap_free(2 * bits - 2));
        let (second, third) = m.net().both(m.truncate(&second, Rescale::wrap_free(bits - 1)), third).await?;
        basis.extend([second, third.sub(t)]);
    }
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
