//! Stable sorting of rows: after a secure shuffle where the engine has one, and by a network elsewhere.

mod network;
mod order;
mod shuffled;

use privpy_core::shuffle::Rows;
use privpy_core::{DType, Int, Machine, Result, Share};

use crate::Tensor;
use crate::layout::{Shape, axis_index};
use crate::operand::{Secret, magnitude_bits};
use order::Order;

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
    m.constants(&Vec::from_iter((0..rows.width as u64).map(Int::from))).tile(rows.len / rows.width.max(1))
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
            return Order::by(self.values.shifted(self.position_bits).add(&positions), bits);
        }
        Order {
            keys: Share::concat([&self.values, &positions]),
            sign_bit: self.value_bits + 1,
            tie_bit: Some(self.position_bits),
        }
    }
}
