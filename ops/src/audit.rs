//! Checks for overflow and for arguments out of a function's domain, on an engine without secrecy.
//!
//! Shares cannot tell that they have wrapped, so each check works the answer out in doubles. On every other
//! engine the checks do nothing.

use privpy_core::{Bilinear, DType, Machine, Result, ensure};

use crate::axes::Grouping;
use crate::operand::Operand;
use crate::overflow::{check, doubles, limit};
use crate::tensor::result_shape;
use crate::{Binary, Tensor, Unary};

/// The result of any operation is in range.
pub async fn result(m: &Machine, x: &Tensor) -> Result<()> {
    if !m.engine().is_transparent() || x.dtype() == DType::Bool {
        return Ok(());
    }
    check(m, x.dtype(), x.shape(), doubles(m, &x.elements()).await?)
}

pub async fn unary(m: &Machine, kind: Unary, x: &Tensor) -> Result<()> {
    let function: fn(f64) -> f64 = match kind {
        _ if !m.engine().is_transparent() => return Ok(()),
        Unary::Sqrt => f64::sqrt,
        Unary::Rsqrt => |x| 1.0 / x.sqrt(),
        Unary::Reciprocal => f64::recip,
        Unary::Exp | Unary::Expm1 => f64::exp,
        Unary::Exp2 => f64::exp2,
        Unary::Log | Unary::Log2 | Unary::Log10 => f64::ln,
        Unary::Log1p => f64::ln_1p,
        _ => return Ok(()),
    };
    let is_exponential = matches!(kind, Unary::Exp | Unary::Expm1 | Unary::Exp2);
    let results = doubles(m, &x.elements()).await?.into_iter().map(function);
    check(m, DType::Real, x.shape(), results.map(|y| if is_exponential { y.min(f64::MAX) } else { y }))
}

pub async fn binary(m: &Machine, kind: Binary, x: &Tensor, y: &Tensor) -> Result<()> {
    let function: fn(f64, f64) -> f64 = match kind {
        _ if !m.engine().is_transparent() => return Ok(()),
        Binary::Add => |x, y| x + y,
        Binary::Subtract => |x, y| x - y,
        Binary::Multiply => |x, y| x * y,
        Binary::Divide | Binary::FloorDivide => |x, y| x / y,
        Binary::Remainder => |x, y| if x % y * y < 0.0 { x % y + y } else { x % y },
        Binary::Minimum => f64::min,
        Binary::Maximum => f64::max,
        Binary::Power => |x, y| if x == 0.0 { x.powf(y) } else { x.powf(y).clamp(f64::MIN, f64::MAX) },
        Binary::LeftShift => |x, y| if (0.0..64.0).contains(&y) { x * y.exp2() } else { 0.0 },
        _ => return Ok(()),
    };
    let shape = result_shape(&[x, y])?;
    let dtype =
        if kind == Binary::Divide { DType::Real } else { x.dtype().max(y.dtype()).max(DType::Integer) };
    if kind == Binary::Power {
        x.check_promotion(m, dtype).await.and(y.check_promotion(m, dtype).await)?;
    }
    let [x, y] = [x, y].map(|operand| operand.with_layout(operand.layout().broadcast(&shape)).elements());
    let (x, y) = (doubles(m, &x).await?, doubles(m, &y).await?);
    check(m, dtype, &shape, x.into_iter().zip(y).map(|(x, y)| function(x, y)))
}

pub async fn product(m: &Machine, form: &Bilinear, x: &Operand, y: &Operand) -> Result<()> {
    if !m.engine().is_transparent() {
        return Ok(());
    }
    let dtype = x.dtype().max(y.dtype()).max(DType::Integer);
    let (x, y, len) = (doubles(m, x).await?, doubles(m, y).await?, form.lengths()[2]);
    let largest = |values: &[f64]| values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    if largest(&x) * largest(&y) * (form.terms() as f64) < limit(m, dtype) {
        return Ok(());
    }
    let element =
        |index| (0..form.terms()).map(|term| form.factors(index, term)).map(|(a, b)| x[a] * y[b]).sum();
    check(m, dtype, &[len], (0..len).map(element))
}

pub async fn sums(m: &Machine, x: &Tensor, Grouping { outer, count, inner }: Grouping) -> Result<()> {
    if !m.engine().is_transparent() {
        return Ok(());
    }
    let values = doubles(m, &x.elements()).await?;
    let sum = |index: usize| {
        (0..count).map(|term| values[(index / inner * count + term) * inner + index % inner]).sum()
    };
    check(m, x.dtype().max(DType::Integer), &[outer * inner], (0..outer * inner).map(sum))
}

/// Secret indices are within an axis of `len` elements.
pub async fn indices(m: &Machine, indices: &Tensor, len: usize) -> Result<()> {
    if m.engine().is_transparent() {
        let in_bounds = |index: &f64| (-(len as f64)..len as f64).contains(index);
        let all_in_bounds = doubles(m, &indices.elements()).await?.iter().all(in_bounds);
        ensure!(all_in_bounds, Index, "a secret index is out of bounds for an axis of length {len}");
    }
    Ok(())
}
