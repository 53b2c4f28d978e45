//! The cache-blocked product, with half the multiplications of the schoolbook one.
//!
//! Winograd's inner-product identity holds in any commutative ring. Over pairs of terms,
//!
//! ```text
//! a0 b0 + a1 b1 = (a0 + b1)(a1 + b0) - a0 a1 - b0 b1
//! ```
//!
//! Kernels sum the first product. The other two depend on one operand each, so they are summed once while
//! it is packed, and subtracted at the end.

use std::ops::Range;

use super::Matrix;
use crate::Word;
use crate::cpu::Cpu;

/// The packed block of the left operand stays in the second-level cache.
const LEFT_BLOCK_BYTES: usize = 192 << 10;
/// The packed block of the right operand stays in the last-level cache.
const RIGHT_BLOCK_BYTES: usize = 2 << 20;
const CACHE_LINE: usize = 64;

/// Two consecutive terms of `LINES` rows or columns, indexed by term, limb and line.
pub(super) type Pair<const LIMBS: usize, const LINES: usize> = [[[u64; LINES]; LIMBS]; 2];

/// Computes one tile of a product from operands split into limbs.
pub(super) trait Kernel<const LIMBS: usize, const ROWS: usize, const COLUMNS: usize> {
    type Word: Word;

    /// The most pairs in a panel: few enough that no sum of limbs overflows and that a panel stays cached.
    const PAIRS: usize;

    fn split(word: Self::Word) -> [u64; LIMBS];

    /// For each row and column, the sum over the pairs of `(a0 + b1)(a1 + b0)`.
    fn tile(
        &self,
        left: &[Pair<LIMBS, ROWS>],
        right: &[Pair<LIMBS, COLUMNS>],
    ) -> [[Self::Word; COLUMNS]; ROWS];
}

/// Adds `left * right` to `out`.
pub(super) fn multiply<K, const LIMBS: usize, const ROWS: usize, const COLUMNS: usize>(
    cpu: Cpu,
    kernel: &K,
    left: Matrix<K::Word>,
    right: Matrix<K::Word>,
    out: &mut [K::Word],
) where
    K: Kernel<LIMBS, ROWS, COLUMNS>,
{
    // Tiles are wide, so a narrow product wastes fewer lanes as its transpose.
    let padded =
        |rows: usize, columns: usize| rows.next_multiple_of(ROWS) * columns.next_multiple_of(COLUMNS);
    let (rows, columns) = (left.rows, right.columns);
    let (left, right, out) = if padded(columns, rows) < padded(rows, columns) / 8 * 7 {
        (right.transposed(), left.transposed(), Output { data: out, row_stride: 1, column_stride: columns })
    } else {
        (left, right, Output { data: out, row_stride: columns, column_stride: 1 })
    };
    cpu.run(
        #[inline(always)]
        || multiply_blocks(kernel, left, right.transposed(), out),
    );
}

/// The rows of `right` are the columns of the product, so that both operands are packed alike.
#[inline(always)]
fn multiply_blocks<K, const LIMBS: usize, const ROWS: usize, const COLUMNS: usize>(
    kernel: &K,
    left: Matrix<K::Word>,
    right: Matrix<K::Word>,
    mut out: Output<K::Word>,
) where
    K: Kernel<LIMBS, ROWS, COLUMNS>,
{
    let depth = left.columns;
    // Equal slices of the depth, so that the last is not a sliver.
    let pairs = depth.div_ceil(2 * depth.div_ceil(2 * K::PAIRS));
    let mut left_block = Block::<LIMBS, ROWS>::new(left.rows, pairs, LEFT_BLOCK_BYTES);
    let mut right_block = Block::<LIMBS, COLUMNS>::new(right.rows, pairs, RIGHT_BLOCK_BYTES);

    for columns in spans(0..right.rows, right_block.lines) {
        let mut row_excess = vec![K::Word::ZERO; left.rows];
        let mut column_excess = vec![K::Word::ZERO; columns.len()];
        for terms in spans(0..depth, 2 * pairs) {
            right_block.pack(&right, &columns, &terms, &mut column_excess, K::split);
            for rows in spans(0..left.rows, left_block.lines) {
                left_block.pack(&left, &rows, &terms, &mut row_excess[rows.clone()], K::split);
                for (right_panel, tile_columns) in right_block.panels().zip(spans(columns.clone(), COLUMNS)) {
                    for (left_panel, tile_rows) in left_block.panels().zip(spans(rows.clone(), ROWS)) {
                        let tile = kernel.tile(left_panel, right_panel);
                        for (row, values) in tile_rows.zip(&tile) {
                            out.add_tile_row(row, &tile_columns, values);
                        }
                    }
                }
            }
        }
        for (row, &excess) in row_excess.iter().enumerate() {
            out.add(row, &columns, column_excess.iter().map(|&other| -(excess + other)));
        }
    }
}

#[inline(always)]
fn spans(range: Range<usize>, step: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range.step_by(step).map(move |start| start..end.min(start + step))
}

struct Output<'a, W> {
    data: &'a mut [W],
    row_stride: usize,
    column_stride: usize,
}

impl<W: Word> Output<'_, W> {
    /// A whole row has a loop of fixed length. A short loop of unknown length would be compiled to slow gathers.
    #[inline(always)]
    fn add_tile_row<const COLUMNS: usize>(
        &mut self,
        row: usize,
        columns: &Range<usize>,
        values: &[W; COLUMNS],
    ) {
        if self.column_stride != 1 || columns.len() < COLUMNS {
            return self.add(row, columns, values.iter().copied());
        }
        let sums = &mut self.data[row * self.row_stride + columns.start..][..COLUMNS];
        sums.iter_mut().zip(values).for_each(|(sum, &value)| *sum += value);
    }

    #[inline(always)]
    fn add(&mut self, row: usize, columns: &Range<usize>, values: impl Iterator<Item = W>) {
        let data = &mut self.data[row * self.row_stride + columns.start * self.column_stride..];
        if self.column_stride == 1 {
            for (sum, value) in data[..columns.len()].iter_mut().zip(values) {
                *sum += value;
            }
        } else {
            for (column, value) in (0..columns.len()).zip(values) {
                data[column * self.column_stride] += value;
            }
        }
    }
}

/// Part of an operand, packed into panels of `LINES` rows.
struct Block<const LIMBS: usize, const LINES: usize> {
    storage: Vec<u64>,
    /// Where the first cache line starts in `storage`.
    start: usize,
    /// How many rows fit.
    lines: usize,
    /// The length of each panel packed last.
    pairs: usize,
}

impl<const LIMBS: usize, const LINES: usize> Block<LIMBS, LINES> {
    const PAIR_WORDS: usize = 2 * LIMBS * LINES;

    fn new(rows: usize, pairs: usize, budget_bytes: usize) -> Self {
        let panel_words = pairs * Self::PAIR_WORDS;
        let panels = (budget_bytes / 8 / panel_words).clamp(1, rows.div_ceil(LINES));
        let storage = vec![0; panels * panel_words + CACHE_LINE / 8];
        let start = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / 8;
        Self { storage, start, lines: panels * LINES, pairs }
    }

    #[inline(always)]
    fn panels(&self) -> impl Iterator<Item = &[Pair<LIMBS, LINES>]> {
        self.storage[self.start..].chunks_exact(self.pairs * Self::PAIR_WORDS).map(bytemuck::cast_slice)
    }

    /// Packs `terms` of `rows`, and adds the products within each row's pairs to its `excess`.
    ///
    /// Lines beyond the last row keep stale limbs: their results are dropped.
    #[inline(always)]
    fn pack<W: Word>(
        &mut self,
        matrix: &Matrix<W>,
        rows: &Range<usize>,
        terms: &Range<usize>,
        excess: &mut [W],
        split: impl Fn(W) -> [u64; LIMBS],
    ) {
        self.pairs = terms.len().div_ceil(2);
        let (pairs, panels) = (self.pairs, rows.len().div_ceil(LINES));
        let packed: &mut [Pair<LIMBS, LINES>] =
            bytemuck::cast_slice_mut(&mut self.storage[self.start..][..panels * pairs * Self::PAIR_WORDS]);
        // In the order in which the matrix lies in memory.
        let by_terms = matrix.row_stride < matrix.column_stride;
        let (outer, inner) = if by_terms { (pairs, panels) } else { (panels, pairs) };
        for (outer, inner) in (0..outer).flat_map(|outer| (0..inner).map(move |inner| (outer, inner))) {
            let (index, panel) = if by_terms { (outer, inner) } else { (inner, outer) };
            let (pair, term) = (&mut packed[panel * pairs + index], terms.start + 2 * index);
            for (line, excess) in excess[panel * LINES..].iter_mut().enumerate().take(LINES) {
                let row = rows.start + panel * LINES + line;
                let even = matrix.at(row, term);
                let odd = if term + 1 < terms.end { matrix.at(row, term + 1) } else { W::ZERO };
                *excess += even * odd;
                let (even, odd) = (split(even), split(odd));
                for limb in 0..LIMBS {
                    pair[0][limb][line] = even[limb];
                    pair[1][limb][line] = odd[limb];
                }
            }
        }
    }
}

/// Limb `index` of `word` in radix `2^bits`.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn limb<W: Word>(word: W, index: usize, bits: u32) -> u64 {
    (word >> (index as u32 * bits)).to_u128() as u64 & ((1 << bits) - 1)
}
