//! Stable sorting of rows: after a secure shuffle where the engine has one, and by a network elsewhere.

mod network;
mod order;
mod permute;
mod shuffled;

use privpy_core::shuffle::Rows;
use privpy_core::{DType, Int, Machine, Result, Share};

use crate::Tensor;
use crate::layout::{Shape, axis_index};
use crate::operand::magnitude_bits;
use order::Order;
pub use order::{Digit, in_each_vector, packed};
pub use permute::{inverse, permuted};

/// `np.sort`, or `np.argsort` with `kind="stable"` if `wants_positions`.
pub async fn sort(m: &Machine, x: &Tensor, axis: isize, wants_positions: bool) -> Result<Tensor> {
    let (axes, axis) = (x.shape().len(), axis_index(axis, x.shape().len())?);
    let mut swapped: Shape = (0..axes).collect();
    swapped.swap(axis, axes - 1);
    let by_rows = x.with_layout(x.layout().permuted(&swapped));
    let rows = Rows { len: x.len(), width: x.shape()[axis] };
    let (values, bits) = (by_rows.numbers(m).await?, magnitude_bits(m.settings(), x.dtype()));
    let keys = Keys::new(values.clone(), bits, rows);
    let (sorted, dtype) = match wants_positions {
        true if axes == 1 => return keys.order(m).await,
        true => (keys.arrange(m, &positions(m, rows)).await?, DType::Integer),
        false if m.engine().shuffling().is_some() => (keys.arrange(m, &values).await?, x.dtype()),
        // The order of equal values cannot be seen.
        false => (network::arrange(m, &Order::by(values, bits), rows, None).await?, x.dtype()),
    };
    let sorted = Tensor::of_numbers(m, sorted, dtype, by_rows.shape()).await?;
    crate::arrange::copy(m, &sorted.with_layout(sorted.layout().permuted(&swapped))).await
}

/// Each element's position in its row.
pub fn positions(m: &Machine, rows: Rows) -> Share {
    m.constants(&Vec::from_iter((0..rows.width as u64).map(Int::from))).tile(rows.len / rows.width.max(1))
}

/// One row of `len` elements.
pub fn whole(len: usize) -> Rows {
    Rows { len, width: len }
}

/// A position among `len` is below 2 to this power.
pub fn position_bits(len: usize) -> u32 {
    len.next_power_of_two().ilog2()
}

/// Values to sort by. Equal ones keep their order.
pub struct Keys {
    digits: Vec<Digit>,
    rows: Rows,
    wanted: usize,
}

impl Keys {
    /// The values are below `2^bits` in magnitude.
    pub fn new(values: Share, bits: u32, rows: Rows) -> Self {
        Self { digits: vec![Digit::signed(values, bits)], rows, wanted: usize::MAX }
    }

    /// One row, by the first of the digits and then by the next. Only the first `wanted` need to end up in order.
    pub fn of_digits(digits: Vec<Digit>, wanted: usize) -> Self {
        Self { rows: whole(digits[0].values.len()), digits, wanted }
    }

    /// The positions that sort one row.
    pub async fn order(self, m: &Machine) -> Result<Tensor> {
        let positions = positions(m, self.rows);
        Ok(Tensor::permutation(self.arrange(m, &positions).await?))
    }

    /// The vectors that lie end to end in `payload`, each in the order of the keys.
    pub async fn arrange(self, m: &Machine, payload: &Share) -> Result<Share> {
        let Self { digits, rows, wanted } = self;
        if rows.width < 2 || payload.is_empty() {
            return Ok(payload.clone());
        }
        let ties = Digit::natural(positions(m, rows), position_bits(rows.width));
        let digits = packed(digits.into_iter().chain([ties]), m.settings().ring_bits - 2);
        match m.engine().shuffling() {
            Some(shuffling) => {
                let order = Order::of(Digit::within_bounds(m, digits).await?);
                shuffled::arrange(m, shuffling, order, rows, payload, wanted).await
            }
            None => network::arrange(m, &Order::of(digits), rows, Some(payload)).await,
        }
    }

    /// For vectors as long as the one row: at each element, the sum over it and those that are sorted before it.
    pub async fn running_sums(self, m: &Machine, payload: &Share) -> Result<Share> {
        let (len, positions) = (self.rows.len, positions(m, self.rows));
        let sorted = self.arrange(m, &Share::concat([&positions, payload])).await?;
        let sums = sorted.slice(len..sorted.len()).running_sum(len, 1);
        permuted(m, &Tensor::permutation(sorted.slice(0..len)), &sums).await
    }
}
