//! Broadcasting, and the dtype rules of the element-wise operations.
//!
//! A whole operation runs on one chunk at a time, so that its intermediate values stay in the cache.

use std::cell::Cell;

use privpy_core::{CHUNK, DType, Machine, Result, Settings, Share, Task, ensure};

use crate::layout::broadcast_shapes;
use crate::operand::{Operand, Secret, both_as, fraction_bits};
use crate::outline::Planned;
use crate::public_factor::check_divisors;
use crate::tensor::result_shape;
use crate::{
    Binary, Op, Outline, Tensor, Unary, arithmetic, audit, compare, euler, logic, maths, power, rounding,
};

const BOTH_ENDS: [bool; 2] = [true, true];

/// How much work and memory an element-wise operation takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Weight {
    /// No messages, as a rule.
    Local,
    /// A product, a comparison or a few.
    Light,
    /// A maths function.
    Heavy,
}

impl Weight {
    /// `None` unless the operation is element-wise.
    pub fn of(op: &Op, operands: &[&Tensor]) -> Option<Self> {
        match (op, operands) {
            (Op::Unary(kind), [_]) => Some(Self::of_unary(*kind)),
            (Op::Binary(kind), [x, y]) => Some(Self::of_binary(*kind, x, y)),
            (Op::Where, [_, _, _]) | (Op::Cast(_), [_]) => Some(Self::Light),
            _ => None,
        }
    }

    /// The elements that go through the operation together.
    pub fn chunk(self) -> usize {
        if self == Self::Heavy { maths::CHUNK } else { CHUNK }
    }

    /// How many times more memory it takes than a product.
    pub fn footprint(self) -> usize {
        if self == Self::Heavy { maths::FOOTPRINT } else { 1 }
    }

    fn of_unary(kind: Unary) -> Self {
        match kind {
            Unary::Negative | Unary::Invert => Self::Local,
            _ if maths::function(kind).is_some() => Self::Heavy,
            _ => Self::Light,
        }
    }

    fn of_binary(kind: Binary, x: &Tensor, y: &Tensor) -> Self {
        let on_bits = x.dtype().max(y.dtype()) == DType::Bool;
        match kind {
            Binary::Add | Binary::Subtract => Self::Local,
            Binary::Divide | Binary::LeftShift | Binary::RightShift if y.is_secret() => Self::Heavy,
            Binary::BitwiseAnd | Binary::BitwiseOr | Binary::BitwiseXor if !on_bits => Self::Heavy,
            Binary::FloorDivide | Binary::Remainder | Binary::Power | Binary::Arctan2 => Self::Heavy,
            _ => Self::Light,
        }
    }
}

/// Applies `function` to each chunk of the broadcast operands.
async fn map<'a, const N: usize>(
    m: &'a Machine,
    weight: Weight,
    operands: [&Tensor; N],
    function: &dyn Fn([Operand; N]) -> Task<'a, Secret>,
) -> Result<Tensor> {
    let shape = result_shape(&operands)?;
    let operands = operands.map(|operand| operand.with_layout(operand.layout().broadcast(&shape)));
    let dtype = &Cell::new(DType::Bool);
    let chunk = |range: std::ops::Range<usize>| {
        let task = function(operands.each_ref().map(|operand| operand.part(range.clone())));
        Box::pin(async move {
            let result = task.await?;
            dtype.set(result.dtype);
            Ok(result.share)
        }) as Task<'_, Share>
    };
    let share = m.net().stream_by(weight.chunk(), weight.footprint(), shape.iter().product(), &chunk).await?;
    Ok(Tensor::secret(Secret { dtype: dtype.get(), share }, &shape))
}

/// An `async` block as a [`Task`] that owns its operands.
macro_rules! task {
    ($body:expr) => {
        Box::pin(async move { $body })
    };
}

pub fn plan_unary(settings: &Settings, kind: Unary, x: Outline<'_>) -> Planned {
    let dtype = x.dtype();
    match kind {
        Unary::Negative => {
            ensure!(dtype != DType::Bool, Type, "`-` does not apply to booleans; use `~` or logical_not");
        }
        Unary::Invert => {
            ensure!(dtype != DType::Real, Type, "`~` does not apply to reals; use logical_not");
        }
        Unary::Sign => {
            ensure!(dtype != DType::Bool, Type, "sign does not apply to booleans; use astype(int)");
        }
        _ => {}
    }
    let working = working_dtype(kind, dtype);
    x.check_as(settings, working)?;
    Ok((if kind == Unary::LogicalNot { DType::Bool } else { working }, x.shape().into()))
}

fn working_dtype(kind: Unary, dtype: DType) -> DType {
    if maths::function(kind).is_some() || kind == Unary::Rint { DType::Real } else { dtype }
}

pub async fn unary(m: &Machine, kind: Unary, x: &Tensor) -> Result<Tensor> {
    let dtype = x.dtype();
    Box::pin(x.check_promotion(m, working_dtype(kind, dtype))).await?;
    Box::pin(audit::unary(m, kind, x)).await?;
    map(m, Weight::of_unary(kind), [x], &|[x]| match kind {
        Unary::Sign => task!({
            let sign = compare::sign(m, &x.to_secret(m).await?).await?;
            Ok(Secret { dtype, share: sign.shifted(fraction_bits(m.settings(), dtype)) })
        }),
        Unary::Floor | Unary::Ceil | Unary::Rint | Unary::Trunc => task!(rounding::round(m, kind, &x).await),
        Unary::Negative => task!(Ok(Secret { dtype, share: x.share_as(m, dtype).await?.neg() })),
        Unary::Absolute => task!(compare::absolute(m, &x.to_secret(m).await?).await),
        Unary::Relu => task!(compare::relu(m, &x.to_secret(m).await?).await),
        Unary::LogicalNot => task!(Ok(Secret::bits(m.not(&x.truth(m).await?)))),
        Unary::Invert => task!(Ok(logic::invert(m, &x.to_secret(m).await?))),
        _ => task!({
            let function = maths::function(kind).expect("the rest are maths functions");
            Ok(Secret::real(function(m, &x.share_as(m, DType::Real).await?).await?))
        }),
    })
    .await
}

pub async fn binary(m: &Machine, kind: Binary, x: &Tensor, y: &Tensor) -> Result<Tensor> {
    Box::pin(audit::binary(m, kind, x, y)).await?;
    map(m, Weight::of_binary(kind, x, y), [x, y], &|[x, y]| match kind {
        Binary::FloorDivide => task!(rounding::divmod(m, &x, &y).await.map(|[quotient, _]| quotient)),
        Binary::Remainder => task!(rounding::divmod(m, &x, &y).await.map(|[_, remainder]| remainder)),
        Binary::Power => task!(power::power(m, &x, &y).await),
        Binary::Arctan2 => task!({
            let (x, y) = both_as(m, &x, &y, DType::Real).await?;
            Ok(Secret::real(maths::arctan2(m, &x, &y).await?))
        }),
        Binary::LogicalAnd => task!(logic::logical(m, Binary::BitwiseAnd, &x, &y).await),
        Binary::LogicalOr => task!(logic::logical(m, Binary::BitwiseOr, &x, &y).await),
        Binary::LogicalXor => task!(logic::logical(m, Binary::BitwiseXor, &x, &y).await),
        Binary::LeftShift | Binary::RightShift => {
            task!(rounding::shift(m, &x, &y, kind == Binary::LeftShift).await)
        }
        Binary::Add => task!(arithmetic::add(m, &x, &y).await),
        Binary::Subtract => task!(arithmetic::subtract(m, &x, &y).await),
        Binary::Multiply => task!(arithmetic::multiply(m, &x, &y).await),
        Binary::Divide => task!(arithmetic::divide(m, &x, &y).await),
        Binary::Less => task!(Ok(Secret::bits(compare::less(m, &x, &y).await?))),
        Binary::Greater => task!(Ok(Secret::bits(compare::less(m, &y, &x).await?))),
        Binary::GreaterEqual => task!(Ok(Secret::bits(m.not(&compare::less(m, &x, &y).await?)))),
        Binary::LessEqual => task!(Ok(Secret::bits(m.not(&compare::less(m, &y, &x).await?)))),
        Binary::Equal => task!(Ok(Secret::bits(compare::equal(m, &x, &y).await?))),
        Binary::NotEqual => task!(Ok(Secret::bits(m.not(&compare::equal(m, &x, &y).await?)))),
        Binary::Minimum => task!(compare::choose(m, &compare::less(m, &x, &y).await?, &x, &y).await),
        Binary::Maximum => task!(compare::choose(m, &compare::less(m, &x, &y).await?, &y, &x).await),
        Binary::BitwiseAnd | Binary::BitwiseOr | Binary::BitwiseXor => {
            task!(logic::bitwise(m, kind, &x, &y).await)
        }
    })
    .await
}

/// [`binary`] on two vectors of one length.
pub async fn binary_of_secrets(m: &Machine, kind: Binary, x: Secret, y: Secret) -> Result<Share> {
    let shape = [x.share.len()];
    let result = binary(m, kind, &Tensor::secret(x, &shape), &Tensor::secret(y, &shape)).await?;
    result.share_as(m, result.dtype()).await
}

pub fn plan_binary(settings: &Settings, kind: Binary, x: Outline<'_>, y: Outline<'_>) -> Planned {
    use Binary::*;
    check_binary(settings, kind, x, y)?;
    let common = x.dtype().max(y.dtype());
    let dtype = match kind {
        Add | Subtract | Multiply | Minimum | Maximum | BitwiseAnd | BitwiseOr | BitwiseXor => common,
        FloorDivide | Remainder | Power | LeftShift | RightShift => common.max(DType::Integer),
        Divide | Arctan2 => DType::Real,
        Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual => DType::Bool,
        LogicalAnd | LogicalOr | LogicalXor => DType::Bool,
    };
    Ok((dtype, broadcast_shapes(&[x.shape(), y.shape()])?))
}

pub fn check_binary(settings: &Settings, kind: Binary, x: Outline<'_>, y: Outline<'_>) -> Result<()> {
    let common = x.dtype().max(y.dtype());
    let both = |dtype, ends| x.check_ends(settings, dtype, ends).and(y.check_ends(settings, dtype, ends));
    match kind {
        Binary::Subtract => {
            ensure!(
                common != DType::Bool,
                Type,
                "`-` does not apply to two booleans; use `^` or logical_xor"
            );
            both(common, BOTH_ENDS)
        }
        Binary::LogicalAnd | Binary::LogicalOr | Binary::LogicalXor => Ok(()),
        Binary::Power => {
            let is_negative =
                |exponents: &privpy_core::Plain| exponents.values().to_reals().iter().any(|&y| y < 0.0);
            ensure!(
                common == DType::Real || !y.plain().is_some_and(is_negative),
                Value,
                "integers to negative integer powers are not allowed; use astype(float) first"
            );
            both(common, BOTH_ENDS)
        }
        Binary::BitwiseAnd
        | Binary::BitwiseOr
        | Binary::BitwiseXor
        | Binary::LeftShift
        | Binary::RightShift => {
            ensure!(
                common != DType::Real,
                Type,
                "{kind} does not apply to reals; compare them, or use astype(int)"
            );
            both(common, BOTH_ENDS)
        }
        Binary::Arctan2 => both(DType::Real, BOTH_ENDS),
        Binary::Multiply => x.check(settings).and(y.check(settings)),
        // Any public divisor will do, however large.
        Binary::Divide => {
            x.check(settings).and(y.check_ends(settings, DType::Real, [false; 2]))?;
            y.plain().map_or(Ok(()), |divisors| check_divisors(settings, divisors))
        }
        Binary::FloorDivide | Binary::Remainder => {
            both(common, BOTH_ENDS)?;
            y.plain().map_or(Ok(()), |divisors| rounding::check_on_grid(settings, divisors))
        }
        // A public bound past the range orders like the end of the range.
        Binary::Less
        | Binary::LessEqual
        | Binary::Greater
        | Binary::GreaterEqual
        | Binary::Equal
        | Binary::NotEqual
            if x.is_secret() || y.is_secret() =>
        {
            both(common, [false; 2])
        }
        Binary::Minimum if x.is_secret() || y.is_secret() => both(common, [true, false]),
        Binary::Maximum if x.is_secret() || y.is_secret() => both(common, [false, true]),
        _ => both(common, BOTH_ENDS),
    }
}

pub fn plan_choose(settings: &Settings, condition: Outline<'_>, x: Outline<'_>, y: Outline<'_>) -> Planned {
    let dtype = x.dtype().max(y.dtype());
    x.check_as(settings, dtype).and(y.check_as(settings, dtype))?;
    Ok((dtype, broadcast_shapes(&[condition.shape(), x.shape(), y.shape()])?))
}

/// `np.where`.
pub async fn choose(m: &Machine, condition: &Tensor, x: &Tensor, y: &Tensor) -> Result<Tensor> {
    let dtype = x.dtype().max(y.dtype());
    Box::pin(if x.dtype() < dtype { x } else { y }.check_promotion(m, dtype)).await?;
    map(m, Weight::Light, [condition, x, y], &|[condition, x, y]| {
        task!(compare::choose_by(m, &condition, &x, &y).await)
    })
    .await
}

/// `x.astype(dtype)`.
pub async fn cast(m: &Machine, x: &Tensor, dtype: DType) -> Result<Tensor> {
    Box::pin(x.check_promotion(m, dtype)).await?;
    map(m, Weight::Light, [x], &|[x]| {
        task!(Ok(Secret { dtype, share: arithmetic::convert(m, &x, dtype).await? }))
    })
    .await
}

pub fn plan_sigmoid_euler(settings: &Settings, x: Outline<'_>, steps: u32) -> Planned {
    ensure!(steps > 0, Value, "Euler's method needs at least one step");
    x.check_as(settings, DType::Real)?;
    Ok((DType::Real, x.shape().into()))
}

/// See [`euler::sigmoid`].
pub async fn sigmoid_euler(m: &Machine, x: &Tensor, steps: u32) -> Result<Tensor> {
    Box::pin(x.check_promotion(m, DType::Real)).await?;
    map(m, Weight::Light, [x], &|[x]| task!(Ok(Secret::real(euler::sigmoid(m, &x, steps).await?)))).await
}
