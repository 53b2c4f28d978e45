//! What an operator does to a store directly, whether or not its daemon runs.

use privpy_config::Config;
use privpy_core::{ErrorKind, Result, ensure};
use serde_json::{Value, json};

use crate::place::Place;
use crate::store::{Damaged, Store};

/// Describes the items and the damaged files in a server's store, or in the first of a local config's.
pub fn list_store(config: &Config) -> Result<Vec<Value>> {
    let (entries, damaged) = stores(config)?[0].list()?;
    let damaged = damaged.into_iter().map(|Damaged { path, cause }| {
        json!({"kind": "damaged", "path": path.to_string_lossy(), "detail": cause.message})
    });
    Ok(entries.iter().map(|entry| entry.describe(true)).chain(damaged).collect())
}

/// Removes any item from a server's store, or from all of a local config's.
pub fn delete_from_store(config: &Config, place: &Place) -> Result<()> {
    let mut outcomes: Vec<_> = stores(config)?.iter().map(|store| store.delete(place, None)).collect();
    if outcomes.iter().any(Result::is_ok) {
        outcomes.retain(|outcome| !outcome.as_ref().is_err_and(|cause| cause.kind == ErrorKind::NotFound));
    }
    outcomes.into_iter().collect()
}

fn stores(config: &Config) -> Result<Vec<Store>> {
    let stores = Store::all_of(config)?;
    ensure!(!stores.is_empty(), Config, "this config has no store; give a server's, or set store");
    Ok(stores)
}
