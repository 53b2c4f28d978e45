//! Stacks of matrices of ring elements, whose fraction bits the caller keeps count of.

use std::ops::Range;

use privpy_core::{
    Bilinear, Condition, Int, Machine, MatrixProduct, Rescale, Result, Settings, Share, two_to,
};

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

/// That `x` is at most `2^bits` in magnitude.
pub fn at_most(m: &Machine, x: &Share, bits: u32) -> Condition {
    Condition::Negative(m.add_constant(&Share::concat([x, &x.neg()]), -two_to(bits) - 1))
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

    /// Matrices of this shape and no wider than tall, with `value` on the diagonal.
    pub fn diagonal(&self, m: &Machine, value: Int) -> Self {
        let mut entries = vec![Int::ZERO; self.rows * self.columns];
        entries.iter_mut().step_by(self.columns + 1).take(self.columns).for_each(|entry| *entry = value);
        self.with_share(m.constants(&entries).tile(self.stack))
    }

    /// `self @ other`, less its lowest `dropped` bits.
    pub async fn times(&self, m: &Machine, other: &Self, dropped: u32) -> Result<Self> {
        self.product(m, other, [false; 2], dropped).await
    }

    /// The same, where a factor may be transposed.
    pub async fn product(
        &self,
        m: &Machine,
        other: &Self,
        transposed: [bool; 2],
        dropped: u32,
    ) -> Result<Self> {
        let [rows, inner] = if transposed[0] { [self.columns, self.rows] } else { [self.rows, self.columns] };
        let (stack, columns) = (self.stack, if transposed[1] { other.rows } else { other.columns });
        let form = MatrixProduct { stack, rows, inner, columns, column_major: transposed };
        let rescale = (dropped > 0).then(|| Rescale::wrap_free(dropped));
        let share = m.product(&Bilinear::Matrix(form), &self.share, &other.share, rescale).await?;
        Ok(Self { share, stack, rows, columns })
    }

    /// The sum of the squares of each matrix's entries, with twice their fraction bits.
    pub async fn squared_norms(&self, m: &Machine) -> Result<Share> {
        let row = Self::new(self.share.clone(), self.stack, 1);
        Ok(row.product(m, &row, [false, true], 0).await?.share)
    }

    /// Matrices of another shape. `source` gives the row and the column that each entry comes from, or `None` for 0.
    pub fn picked(
        &self,
        rows: usize,
        columns: usize,
        source: impl Fn(usize, usize) -> Option<(usize, usize)>,
    ) -> Self {
        let (stack, zero) = (self.stack, self.share.len());
        let place = |index: usize| {
            let found = source(index / columns % rows, index % columns);
            found.map_or(zero, |(row, column)| {
                (index / (rows * columns) * self.rows + row) * self.columns + column
            })
        };
        let places = Vec::from_iter((0..stack * rows * columns).map(place));
        Self {
            share: Share::concat([&self.share, &self.share.zeros(1)]).gather(&places),
            stack,
            rows,
            columns,
        }
    }

    /// The rows and the columns in these ranges.
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let layout = Layout::row_major(&[self.stack, self.rows, self.columns]);
        let share = arranged(&self.share, &layout.narrowed(1, rows.clone()).narrowed(2, columns.clone()));
        Self { share, stack: self.stack, rows: rows.len(), columns: columns.len() }
    }

    /// In a matrix of zeros, with its first entry at this row and column, and its last at the end.
    pub fn padded(&self, top: usize, left: usize) -> Self {
        self.picked(top + self.rows, left + self.columns, |row, column| {
            row.checked_sub(top).zip(column.checked_sub(left))
        })
    }

    /// The entries on each diagonal.
    pub fn diagonals(&self) -> Share {
        self.picked(1, self.rows.min(self.columns), |_, place| Some((place, place))).share
    }

    /// Square matrices with their lower triangle mirrored.
    pub fn symmetric(&self) -> Self {
        self.picked(self.rows, self.rows, |row, column| Some((row.max(column), row.min(column))))
    }

    /// Single rows, or columns, as the rows or columns of one matrix.
    pub fn of_parts(parts: &[Self], along: Along) -> Self {
        let (stack, count, len) = (parts[0].stack, parts.len(), parts[0].rows * parts[0].columns);
        let (order, rows) = match along {
            Along::Rows => ([1, 0, 2], count),
            Along::Columns => ([1, 2, 0], len),
        };
        let all = Share::concat(parts.iter().map(|part| &part.share));
        Self::new(arranged(&all, &Layout::row_major(&[count, stack, len]).permuted(&order)), stack, rows)
    }

    /// The number of each matrix, repeated for all its entries.
    pub fn spread_whole(&self, numbers: &Share) -> Share {
        Self::new(self.share.clone(), self.stack, 1).spread(numbers, Along::Rows)
    }

    /// The sum of each diagonal.
    pub fn traces(&self) -> Share {
        self.diagonals().sum_axis(self.stack, self.rows, 1)
    }

    /// The largest in each row or column, of exponents.
    pub async fn largest(&self, m: &Machine, along: Along) -> Result<Share> {
        self.largest_by(m, along, exponent_sign(m.settings())).await
    }

    /// The same of numbers whose differences have their sign at `sign_bit`.
    pub async fn largest_by(&self, m: &Machine, along: Along, sign_bit: u32) -> Result<Share> {
        let planes = Layout::row_major(&[self.stack, self.rows, self.columns]).permuted(match along {
            Along::Rows => &[2, 0, 1],
            Along::Columns => &[1, 0, 2],
        });
        let (values, count) = (arranged(&self.share, &planes), planes.shape()[0]);
        let contest = Contest { values, count, sign_bit, largest_wins: true };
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
