//! The dealer of a deployment.

use std::ffi::{c_char, c_void};

use crate::boundary::{guard, privpy_status};
use crate::memory;
use crate::spare::Tenant;
use crate::stop::{asking, privpy_should_stop};

/// Runs as a deployment's dealer, which must be trusted, until the servers have closed one session.
///
/// The config is read as by `privpy_session_open`, and must have `party = "dealer"`. `should_stop` may be NULL;
/// otherwise `should_stop(context)` is called on the calling thread at least every 100 ms while it waits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_dealer_run(
    config_path: *const c_char,
    overrides: *const c_char,
    should_stop: privpy_should_stop,
    context: *mut c_void,
) -> privpy_status {
    let _tenant = Tenant::new();
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        privpy_runtime::run_dealer(&memory::config(config_path, overrides)?, asking(should_stop, context))
    })
}
