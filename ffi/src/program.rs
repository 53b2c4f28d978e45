//! Which program a deployed party runs, and what the others are told when it fails.

use std::ffi::{c_char, c_void};

use privpy_core::Result;
use privpy_runtime::{Failure, declare_program, withdraw};

use crate::boundary::{guard, privpy_status};
use crate::memory;
use crate::stop::{asking, privpy_should_stop};

/// The program met an error.
pub const PRIVPY_FAILURE_PROGRAM: u32 = 0;
/// Its operator stopped it.
pub const PRIVPY_FAILURE_INTERRUPTED: u32 = 1;
/// `privpy_program_check` has refused it.
pub const PRIVPY_FAILURE_NOT_APPROVED: u32 = 2;

/// Gives `PRIVPY_ERROR_CONFIG` if the config has `approved_programs` and the program's hash is not among them.
/// Opening a session checks this too; a launcher calls it before it runs any of a script.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_program_check(
    config_path: *const c_char,
    overrides: *const c_char,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe { memory::config(config_path, overrides) }?.check_program())
}

/// For an interpreter, whose executable is not the program: states the SHA-256 of the script that it runs, which
/// parties compare, and that of the script with its own modules, which `approved_programs` must list. Each is 64
/// hexadecimal digits. It holds for this process until the next call. The caller must run no other bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_program_declare(
    script_hash: *const c_char,
    program_hash: *const c_char,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        declare_program(
            memory::name("the script's hash", script_hash)?,
            memory::name("the program's hash", program_hash)?,
        )
    })
}

/// Tells the other parties that this one will not open its session, so that they stop waiting. They learn only
/// `failure`, one of `PRIVPY_FAILURE_*`. It waits for them for up to 10 s, or 1 s after an interruption, and
/// succeeds whether or not they come. It does nothing unless the config is a server's.
///
/// Opening a session does this by itself for a program that is not approved.
/// `should_stop` is as in `privpy_dealer_run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_program_withdraw(
    config_path: *const c_char,
    overrides: *const c_char,
    failure: u32,
    should_stop: privpy_should_stop,
    context: *mut c_void,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        withdraw(&memory::config(config_path, overrides)?, failure_of(failure)?, asking(should_stop, context))
    })
}

pub(crate) fn failure_of(number: u32) -> Result<Failure> {
    memory::variant("FAILURE", number, |number| match number {
        PRIVPY_FAILURE_PROGRAM => Some(Failure::Program),
        PRIVPY_FAILURE_INTERRUPTED => Some(Failure::Interrupted),
        PRIVPY_FAILURE_NOT_APPROVED => Some(Failure::NotApproved),
        _ => None,
    })
}
