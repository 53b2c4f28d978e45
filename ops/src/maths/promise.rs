//! A value that one task hands to another in mid-run, where their steps overlap and so cannot nest.

use std::cell::OnceCell;

use privpy_core::{Machine, Result};

/// The task that keeps it must run beside those that wait for it, and be listed first, or they lose a round.
pub struct Promise<T>(OnceCell<T>);

impl<T> Promise<T> {
    pub fn new() -> Self {
        Self(OnceCell::new())
    }

    pub fn keep(&self, value: T) {
        assert!(self.0.set(value).is_ok(), "a promise is kept once");
    }

    /// Sits out rounds until the value is there. Tasks run in lockstep, so every party sits out the same.
    pub async fn get(&self, m: &Machine) -> Result<&T> {
        loop {
            match self.0.get() {
                Some(value) => return Ok(value),
                None => m.net().round().await?,
            }
        }
    }
}
