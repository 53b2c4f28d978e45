//! Random values that no server knows.

use privpy_core::shuffle::Rows;
use privpy_core::{Machine, Rescale, Result, Settings, Share, ensure};

use crate::exact::floor_shift;
use crate::maths::{self, Base};
use crate::operand::Secret;
use crate::outline::Planned;
use crate::sort::Keys;
use crate::{Distribution, Outline, Tensor, arrange};

pub async fn draw(m: &Machine, distribution: Distribution, shape: &[usize]) -> Result<Tensor> {
    let chunk = async |len: usize| match distribution {
        Distribution::Uniform => uniform_bits(m, len, m.settings().fraction_bits).await,
        Distribution::Normal => normal(m, len).await,
    };
    let task = |part: std::ops::Range<usize>| Box::pin(chunk(part.len())) as _;
    let share = m.net().stream_by(maths::CHUNK, maths::FOOTPRINT, shape.iter().product(), &task).await?;
    Ok(Tensor::secret(Secret::real(share), shape))
}

/// Uniform integers below `2^bits`: the low bits of uniform ring elements. Those are past the range of
/// truncation, but its error is in the bits that the scaling pushes out again.
async fn uniform_bits(m: &Machine, len: usize, bits: u32) -> Result<Share> {
    let random = m.random(len).await?;
    Ok(random.sub(&floor_shift(m, &random, bits).await?.shifted(bits)))
}

/// Box and Muller's method.
async fn normal(m: &Machine, len: usize) -> Result<Share> {
    let (fraction, working) = (m.settings().fraction_bits, maths::working_bits(m.settings()));
    let (size, turn) =
        m.net().both(uniform_bits(m, len, fraction), uniform_bits(m, len, working + 1)).await?;
    let radius = async {
        maths::sqrt(m, &maths::log(m, &m.add_constant(&size, 1), 0, Base::E).await?.scale(-2)).await
    };
    let (radius, cosine) = m.net().both(radius, maths::cosine_of_half_turn(m, &turn, working)).await?;
    m.multiply_rescaled(&radius, &cosine, Rescale::wrap_free(working)).await
}

pub fn plan_permutation(settings: &Settings, x: Outline<'_>) -> Planned {
    ensure!(!x.shape().is_empty(), Value, "a scalar cannot be permuted");
    x.check(settings)?;
    Ok((x.dtype(), x.shape().into()))
}

/// The array with its first axis in a random order.
pub async fn permutation(m: &Machine, x: &Tensor) -> Result<Tensor> {
    let (rows, by_columns) = (Rows { len: x.shape()[0], width: x.shape()[0] }, x.transposed());
    let columns = by_columns.numbers(m).await?;
    let permuted = match m.engine().shuffling() {
        _ if columns.is_empty() => columns,
        Some(shuffling) => shuffling.shuffle(m.net(), &columns, rows).await?,
        None => {
            let bits = m.settings().product_bits().min(80);
            Keys::new(uniform_bits(m, rows.len, bits).await?, bits, rows).arrange(m, &columns).await?
        }
    };
    arrange::copy(m, &Tensor::of_numbers(m, permuted, x.dtype(), by_columns.shape()).await?.transposed())
        .await
}
