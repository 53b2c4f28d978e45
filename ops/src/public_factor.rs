//! Multiplication by public reals, without first rounding them to the fixed-point grid.
//!
//! Rounded to 32 fraction bits, `1e-12` is zero and `1/5` turns 8805 into 1760.9999996. More bits at once would
//! overflow the ring. So a factor is cut into limbs, each narrow enough for one product, and the products are
//! scaled back separately.

use privpy_core::plain::{nearest_integer, parts_of, power_of_two, range_advice, show_position};
use privpy_core::{
    DType, Int, Machine, Plain, Rescale, Result, Settings, Share, Truncation, Values, error, two_to,
};

use crate::operand::{Secret, fraction_bits, magnitude_bits};

/// A quotient is summed at least this far below the last place. One that is representable then rounds to another
/// value with a probability below `2^-40`.
const QUOTIENT_GUARD_BITS: u32 = 44;

/// Public reals as the sum over limbs of `digits / 2^position`.
pub struct PublicFactor {
    limbs: Vec<Limb>,
    /// Whether a result that is representable must come out exactly, which takes a second round.
    exact: bool,
    /// Whether half a last place is taken off before the rounding.
    is_lowered: bool,
    method: Truncation,
}

struct Limb {
    position: u32,
    digits: Vec<Int>,
}

/// A number that gives up its binary digits from the highest down.
trait Expansion {
    /// Those that are left, down to `2^-position` and in that unit.
    fn take(&mut self, position: u32) -> Int;
    fn is_spent(&self) -> bool;
}

/// What is left of a factor.
struct Factor {
    rest: f64,
    tolerance: f64,
}

impl Expansion for Factor {
    fn take(&mut self, position: u32) -> Int {
        let digit = (self.rest * power_of_two(position as i32)).trunc();
        self.rest -= digit * power_of_two(-(position as i32));
        nearest_integer(digit)
    }

    fn is_spent(&self) -> bool {
        self.rest.abs() <= self.tolerance
    }
}

/// What is left of a reciprocal in long division: `rest / divisor / 2^position`.
struct Reciprocal {
    rest: u64,
    divisor: i64,
    position: i32,
}

impl Reciprocal {
    /// Of `mantissa * 2^exponent`, or zero for a zero.
    fn new((mantissa, exponent): (i64, i32)) -> Self {
        Self { rest: (mantissa != 0).into(), divisor: mantissa, position: exponent }
    }
}

impl Expansion for Reciprocal {
    fn take(&mut self, position: u32) -> Int {
        let (mut digit, size) = (Int::ZERO, u128::from(self.divisor.unsigned_abs()));
        while self.position <= position as i32 && (digit != 0 || self.rest != 0) {
            let bits = (position as i32 - self.position).min(63);
            let dividend = u128::from(self.rest) << bits;
            let quotient = dividend / size;
            (digit, self.rest) = ((digit << bits) + quotient as i128, (dividend - quotient * size) as u64);
            self.position += bits;
            if self.position == position as i32 {
                break;
            }
        }
        if self.divisor < 0 { -digit } else { digit }
    }

    fn is_spent(&self) -> bool {
        self.rest == 0
    }
}

impl PublicFactor {
    /// Factors for element-wise products, each to one and a half times the fraction bits.
    pub fn of_each(settings: &Settings, factors: &[f64]) -> Self {
        let precision = relative_precision(settings);
        let parts = factors.iter().map(|&rest| Factor { rest, tolerance: rest.abs() * precision });
        Self::cut(settings, parts.collect(), 1, false)
    }

    /// The entries of a matrix whose products are summed `terms` at a time, to that precision of the largest.
    /// A far smaller entry may meet a far larger secret, so each also keeps nearly the fraction bits of its own.
    pub fn of_matrix(settings: &Settings, entries: &[f64], terms: usize) -> Self {
        let largest = entries.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        let of_largest = largest.min(1.0) * relative_precision(settings);
        let of_own = power_of_two(4 - settings.fraction_bits as i32);
        let part = |&rest: &f64| Factor { rest, tolerance: of_largest.min(rest.abs() * of_own) };
        Self::cut(settings, entries.iter().map(part).collect(), terms, false)
    }

    /// The reciprocals, as precisely as the ring allows; 0 for a zero. See [`check_divisors`].
    pub fn reciprocal_of(settings: &Settings, divisors: &Values) -> Self {
        let reciprocals = match divisors {
            Values::Integer(divisors) => {
                divisors.iter().map(|&divisor| Reciprocal::new((divisor, 0))).collect()
            }
            _ => divisors.to_reals().into_iter().map(parts_of).map(Reciprocal::new).collect(),
        };
        Self::cut(settings, reciprocals, 1, true)
    }

    /// Digits are cut towards zero, so that no limb's product is larger than the whole.
    fn cut(settings: &Settings, mut rest: Vec<impl Expansion>, terms: usize, exact: bool) -> Self {
        // A secret has `fraction_bits` of headroom, which a later limb shares with the sum of its terms.
        assert!(terms <= most_terms(settings));
        let width = settings.fraction_bits - terms.next_power_of_two().ilog2();
        let mut limbs = Vec::new();
        // Past this, what is left of the factors moves no result, even with the largest integers.
        let longest = (settings.integer_bits() + settings.fraction_bits).max(settings.encoded_bits());
        let end = longest + if exact { QUOTIENT_GUARD_BITS + width } else { settings.fraction_bits };
        for position in (settings.fraction_bits..end).step_by(width as usize) {
            let mut digits: Vec<Int> = rest.iter_mut().map(|part| part.take(position)).collect();
            let any_bit = digits.iter().fold(Int::ZERO, |any, digit| any | digit);
            if any_bit != 0 {
                // Whole numbers and short fractions then need no truncation, or a narrow one.
                let zeros = any_bit.trailing_zeros().min(position);
                if zeros > 0 {
                    digits.iter_mut().for_each(|digit| *digit >>= zeros);
                }
                limbs.push(Limb { position: position - zeros, digits });
            }
            if rest.iter().all(Expansion::is_spent) {
                break;
            }
        }
        if limbs.is_empty() {
            limbs.push(Limb { position: 0, digits: vec![Int::ZERO; rest.len()] });
        }
        Self { limbs, exact, is_lowered: false, method: settings.truncation }
    }

    /// For a product that is the nearest last place, or the one below it.
    pub fn lowered(self) -> Self {
        Self { is_lowered: true, ..self.wrap_free() }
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
        times: impl Fn(&Share, &[Int]) -> Result<Share>,
    ) -> Result<Share> {
        let settings = m.settings();
        let (target, mut method) = (settings.fraction_bits as i32, self.method);
        let mut parts = vec![(x.share.clone(), fraction_bits(settings, x.dtype) as i32)];
        let excess = magnitude_bits(settings, x.dtype).saturating_sub(settings.encoded_bits());
        if excess > 0 && self.limbs.iter().any(|limb| limb.position > settings.fraction_bits) {
            // Such an integer lacks the headroom of a real, so it is multiplied in two parts. Their products
            // fill the ring, however small the result.
            let high = m.truncate(&x.share, Rescale::wrap_free(excess + 1)).await?;
            parts = vec![(x.share.sub(&high.shifted(excess + 1)), 0), (high, -1 - excess as i32)];
            method = Truncation::WrapFree;
        }
        let is_guarded = self.is_lowered || self.exact && self.limbs.len() * parts.len() > 1;
        // For an exact result the limbs are summed far below the last place, and rounded once.
        let guard = match method {
            _ if !is_guarded => 0,
            Truncation::WrapFree => target.max(QUOTIENT_GUARD_BITS as i32),
            Truncation::OneRound => target,
        };
        let mut terms = Vec::new();
        for (limb, (part, fraction)) in itertools::iproduct!(&self.limbs, &parts) {
            let fraction = fraction + limb.position as i32;
            if fraction - target - guard <= settings.product_bits() as i32 {
                terms.push((times(part, &limb.digits)?, fraction));
            }
        }
        if terms.is_empty() {
            return times(&x.share, &vec![Int::ZERO; self.limbs[0].digits.len()]);
        }
        // With more guard bits than a real has headroom the sum wraps, so its large terms are taken off first.
        let is_large = |(_, fraction): &&(Share, i32)| guard > target && *fraction < target + guard + 4;
        let large: Vec<_> = terms.iter().filter(is_large).cloned().collect();
        if large.is_empty() {
            let sum = rescaled_sum(m, &terms, target + guard, method).await?;
            return self.rounded(m, &sum, guard as u32, method).await;
        }
        let (coarse, sum) = m
            .net()
            .both(rescaled_sum(m, &large, target, method), rescaled_sum(m, &terms, target + guard, method))
            .await?;
        Ok(coarse.add(&self.rounded(m, &sum.sub(&coarse.shifted(guard as u32)), guard as u32, method).await?))
    }

    async fn rounded(&self, m: &Machine, sum: &Share, bits: u32, method: Truncation) -> Result<Share> {
        let sum = if self.is_lowered { &m.add_constant(sum, -two_to(bits - 1)) } else { sum };
        m.truncate(sum, Rescale { bits, method }).await
    }
}

/// The longest sum of products with a public matrix that one limb has room for.
pub fn most_terms(settings: &Settings) -> usize {
    1 << (settings.fraction_bits - 4).min(32)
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
            None => Ok(term.shifted((target - fraction) as u32)),
        }
    });
    let rescaled = m.net().together(rescaled).await?;
    Ok(rescaled.into_iter().reduce(|sum, term| sum.add(&term)).expect("there is a limb"))
}
