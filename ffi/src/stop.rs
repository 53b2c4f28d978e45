//! The callback by which a caller stops a long call.

use std::ffi::c_void;
use std::ptr;

use privpy_runtime::ShouldStop;

use crate::fork::call_back;

/// Returns non-zero to stop the running call. It must not throw or jump out.
pub type privpy_should_stop = Option<unsafe extern "C" fn(context: *mut c_void) -> i32>;

/// A C callback as the runtime takes it.
///
/// # Safety
/// The callback and its context stay valid as long as the result is used.
pub(crate) unsafe fn asking(should_stop: privpy_should_stop, context: *mut c_void) -> ShouldStop {
    let context = context.expose_provenance();
    Box::new(move || {
        // SAFETY: by this function's contract.
        should_stop
            .is_some_and(|ask| call_back(|| unsafe { ask(ptr::with_exposed_provenance_mut(context)) }) != 0)
    })
}
