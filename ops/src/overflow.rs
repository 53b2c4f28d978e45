//! Whether numbers, worked out in doubles on an engine without secrecy, are in range.

use privpy_core::plain::{nearest_double, power_of_two, range_advice, show_position};
use privpy_core::{DType, Machine, Result, error};

use crate::operand::{Operand, fraction_bits, magnitude_bits};

/// Integers that become reals fit their range. `elements` is called only if there is a check to make.
pub async fn check_promotion(
    m: &Machine,
    [from, to]: [DType; 2],
    shape: &[usize],
    elements: impl FnOnce() -> Operand,
) -> Result<()> {
    if !m.engine().is_transparent() || (from, to) != (DType::Integer, DType::Real) {
        return Ok(());
    }
    check(m, to, shape, doubles(m, &elements()).await?)
}

pub async fn doubles(m: &Machine, x: &Operand) -> Result<Vec<f64>> {
    if let Operand::Public(public) = x {
        let values = public.values.to_reals();
        return Ok(if values.len() == public.len { values } else { values.repeat(public.len) });
    }
    let x = x.to_number(m).await?;
    let unit = power_of_two(-(fraction_bits(m.settings(), x.dtype) as i32));
    Ok(m.open(&x.share).await?.into_iter().map(|encoded| nearest_double(encoded) * unit).collect())
}

pub fn limit(m: &Machine, dtype: DType) -> f64 {
    power_of_two((magnitude_bits(m.settings(), dtype) - fraction_bits(m.settings(), dtype)) as i32)
}

pub fn check(
    m: &Machine,
    dtype: DType,
    shape: &[usize],
    results: impl IntoIterator<Item = f64>,
) -> Result<()> {
    // A double cannot tell the last numbers in range from the limit itself.
    let Some((index, result)) =
        results.into_iter().enumerate().find(|(_, y)| y.is_nan() || y.abs() > limit(m, dtype))
    else {
        return Ok(());
    };
    let position = show_position(shape, index);
    Err(match result.is_finite() {
        true => error!(Range, "overflow: the result{position} is {}", range_advice(dtype, m.settings())),
        false => error!(
            Range,
            "the value{position} is outside the domain, where the private engines give a saturated result; clip or mask it first"
        ),
    })
}
