//! Warnings for the program's user. The call that gives one still succeeds.

use std::sync::OnceLock;

use privpy_transport::frame::printable;
use privpy_transport::write_to_stderr;

const MAX_CHARS: usize = 8000;

/// What a warning is about. The numbers are part of the C interface, so the list is append-only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Warning {
    /// A number in the clear loses its digits as a fixed-point real.
    Precision = 0,
    /// A condition that goes with a result is false.
    Check = 1,
}

static HANDLER: OnceLock<fn(Warning, &str)> = OnceLock::new();

/// Sends all later warnings to `handler`, and not to standard error. Only the first call counts.
pub fn handle_with(handler: fn(Warning, &str)) {
    HANDLER.get_or_init(|| handler);
}

impl Warning {
    /// Tells the user, on the calling thread. The text may be a peer's.
    pub fn give(self, message: &str) {
        let message = printable(message.as_bytes(), MAX_CHARS);
        match HANDLER.get() {
            Some(handler) => handler(self, &message),
            None => write_to_stderr(&format!("privpy: warning: {message}\n")),
        }
    }
}
