//! Facts about the library itself.

use std::ffi::c_char;

use crate::boundary::privpy_status;
use crate::text::{privpy_text, return_json};

/// The ABI that this header describes. Additions do not change it.
pub const PRIVPY_ABI_VERSION: u32 = 1;

/// The ABI of the loaded library, to compare with `PRIVPY_ABI_VERSION`.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_abi_version() -> u32 {
    PRIVPY_ABI_VERSION
}

/// The release, as `major.minor.patch`. The text is static.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// A JSON list of the engines, each with `name`, `parties` (`start` to `end`, inclusive), `is_private`,
/// `security`, `extensions`, `truncations` and `preprocessing`. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_engine_list(out: *mut *mut privpy_text) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, || Ok(serde_json::json!(privpy_runtime::engines()))) }
}
