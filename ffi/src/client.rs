//! Data owners and result receivers of a deployment.

use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::sync::{Mutex, PoisonError};

use privpy_core::{Result, ensure};
use privpy_runtime::{Client, Progress};
use serde_json::json;

use crate::boundary::{guard, privpy_status};
use crate::fork::call_back;
use crate::handles::Table;
use crate::memory::{self, Out};
use crate::plain::{PLAINS, privpy_plain};
use crate::schema;
use crate::spare::Tenant;
use crate::structs::privpy_array;
use crate::text::{privpy_text, return_json};

/// One client of a deployment. It connects on first use, keeps its connections, and stays usable after any
/// error. Calls on it take turns. The caller frees it with `privpy_client_free`.
pub struct privpy_client;

/// Gets the bytes done and the bytes in all (0 until they are known), on the calling thread, after each chunk
/// and about every 100 ms of a wait. It returns non-zero to stop the call with `PRIVPY_ERROR_INTERRUPTED`.
/// It must not throw or jump out, and can use no client. It may be NULL.
pub type privpy_progress = Option<unsafe extern "C" fn(context: *mut c_void, done: u64, total: u64) -> i32>;

static CLIENTS: Table<privpy_client, (Mutex<Client>, Tenant)> = Table::new("client");

thread_local!(static IS_IN_CALLBACK: Cell<bool> = const { Cell::new(false) });

/// Opens a client. The config is read as by `privpy_session_open`, and must set `client` and `key`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_open(
    config_path: *const c_char,
    overrides: *const c_char,
    out: *mut *mut privpy_client,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let (out, config) = unsafe { (Out::new(out)?, memory::config(config_path, overrides)?) };
        out.set(CLIENTS.insert((Mutex::new(Client::open(config)?), Tenant::new())));
        Ok(())
    })
}

/// Connects to every server's store now, and not on first use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_connect(
    client: *mut privpy_client,
    progress: privpy_progress,
    context: *mut c_void,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe { with_client(client, progress, context, Client::connect) })
}

/// Splits `array` here and gives each server its parcel, in place of any earlier input of that name.
/// On success it is on every server's disk. An upload that reaches only some servers never counts.
///
/// `name` is NULL for the client's unnamed input. `columns` has a name for each entry of the last axis, or one
/// for a vector; `column_count` is 0 for none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_upload(
    client: *mut privpy_client,
    name: *const c_char,
    array: *const privpy_array,
    columns: *const *const c_char,
    column_count: usize,
    progress: privpy_progress,
    context: *mut c_void,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let name = memory::optional_name("the name of the input", name)?;
        let (plain, columns) = (privpy_array::read(array)?, schema::labels(columns, column_count)?);
        with_client(client, progress, context, |client, progress| {
            client.upload(name, &plain, columns, progress)
        })
    })
}

/// Gets a result. One that is for others gives `PRIVPY_ERROR_NOT_FOUND`. Free `*out` with `privpy_plain_free`.
/// If the run that revealed it has not finished, a warning is logged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_fetch(
    client: *mut privpy_client,
    name: *const c_char,
    progress: privpy_progress,
    context: *mut c_void,
    out: *mut *mut privpy_plain,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let (out, name) = (Out::new(out)?, memory::name("the name of the result", name)?);
        let plain = with_client(client, progress, context, |client, progress| client.fetch(name, progress))?;
        out.set(PLAINS.insert(plain));
        Ok(())
    })
}

/// `privpy_client_fetch`, which logs no warning but also describes the result as `privpy_store_list` does.
/// Free `*description` with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_fetch_described(
    client: *mut privpy_client,
    name: *const c_char,
    progress: privpy_progress,
    context: *mut c_void,
    out: *mut *mut privpy_plain,
    description: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_json(description, || {
            let (out, name) = (Out::new(out)?, memory::name("the name of the result", name)?);
            let (plain, entry) = with_client(client, progress, context, |client, progress| {
                client.fetch_described(name, progress)
            })?;
            out.set(PLAINS.insert(plain));
            Ok(entry.describe(true))
        })
    }
}

/// A JSON list of the client's inputs and the results that it may fetch, as in `privpy_store_list`.
/// `complete` is false for one that some server lacks. Free the text with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_list(
    client: *mut privpy_client,
    progress: privpy_progress,
    context: *mut c_void,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_json(out, || {
            let entries = with_client(client, progress, context, Client::list)?;
            Ok(entries.iter().map(|(entry, complete)| entry.describe(*complete)).collect())
        })
    }
}

/// Removes one of the client's inputs (`kind` is "input"; `name` may be NULL), or a result that was revealed
/// to it alone ("result"), from every server.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_delete(
    client: *mut privpy_client,
    kind: *const c_char,
    name: *const c_char,
    progress: privpy_progress,
    context: *mut c_void,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let (kind, name) = (memory::name("the kind", kind)?, memory::optional_name("the name", name)?);
        with_client(client, progress, context, |client, progress| client.delete(kind, name, progress))
    })
}

/// A JSON object with totals: `connections`, `connect_s` (the seconds spent making them), `sync_s` (the seconds
/// that uploads waited for the slowest disk), `bytes_sent` and `bytes_received`. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_stats(
    client: *mut privpy_client,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_json(out, || with_client(client, None, std::ptr::null_mut(), |it, _| Ok(json!(it.stats()))))
    }
}

/// Frees a client, closes its connections, and wipes and releases the library's spare memory.
/// NULL and stale handles are ignored.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_client_free(client: *mut privpy_client) {
    CLIENTS.remove(client);
}

/// Runs `call` when no other thread is using the client.
///
/// # Safety
/// The callback and its context are valid for the call.
pub(crate) unsafe fn with_client<T>(
    handle: *mut privpy_client,
    progress: privpy_progress,
    context: *mut c_void,
    call: impl FnOnce(&mut Client, Progress) -> Result<T>,
) -> Result<T> {
    ensure!(
        !IS_IN_CALLBACK.get(),
        Unsupported,
        "a client cannot be used from a progress callback or a source"
    );
    let client = CLIENTS.get(handle)?;
    let outcome = call(&mut client.0.lock().unwrap_or_else(PoisonError::into_inner), &mut |done, total| {
        // SAFETY: by this function's contract.
        as_callback(|| progress.is_some_and(|report| unsafe { report(context, done, total) } != 0))
    });
    // Another thread may free the client, and cannot reach what this one keeps.
    privpy_kernels::release_small_blocks();
    outcome
}

/// Runs the caller's code, which must not wait for a client that this thread holds.
pub(crate) fn as_callback<T>(call: impl FnOnce() -> T) -> T {
    let before = IS_IN_CALLBACK.replace(true);
    let outcome = call_back(call);
    IS_IN_CALLBACK.set(before);
    outcome
}
