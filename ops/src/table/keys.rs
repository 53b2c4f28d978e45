//! Comparing rows by several keys. Narrow keys share one number, and so one comparison.

use privpy_core::plain::{element_count, show_shape};
use privpy_core::{DType, Machine, Result, Settings, Share, ensure};

use crate::layout::broadcast_shapes;
use crate::operand::{Secret, magnitude_bits};
use crate::outline::Planned;
use crate::sort::{Digit, Keys, packed};
use crate::tensor::result_shape;
use crate::{Key, MAX_KEYS, Outline, Tensor};

fn check_count(keys: &[Key], operands: usize, each: usize) -> Result<()> {
    ensure!(
        (1..=MAX_KEYS).contains(&keys.len()),
        Limit,
        "rows are compared by 1 to {MAX_KEYS} keys, not {}",
        keys.len()
    );
    ensure!(operands == each * keys.len(), Value, "{operands} operands do not fit {} keys", keys.len());
    Ok(())
}

fn bits_of(settings: &Settings, key: &Key, dtype: DType) -> u32 {
    key.bits.unwrap_or(u32::MAX).clamp(1, magnitude_bits(settings, dtype))
}

pub fn plan_order(keys: &[Key], operands: &[Outline<'_>]) -> Planned {
    check_count(keys, operands.len(), 1)?;
    let shape = operands[0].shape();
    for key in operands {
        let own = key.shape();
        ensure!(
            own.len() == 1 && own == shape,
            Value,
            "keys are vectors of one length, and one has shape {}",
            show_shape(own)
        );
    }
    Ok((DType::Integer, shape.into()))
}

pub async fn order(m: &Machine, keys: &[Key], operands: &[&Tensor], wanted: usize) -> Result<Tensor> {
    let digits = keys.iter().zip(operands).map(|(key, x)| async move {
        let (values, bits) = (x.numbers(m).await?, bits_of(m.settings(), key, x.dtype()));
        let values = if key.is_descending { values.neg() } else { values };
        Ok(if x.dtype() == DType::Bool { Digit::natural(values, 1) } else { Digit::signed(values, bits) })
    });
    Keys::of_digits(m.net().together(digits).await?, wanted).order(m).await
}

pub fn plan_equal(settings: &Settings, keys: &[Key], operands: &[Outline<'_>]) -> Planned {
    check_count(keys, operands.len(), 2)?;
    for (left, right) in operands.iter().zip(&operands[keys.len()..]) {
        left.check_as(settings, right.dtype()).and(right.check_as(settings, left.dtype()))?;
    }
    let shape = broadcast_shapes(&Vec::from_iter(operands.iter().map(|operand| operand.shape())))?;
    element_count(&shape)?;
    Ok((DType::Bool, shape))
}

pub async fn equal(m: &Machine, keys: &[Key], operands: &[&Tensor]) -> Result<Tensor> {
    let (shape, (left, right)) = (&result_shape(operands)?, operands.split_at(keys.len()));
    let spread = async |x: &Tensor, dtype: DType| {
        let own = Tensor::secret(Secret { dtype, share: x.share_as(m, dtype).await? }, x.shape());
        own.with_layout(own.layout().broadcast(shape)).share_as(m, dtype).await
    };
    let gaps = keys.iter().zip(left.iter().zip(right)).map(|(key, (x, y))| async move {
        let dtype = x.dtype().max(y.dtype());
        let (x, y) = m.net().both(spread(x, dtype), spread(y, dtype)).await?;
        Ok((dtype, Digit::natural(x.sub(&y), bits_of(m.settings(), key, dtype) + 1)))
    });
    let (flags, gaps): (Vec<_>, Vec<_>) =
        m.net().together(gaps).await?.into_iter().partition(|gap| gap.0 == DType::Bool);
    let gaps = packed(gaps.into_iter().map(|gap| gap.1), m.settings().ring_bits);
    let mut planes = m.net().together(gaps.iter().map(|gap| m.is_zero(&gap.values, gap.bits))).await?;
    planes.extend(flags.iter().map(|flag| m.not(&flag.1.values)));
    Ok(Tensor::secret(Secret::bits(m.all_of_planes(Share::concat(&planes), planes.len()).await?), shape))
}
