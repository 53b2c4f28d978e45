//! Multiplication by public reals, without first rounding them to the fixed-point grid.
//!
//! Rounded to 32 fraction bits, `1e-12` is zero and `1/5` turns 8805 into 1760.9999996. More bits at once would
//! overflow the ring. So a factor is cut into limbs, each narrow enough for one product, and the products are
//! scaled back separately.

use privpy_core::plain::{nearest_integer, power_of_two, range_advice, show_position};
use privpy_core::{DType, Machine, Plain, Rescale, Result, Settings, Share, Truncation, error};

use crate::operand::{Secret, fraction_bits, magnitude_bits};

/// How many bits of a reciprocal are right for certain, as it is worked out in two doubles.
pub const RECIPROCAL_BITS: u32 = 100;

/// Public reals as the sum over limbs of `digits / 2^position`.
pub struct PublicFactor {
    limbs: Vec<Limb>,
    /// Whether a result that is representable must come out exactly, which takes a second round.
    exact: bool,
    method: Truncation,
}

struct Limb {
    position: u32,
    digits: Vec<i128>,
}

/// A real to twice the precision of a double.
#[derive(Clone, Copy)]
struct Remainder {
    high: f64,
    low: f64,
    tolerance: f64,
}

impl PublicFactor {
    /// Factors for element-wise products, each to one and a half times the fraction bits.
    pub fn of_each(settings: &Settings, factors: &[f64]) -> Self {
        let precision = relative_precision(settings);
        let parts =
            factors.iter().map(|&high| Remainder { high, low: 0.0, tolerance: high.abs() * precision });
        Self::cut(settings, parts.collect(), 1, false)
    }

    /// The entries of a matrix whose products are summed `terms` at a time, to that precision of the largest.
    /// A far smaller entry may meet a far larger secret, so each also keeps nearly the fraction bits of its own.
    pub fn of_matrix(settings: &Settings, entries: &[f64], terms: usize) -> Self {
        let largest = entries.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        let of_largest = largest.min(1.0) * relative_precision(settings);
        let of_own = power_of_two(4 - settings.fraction_bits as i32);
        let part = |&high: &f64| Remainder { high, low: 0.0, tolerance: of_largest.min(high.abs() * of_own) };
        Self::cut(settings, entries.iter().map(part).collect(), terms, false)
    }

    /// The reciprocals, as precisely as the ring allows; 0 for a zero. See [`check_divisors`].
    pub fn reciprocal_of(settings: &Settings, divisors: &[f64]) -> Self {
        let reciprocal = |&divisor: &f64| {
            let high = if divisor == 0.0 { 0.0 } else { 1.0 / divisor };
            let low = if high == 0.0 { 0.0 } else { libm::fma(-divisor, high, 1.0) / divisor };
            Remainder { high, low, tolerance: 0.0 }
        };
        Self::cut(settings, divisors.iter().map(reciprocal).collect(), 1, true)
    }

    /// Digits are cut towards zero, so that no limb's product is larger than the whole.
    fn cut(settings: &Settings, mut rest: Vec<Remainder>, terms: usize, exact: bool) -> Self {
        // A secret has `fraction_bits` of headroom, which a later limb shares with the sum of its terms.
        assert!(terms <= most_terms(settings));
        let width = settings.fraction_bits - terms.next_power_of_two().ilog2();
        let mut limbs = Vec::new();
        // Past this, what is left of the factors moves no result by a last place, even with the largest integers.
        let end = settings.integer_bits().max(settings.encoded_bits()) + 2 * settings.fraction_bits;
        for position in (settings.fraction_bits..end).step_by(width as usize) {
            let (scale, unit) = (power_of_two(position as i32), power_of_two(-(position as i32)));
            let take_digit = |part: &mut Remainder| {
                let digit = (part.high * scale).trunc();
                let left = part.high - digit * unit;
                let high = left + part.low;
                (part.high, part.low) = (high, part.low - (high - left));
                nearest_integer(digit)
            };
            // The low half can reach into this digit, and would make the next one too wide.
            let take_whole_digit = |part: &mut Remainder| match take_digit(part) {
                digit if part.high.abs() < unit => digit,
                digit => digit + take_digit(part),
            };
            let mut digits: Vec<i128> = rest.iter_mut().map(take_whole_digit).collect();
            let any_bit = digits.iter().fold(0, |any, digit| any | digit);
            if any_bit != 0 {
                // Whole numbers and short fractions then need no truncation, or a narrow one.
                let zeros = any_bit.trailing_zeros().min(position);
                digits.iter_mut().for_each(|digit| *digit >>= zeros);
                limbs.push(Limb { position: position - zeros, digits });
            }
            if rest.iter().all(|part| part.high.abs() <= part.tolerance) {
                break;
            }
        }
        if limbs.is_empty() {
            limbs.push(Limb { position: 0, digits: vec![0; rest.len()] });
        }
        Self { limbs, exact, method: settings.truncation }
    }

    /// For results that must be right under either truncation setting.
    pub fn wrap_free(self) -> Self {
        Self { method: Truncation::WrapFree, ..self }
    }

    /// The real product with `x`, an integer or a real. `times` multiplies a share by one limb's digits.
    pub async fn apply(
        &self,
        m: &Machine,
        x: &Secret,
        times: impl Fn(&Share, &[i128]) -> Result<Share>,
    ) -> Result<Share> {
        let settings = m.settings();
        let (target, mut method) = (settings.fraction_bits as i32, self.method);
        let mut parts = vec![(x.share.clone(), fraction_bits(settings, x.dtype) as i32)];
        let excess = magnitude_bits(settings, x.dtype).saturating_sub(settings.encoded_bits());
        if excess > 0 && self.limbs.iter().any(|limb| limb.position > settings.fraction_bits) {
            // Such an integer lacks the headroom of a real, so it is multiplied in two parts. Their products
            // fill the ring, however small the result.
            let high = m.truncate(&x.share, Rescale::wrap_free(excess + 1)).await?;
            parts = vec![(x.share.sub(&high.scale(2 << excess)), 0), (high, -1 - excess as i32)];
            method = Truncation::WrapFree;
        }
        // For an exact result the limbs are summed far below the last place, as a product of two reals is, and
        // rounded once.
        let summed_at = if self.exact && self.limbs.len() * parts.len() > 1 { 2 * target } else { target };
        let mut terms = Vec::new();
        for (limb, (part, fraction)) in itertools::iproduct!(&self.limbs, &parts) {
            let fraction = fraction + limb.position as i32;
            if fraction - summed_at <= settings.product_bits() as i32 {
                terms.push((times(part, &limb.digits)?, fraction));
            }
        }
        if terms.is_empty() {
            return times(&x.share, &vec![0; self.limbs[0].digits.len()]);
        }
        let sum = rescaled_sum(m, &terms, summed_at, method).await?;
        m.truncate(&sum, Rescale { bits: (summed_at - target) as u32, method }).await
    }
}

/// The longest sum of products with a public matrix that one limb has room for.
pub fn most_terms(settings: &Settings) -> usize {
    1 << (settings.fraction_bits - 4)
}

/// Refuses a divisor, other than zero, so small that every quotient but 0 is out of range.
pub fn check_divisors(settings: &Settings, divisors: &Plain) -> Result<()> {
    let smallest = power_of_two(-(settings.encoded_bits() as i32));
    let too_small =
        divisors.values().to_reals().iter().position(|&value| value != 0.0 && value.abs() <= smallest);
    too_small.map_or(Ok(()), |index| {
        let (position, advice) =
            (show_position(divisors.shape(), index), range_advice(DType::Real, settings));
        Err(error!(Range, "the reciprocal of the divisor{position} is {advice}"))
    })
}

fn relative_precision(settings: &Settings) -> f64 {
    power_of_two(-(settings.fraction_bits as i32 * 3 / 2))
}

/// The sum of numbers with the given fraction bits, with `target` fraction bits. At most one round.
async fn rescaled_sum(m: &Machine, terms: &[(Share, i32)], target: i32, method: Truncation) -> Result<Share> {
    let rescaled = terms.iter().map(|(term, fraction)| async move {
        match u32::try_from(fraction - target).ok() {
            Some(bits) => m.truncate(term, Rescale { bits, method }).await,
            None => Ok(term.scale(1i128.unbounded_shl((target - fraction) as u32))),
        }
    });
    let rescaled = m.net().together(rescaled).await?;
    Ok(rescaled.into_iter().reduce(|sum, term| sum.add(&term)).expect("there is a limb"))
}
