//! Turns errors and panics into status codes.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use privpy_core::{Error, Result, error};
use privpy_runtime::{warning, write_to_stderr};

use crate::{fork, warnings};

/// `PRIVPY_OK`, or one of `PRIVPY_ERROR_*`. Later releases may add codes.
pub type privpy_status = i32;

/// The call succeeded.
pub const PRIVPY_OK: privpy_status = 0;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The text of the last error on this thread, in UTF-8; empty if there was none.
/// The library owns it. It stays valid until the next call that fails on this thread.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_last_error() -> *const c_char {
    LAST_ERROR.try_with(|text| text.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs the body of an exported function.
pub(crate) fn guard(body: impl FnOnce() -> Result<()>) -> privpy_status {
    static SET_UP: Once = Once::new();
    SET_UP.call_once(|| {
        warning::handle_with(warnings::deliver);
        // A panic's own text could hold a share or a secret, so only its place is shown. The hook is that of
        // the library's own copy of the Rust runtime, which no host shares.
        panic::set_hook(Box::new(|panic| {
            if let Some(place) = panic.location() {
                write_to_stderr(&format!("privpy: internal error at {place}\n"));
            }
        }));
    });
    match panic::catch_unwind(AssertUnwindSafe(|| fork::watch().and_then(|()| body())))
        .unwrap_or_else(|_| Err(crashed()))
    {
        Ok(()) => PRIVPY_OK,
        Err(Error { kind, message }) => {
            let text = CString::new(message.replace('\0', "\\0")).unwrap_or_default();
            // The slot is gone when a thread's destructors call in.
            let _ = LAST_ERROR.try_with(|slot| slot.replace(text));
            kind as privpy_status
        }
    }
}

pub(crate) fn crashed() -> Error {
    error!(Internal, "PrivPy crashed inside a call; please report this bug")
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use privpy_core::ErrorKind;

    use super::*;

    #[test]
    fn a_panic_becomes_a_status_without_its_text() {
        let status = guard(|| panic!("the secret is 42"));
        // The default report is wanted again if an assertion fails.
        drop(panic::take_hook());
        assert_eq!(status, ErrorKind::Internal as i32);
        // SAFETY: the text is valid until the next failure on this thread.
        let text = unsafe { CStr::from_ptr(privpy_last_error()) };
        assert_eq!(text.to_str(), Ok(crashed().message.as_str()));
    }
}
