//! Reductions along axes, each in a logarithmic number of rounds.

use privpy_core::{DType, Machine, Result, Share, ensure};

use crate::extremes::Contest;
use crate::layout::{Shape, axis_indices};
use crate::operand::{Secret, fraction_bits, magnitude_bits};
use crate::{Binary, Reduction, Tensor, audit, elementwise, statistics};

/// An array read as `(outer, count, inner)`, of which the middle axis is reduced.
#[derive(Clone, Copy)]
pub struct Grouping {
    pub outer: usize,
    pub count: usize,
    pub inner: usize,
}

/// The axes of an array that are reduced.
pub struct Axes<'a> {
    x: &'a Tensor,
    reduced: Shape,
}

impl<'a> Axes<'a> {
    pub fn new(x: &'a Tensor, axes: Option<&[isize]>) -> Result<Self> {
        let all = 0..x.shape().len();
        let mut reduced =
            axes.map_or_else(|| Ok(all.clone().collect()), |axes| axis_indices(axes, all.len()))?;
        reduced.sort_unstable();
        Ok(Self { x, reduced })
    }

    pub fn result_shape(&self, keepdims: bool) -> Shape {
        let length =
            |(axis, &len)| if self.reduced.contains(&axis) { keepdims.then_some(1) } else { Some(len) };
        self.x.shape().iter().enumerate().filter_map(length).collect()
    }

    /// The array with the reduced axes together, which takes no copy if they are already.
    pub fn grouped(&self) -> (Tensor, Grouping) {
        self.moved_to(self.reduced.first().copied().unwrap_or(0))
    }

    /// The array with the reduced axes first, and their joint length.
    fn planes(&self) -> (Tensor, usize) {
        let (planes, groups) = self.moved_to(0);
        (planes, groups.count)
    }

    fn moved_to(&self, first: usize) -> (Tensor, Grouping) {
        let after = (first..self.x.shape().len()).filter(|axis| !self.reduced.contains(axis));
        let order: Shape = (0..first).chain(self.reduced.iter().copied()).chain(after).collect();
        let layout = self.x.layout().permuted(&order);
        let (outer, rest) = layout.shape().split_at(first);
        let (count, inner) = rest.split_at(self.reduced.len());
        let [outer, count, inner] = [outer, count, inner].map(|axes| axes.iter().product());
        (self.x.with_layout(layout), Grouping { outer, count, inner })
    }
}

pub async fn reduce(
    m: &Machine,
    kind: Reduction,
    x: &Tensor,
    axes: Option<&[isize]>,
    keepdims: bool,
) -> Result<Tensor> {
    x.check_range(m, x.dtype(), [true; 2])?;
    let axes = Axes::new(x, axes)?;
    let (shape, number) = (axes.result_shape(keepdims), x.dtype().max(DType::Integer));
    let (len, (planes, count)) = (shape.iter().product(), axes.planes());
    let has_identity = matches!(kind, Reduction::Sum | Reduction::Prod | Reduction::Any | Reduction::All);
    ensure!(count > 0 || has_identity, Value, "the {kind} of no elements is undefined");

    let result = match (kind, x.dtype()) {
        (Reduction::Sum, _) => {
            let (x, groups) = axes.grouped();
            audit::sums(m, &x, groups).await?;
            Secret {
                dtype: number,
                share: x.share_as(m, number).await?.sum_axis(groups.outer, count, groups.inner),
            }
        }
        (Reduction::Mean, _) => Secret::real(statistics::sum_over(m, &axes, count as f64).await?),
        (Reduction::Prod, _) if count == 0 => {
            Secret { dtype: number, share: m.filled(1 << fraction_bits(m.settings(), number), len) }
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
            Secret {
                dtype: if wants_position { DType::Integer } else { dtype },
                share: contest.decide(m, wants_position).await?,
            }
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
