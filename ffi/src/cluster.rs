//! Throw-away deployments on loopback.

use std::ffi::c_char;
use std::ptr;

use privpy_runtime::Cluster;
use serde_json::json;

use crate::boundary::{guard, privpy_status};
use crate::handles::Table;
use crate::memory::{self, Out};
use crate::plain::{PLAINS, privpy_plain};
use crate::schema;
use crate::spare::Tenant;
use crate::structs::{SizedOut, privpy_array, privpy_stats};
use crate::text::{privpy_text, return_json};

/// A throw-away deployment on loopback, whose creator plays every client.
/// The caller frees it with `privpy_cluster_free`.
pub struct privpy_cluster;

pub(crate) static CLUSTERS: Table<privpy_cluster, (Cluster, Tenant)> = Table::new("cluster");

/// Writes a key, a store and a config file for each process into `directory`, which must be empty or missing.
/// The config is read as by `privpy_session_open`. The caller starts the processes and removes the directory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_create(
    config_path: *const c_char,
    overrides: *const c_char,
    directory: *const c_char,
    out: *mut *mut privpy_cluster,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let (out, config) = (Out::new(out)?, memory::config(config_path, overrides)?);
        let directory = memory::path("the directory", directory)?;
        out.set(CLUSTERS.insert((Cluster::create(config, directory)?, Tenant::new())));
        Ok(())
    })
}

/// A JSON object with the settings, `security` and `processes`, a list of `label`, `config` and `runs_program`.
/// A program started with `PRIVPY_CONFIG` set to a `config` runs as that party. A process that does not run the
/// program is the dealer, for `privpy_dealer_run`.
/// Free the text with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_describe(
    cluster: *const privpy_cluster,
    out: *mut *mut privpy_text,
) -> privpy_status {
    let describe = || {
        let cluster = &CLUSTERS.get(cluster)?.0;
        let mut facts = cluster.config().describe();
        facts.insert("security".into(), cluster.config().engine().security.into());
        facts.insert("processes".into(), json!(cluster.processes()));
        Ok(facts.into())
    };
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, describe) }
}

/// Plays a data owner: splits `array`, and puts one parcel into each party's store.
/// `name` is NULL for the client's unnamed input.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_provide(
    cluster: *mut privpy_cluster,
    client: *const c_char,
    name: *const c_char,
    array: *const privpy_array,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { privpy_cluster_provide_table(cluster, client, name, array, ptr::null(), 0) }
}

/// `privpy_cluster_provide`, with column names as in `privpy_client_upload`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_provide_table(
    cluster: *mut privpy_cluster,
    client: *const c_char,
    name: *const c_char,
    array: *const privpy_array,
    columns: *const *const c_char,
    column_count: usize,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let ((client, name), plain, columns) = unsafe {
            (
                memory::input_name(client, name)?,
                privpy_array::read(array)?,
                schema::labels(columns, column_count)?,
            )
        };
        CLUSTERS.get(cluster)?.0.provide_table(client, name, &plain, columns)
    })
}

/// A JSON list of the results that every party has stored, in the order of revealing, each with `name`,
/// `to`, and any `columns` or `schema`. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_results(
    cluster: *const privpy_cluster,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, || Ok(json!(CLUSTERS.get(cluster)?.0.results()?))) }
}

/// Plays a receiver: combines the parties' parcels of a result. Free `*out` with `privpy_plain_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_fetch(
    cluster: *const privpy_cluster,
    name: *const c_char,
    out: *mut *mut privpy_plain,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let (out, name) = unsafe { (Out::new(out)?, memory::name("the name of the result", name)?) };
        out.set(PLAINS.insert(CLUSTERS.get(cluster)?.0.fetch(name)?));
        Ok(())
    })
}

/// The cost of the last session that the parties closed. Set `out->struct_size` first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_stats(
    cluster: *const privpy_cluster,
    out: *mut privpy_stats,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        unsafe { SizedOut::new(out) }?.set(privpy_stats::of(CLUSTERS.get(cluster)?.0.stats()?));
        Ok(())
    })
}

/// Frees a cluster and gives up its ports. Its files stay. NULL and stale handles are ignored.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_cluster_free(cluster: *mut privpy_cluster) {
    CLUSTERS.remove(cluster);
}
