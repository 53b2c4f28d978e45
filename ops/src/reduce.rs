//! Reductions along axes, each in a logarithmic number of rounds.

use privpy_core::{DType, Machine, Rescale, Result, Settings, Share, ensure, two_to};

use crate::axes::{Axes, Grouping, Reduced};
use crate::extremes::Contest;
use crate::operand::{Operand, Secret, fraction_bits, magnitude_bits};
use crate::outline::Planned;
use crate::{Binary, Outline, Reduction, Tensor, arithmetic, audit, elementwise};

pub fn plan(
    settings: &Settings,
    kind: Reduction,
    x: Outline<'_>,
    axes: Option<&[isize]>,
    keepdims: bool,
) -> Planned {
    x.check(settings)?;
    let reduced = Reduced::new(x.shape(), axes)?;
    let has_identity = matches!(kind, Reduction::Sum | Reduction::Prod | Reduction::Any | Reduction::All);
    ensure!(reduced.count() > 0 || has_identity, Value, "the {kind} of no elements is undefined");
    Ok((result_dtype(kind, x.dtype()), reduced.result_shape(keepdims)))
}

pub fn result_dtype(kind: Reduction, dtype: DType) -> DType {
    match kind {
        Reduction::Sum | Reduction::Prod => dtype.max(DType::Integer),
        Reduction::Mean => DType::Real,
        Reduction::Min | Reduction::Max => dtype,
        Reduction::Argmin | Reduction::Argmax => DType::Integer,
        Reduction::Any | Reduction::All => DType::Bool,
    }
}

pub async fn reduce(
    m: &Machine,
    kind: Reduction,
    x: &Tensor,
    axes: Option<&[isize]>,
    keepdims: bool,
) -> Result<Tensor> {
    let axes = Axes::new(x, axes)?;
    let (shape, number) = (axes.result_shape(keepdims), x.dtype().max(DType::Integer));
    let (len, (planes, count)) = (shape.iter().product(), axes.planes());

    let result = match (kind, x.dtype()) {
        (Reduction::Sum, _) => {
            let (x, groups) = axes.grouped();
            audit::sums(m, &x, groups).await?;
            Secret {
                dtype: number,
                share: x.share_as(m, number).await?.sum_axis(groups.outer, count, groups.inner),
            }
        }
        (Reduction::Mean, DType::Real) => Secret::real(sum_over(m, &axes, count as f64).await?),
        // A share of successes is then the one that its bound is compared with.
        (Reduction::Mean, _) => {
            let (x, groups) = axes.grouped();
            let share = x.share_as(m, number).await?.sum_axis(groups.outer, count, groups.inner);
            arithmetic::divide(m, &Secret { dtype: number, share }.into(), &Operand::real(count as f64, len))
                .await?
        }
        (Reduction::Prod, _) if count == 0 => {
            Secret { dtype: number, share: m.filled(two_to(fraction_bits(m.settings(), number)), len) }
        }
        (Reduction::Prod, _) => {
            product_of_planes(m, planes.elements().to_number(m).await?, count, len).await?
        }
        (Reduction::All, _) | (Reduction::Min, DType::Bool) => {
            Secret::bits(all(m, planes.elements().truth(m).await?, count, len).await?)
        }
        (Reduction::Any, _) | (Reduction::Max, DType::Bool) => {
            Secret::bits(m.not(&all(m, m.not(&planes.elements().truth(m).await?), count, len).await?))
        }
        (Reduction::Min | Reduction::Max | Reduction::Argmin | Reduction::Argmax, dtype) => {
            let contest = Contest {
                values: planes.share_as(m, number).await?,
                count,
                sign_bit: magnitude_bits(m.settings(), dtype) + 1,
                largest_wins: matches!(kind, Reduction::Max | Reduction::Argmax),
            };
            let wants_position = matches!(kind, Reduction::Argmin | Reduction::Argmax);
            Secret { dtype: result_dtype(kind, dtype), share: contest.decide(m, wants_position).await? }
        }
    };
    Ok(Tensor::secret(result, &shape))
}

async fn all(m: &Machine, planes: Share, count: usize, len: usize) -> Result<Share> {
    if count == 0 { Ok(m.filled_bits(true, len)) } else { m.all_of_planes(planes, count).await }
}

/// Neighbours are multiplied, so that each partial product is that of a stretch of the array.
async fn product_of_planes(m: &Machine, mut planes: Secret, mut count: usize, len: usize) -> Result<Secret> {
    while count > 1 {
        let pairs = count / 2;
        let [left, right] = [0, 1]
            .map(|side| planes.with_share(planes.share.blocks(len, (0..pairs).map(|pair| 2 * pair + side))));
        let products = elementwise::binary_of_secrets(m, Binary::Multiply, left, right).await?;
        planes.share = Share::concat([&products, &planes.share.slice(2 * pairs * len..count * len)]);
        count -= pairs;
    }
    Ok(planes)
}

/// The sum along the axes over `divisor`, as a real.
///
/// The sum may be past the range of reals although the mean is not. So it is first scaled down by a power of two
/// near its count, in stages if it would not fit the ring either.
pub async fn sum_over(m: &Machine, axes: &Axes<'_>, mut divisor: f64) -> Result<Share> {
    let (x, Grouping { outer, mut count, inner }) = axes.grouped();
    let mut sums = x.share_as(m, DType::Real).await?;
    while count > 1 && !sums.is_empty() {
        let bits = count.next_power_of_two().ilog2().min(m.settings().fraction_bits);
        let blocks = count.div_ceil(1 << bits);
        let block_sum = |index: usize| {
            let (row, start) = (index / blocks, (index % blocks) << bits);
            let len = (count - start).min(1 << bits);
            sums.slice((row * count + start) * inner..(row * count + start + len) * inner)
                .sum_axis(1, len, inner)
        };
        let summed = match blocks {
            1 => sums.sum_axis(outer, count, inner),
            _ => Share::concat(&(0..outer * blocks).map(block_sum).collect::<Vec<_>>()),
        };
        // The sum fills the ring, where one-round truncation would fail.
        sums = m.truncate(&summed, Rescale::wrap_free(bits)).await?;
        (count, divisor) = (blocks, divisor / (1u64 << bits) as f64);
    }
    let divisor = Operand::real(divisor, sums.len());
    Ok(arithmetic::divide(m, &Secret::real(sums).into(), &divisor).await?.share)
}
