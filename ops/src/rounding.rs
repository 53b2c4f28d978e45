//! Exact rounding, and exact division with a remainder.

use privpy_core::plain::{nearest_double, nearest_integer, power_of_two, show_position};
use privpy_core::{DType, Int, Machine, Plain, Result, Settings, Share, Values, error, two_to};

use crate::compare::{choose_by, integer_within_reals, is_negative, negate_if, sign};
use crate::exact::floor_shift;
use crate::logic::small_bits;
use crate::operand::{Operand, Secret, both_as, fraction_bits, magnitude_bits, scale};
use crate::public_factor::PublicFactor;
use crate::{Unary, maths};

/// The integer that `floor`, `ceil`, `rint` or `trunc` makes of a real.
pub async fn to_integer(m: &Machine, kind: Unary, x: &Share) -> Result<Share> {
    let bits = m.settings().fraction_bits;
    match kind {
        Unary::Floor => floor_shift(m, x, bits).await,
        Unary::Ceil => Ok(floor_shift(m, &x.neg(), bits).await?.neg()),
        Unary::Rint => {
            // Half up, and down again from a tie that went to an odd number.
            let raised = m.add_constant(x, two_to(bits - 1));
            let odd_tie =
                async { m.inject(&m.is_zero(&m.add_constant(&raised, two_to(bits)), bits + 1).await?).await };
            let (up, odd_tie) = m.net().both(floor_shift(m, &raised, bits), odd_tie).await?;
            Ok(up.sub(&odd_tie))
        }
        _ => {
            let negative = m.inject(&is_negative(m, &Secret::real(x.clone())).await?).await?;
            floor_shift(m, &x.add(&negative.scale(two_to(bits) - 1)), bits).await
        }
    }
}

/// `floor`, `ceil`, `rint` or `trunc`, with NumPy's dtype.
pub async fn round(m: &Machine, kind: Unary, x: &Operand) -> Result<Secret> {
    match x.dtype() {
        DType::Real => {
            let whole = to_integer(m, kind, &x.share_as(m, DType::Real).await?).await?;
            Ok(Secret::real(whole.shifted(m.settings().fraction_bits)))
        }
        _ if kind == Unary::Rint => Ok(Secret::real(x.share_as(m, DType::Real).await?)),
        _ => x.to_secret(m).await,
    }
}

/// `[x // y, x % y]`, exact on the encodings. Over zero both are 0, but a real quotient saturates as `x / 0` does.
pub async fn divmod(m: &Machine, x: &Operand, y: &Operand) -> Result<[Secret; 2]> {
    let settings = m.settings();
    let dtype = x.dtype().max(y.dtype()).max(DType::Integer);
    let (fraction, width) = (fraction_bits(settings, dtype), magnitude_bits(settings, dtype));
    let public = match y {
        Operand::Public(public) => public.values.encode_as(dtype, settings),
        Operand::Secret(_) => Vec::new(),
    };
    let (dividend, divisor) = both_as(m, x, y, dtype).await?;

    // A secret integer may be past the range of the reals that it meets.
    let (signed, division) = match (x, y) {
        (Operand::Secret(x), _) if x.dtype == DType::Integer && dtype == DType::Real => {
            // Long division in two digits: the whole part, and then the zeros after the point.
            let high =
                floor_divide(m, &x.share, &divisor, &public, width.max(settings.integer_bits())).await?;
            let rest = high.remainder.shifted(fraction);
            let low = floor_divide(m, &rest, &divisor, &public, settings.product_bits()).await?;
            (x.clone(), Division { quotient: high.quotient.shifted(fraction).add(&low.quotient), ..low })
        }
        (_, Operand::Secret(y)) if y.dtype == DType::Integer && dtype == DType::Real => {
            // Every divisor past the range gives the same quotient.
            let within = integer_within_reals(m, &y.share).await?.shifted(fraction);
            let division = floor_divide(m, &dividend, &within, &public, width + 1).await?;
            let remainder =
                division.remainder.sub(&m.multiply(&division.quotient, &divisor.sub(&within)).await?);
            (Secret::real(dividend), Division { remainder, ..division })
        }
        _ => {
            let division = floor_divide(m, &dividend, &divisor, &public, width).await?;
            (Secret { dtype, share: dividend }, division)
        }
    };
    let mut quotient = division.quotient.shifted(fraction);
    if let (DType::Real, Some(over_zero)) = (dtype, &division.over_zero) {
        let limit = sign(m, &signed).await?.scale(maths::saturated(settings));
        quotient = quotient.add(&m.select(over_zero, &limit).await?);
    }
    Ok([quotient, division.remainder].map(|share| Secret { dtype, share }))
}

/// Refuses a public divisor that is not zero and would be encoded as zero.
pub fn check_on_grid(settings: &Settings, divisors: &Plain) -> Result<()> {
    let half_place = power_of_two(-1 - settings.fraction_bits as i32);
    let lost = divisors.values().to_reals().iter().position(|&y| y != 0.0 && y.abs() <= half_place);
    lost.map_or(Ok(()), |index| {
        let (position, bits) = (show_position(divisors.shape(), index), settings.fraction_bits);
        Err(error!(
            Range,
            "the divisor{position} is below the last place of a real, 2^-{bits}; use floor(x / y)"
        ))
    })
}

/// The outcome of a division of integers.
struct Division {
    quotient: Share,
    remainder: Share,
    /// Bits that are 1 where the divisor is zero, if it can be.
    over_zero: Option<Share>,
}

/// Divides integers below `2^width` in magnitude. `public` holds the divisors if all parties know them.
async fn floor_divide(m: &Machine, x: &Share, y: &Share, public: &[Int], width: u32) -> Result<Division> {
    let settings = m.settings();
    let (quotient, remainder) = match *public {
        [power] if power > 0 && power.count_ones() == 1 => {
            let quotient = floor_shift(m, x, power.trailing_zeros()).await?;
            (quotient.clone(), x.sub(&quotient.scale(power)))
        }
        [_, ..]
            if width <= settings.encoded_bits()
                && public.iter().all(|&y| y != 0 && y == nearest_integer(nearest_double(y))) =>
        {
            let signs: Vec<Int> = public.iter().map(|y| y.signum()).collect();
            let sizes: Vec<Int> = public.iter().map(|y| y.abs()).collect();
            // Read as a real, the dividend has a quotient whose encoding is the integer one.
            let x = Secret::real(scale(x, &signs));
            let reciprocal = PublicFactor::reciprocal_of(
                settings,
                &Values::Real(sizes.iter().copied().map(nearest_double).collect()),
            );
            let near = reciprocal.wrap_free().apply(m, &x, |x, digits| Ok(scale(x, digits))).await?;
            let remainder = x.share.sub(&scale(&near, &sizes));
            let (quotient, remainder) = settle(m, near, remainder, &scale(y, &signs), width).await?;
            (quotient, scale(&remainder, &signs))
        }
        _ => return Box::pin(floor_divide_secrets(m, x, y, width)).await,
    };
    Ok(Division { quotient, remainder, over_zero: None })
}

/// Where `y` is zero it computes `0 // 1`.
async fn floor_divide_secrets(m: &Machine, x: &Share, y: &Share, width: u32) -> Result<Division> {
    let (negative, is_zero) = m.net().both(m.bit(y, width + 1), m.is_zero(y, width + 1)).await?;
    let (both, over_zero) = (Share::concat([x, y]), Share::concat([&x.neg(), &m.filled(1, x.len())]));
    let (negative_twice, zero_twice) = (negative.tile(2), is_zero.tile(2));
    let (signed, replaced) =
        m.net().both(negate_if(m, &negative_twice, &both), m.select(&zero_twice, &over_zero)).await?;
    let [x, y] = signed.add(&replaced).split();

    let near = maths::nearly_floor_divide(m, &x, &y, width).await?;
    let remainder = x.sub(&m.multiply(&near, &y).await?);
    let (quotient, remainder) = settle(m, near, remainder, &y, width).await?;
    Ok(Division { quotient, remainder: negate_if(m, &negative, &remainder).await?, over_zero: Some(is_zero) })
}

/// Brings a remainder within twice the positive divisor into `0..divisor`, and the quotient with it.
async fn settle(
    m: &Machine,
    mut quotient: Share,
    mut remainder: Share,
    divisor: &Share,
    width: u32,
) -> Result<(Share, Share)> {
    let steps = Share::concat([&m.filled(1, divisor.len()).tile(2), &divisor.tile(2)]);
    for _ in 0..2 {
        let gaps = Share::concat([&remainder, &m.add_constant(&divisor.sub(&remainder), -1)]);
        let is_off = m.bit(&gaps, width + 1).await?;
        let [down, up, add, subtract] = m.select(&is_off.tile(2), &steps).await?.split();
        (quotient, remainder) = (quotient.add(&up).sub(&down), remainder.add(&add).sub(&subtract));
    }
    Ok((quotient, remainder))
}

/// `x >> 2^level`, or `x << 2^level` if `left`, with NumPy's result for a shift past the width.
pub async fn shift_by_power_of_two(m: &Machine, x: &Share, level: usize, left: bool) -> Result<Share> {
    let bits = 1 << level;
    match left {
        true => Ok(x.scale(if bits < 64 { two_to(bits) } else { Int::ZERO })),
        false => floor_shift(m, x, bits.min(m.settings().integer_bits())).await,
    }
}

/// `x << count` or `x >> count`. A count that is negative or past 63 shifts every bit out.
pub async fn shift(m: &Machine, x: &Operand, count: &Operand, left: bool) -> Result<Secret> {
    let mut x = x.to_number(m).await?;
    if let Operand::Public(public) = count
        && let Values::Integer(counts) = &public.values
        && let [bits @ 0..64] = counts[..]
    {
        let share = match left {
            true => x.share.shifted(bits as u32),
            false => floor_shift(m, &x.share, m.settings().integer_bits().min(bits as u32)).await?,
        };
        return Ok(Secret { share, ..x });
    }
    for (level, bit) in small_bits(m, count).await?.iter().enumerate() {
        let shifted =
            Secret { dtype: x.dtype, share: shift_by_power_of_two(m, &x.share, level, left).await? };
        x = choose_by(m, bit, &shifted.into(), &x.into()).await?;
    }
    Ok(x)
}
