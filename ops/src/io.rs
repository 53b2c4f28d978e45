//! Arrays that enter and leave the computation.

use privpy_core::plain::element_count;
use privpy_core::{Check, DType, Machine, Parcel, Plain, Task};

use crate::execute::begin_step;
use crate::{Tensor, checks};

/// Shares of the array that a client split into parcels, or that [`save`] kept with these `checks`. The parties must
/// agree on `label`.
pub fn input<'a>(
    m: &'a Machine,
    label: &'a str,
    dtype: DType,
    shape: &'a [usize],
    parcel: &'a Parcel,
    checks: &'a [Check],
) -> Task<'a, Tensor> {
    Box::pin(async move {
        begin_step(m, ("input", label, dtype, shape, checks));
        let len = element_count(shape)?;
        let all = m.input(parcel, len + checks.len()).await?;
        if !checks.is_empty() {
            Box::pin(checks::resume(m, checks, &all.slice(len..all.len()))).await?;
        }
        Ok(Tensor::of_numbers(m, all.slice(0..len), dtype, shape).await?.made_now(m, 0))
    })
}

/// This party's parcel for a result receiver, and the checks whose verdicts end it. The parties must agree on `label`.
pub fn output<'a>(m: &'a Machine, label: &'a str, x: &'a Tensor) -> Task<'a, (Parcel, Vec<Check>)> {
    Box::pin(async move {
        begin_step(m, ("output", label, x));
        let numbers = x.numbers(m).await?;
        let (numbers, checks) = checks::with_verdicts(m, numbers, true).await?;
        Ok((m.output(&numbers).await?, checks))
    })
}

/// This party's parcel for [`input`] in a later run, and if it `carries_checks` those whose verdicts end it. The
/// parties must agree on `label`.
pub fn save<'a>(
    m: &'a Machine,
    label: &'a str,
    x: &'a Tensor,
    carries_checks: bool,
) -> Task<'a, (Parcel, Vec<Check>)> {
    Box::pin(async move {
        begin_step(m, ("save", label, x));
        let numbers = x.numbers(m).await?;
        let (numbers, checks) = if carries_checks {
            checks::with_verdicts(m, numbers, false).await?
        } else {
            (numbers, Vec::new())
        };
        Ok((m.save(&numbers).await?, checks))
    })
}

/// Tells the array to every party.
pub fn declassify<'a>(m: &'a Machine, x: &'a Tensor) -> Task<'a, Plain> {
    Box::pin(async move {
        begin_step(m, ("declassify", x));
        let numbers = x.numbers(m).await?;
        // A party that has strayed would otherwise be sent a summand of some other value than its own.
        m.net().confirm_in_step().await?;
        Plain::decode(x.dtype(), x.shape().to_vec(), &m.open(&numbers).await?, m.settings())
    })
}
