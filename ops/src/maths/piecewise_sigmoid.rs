//! The paper's piecewise linear approximation of the logistic function (section "Derived POs").

use privpy_core::{Machine, Result, Share, two_to};

use crate::compare;
use crate::operand::Secret;

/// `clip(x + 1/2, 0, 1)`, as in SecureML.
pub async fn piecewise(m: &Machine, x: &Share) -> Result<Share> {
    let half = two_to(m.settings().fraction_bits - 1);
    let ramps = Secret::real(Share::concat(&[m.add_constant(x, half), m.add_constant(x, -half)]));
    let [rising, above_one] = compare::relu(m, &ramps).await?.share.split();
    Ok(rising.sub(&above_one))
}
