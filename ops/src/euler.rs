//! The paper's approximation of the logistic function by Euler's method (section "Derived POs").

use privpy_core::{DType, Machine, Result, Share, two_to};

use crate::operand::{Operand, Secret};
use crate::{arithmetic, compare};

/// Euler's method on `y' = y * (1 - y)` from `y(0) = 1/2`, in `steps` steps.
///
/// A step longer than 1 could leave `0..=1` and diverge, so an `x` past `steps` in magnitude counts as `steps`.
pub async fn sigmoid(m: &Machine, x: &Operand, steps: u32) -> Result<Share> {
    let (one, rescale) = (two_to(m.settings().fraction_bits), m.settings().rescale());
    let x = Secret::real(x.share_as(m, DType::Real).await?);
    let len = x.share.len();
    let step = arithmetic::divide(m, &x.into(), &Operand::real(steps.into(), len)).await?.share;
    let step = compare::clamp(m, &step, one, m.settings().encoded_bits()).await?;
    let mut y = m.filled(one / 2, len);
    for _ in 0..steps {
        let slope = m.multiply_rescaled(&y, &m.add_constant(&y.neg(), one), rescale).await?;
        y = y.add(&m.multiply_rescaled(&step, &slope, rescale).await?);
    }
    Ok(y)
}
