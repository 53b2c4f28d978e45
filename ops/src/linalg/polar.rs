//! The orthogonal factor of a matrix, by the scaled steps of Newton and Schulz.

use privpy_core::{Machine, Result, two_to};

use super::matrices::{Matrices, widest_bits};

/// The fraction bits of a step's coefficients.
const COEFFICIENT_BITS: u32 = 6;
/// A step takes no large singular value far below this, where it would lose its digits.
const FLOOR: f64 = 0.12;

/// `y` with each singular value from `2^-reach` to 1 taken to 1. It has the widest bits, and is no wider than tall.
pub async fn orthogonal(m: &Machine, mut y: Matrices, reach: u32) -> Result<Matrices> {
    let bits = widest_bits(m.settings());
    for [linear, cubic] in steps(reach, bits) {
        // The last steps have short coefficients, and so lose no bits to them.
        let point = COEFFICIENT_BITS - cubic.trailing_zeros().min(COEFFICIENT_BITS);
        let gram = y.product(m, &y, [true, false], bits + point).await?;
        let diagonal = gram.diagonal(m, two_to(bits - COEFFICIENT_BITS) * i128::from(linear));
        let factor = diagonal.share.sub(&gram.share.scale(cubic >> (COEFFICIENT_BITS - point)));
        y = y.times(m, &gram.with_share(factor), bits).await?;
    }
    Ok(y)
}

/// For each step, `a` and `b` in `a * s - b * s^3`. Basic arithmetic on doubles is the same at every party.
fn steps(reach: u32, bits: u32) -> Vec<[u32; 2]> {
    let unit = f64::from(1 << COEFFICIENT_BITS);
    let (mut low, mut high, mut steps) = ((0..reach).fold(1.0_f64, |low, _| low / 2.0), 1.0_f64, Vec::new());
    while high - low > 0.06 {
        let aimed = low.max(FLOOR);
        let scale = (3.0 / (aimed * aimed + aimed * high + high * high)).sqrt();
        let step = [(1.5 * scale * unit).floor(), (0.5 * scale * scale * scale * unit).round()];
        let image = |s: f64| (step[0] * s - step[1] * s * s * s) / unit;
        (low, high) = (image(low).min(image(high)), image((step[0] / step[1] / 3.0).sqrt()));
        steps.push(step.map(|coefficient| coefficient as u32));
    }
    let (mut error, last_place) = ((1.0 - low).max(high - 1.0), (0..bits).fold(1.0, |place, _| place / 2.0));
    while error > last_place {
        error *= error * (3.0 + error) / 2.0;
        steps.push([3 << (COEFFICIENT_BITS - 1), 1 << (COEFFICIENT_BITS - 1)]);
    }
    steps
}
