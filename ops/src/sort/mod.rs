//! Stable sorting of rows: after a secure shuffle where the engine has one, and by a network elsewhere.

mod network;
mod shuffled;

use std::ops::Range;

use privpy_core::shuffle::Rows;
use privpy_core::{DType, Machine, Result, Share};

use crate::Tensor;
use crate::layout::{Shape, axis_index};
use crate::operand::{Secret, magnitude_bits};

/// `np.sort`, or `np.argsort` with `kind="stable"` if `wants_positions`.
pub async fn sort(m: &Machine, x: &Tensor, axis: isize, wants_positions: bool) -> Result<Tensor> {
    let (axes, axis) = (x.shape().len(), axis_index(axis, x.shape().len())?);
    let mut swapped: Shape = (0..axes).collect();
    swapped.swap(axis, axes - 1);
    let by_rows = x.with_layout(x.layout().permuted(&swapped));
    let rows = Rows { len: x.len(), width: x.shape()[axis] };

    let values = by_rows.share_as(m, x.dtype().max(DType::Integer)).await?;
    let keys = Keys::new(values.clone(), magnitude_bits(m.settings(), x.dtype()), rows);
    let sorted = match wants_positions {
        true => Secret { dtype: DType::Integer, share: keys.arrange(m, &positions(m, rows), true).await? },
        false => Secret { dtype: x.dtype(), share: keys.arrange(m, &values, false).await? },
    };
    let sorted =
        if sorted.dtype == DType::Bool { Secret::bits(m.bit(&sorted.share, 0).await?) } else { sorted };
    let sorted = Tensor::secret(sorted, by_rows.shape());
    crate::arrange::copy(m, &sorted.with_layout(sorted.layout().permuted(&swapped))).await
}

/// Each element's position in its row.
fn positions(m: &Machine, rows: Rows) -> Share {
    m.constants(&Vec::from_iter(0..rows.width as i128)).tile(rows.len / rows.width.max(1))
}

/// Values to sort by. Equal ones keep their order.
pub struct Keys {
    values: Share,
    value_bits: u32,
    position_bits: u32,
    rows: Rows,
}

impl Keys {
    /// The values are below `2^value_bits` in magnitude.
    pub fn new(values: Share, value_bits: u32, rows: Rows) -> Self {
        Self { values, value_bits, position_bits: rows.width.next_power_of_two().ilog2(), rows }
    }

    /// The vectors that lie end to end in `payload`, each in the order of the keys. Unless `is_distinct`, the
    /// payload is the values themselves, and the order of equal ones cannot be seen.
    pub async fn arrange(&self, m: &Machine, payload: &Share, is_distinct: bool) -> Result<Share> {
        if self.rows.width < 2 || payload.is_empty() {
            return Ok(payload.clone());
        }
        match m.engine().shuffling() {
            Some(shuffling) => {
                shuffled::arrange(m, shuffling, &self.without_ties(m), self.rows, payload).await
            }
            None if is_distinct => network::arrange(m, &self.without_ties(m), self.rows, Some(payload)).await,
            None => {
                network::arrange(m, &Order::by(self.values.clone(), self.value_bits), self.rows, None).await
            }
        }
    }

    /// The position goes below the value in one number if the ring has room, and else beside it.
    fn without_ties(&self, m: &Machine) -> Order {
        let (positions, bits) = (positions(m, self.rows), self.value_bits + self.position_bits);
        if bits + 2 <= m.settings().ring_bits {
            return Order::by(self.values.scale(1 << self.position_bits).add(&positions), bits);
        }
        Order {
            keys: Share::concat([&self.values, &positions]),
            sign_bit: self.value_bits + 1,
            tie_bit: Some(self.position_bits),
        }
    }
}

/// How to compare two elements.
struct Order {
    /// A vector of numbers, and if there is a `tie_bit` a second one that decides between equal ones.
    keys: Share,
    /// Where the sign of a difference is, in the first vector and in the second.
    sign_bit: u32,
    tie_bit: Option<u32>,
}

impl Order {
    fn by(keys: Share, magnitude_bits: u32) -> Self {
        Self { keys, sign_bit: magnitude_bits + 1, tie_bit: None }
    }

    fn vectors(&self) -> usize {
        1 + usize::from(self.tie_bit.is_some())
    }

    /// A bit for each of these `keys`. Adding those of two elements to [`Order::is_before`] gives a total order
    /// even if keys are out of range. It is the order of the keys modulo `2^sign_bit`, read as signed.
    ///
    /// Only the bits up to the sign of a difference count. There a key differs from that remainder by this bit
    /// times `2^sign_bit`, which flips the sign of each of its differences and changes nothing else.
    async fn wraps(&self, m: &Machine, keys: &Share) -> Result<Share> {
        let keys = keys.slice(0..keys.len() / self.vectors());
        m.bit(&m.add_constant(&keys, 1 << (self.sign_bit - 1)), self.sign_bit).await
    }

    /// Bits that are 1 where the first of two elements comes before the second, from their keys' differences.
    async fn is_before(&self, m: &Machine, differences: &Share) -> Result<Share> {
        let Some(tie_bit) = self.tie_bit else { return m.bit(differences, self.sign_bit).await };
        let [gaps, tie_gaps] = &differences.split();
        let chunk = |part: Range<usize>| async move {
            // `gap - 1` is negative unless the first is greater, and adding 1 flips its sign only at a tie.
            let (lowered, tie_gaps) = (m.add_constant(&gaps.slice(part.clone()), -1), tie_gaps.slice(part));
            let ([is_not_greater, is_tie], is_earlier) =
                m.net().both(m.bit_and_flip(&lowered, self.sign_bit), m.bit(&tie_gaps, tie_bit)).await?;
            Ok(is_not_greater.add(&m.and(&is_tie, &m.not(&is_earlier)).await?))
        };
        m.net().stream(gaps.len(), chunk).await
    }
}

/// The same `positions` in each of the vectors of `len` elements that lie end to end.
fn in_each_vector(positions: &[usize], len: usize, vectors: usize) -> Vec<usize> {
    let mut all = Vec::with_capacity(vectors * positions.len());
    (0..vectors).for_each(|vector| all.extend(positions.iter().map(|position| vector * len + position)));
    all
}
