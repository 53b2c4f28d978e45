//! Secret conditions that go with results.

use privpy_core::{Check, Condition, Int, Machine, Result, Share};

use crate::Tensor;
use crate::operand::Secret;

/// Notes that every element of `condition` must be true. The result is empty.
pub async fn require(m: &Machine, check: &Check, condition: &Tensor) -> Result<Tensor> {
    let is_known_to_hold = condition.plain().is_some_and(|plain| !plain.values().to_reals().contains(&0.0));
    if m.heeds(check) && !is_known_to_hold {
        m.note(check, Condition::Bits(condition.elements().truth(m).await?)).await?;
    }
    Ok(Tensor::secret(Secret::bits(m.filled_bits(false, 0)), &[0]))
}

/// The numbers, and after them a 1 or a 0 for each of the run's checks. With `withholds`, the numbers are zero if
/// a check that withholds has failed.
pub async fn with_verdicts(m: &Machine, numbers: Share, withholds: bool) -> Result<(Share, Vec<Check>)> {
    let (checks, verdicts) = m.verdicts().await?;
    if checks.is_empty() {
        return Ok((numbers, checks));
    }
    let strict: Vec<usize> =
        (0..checks.len()).filter(|&index| withholds && checks[index].withholds).collect();
    if strict.is_empty() {
        return Ok((Share::concat([&numbers, &m.inject(&verdicts).await?]), checks));
    }
    let is_released = m.all_of_planes(verdicts.gather(&strict), strict.len()).await?;
    // A warning says something about the data too, so it is withheld with them.
    let warns = Vec::from_iter(checks.iter().map(|check| Int::from(!check.withholds)));
    let is_silenced = m.not(&is_released).tile(checks.len()).scale_each(&warns);
    let shown = async { m.inject(&m.or(&verdicts, &is_silenced).await?).await };
    let (released, verdicts) =
        m.net().both(m.select(&is_released.tile(numbers.len()), &numbers), shown).await?;
    Ok((Share::concat([&released, &verdicts]), checks))
}

/// Takes over the checks of a saved value, from the numbers that [`with_verdicts`] put after it.
pub async fn resume(m: &Machine, checks: &[Check], verdicts: &Share) -> Result<()> {
    let bits = m.bit(verdicts, 0).await?;
    for (index, check) in checks.iter().enumerate() {
        m.note(check, Condition::Bits(bits.block(1, index))).await?;
    }
    Ok(())
}

/// Public numbers in `0..1` with no pattern, for the library's own checks. They need not be unpredictable.
pub fn scattered(index: usize) -> f64 {
    let mixed =
        (0..3).fold(index as u64 + 1, |mixed, _| (mixed ^ mixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    (mixed >> 40) as f64 / f64::from(1 << 24)
}
