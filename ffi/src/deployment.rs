//! Setting up, checking and serving a participant's part of a deployment.

use std::ffi::{c_char, c_void};

use privpy_runtime::{Status, create_identity, delete_from_store, doctor, list_store, serve};
use serde_json::json;

use crate::boundary::{guard, privpy_status};
use crate::memory;
use crate::spare::Tenant;
use crate::stop::{asking, privpy_should_stop};
use crate::text::{privpy_text, return_json};

/// Writes a new private key, with mode 0600, and its certificate. It never replaces a file.
///
/// `name` goes in the certificate for people to read. `*out` is a JSON object with `fingerprint`, `certificate`
/// (PEM) and `expires`. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_identity_create(
    name: *const c_char,
    key_path: *const c_char,
    certificate_path: *const c_char,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_json(out, || {
            let name = memory::name("the name of the participant", name)?;
            let key = memory::path("the path of the key", key_path)?;
            Ok(json!(create_identity(
                name,
                key,
                memory::path("the path of the certificate", certificate_path)?
            )?))
        })
    }
}

/// A JSON object with the settings, `role` ("local", "server", "dealer" or "client"), `party`, `client` and
/// `needs_approval` (whether it has `approved_programs`).
/// Here and below, the config is read as by `privpy_session_open`. Free the text with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_config_describe(
    config_path: *const c_char,
    overrides: *const c_char,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_json(out, || {
            let config = memory::config(config_path, overrides)?;
            let mut facts = config.describe();
            facts.insert("role".into(), config.role().into());
            facts.insert("party".into(), config.party().into());
            facts.insert("needs_approval".into(), config.needs_approval().into());
            facts.insert("client".into(), config.client().into());
            Ok(facts.into())
        })
    }
}

/// Checks a participant's config, key, certificates and store, and each of its connections.
///
/// It succeeds even if checks fail. `*out` is a JSON object with `ok` and `checks`, a list of `subject`, `status`
/// ("ok", "skipped", "warning" or "failed") and `detail`. Free it with `privpy_text_free`.
/// `should_stop` is as in `privpy_dealer_run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_doctor(
    config_path: *const c_char,
    overrides: *const c_char,
    should_stop: privpy_should_stop,
    context: *mut c_void,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_json(out, || {
            let checks = doctor(memory::config(config_path, overrides), asking(should_stop, context))?;
            Ok(json!({"ok": checks.iter().all(|check| check.status != Status::Failed), "checks": checks}))
        })
    }
}

/// Serves a server's store to the clients, until `should_stop(context)` returns non-zero, which is a success.
/// That is called on the calling thread once the daemon listens, and then every 100 ms. It may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_store_serve(
    config_path: *const c_char,
    overrides: *const c_char,
    should_stop: privpy_should_stop,
    context: *mut c_void,
) -> privpy_status {
    let _tenant = Tenant::new();
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe { serve(&memory::config(config_path, overrides)?, asking(should_stop, context)) })
}

/// A JSON list of all in the config's `store`, read from its directory. Free it with `privpy_text_free`.
///
/// An item has `kind` ("input", "result" or "saved"), `client`, `name`, `to`, `dtype`, `shape`, `columns`,
/// `schema`, `id`,
/// `bytes`, `complete`, `refused`, `broken_tests` and `run`, with null where one does not apply. `run` has `id`,
/// `started`, `program`, `state` ("finished", "running" or "unfinished") and, unless it has finished, a `warning`.
/// A file whose header is unusable has the `kind` "damaged", `path` and `detail`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_store_list(
    config_path: *const c_char,
    overrides: *const c_char,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, || Ok(list_store(&memory::config(config_path, overrides)?)?.into())) }
}

/// Removes an item from the config's `store`. `kind`, `client` and `name` are as `privpy_store_list` gives them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_store_delete(
    config_path: *const c_char,
    overrides: *const c_char,
    kind: *const c_char,
    client: *const c_char,
    name: *const c_char,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let place = memory::place(kind, client, name)?;
        delete_from_store(&memory::config(config_path, overrides)?, &place)
    })
}
