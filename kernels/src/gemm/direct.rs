//! Products that use each element too few times for packing to pay.

use super::Matrix;
use crate::Word;
use crate::cpu::Cpu;

/// Below this many multiply-adds, packing costs more than it saves.
const TINY: usize = 4096;
/// Shorter runs of adjacent elements are not worth a loop of their own.
const SHORT_RUN: usize = 4;

pub(super) fn is_faster<W>(left: &Matrix<W>, right: &Matrix<W>) -> bool {
    let (rows, depth, columns) = (left.rows, left.columns, right.columns);
    let streams_rows = right.column_stride == 1 && columns >= 16;
    rows == 1
        || columns == 1
        || depth <= 2
        || (rows * columns).saturating_mul(depth) < TINY
        || (streams_rows && (rows <= 3 || depth <= 8))
}

/// Adds `left * right` to `out`, reading the larger operand in the order of its storage.
pub(super) fn multiply<W: Word>(cpu: Cpu, left: Matrix<W>, right: Matrix<W>, out: &mut [W]) {
    // A column and its transpose lie alike in `out`, so matrix-vector becomes vector-matrix.
    let (left, right) =
        if right.columns == 1 { (right.transposed(), left.transposed()) } else { (left, right) };
    let rows_are_runs = right.column_stride == 1 && right.columns >= SHORT_RUN;
    let columns_are_runs = right.row_stride == 1 && right.rows >= SHORT_RUN;
    #[cfg(target_arch = "x86_64")]
    if let Some(ifma) = super::avx512_direct::Ifma::new(cpu) {
        if rows_are_runs && right.rows >= 4 && right.columns >= 8 {
            let done = ifma.sum_scaled_rows(left, right, out);
            return sum_scaled_rows(left, right, out, done);
        } else if columns_are_runs && right.rows >= 16 {
            return dot_columns(left, right, out, |a, b| ifma.dot(a, b));
        }
    }
    if rows_are_runs {
        cpu.run_into(
            out,
            #[inline(always)]
            |out| sum_scaled_rows(left, right, out, 0),
        );
    } else if columns_are_runs {
        cpu.run_into(
            out,
            #[inline(always)]
            |out| {
                dot_columns(
                    left,
                    right,
                    out,
                    #[inline(always)]
                    |a, b| dot(a, b),
                )
            },
        );
    } else {
        strided(left, right, out);
    }
}

/// The schoolbook product, for any strides.
pub(super) fn strided<W: Word>(left: Matrix<W>, right: Matrix<W>, out: &mut [W]) {
    for (i, out_row) in out.chunks_exact_mut(right.columns).enumerate() {
        for (j, sum) in out_row.iter_mut().enumerate() {
            *sum = (0..left.columns).fold(*sum, |sum, k| sum + left.at(i, k) * right.at(k, j));
        }
    }
}

/// For a `right` whose rows are contiguous. Skips the first `done` columns.
#[inline(always)]
fn sum_scaled_rows<W: Word>(left: Matrix<W>, right: Matrix<W>, out: &mut [W], done: usize) {
    for (i, out_row) in out.chunks_exact_mut(right.columns).enumerate() {
        let out_row = &mut out_row[done..];
        let len = out_row.len();
        let term = |k: usize| (left.at(i, k), &right.data[k * right.row_stride + done..][..len]);
        // Four rows at a time save three loads and stores of the sum.
        let grouped = left.columns / 4 * 4;
        for k in (0..grouped).step_by(4) {
            let ((a, w), (b, x), (c, y), (d, z)) = (term(k), term(k + 1), term(k + 2), term(k + 3));
            for j in 0..len {
                out_row[j] += a * w[j] + b * x[j] + c * y[j] + d * z[j];
            }
        }
        for k in grouped..left.columns {
            let (scale, row) = term(k);
            for (sum, &value) in out_row.iter_mut().zip(row) {
                *sum += scale * value;
            }
        }
    }
}

/// For a `right` whose columns are contiguous.
#[inline(always)]
fn dot_columns<W: Word>(left: Matrix<W>, right: Matrix<W>, out: &mut [W], dot: impl Fn(&[W], &[W]) -> W) {
    let depth = left.columns;
    let mut gathered = Vec::new();
    for (i, out_row) in out.chunks_exact_mut(right.columns).enumerate() {
        let row = if left.column_stride == 1 {
            &left.data[i * left.row_stride..][..depth]
        } else {
            gathered.clear();
            gathered.extend((0..depth).map(|k| left.at(i, k)));
            &gathered[..]
        };
        for (j, total) in out_row.iter_mut().enumerate() {
            *total += dot(row, &right.data[j * right.column_stride..][..depth]);
        }
    }
}

#[inline(always)]
pub(super) fn dot<W: Word>(left: &[W], right: &[W]) -> W {
    let mut sum = W::ZERO;
    for (&a, &b) in left.iter().zip(right) {
        sum += a * b;
    }
    sum
}
