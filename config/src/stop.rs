//! How a caller stops a long call.

use privpy_core::{Error, error};

/// Asked on the calling thread about every 50 ms of a long call. `true` stops the call and fails the session.
pub type ShouldStop = Box<dyn FnMut() -> bool + Send>;

/// The error for a stop that the caller asked for.
pub fn interrupted() -> Error {
    error!(Interrupted, "the operation was interrupted")
}
