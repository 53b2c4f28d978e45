//! Matrix products in a ring.

use crate::Word;

/// A view of a matrix: element `(i, j)` is `data[i * row_stride + j * column_stride]`.
#[derive(Clone, Copy)]
pub struct Matrix<'a, W> {
    /// The storage, starting at element `(0, 0)`.
    pub data: &'a [W],
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub columns: usize,
    /// The distance from one row to the next, in elements.
    pub row_stride: usize,
    /// The distance from one column to the next, in elements.
    pub column_stride: usize,
}

/// Adds `left * right` to `out`, which is dense and row-major.
pub fn gemm<W: Word>(left: Matrix<W>, right: Matrix<W>, out: &mut [W]) {
    assert_eq!(left.columns, right.rows);
    assert_eq!(out.len(), left.rows * right.columns);
    for i in 0..left.rows {
        for k in 0..left.columns {
            for j in 0..right.columns {
                out[i * right.columns + j] += left.data[i * left.row_stride + k * left.column_stride]
                    * right.data[k * right.row_stride + j * right.column_stride];
            }
        }
    }
}
