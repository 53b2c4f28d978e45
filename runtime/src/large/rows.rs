//! Ways to name some of the rows of an array.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Either;
use privpy_core::{Result, ensure, error};

/// Entries of an array's first axis.
#[derive(Clone, Copy, Debug)]
pub enum Rows<'a> {
    /// Consecutive rows.
    Range {
        /// The first of them.
        first: usize,
        /// How many.
        count: usize,
    },
    /// Rows in any order, which may repeat.
    List(&'a [usize]),
}

impl<'a> Rows<'a> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::Range { count, .. } => count,
            Self::List(rows) => rows.len(),
        }
    }

    pub(super) fn check(self, len: usize) -> Result<()> {
        match self {
            Self::Range { first, count } => {
                ensure!(
                    first <= len && count <= len - first,
                    Index,
                    "{count} rows from row {first} are out of bounds for an array of {len} rows"
                );
                Ok(())
            }
            Self::List(rows) => rows.iter().find(|&&row| row >= len).map_or(Ok(()), |row| {
                Err(error!(Index, "row {row} is out of bounds for an array of {len} rows"))
            }),
        }
    }

    /// The same rows as stretches of consecutive ones. They must have been checked.
    pub(super) fn runs(self) -> impl Iterator<Item = Range<usize>> + 'a {
        match self {
            Self::Range { first, count } => Either::Left(std::iter::once(first..first + count)),
            Self::List(rows) => {
                Either::Right(rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()))
            }
        }
    }

    /// What the parties compare. The rows must have been checked.
    pub(crate) fn digest(self) -> blake3::Hash {
        let ends: Vec<_> = self.runs().flat_map(|run| [run.start as u64, run.end as u64]).collect();
        blake3::hash(bytemuck::cast_slice(&ends))
    }
}

/// A set of rows, whose size does not depend on the rows that are not in it.
#[derive(Default)]
pub struct RowSet(BTreeMap<usize, u64>);

impl RowSet {
    pub fn insert(&mut self, row: usize) {
        *self.0.entry(row / 64).or_default() |= 1 << (row % 64);
    }

    pub fn contains(&self, row: usize) -> bool {
        self.0.get(&(row / 64)).is_some_and(|bits| bits >> (row % 64) & 1 == 1)
    }

    /// Whether it has the first of `rows`, and the first for which that differs, or else their end.
    pub fn stretch(&self, mut rows: Range<usize>) -> (bool, usize) {
        if self.0.is_empty() {
            return (false, rows.end);
        }
        let (is_in, end) = (self.contains(rows.start), rows.end);
        (is_in, rows.find(|&row| self.contains(row) != is_in).unwrap_or(end))
    }
}
