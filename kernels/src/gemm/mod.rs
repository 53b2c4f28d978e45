//! Matrix products in a ring.
//!
//! Thin and tiny products run [`direct`]ly on the operands. The rest are [`blocked`]: packed into limbs and
//! multiplied tile by tile, by the kernel for the ring and the processor.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "x86_64")]
mod avx512_direct;
mod blocked;
mod direct;
mod portable;
#[cfg(test)]
mod tests;

use std::any::TypeId;

use crate::cpu::Cpu;
use crate::{W64, W128, W192, W256, W320, Word};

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

impl<'a, W: Word> Matrix<'a, W> {
    /// A dense matrix stored row by row.
    pub fn row_major(data: &'a [W], rows: usize, columns: usize) -> Self {
        Self { data, rows, columns, row_stride: columns, column_stride: 1 }
    }

    /// The transpose, over the same storage.
    pub fn transposed(self) -> Self {
        let Self { data, rows, columns, row_stride, column_stride } = self;
        Self { data, rows: columns, columns: rows, row_stride: column_stride, column_stride: row_stride }
    }

    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> W {
        self.data[row * self.row_stride + column * self.column_stride]
    }

    /// Whether every element of a matrix that is not empty lies within `data`.
    fn is_in_bounds(&self) -> bool {
        let last_row = (self.rows - 1).saturating_mul(self.row_stride);
        last_row.saturating_add((self.columns - 1).saturating_mul(self.column_stride)) < self.data.len()
    }

    fn cast<V: Word>(self) -> Matrix<'a, V> {
        let Self { data, rows, columns, row_stride, column_stride } = self;
        Matrix { data: bytemuck::cast_slice(data), rows, columns, row_stride, column_stride }
    }
}

/// Adds `left * right` to `out`, which is dense and row-major.
///
/// # Panics
///
/// If the three shapes disagree, or a view reaches beyond its data.
#[inline]
pub fn gemm<W: Word>(left: Matrix<W>, right: Matrix<W>, out: &mut [W]) {
    gemm_on(Cpu::chosen(), left, right, out);
}

#[inline]
fn gemm_on<W: Word>(cpu: Cpu, left: Matrix<W>, right: Matrix<W>, out: &mut [W]) {
    assert_eq!(left.columns, right.rows, "the inner dimensions differ");
    assert_eq!(left.rows.checked_mul(right.columns), Some(out.len()), "the output has the wrong size");
    if out.is_empty() || left.columns == 0 {
        return;
    }
    assert!(left.is_in_bounds() && right.is_in_bounds(), "a matrix reaches beyond its data");

    let ring = TypeId::of::<W>();
    if ring == TypeId::of::<W64>() {
        gemm_64(cpu, left.cast(), right.cast(), bytemuck::cast_slice_mut(out));
    } else if ring == TypeId::of::<W128>() {
        gemm_128(cpu, left.cast(), right.cast(), bytemuck::cast_slice_mut(out));
    } else if ring == TypeId::of::<W192>() {
        gemm_192(cpu, left.cast(), right.cast(), bytemuck::cast_slice_mut(out));
    } else if ring == TypeId::of::<W256>() {
        gemm_256(cpu, left.cast(), right.cast(), bytemuck::cast_slice_mut(out));
    } else if ring == TypeId::of::<W320>() {
        gemm_320(cpu, left.cast(), right.cast(), bytemuck::cast_slice_mut(out));
    } else {
        direct::strided(left, right, out);
    }
}

/// Defines the product for one ring. It is not generic, so it is compiled here and only here.
macro_rules! ring_product {
    ($name:ident, $word:ty, [$($vector:ty),+], $portable:ty) => {
        fn $name(cpu: Cpu, left: Matrix<$word>, right: Matrix<$word>, out: &mut [$word]) {
            if direct::is_faster(&left, &right) {
                return direct::multiply(cpu, left, right, out);
            }
            $(
                #[cfg(target_arch = "x86_64")]
                if let Some(kernel) = <$vector>::new(cpu) {
                    return blocked::multiply(cpu, &kernel, left, right, out);
                }
            )+
            blocked::multiply(cpu, &<$portable>::new(), left, right, out);
        }
    };
}

ring_product!(gemm_64, W64, [avx512::Avx512<W64>, avx2::Native], portable::Scalar<W64, 1, 2>);
ring_product!(gemm_128, W128, [avx512::Avx512<W128>, avx2::Limbs<W128, 5>], portable::Scalar<W128, 2, 1>);
ring_product!(gemm_192, W192, [avx512::Avx512<W192>, avx2::Limbs<W192, 8>], portable::Scalar<W192, 3, 1>);
// The limbs of these would not fit the registers of AVX2.
ring_product!(gemm_256, W256, [avx512::Avx512<W256>], portable::Scalar<W256, 4, 1>);
ring_product!(gemm_320, W320, [avx512::Avx512<W320>], portable::Scalar<W320, 5, 1>);
