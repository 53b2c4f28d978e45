//! Stable sorting of rows: after a secure shuffle where the engine has one, and by a network elsewhere.

mod keys;
mod network;
mod order;
mod permute;
mod shuffled;

use privpy_core::shuffle::Rows;
use privpy_core::{DType, Machine, Result};

use crate::Tensor;
use crate::layout::{Shape, axis_index};
use crate::operand::magnitude_bits;
pub use keys::{Keys, position_bits, positions, whole};
use order::Order;
pub use order::{Digit, in_each_vector, packed};
pub use permute::{inverse, permuted, running_sums};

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
        false if m.engine().shuffling().is_some() || values.is_empty() => {
            (keys.arrange(m, &values).await?, x.dtype())
        }
        // The order of equal values cannot be seen.
        false => (network::arrange(m, &Order::by(values, bits), rows, None).await?, x.dtype()),
    };
    let sorted = Tensor::of_numbers(m, sorted, dtype, by_rows.shape()).await?;
    crate::arrange::copy(m, &sorted.with_layout(sorted.layout().permuted(&swapped))).await
}
