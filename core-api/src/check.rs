//! The public side of a secret condition that goes with a program's results.

use serde::{Deserialize, Serialize};

use crate::{Result, ensure};

/// The most different checks in one run.
pub const MAX_CHECKS: usize = 256;
/// The most bytes in the message of one.
pub const MAX_CHECK_BYTES: usize = 1000;

/// What a receiver is told if a condition is false.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Check {
    /// The cause and the fix, on one line.
    pub message: String,
    /// Whether the result is then zeroed and refused, and not delivered with a warning.
    pub withholds: bool,
}

impl Check {
    /// A program's own check. Control characters become spaces.
    pub fn new(message: &str, withholds: bool) -> Result<Self> {
        ensure!(!message.trim().is_empty(), Value, "a check needs a message that says what is wrong");
        ensure!(
            message.len() <= MAX_CHECK_BYTES,
            Limit,
            "the message of a check has {} bytes; use at most {MAX_CHECK_BYTES}",
            message.len()
        );
        Ok(Self { message: message.replace(char::is_control, " "), withholds })
    }

    /// One of the library's, which never withholds.
    pub fn warning(message: String) -> Self {
        Self { message, withholds: false }
    }
}
