//! Bitwise operations on booleans and integers.

use privpy_core::{DType, Int, Machine, Result, Share, Values, two_to};

use crate::Binary;
use crate::operand::{Operand, Public, Secret, both_as, scale};

/// The bits of a shift count or of an integer's exponent, below those that say "too many".
const SMALL_BITS: u32 = 6;

/// `~x`.
pub fn invert(m: &Machine, x: &Secret) -> Secret {
    let share = if x.dtype == DType::Bool { m.not(&x.share) } else { m.add_constant(&x.share.neg(), -1) };
    Secret { dtype: x.dtype, share }
}

/// `&`, `|` or `^`. The last two follow from `x + y = (x | y) + (x & y) = (x ^ y) + 2 * (x & y)`, modulo 2 as well.
pub async fn bitwise(m: &Machine, kind: Binary, x: &Operand, y: &Operand) -> Result<Secret> {
    let dtype = x.dtype().max(y.dtype());
    let (left, right) = both_as(m, x, y, dtype).await?;
    let and = match (dtype, x, y) {
        (DType::Bool, ..) if kind == Binary::BitwiseXor => return Ok(Secret::bits(left.add(&right))),
        (DType::Bool, Operand::Public(public), _) => scale(&right, &public.encoded(m, dtype)),
        (DType::Bool, _, Operand::Public(public)) => scale(&left, &public.encoded(m, dtype)),
        (DType::Bool, ..) => m.and(&left, &right).await?,
        _ => Box::pin(and_of_integers(m, &left, &right)).await?,
    };
    let share = match kind {
        Binary::BitwiseAnd => and,
        Binary::BitwiseOr => left.add(&right).sub(&and),
        _ => left.add(&right).sub(&and.scale(2)),
    };
    Ok(Secret { dtype, share })
}

/// On the bits of `int64`, or all that the ring's integers have.
async fn and_of_integers(m: &Machine, x: &Share, y: &Share) -> Result<Share> {
    let sign = m.settings().integer_bits().min(63);
    let positions: Vec<u32> = (0..=sign).collect();
    let (left, right) = m.net().both(m.bits(x, &positions), m.bits(y, &positions)).await?;
    let bits = m.inject(&m.and(&left, &right).await?).await?;
    let weight = |position: u32| if position == sign { -two_to(position) } else { two_to(position) };
    Ok(weighted_sum(&bits, positions.iter().map(|&position| weight(position))))
}

/// The sum of equally long planes, each times its public weight. There is at least one.
pub fn weighted_sum(planes: &Share, weights: impl ExactSizeIterator<Item = Int>) -> Share {
    let len = planes.len() / weights.len();
    Share::weighted_sum(weights.enumerate().map(|(index, weight)| (planes.block(len, index), weight)))
}

/// `logical_and`, `logical_or` or `logical_xor`: the bitwise operation on whether each is not zero.
pub async fn logical(m: &Machine, bitwise_kind: Binary, x: &Operand, y: &Operand) -> Result<Secret> {
    let (x, y) = m.net().both(x.truth(m), y.truth(m)).await?;
    bitwise(m, bitwise_kind, &Secret::bits(x).into(), &Secret::bits(y).into()).await
}

/// The low six bits of an integer, and a seventh that is set where it is not in `0..64`.
pub async fn small_bits(m: &Machine, x: &Operand) -> Result<Vec<Operand>> {
    if let Operand::Public(public) = x {
        let values = public.values.encode_as(DType::Integer, m.settings());
        let bit = |level: u32| {
            let is_set =
                |value: &Int| if level < SMALL_BITS { value >> level & 1 == 1 } else { value >> level != 0 };
            Operand::Public(Public {
                values: Values::Bool(values.iter().map(is_set).collect()),
                len: public.len,
            })
        };
        return Ok((0..=SMALL_BITS).map(bit).collect());
    }
    let x = x.to_number(m).await?.share;
    let (gaps, positions) =
        (Share::concat([&x, &m.add_constant(&x, -1 << SMALL_BITS)]), Vec::from_iter(0..SMALL_BITS));
    let (low, below) =
        m.net().both(m.bits(&x, &positions), m.bit(&gaps, m.settings().integer_bits() + 1)).await?;
    let [negative, below_end] = below.split();
    let low = (0..SMALL_BITS as usize).map(|level| low.block(x.len(), level));
    Ok(low.chain([m.not(&below_end.add(&negative))]).map(|bits| Secret::bits(bits).into()).collect())
}
