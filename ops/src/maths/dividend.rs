//! The dividend of a quotient by a secret: how it follows the divisor's shift, and when that leaves the range.
//!
//! The shift is a number of *strides* and a rest. A piece of the dividend leaves enough of the ring free to take
//! the rest as one exact product, and the strides then pick one of a few public shifts of that.

use privpy_core::plain::{nearest_integer, power_of_two};
use privpy_core::{Bilinear, DType, Machine, Rescale, Result, Share, Values, two_to};

use crate::compare::clamp;
use crate::operand::{Operand, Public, fraction_bits, magnitude_bits};

/// A piece leaves room for a stride of at least this many bits.
const LEAST_STRIDE: u32 = 8;

/// An integer, of which the quotient's encoding is `2^point` times that by the divisor's.
pub struct Dividend {
    pub share: Share,
    /// It is at most `2^width` in magnitude.
    pub width: u32,
    pub point: u32,
    /// The digits of a public real below its last place, and how many bits they are.
    lower: Option<(Share, u32)>,
}

/// Vectors end to end, whose sum is the dividend if each is multiplied by its power of two.
pub struct Pieces {
    pub share: Share,
    pub exponents: Vec<i32>,
}

impl Dividend {
    pub async fn new(m: &Machine, x: &Operand, divisor: DType) -> Result<Self> {
        let settings = m.settings();
        let (fraction, end) = (settings.fraction_bits, settings.encoded_bits());
        let dtype = match x {
            Operand::Public(public) if divisor == DType::Real && fits_reals(m, public) => DType::Real,
            _ => x.dtype().max(DType::Integer),
        };
        let (share, width) = (x.share_as(m, dtype).await?, magnitude_bits(settings, dtype));
        let point = fraction + fraction_bits(settings, divisor) - fraction_bits(settings, dtype);
        if let Some(up) = point.checked_sub(end).filter(|&up| up > 0) {
            // With so few whole bits, an integer past this bound saturates over any real.
            let share = clamp(m, &share, two_to(end - up), width).await?.shifted(up);
            return Ok(Self { share, width: end, point: end, lower: None });
        }
        let lower = if let Operand::Public(public) = x { lower_digits(m, public) } else { None };
        Ok(Self { share, width, point, lower })
    }

    /// The bits of the rest of a shift.
    pub fn rest_bits(&self, m: &Machine) -> u32 {
        let widest = if self.fills_the_ring(m) { self.width / 2 + 1 } else { self.width };
        (m.settings().product_bits() - widest + 1).ilog2()
    }

    pub async fn pieces(&self, m: &Machine) -> Result<Pieces> {
        let (parts, exponents) = match &self.lower {
            Some((lower, bits)) => (vec![self.share.clone(), lower.clone()], vec![0, -(*bits as i32)]),
            None if self.fills_the_ring(m) => {
                let half = self.width / 2;
                let high = m.truncate(&self.share, Rescale::wrap_free(half)).await?;
                (vec![self.share.sub(&high.shifted(half)), high], vec![0, half as i32])
            }
            None => (vec![self.share.clone()], vec![0]),
        };
        Ok(Pieces { share: Share::concat(&parts), exponents })
    }

    /// The planes `x > y * end` and `x < -y * end`, where `end` is that of the range. They are noise for a divisor
    /// from `2^self.harmless_from()` on, by which no quotient is out of range.
    pub async fn past_ends(&self, m: &Machine, y: &Share) -> Result<Share> {
        let settings = m.settings();
        let end_bits = self.end_bits(m);
        // The end is lowered by less than a double or a real can show, so that it is past the range itself.
        let finer = settings.encoded_bits().min(54).saturating_sub(end_bits).max(1);
        let finer = finer.min(settings.product_bits() - self.width);
        let (x, y) = (self.share.shifted(finer), y.scale(two_to(end_bits + finer) - i128::from(finer > 0)));
        m.bit(&Share::concat([&y.sub(&x), &y.add(&x)]), self.width + finer + 1).await
    }

    pub fn harmless_from(&self, m: &Machine) -> u32 {
        self.width - self.end_bits(m)
    }

    /// No dividend is past a larger end either.
    fn end_bits(&self, m: &Machine) -> u32 {
        (m.settings().encoded_bits() - self.point).min(self.width)
    }

    fn fills_the_ring(&self, m: &Machine) -> bool {
        self.width + LEAST_STRIDE - 1 > m.settings().product_bits()
    }
}

impl Pieces {
    /// The sum times `2^(strides * stride + offset)`. `steps` counts the strides in planes of ones.
    pub async fn shifted(&self, m: &Machine, steps: &Share, stride: u32, offset: i32) -> Result<Share> {
        let len = self.share.len() / self.exponents.len();
        let terms = steps.len() / len;
        let piece = async |index: usize, up: i32| match (self.share.block(len, index), up.unsigned_abs()) {
            (piece, bits) if up >= 0 => Ok(piece.shifted(bits)),
            (piece, bits) if bits > m.settings().product_bits() => Ok(piece.zeros(len)),
            (piece, bits) => m.truncate(&piece, Rescale::wrap_free(bits)).await,
        };
        let each = itertools::iproduct!(0..=terms, self.exponents.iter().enumerate()).map(
            |(strides, (index, exponent))| piece(index, strides as i32 * stride as i32 + offset + exponent),
        );
        let each = m.net().together(each).await?;
        let sum = |pieces: &[Share]| pieces[1..].iter().fold(pieces[0].clone(), |sum, piece| sum.add(piece));
        let shifted: Vec<Share> = each.chunks(self.exponents.len()).map(sum).collect();
        let changes: Vec<Share> = shifted.windows(2).map(|pair| pair[1].sub(&pair[0])).collect();
        let change =
            m.product(&Bilinear::Elementwise { len, terms }, &Share::concat(&changes), steps, None).await?;
        Ok(shifted[0].add(&change))
    }
}

fn fits_reals(m: &Machine, public: &Public) -> bool {
    let end = power_of_two(m.settings().whole_bits() as i32);
    public.values.to_reals().iter().all(|value| value.abs() < end)
}

/// Over a divisor as small as the last place, these digits still count.
fn lower_digits(m: &Machine, public: &Public) -> Option<(Share, u32)> {
    let Values::Real(values) = &public.values else { return None };
    let (fraction, bits) = (m.settings().fraction_bits, m.settings().fraction_bits + LEAST_STRIDE);
    let digits = |value: &f64| {
        let encoded = value * power_of_two(fraction as i32);
        nearest_integer((encoded - encoded.round_ties_even()) * power_of_two(bits as i32))
    };
    let digits: Vec<_> = values.iter().map(digits).collect();
    digits
        .iter()
        .any(|&digit| digit != 0)
        .then(|| (m.constants(&digits).tile(public.len / digits.len()), bits))
}
