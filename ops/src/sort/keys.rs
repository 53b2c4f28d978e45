//! What rows are sorted by.

use privpy_core::shuffle::Rows;
use privpy_core::{Int, Machine, Result, Share};

use super::order::{Digit, Order, packed};
use super::{network, shuffled};
use crate::Tensor;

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
}
