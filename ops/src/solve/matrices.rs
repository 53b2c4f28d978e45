//! Stacks of matrices of ring elements, whose fraction bits the caller keeps count of.

use privpy_core::{Bilinear, Int, Machine, MatrixProduct, Rescale, Result, Settings, Share};

use crate::extremes::Contest;
use crate::layout::Layout;

/// The most fraction bits with which a product below 4 can still be truncated.
pub fn widest_bits(settings: &Settings) -> u32 {
    settings.product_bits() / 2 - 1
}

/// The place of the sign of any sum of exponents that solving forms.
pub fn exponent_sign(settings: &Settings) -> u32 {
    settings.ring_bits.ilog2() + 4
}

/// Whether there is one number for each row, or one for each column.
#[derive(Clone, Copy)]
pub enum Along {
    Rows,
    Columns,
}

/// Row-major, and not empty.
#[derive(Clone)]
pub struct Matrices {
    pub share: Share,
    pub stack: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Matrices {
    pub fn new(share: Share, stack: usize, rows: usize) -> Self {
        Self { columns: share.len() / (stack * rows), share, stack, rows }
    }

    /// Other entries in the same shape.
    pub fn with_share(&self, share: Share) -> Self {
        Self { share, ..*self }
    }

    /// Square matrices of this shape, with `value` on the diagonal.
    pub fn diagonal(&self, m: &Machine, value: Int) -> Self {
        let mut entries = vec![Int::ZERO; self.rows * self.rows];
        entries.iter_mut().step_by(self.rows + 1).for_each(|entry| *entry = value);
        self.with_share(m.constants(&entries).tile(self.stack))
    }

    /// `self @ other`, less its lowest `dropped` bits.
    pub async fn times(&self, m: &Machine, other: &Self, dropped: u32) -> Result<Self> {
        self.product(m, other, [false; 2], dropped).await
    }

    /// The same, where a square factor may be transposed.
    pub async fn product(
        &self,
        m: &Machine,
        other: &Self,
        transposed: [bool; 2],
        dropped: u32,
    ) -> Result<Self> {
        let Self { stack, rows, columns: inner, .. } = *self;
        let form = MatrixProduct { stack, rows, inner, columns: other.columns, column_major: transposed };
        let rescale = (dropped > 0).then(|| Rescale::wrap_free(dropped));
        let share = m.product(&Bilinear::Matrix(form), &self.share, &other.share, rescale).await?;
        Ok(Self::new(share, stack, rows))
    }

    /// The sum of each diagonal.
    pub fn traces(&self) -> Share {
        let Self { stack, rows, .. } = *self;
        let places = (0..stack * rows).map(|row| row * rows + row % rows);
        self.share.gather(&Vec::from_iter(places)).sum_axis(stack, rows, 1)
    }

    /// The largest in each row or column, of exponents.
    pub async fn largest(&self, m: &Machine, along: Along) -> Result<Share> {
        let planes = Layout::row_major(&[self.stack, self.rows, self.columns]).permuted(match along {
            Along::Rows => &[2, 0, 1],
            Along::Columns => &[1, 0, 2],
        });
        let (values, count) = (arranged(&self.share, &planes), planes.shape()[0]);
        let contest = Contest { values, count, sign_bit: exponent_sign(m.settings()), largest_wins: true };
        contest.decide(m, false).await
    }

    /// The number of each row or column, repeated for all its entries.
    pub fn spread(&self, numbers: &Share, along: Along) -> Share {
        let Self { stack, rows, columns, .. } = *self;
        let own = match along {
            Along::Rows => [stack, rows, 1],
            Along::Columns => [stack, 1, columns],
        };
        arranged(numbers, &Layout::row_major(&own).broadcast(&[stack, rows, columns]))
    }
}

fn arranged(x: &Share, layout: &Layout) -> Share {
    x.gather_runs(layout.len(), layout.runs(0..layout.len()))
}
