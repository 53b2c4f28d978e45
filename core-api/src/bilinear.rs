//! The products that an engine can compute for the traffic of their result.

use privpy_kernels::{Matrix, Word, gemm};

use crate::{Convolution, Result, Words, zip_words};

/// A large matrix product checks for an interrupt after about this many multiply-adds.
const WORK_BETWEEN_CHECKS: usize = 1 << 28;

/// A map that is linear in each of two vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bilinear {
    /// `out[i]` is the sum over `t` of `left[t * len + i] * right[t * len + i]`.
    Elementwise {
        /// The length of the result.
        len: usize,
        /// How many products are summed.
        terms: usize,
    },
    /// A stack of matrix products. With `inner = 1` they are outer products.
    Matrix(MatrixProduct),
    /// Images under kernels.
    Convolution(Convolution),
}

/// The shapes in `(stack, rows, inner) @ (stack, inner, columns)`. The result is row-major.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MatrixProduct {
    /// How many products.
    pub stack: usize,
    /// The rows of each result.
    pub rows: usize,
    /// The length of the summed axis.
    pub inner: usize,
    /// The columns of each result.
    pub columns: usize,
    /// Whether the left and the right matrices are stored column by column.
    pub column_major: [bool; 2],
}

impl Bilinear {
    /// The lengths of the left operand, the right operand and the result.
    pub fn lengths(&self) -> [usize; 3] {
        match *self {
            Self::Convolution(convolution) => convolution.lengths(),
            Self::Elementwise { len, terms } => [len * terms, len * terms, len],
            Self::Matrix(MatrixProduct { stack, rows, inner, columns, .. }) => {
                [stack * rows * inner, stack * inner * columns, stack * rows * columns]
            }
        }
    }

    /// How many products make one element of the result.
    pub fn terms(&self) -> usize {
        match *self {
            Self::Elementwise { terms, .. } => terms,
            Self::Matrix(product) => product.inner,
            Self::Convolution(convolution) => convolution.terms(),
        }
    }

    /// The positions in the two operands of one term of one element of the result.
    pub fn factors(&self, element: usize, term: usize) -> (usize, usize) {
        match *self {
            Self::Convolution(convolution) => convolution.factors(element, term),
            Self::Elementwise { len, .. } => (term * len + element, term * len + element),
            Self::Matrix(product @ MatrixProduct { rows, inner, columns, .. }) => {
                let (layer, row, column) =
                    (element / (rows * columns), element / columns % rows, element % columns);
                let [left, right] = product.strides();
                (
                    layer * rows * inner + row * left.0 + term * left.1,
                    layer * inner * columns + term * right.0 + column * right.1,
                )
            }
        }
    }

    /// The sum of the map over pairs of operands. `go_on` can stop a long product.
    pub fn apply<W: Word>(&self, pairs: &[(&[W], &[W])], go_on: &dyn Fn() -> Result<()>) -> Result<Words<W>> {
        match (self, pairs) {
            (Self::Elementwise { terms: 1, .. }, [(a, b)]) => return Ok(zip_words!(a, b => a * b)),
            (Self::Elementwise { terms: 1, .. }, [(a, b), (c, d)]) => {
                return Ok(zip_words!(a, b, c, d => a * b + c * d));
            }
            _ => {}
        }
        let mut result = Words::zeros(self.lengths()[2]);
        if result.is_empty() || self.terms() == 0 {
            return Ok(result);
        }
        let out = result.make_mut();
        for &(left, right) in pairs {
            match *self {
                Self::Elementwise { len, .. } => {
                    for (left, right) in left.chunks_exact(len).zip(right.chunks_exact(len)) {
                        itertools::izip!(&mut *out, left, right).for_each(|(sum, &a, &b)| *sum += a * b);
                    }
                }
                Self::Convolution(convolution) => convolution.accumulate(left, right, out, go_on)?,
                Self::Matrix(product) => product.accumulate(left, right, out, go_on)?,
            }
        }
        Ok(result)
    }
}

impl MatrixProduct {
    /// The row and column strides of the left and the right matrices.
    fn strides(&self) -> [(usize, usize); 2] {
        let of = |rows, columns, column_major| if column_major { (1, rows) } else { (columns, 1) };
        [of(self.rows, self.inner, self.column_major[0]), of(self.inner, self.columns, self.column_major[1])]
    }

    fn accumulate<W: Word>(
        &self,
        left: &[W],
        right: &[W],
        out: &mut [W],
        go_on: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        let Self { rows, inner, columns, .. } = *self;
        let [left_strides, right_strides] = self.strides();
        let matrix = |data, rows, columns, (row_stride, column_stride)| Matrix {
            data,
            rows,
            columns,
            row_stride,
            column_stride,
        };
        let block_rows = (WORK_BETWEEN_CHECKS / (inner * columns)).max(1);
        for (layer, out) in out.chunks_exact_mut(rows * columns).enumerate() {
            let (left, right) = (&left[layer * rows * inner..], &right[layer * inner * columns..]);
            for (block, out) in out.chunks_mut(block_rows * columns).enumerate() {
                go_on()?;
                let left = &left[block * block_rows * left_strides.0..];
                let left = matrix(left, out.len() / columns, inner, left_strides);
                gemm(left, matrix(right, inner, columns, right_strides), out);
            }
        }
        Ok(())
    }
}
