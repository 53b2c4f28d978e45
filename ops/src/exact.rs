//! The last step of an exact quotient, which takes the chance out of a truncation.

use privpy_core::{Machine, Rescale, Result, Share};

/// Exactly `x >> bits`. Truncation gives that or one more, and its lowest bit tells which.
pub async fn floor_shift(m: &Machine, x: &Share, bits: u32) -> Result<Share> {
    if bits == 0 {
        return Ok(x.clone());
    }
    let near = async {
        let near = m.truncate(x, Rescale::wrap_free(bits)).await?;
        Ok((m.bit(&near, 0).await?, near))
    };
    let ((lowest, near), due) = m.net().both(near, m.bit(x, bits)).await?;
    Ok(near.sub(&m.inject(&lowest.add(&due)).await?))
}

/// The integer nearest to a quotient, given that it is `low` or the next, and the even one at a tie. The positive
/// divisor is below `2^width`.
pub async fn nearest_quotient(
    m: &Machine,
    low: &Share,
    remainder: &Share,
    divisor: &Share,
    low_is_odd: &Share,
    width: u32,
) -> Result<Share> {
    let goes_up = m.bit(&divisor.sub(&remainder.scale(2)).sub(low_is_odd), width + 1).await?;
    Ok(low.add(&m.inject(&goes_up).await?))
}
