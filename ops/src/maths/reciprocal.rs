//! The reciprocal of a mantissa, from which quotients start.

use std::sync::LazyLock;

use privpy_core::{Machine, Result, Share};

use super::normalise::argument;
use super::series::Series;

static RECIPROCAL: LazyLock<Series> = LazyLock::new(|| Series::new(0.5, 1.0, |x| 1.0 / x));

/// From 1 to 2, with the working bits.
pub async fn reciprocal(m: &Machine, mantissa: &Share) -> Result<Share> {
    RECIPROCAL.at(m, &argument(m, mantissa)).await
}
