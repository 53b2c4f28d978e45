//! The one error type of the workspace.

/// What went wrong. The numbers are the C interface's status codes, so the list is append-only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr)]
#[repr(i32)]
pub enum ErrorKind {
    /// A required pointer was NULL.
    NullPointer = 1,
    /// A handle was freed, or belongs to another or a closed session.
    InvalidHandle = 2,
    /// A setting is unknown or has no valid meaning.
    Config = 3,
    /// An argument has the right type and a wrong value or shape.
    Value = 4,
    /// An operation does not apply to a dtype.
    Type = 5,
    /// An index or an axis is out of bounds.
    Index = 6,
    /// A number is NaN, infinite or outside the range of the ring.
    Range = 7,
    /// The engine or the kind of session does not offer this.
    Unsupported = 8,
    /// No input, result or stored value has that name.
    NotFound = 9,
    /// A size is past a stated limit.
    Limit = 10,
    /// A file could not be read or written, or is damaged.
    Storage = 11,
    /// A peer could not be reached, or has gone. The session has failed.
    Network = 12,
    /// A peer sent what this party's program does not expect. The session has failed.
    Mismatch = 13,
    /// A check found that a party broke the protocol. The session has failed.
    Cheating = 14,
    /// The caller stopped an operation. The session has failed.
    Interrupted = 15,
    /// An earlier error ended this session.
    SessionFailed = 16,
    /// A bug in PrivPy. The session has failed.
    Internal = 17,
    /// A condition that the program required is false, so the result is withheld.
    CheckFailed = 18,
}

impl ErrorKind {
    /// Whether the parties may now be out of step, so that the session cannot go on.
    pub fn is_fatal(self) -> bool {
        use ErrorKind::{Cheating, Internal, Interrupted, Mismatch, Network, SessionFailed};
        matches!(self, Network | Mismatch | Cheating | Interrupted | SessionFailed | Internal)
    }
}

/// A kind, and a message that names the cause and the fix. It never holds a share, a key or a secret.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// What went wrong.
    pub kind: ErrorKind,
    /// The text for the user.
    pub message: String,
}

/// A result with the workspace's error.
pub type Result<T> = std::result::Result<T, Error>;

/// Builds an [`Error`] of the named kind from a format string.
#[macro_export]
macro_rules! error {
    ($kind:ident, $($format:tt)+) => {
        $crate::Error { kind: $crate::ErrorKind::$kind, message: format!($($format)+) }
    };
}

/// Returns an [`Error`] of the named kind unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($format:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error!($kind, $($format)+));
        }
    };
}
