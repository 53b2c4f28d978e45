//! What a party whose own program has failed tells the others.

use privpy_config::interrupted;
use privpy_core::{Error, error};

/// Why a program does not go on. It is all that the other parties learn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// It met an error.
    Program,
    /// Its operator stopped it.
    Interrupted,
    /// Its operator has not approved it.
    NotApproved,
}

impl Failure {
    /// What the others show after "party N stopped:".
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Program => "its program failed; see its log",
            Self::Interrupted => "its operator interrupted it",
            Self::NotApproved => "the program is not approved there; ask its operator",
        }
    }

    /// What this party records.
    pub(crate) fn cause(self) -> Error {
        match self {
            Self::Program => error!(SessionFailed, "the program failed"),
            Self::Interrupted => interrupted(),
            Self::NotApproved => error!(Config, "the program is not approved"),
        }
    }
}
