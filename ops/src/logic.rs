//! Bitwise operations on booleans and integers.

use privpy_core::{DType, Machine, Result, Share};

use crate::Binary;
use crate::arithmetic::scale;
use crate::operand::{Operand, Secret, both_as};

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
    let weight = |position: u32| if position == sign { -1 << position } else { 1 << position };
    Ok(weighted_sum(&bits, positions.iter().map(|&position| weight(position))))
}

/// The sum of equally long planes, each times its public weight. There is at least one.
pub fn weighted_sum(planes: &Share, weights: impl ExactSizeIterator<Item = i128>) -> Share {
    let len = planes.len() / weights.len();
    Share::weighted_sum(weights.enumerate().map(|(index, weight)| (planes.block(len, index), weight)))
}

/// `logical_and`, `logical_or` or `logical_xor`: the bitwise operation on whether each is not zero.
pub async fn logical(m: &Machine, bitwise_kind: Binary, x: &Operand, y: &Operand) -> Result<Secret> {
    let (x, y) = m.net().both(x.truth(m), y.truth(m)).await?;
    bitwise(m, bitwise_kind, &Secret::bits(x).into(), &Secret::bits(y).into()).await
}
