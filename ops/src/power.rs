//! `x ** y`.

use privpy_core::{DType, Machine, Result, Share, Values};

use crate::arithmetic::{divide, multiply};
use crate::compare::{choose_by, is_negative, negate_if};
use crate::logic::small_bits;
use crate::maths;
use crate::operand::{Operand, Public, Secret};

/// The largest power of a real by repeated squaring, whose error grows with the exponent.
const MOST_BY_SQUARING: f64 = 32.0;

/// Integer powers of integers are exact. A real `x` with `x ** y` undefined gives 0, and `0 ** y` for a negative
/// `y` the largest real. An integer to a negative secret power is 0, unless it is 1 or -1.
pub async fn power(m: &Machine, x: &Operand, y: &Operand) -> Result<Secret> {
    let dtype = x.dtype().max(y.dtype()).max(DType::Integer);
    let base = Secret { dtype, share: x.share_as(m, dtype).await? };
    let Operand::Public(public) = y else {
        return Box::pin(by_secret_exponent(m, base, y)).await;
    };
    let exponents = public.values.to_reals();
    match exponents[..] {
        [0.5] => Ok(Secret::real(maths::sqrt(m, &base.share).await?)),
        [-0.5] => {
            let (root, negative) = m.net().both(maths::rsqrt(m, &base.share), is_negative(m, &base)).await?;
            Ok(Secret::real(m.select(&m.not(&negative), &root).await?))
        }
        [-1.0] => divide(m, &Operand::real(1.0, public.len), &base.into()).await,
        _ if dtype == DType::Integer
            || exponents.iter().all(|y| y.fract() == 0.0 && (0.0..=MOST_BY_SQUARING).contains(y)) =>
        {
            let condition = |test: &dyn Fn(usize) -> bool| {
                Operand::Public(Public {
                    values: Values::Bool((0..exponents.len()).map(test).collect()),
                    len: public.len,
                })
            };
            let sizes: Vec<u128> = match dtype {
                DType::Integer => public
                    .values
                    .encode_as(dtype, m.settings())
                    .iter()
                    .map(|y| y.unsigned_abs().as_u128())
                    .collect(),
                _ => exponents.iter().map(|y| *y as u128).collect(),
            };
            let levels = u128::BITS - sizes.iter().fold(0, |any, size| any | size).leading_zeros();
            let bits: Vec<Operand> =
                (0..levels).map(|bit| condition(&|index| sizes[index] >> bit & 1 == 1)).collect();
            square_and_multiply(m, base.into(), &bits, public.len).await
        }
        _ => Box::pin(by_logarithm(m, &base, y)).await,
    }
}

async fn by_secret_exponent(m: &Machine, base: Secret, y: &Operand) -> Result<Secret> {
    if base.dtype == DType::Real {
        return by_logarithm(m, &base, y).await;
    }
    // Only -1, 0 and 1 survive a negative power or one past 63, and for them any even power will do.
    let (len, y) = (base.share.len(), y.to_number(m).await?);
    let is_not_unit = async {
        let gaps = Share::concat(&[-1, 1].map(|unit| m.add_constant(&base.share, unit)));
        let [one, minus_one] = m.is_zero(&gaps, m.settings().integer_bits() + 1).await?.split();
        Ok(m.not(&one.add(&minus_one)))
    };
    let (negative, is_not_unit) = m.net().both(is_negative(m, &y), is_not_unit).await?;
    let (vanishes, bits) = m.net().both(m.and(&negative, &is_not_unit), small_bits(m, &y.into())).await?;
    let power = square_and_multiply(m, base.into(), &bits, len).await?;
    Ok(Secret { share: m.select(&m.not(&vanishes), &power.share).await?, ..power })
}

/// The product of `base^(2^i)` over the bits `i` that are set. A square that overflows is not chosen.
async fn square_and_multiply(m: &Machine, mut base: Operand, bits: &[Operand], len: usize) -> Result<Secret> {
    let dtype = base.dtype();
    let one = Operand::Public(Public { values: Values::Integer(vec![1]), len });
    let mut product: Option<Operand> = None;
    for (level, bit) in bits.iter().enumerate() {
        let multiplied = async {
            if matches!(bit, Operand::Public(bit) if !bit.values.to_reals().contains(&1.0)) {
                return Ok(product.clone());
            }
            let factor = choose_by(m, bit, &base, &one).await?.into();
            Ok(Some(match &product {
                Some(product) => multiply(m, product, &factor).await?.into(),
                None => factor,
            }))
        };
        let squared = async {
            if level + 1 < bits.len() { Ok(multiply(m, &base, &base).await?.into()) } else { Ok(one.clone()) }
        };
        (product, base) = m.net().both(multiplied, squared).await?;
    }
    Ok(Secret { dtype, share: product.unwrap_or(one).share_as(m, dtype).await? })
}

/// `exp(y * log|x|)`, with the sign and the special cases put in by selection.
async fn by_logarithm(m: &Machine, x: &Secret, y: &Operand) -> Result<Secret> {
    let settings = m.settings();
    let (fraction, width) = (settings.fraction_bits, settings.encoded_bits() + 1);
    let exponent = y.share_as(m, DType::Real).await?;
    let both = Share::concat([&x.share, &exponent]);
    let signs = m.net().both(m.bit(&both, width), m.is_zero(&both, width));
    let parity = m.net().both(m.is_zero(&exponent, fraction), m.bit(&exponent, fraction));
    let ((negative, zero), (is_whole, is_odd)) = m.net().both(signs, parity).await?;
    let ([x_negative, y_negative], [x_zero, y_zero]) = (negative.split(), zero.split());

    // Zero is replaced by one, whose powers are harmless.
    let (size, zero_as_one) = m.net().both(negate_if(m, &x_negative, &x.share), m.inject(&x_zero)).await?;
    let size = maths::power_of_positive(m, &size.add(&zero_as_one.shifted(fraction)), &exponent).await?;

    let left = Share::concat([&x_negative, &x_negative, &x_zero, &x_zero]);
    let right = Share::concat([&is_odd, &m.not(&is_whole), &m.not(&y_zero), &y_negative]);
    let [flips, undefined, vanishes, saturates] = m.and(&left, &right).await?.split();
    let (signed, saturates) = m.net().both(negate_if(m, &flips, &size), m.inject(&saturates)).await?;
    let power = m.select(&m.not(&undefined.add(&vanishes)), &signed).await?;
    Ok(Secret::real(power.add(&saturates.scale(maths::saturated(settings)))))
}
