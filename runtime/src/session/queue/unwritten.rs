//! Lets a read pass the writes that do not touch its elements, so that `x[:, j] = f(x[:, j])` merges over `j`.
//!
//! It decides which operations wait for which, so it must not depend on when the queue has run.

use std::collections::HashMap;

use privpy_ops::{self as ops, Op};

use crate::session::value::{Value, Version};

/// A write may copy an array of this many times the elements that it counts for, so that reads need not wait.
pub const MOST_COPIED: usize = 64;
/// What a write counts for at least.
const LEAST_WRITTEN: usize = 64;
/// What a kept array counts for at least.
const LEAST_KEPT: usize = 256;

/// By [number](Value::number), arrays as they were before their latest writes.
#[derive(Default)]
pub struct Unwritten {
    arrays: HashMap<u64, Kept>,
    /// The elements that have been kept since it was last empty.
    elements: usize,
}

struct Kept {
    version: Version,
    /// What the writes since have counted for.
    writes: usize,
    /// For each element, what `writes` was after its latest write, or 0.
    written_at: Vec<usize>,
}

impl Unwritten {
    /// Notes a write, before it is queued. At most about `most` elements are kept in all.
    pub fn note_write(&mut self, target: &Value, positions: &[usize], most: usize) {
        let (len, weight) = (target.facts.len(), positions.len().max(LEAST_WRITTEN));
        let is_worth_keeping = positions.len() < len && len <= most.min(MOST_COPIED * weight);
        if is_worth_keeping && target.version().is_read && !self.arrays.contains_key(&target.number) {
            if self.elements + len > most {
                *self = Self::default();
            }
            self.elements += len.max(LEAST_KEPT);
            let kept = Kept { version: target.version().clone(), writes: 0, written_at: vec![0; len] };
            self.arrays.insert(target.number, kept);
        }
        if let Some(kept) = self.arrays.get_mut(&target.number) {
            kept.writes += weight;
            positions.iter().for_each(|&position| kept.written_at[position] = kept.writes);
        }
    }

    /// An earlier version of `source` that has the elements which `op` picks from it.
    pub fn version_for(&mut self, op: &Op, source: &Value) -> Option<Version> {
        let Kept { version, writes, written_at } = self.arrays.get(&source.number)?;
        let len = written_at.len();
        if !ops::picks_any(op, len, |position| written_at[position] > 0)? {
            return Some(version.clone());
        }
        // Reading back the latest write is part of a pass over the array. A further pass starts from a new copy,
        // once the writes have paid for one.
        if *writes >= len && ops::picks_any(op, len, |position| (1..*writes).contains(&written_at[position]))?
        {
            self.arrays.remove(&source.number);
        }
        None
    }
}
