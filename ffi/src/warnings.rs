//! Where warnings go.

use std::ffi::{CString, c_char, c_void};
use std::hash::BuildHasher;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{PoisonError, RwLock};

use privpy_runtime::warning::Warning;
use privpy_runtime::write_to_stderr;
use rustc_hash::FxBuildHasher;

use crate::fork::call_back;

/// Gets one of `PRIVPY_WARNING_*` and its text, on the thread of the call that gives it. It must not throw, jump
/// out or call the library.
pub type privpy_on_warning =
    Option<unsafe extern "C" fn(context: *mut c_void, kind: u32, text: *const c_char)>;

static PRINTS_WARNINGS: AtomicBool = AtomicBool::new(true);
/// The context is kept as its address.
static LISTENER: RwLock<(privpy_on_warning, usize)> = RwLock::new((None, 0));

/// Whether warnings go to standard error, as they do by default: that a session's engine is not private, that
/// named columns are taken by position, and those of `privpy_listen_for_warnings`. A program that turns this off
/// shows the `warning` of `privpy_session_describe` itself, and listens for the last.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_print_warnings(print: bool) {
    PRINTS_WARNINGS.store(print, Relaxed);
}

/// Sends the warnings of lost digits and failed checks, from all sessions and clients, to `listener` and not to
/// standard error. NULL undoes that. Both must stay valid until then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_listen_for_warnings(listener: privpy_on_warning, context: *mut c_void) {
    *LISTENER.write().unwrap_or_else(PoisonError::into_inner) = (listener, context.expose_provenance());
}

pub(crate) fn warn(warning: &str) {
    if PRINTS_WARNINGS.load(Relaxed) {
        write_to_stderr(&format!("privpy: warning: {warning}\n"));
    }
}

pub(crate) fn deliver(kind: Warning, text: &str) {
    let (listener, context) = *LISTENER.read().unwrap_or_else(PoisonError::into_inner);
    if let Some(listener) = listener {
        let (text, context) =
            (CString::new(text).unwrap_or_default(), std::ptr::with_exposed_provenance_mut(context));
        // SAFETY: the caller keeps the listener and its context valid.
        call_back(|| unsafe { listener(context, kind as u32, text.as_ptr()) });
    } else if kind == Warning::Check || is_new(text) {
        warn(text);
    }
}

/// So that a guard in a loop is not printed in each pass.
fn is_new(text: &str) -> bool {
    static RECENT: [AtomicU64; 64] = [const { AtomicU64::new(0) }; 64];
    let hash = FxBuildHasher.hash_one(text);
    RECENT[hash as usize % RECENT.len()].swap(hash, Relaxed) != hash
}
