//! Arrays that enter and leave the computation.

use privpy_core::plain::element_count;
use privpy_core::{DType, Machine, Parcel, Plain, Task};

use crate::Tensor;
use crate::execute::begin_step;
use crate::operand::Secret;

/// Shares of the array that a client split into parcels. The parties must agree on `label`.
pub fn input<'a>(
    m: &'a Machine,
    label: &'a str,
    dtype: DType,
    shape: &'a [usize],
    parcel: &'a Parcel,
) -> Task<'a, Tensor> {
    Box::pin(async move {
        begin_step(m, ("input", label, dtype, shape));
        let numbers = m.input(parcel, element_count(shape)?).await?;
        let share = if dtype == DType::Bool { m.bit(&numbers, 0).await? } else { numbers };
        Ok(Tensor::secret(Secret { dtype, share }, shape).made_now(m, 0))
    })
}

/// This party's parcel for a result receiver. The parties must agree on `label`.
pub fn output<'a>(m: &'a Machine, label: &'a str, x: &'a Tensor) -> Task<'a, Parcel> {
    Box::pin(async move {
        begin_step(m, ("output", label, x));
        m.output(&x.share_as(m, x.dtype().max(DType::Integer)).await?).await
    })
}

/// This party's parcel for [`input`] in a later run. The parties must agree on `label`.
pub fn save<'a>(m: &'a Machine, label: &'a str, x: &'a Tensor) -> Task<'a, Parcel> {
    Box::pin(async move {
        begin_step(m, ("save", label, x));
        m.save(&x.share_as(m, x.dtype().max(DType::Integer)).await?).await
    })
}

/// Tells the array to every party.
pub fn declassify<'a>(m: &'a Machine, x: &'a Tensor) -> Task<'a, Plain> {
    Box::pin(async move {
        begin_step(m, ("declassify", x));
        let numbers = x.share_as(m, x.dtype().max(DType::Integer)).await?;
        // A party that has strayed would otherwise be sent a summand of some other value than its own.
        m.net().confirm_in_step().await?;
        Plain::decode(x.dtype(), x.shape().to_vec(), &m.open(&numbers).await?, m.settings())
    })
}
