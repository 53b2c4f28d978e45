//! Text that the library returns.

use std::ffi::{CString, c_char};

use privpy_core::{Result, error};

use crate::boundary::{guard, privpy_status};
use crate::handles::Table;
use crate::memory::Out;

/// UTF-8 text that the library made. The caller frees it with `privpy_text_free`.
pub struct privpy_text;

static TEXTS: Table<privpy_text, CString> = Table::of_data("text");

/// Points `*out` at the zero-terminated text, which stays valid until `text` is freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_text_view(
    text: *const privpy_text,
    out: *mut *const c_char,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        unsafe { Out::new(out) }?.set(TEXTS.get(text)?.as_ptr());
        Ok(())
    })
}

/// Frees a text. NULL and stale handles are ignored.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_text_free(text: *mut privpy_text) {
    TEXTS.remove(text);
}

/// The body of a function that returns JSON.
///
/// # Safety
/// `out` is NULL or writable.
pub(crate) unsafe fn return_json(
    out: *mut *mut privpy_text,
    make: impl FnOnce() -> Result<serde_json::Value>,
) -> privpy_status {
    // SAFETY: the contract is the same.
    unsafe { return_text(out, || make().map(|json| json.to_string())) }
}

/// # Safety
/// `out` is NULL or writable.
pub(crate) unsafe fn return_text(
    out: *mut *mut privpy_text,
    make: impl FnOnce() -> Result<String>,
) -> privpy_status {
    guard(|| {
        // SAFETY: the contract is the same.
        let out = unsafe { Out::new(out) }?;
        let text = CString::new(make()?)
            .map_err(|_| error!(Value, "the text holds a zero byte, which ends a C string"))?;
        out.set(TEXTS.insert(text));
        Ok(())
    })
}
