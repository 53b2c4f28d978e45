//! Refusing a value that is larger than `memory_limit`, before room is made for it.

use privpy_config::names::show_bytes;
use privpy_core::plain::{element_count, show_shape};
use privpy_core::{Result, ensure};
use privpy_ops::Op;

/// The same at every party, so that all refuse alike.
#[derive(Clone, Copy)]
pub struct Budget {
    pub limit: u64,
    pub element_bytes: usize,
}

impl Budget {
    /// Refuses an operation whose result, of this shape, would be too large.
    pub fn check_result(self, op: &Op, shape: &[usize]) -> Result<()> {
        if self.limit == u64::MAX || matches!(op, Op::View { .. } | Op::Transpose(_)) {
            return Ok(());
        }
        self.check_len(&format!("the result of {}", op.name()), count(shape))
    }

    /// The most elements in one value.
    pub fn elements(self) -> u64 {
        self.limit / self.element_bytes.max(1) as u64
    }

    /// Refuses an array that is too large to be an ordinary value.
    pub fn check(self, shape: &[usize]) -> Result<()> {
        if self.limit < u64::MAX {
            self.check_len(&format!("an array of shape {}", show_shape(shape)), count(shape))?;
        }
        element_count(shape).map(drop)
    }

    fn check_len(self, what: &str, len: usize) -> Result<()> {
        let bytes = (len as u64).saturating_mul(self.element_bytes as u64);
        ensure!(
            bytes <= self.limit,
            Limit,
            "{what} needs {} for the shares of {len} elements, over the memory_limit of {}; work on it in \
             parts as a large array, or raise memory_limit",
            show_bytes(bytes),
            show_bytes(self.limit)
        );
        Ok(())
    }
}

fn count(shape: &[usize]) -> usize {
    shape.iter().copied().fold(1, usize::saturating_mul)
}
