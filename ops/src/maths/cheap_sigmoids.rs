//! The paper's two approximations of the logistic function (section "Derived POs").

use privpy_core::{DType, Machine, Result, Share};

use crate::operand::{Operand, Secret};
use crate::{arithmetic, compare};

/// `clip(x + 1/2, 0, 1)`, as in SecureML.
pub async fn piecewise(m: &Machine, x: &Share) -> Result<Share> {
    let half = 1 << (m.settings().fraction_bits - 1);
    let ramps = Secret::real(Share::concat(&[m.add_constant(x, half), m.add_constant(x, -half)]));
    let [rising, above_one] = compare::relu(m, &ramps).await?.share.split();
    Ok(rising.sub(&above_one))
}

/// Euler's method on `y' = y * (1 - y)` from `y(0) = 1/2`, in `steps` steps.
///
/// A step longer than 1 could leave `0..=1` and diverge, so an `x` past `steps` in magnitude counts as `steps`.
pub async fn euler(m: &Machine, x: &Operand, steps: u32) -> Result<Share> {
    let (one, rescale) = (1 << m.settings().fraction_bits, m.settings().rescale());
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
