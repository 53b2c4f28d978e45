//! How a party whose own program has failed reaches the others without a session.

use std::time::{Duration, Instant};

use privpy_config::{Config, Level, ShouldStop, names};
use privpy_core::{Result, error};
use privpy_store::Store;
use serde_json::json;

use crate::{Failure, endpoints};

/// How long a failed party waits for the others, who may be starting at the same time.
const PATIENCE: Duration = Duration::from_secs(10);

/// The same after an interruption, which is enough for those who are waiting already.
const SHORT_PATIENCE: Duration = Duration::from_secs(1);

/// Tells the other parties, who may be waiting, that this one will not open its session. A program that is not
/// approved also goes into the audit log. It does nothing unless the config is a server's.
///
/// # Errors
/// The audit log cannot be written. A party that cannot be reached is no error.
pub fn withdraw(config: &Config, failure: Failure, mut should_stop: ShouldStop) -> Result<()> {
    let (Some(deployment), Some(_)) = (config.deployment(), config.party()) else { return Ok(()) };
    let recorded = if failure == Failure::NotApproved { record_refusal(config) } else { Ok(()) };
    let patience = if failure == Failure::Interrupted { SHORT_PATIENCE } else { PATIENCE };
    let (start, mut is_reported) = (Instant::now(), false);
    let connected = deployment.mesh(config.agreement()).and_then(|mut mesh| {
        // Only `progress` ends the wait, so that those who have connected get its reason.
        let patience = patience.min(std::mem::replace(&mut mesh.connect_timeout, Duration::MAX));
        mesh.connect(&mut |awaited| {
            if start.elapsed() >= patience || should_stop() {
                return Err(error!(Network, "{}", failure.reason()));
            }
            if start.elapsed() >= endpoints::QUIET_WAIT && !std::mem::replace(&mut is_reported, true) {
                let (awaited, cause) = (awaited.join(", "), failure.cause());
                let line = format_args!("waiting up to {patience:?} for {awaited}, to say that {cause}");
                config.log_level().log(Level::Info, line);
            }
            Ok(())
        })
    });
    match connected {
        Ok(mut transport) => transport.abort(failure.reason()),
        Err(cause) => config.log_level().log(Level::Debug, format_args!("not every party was told: {cause}")),
    }
    recorded
}

fn record_refusal(config: &Config) -> Result<()> {
    let program = config.hash_to_approve().ok().map(|hash| names::hex(&hash));
    let facts = json!({"program": program, "cause": Failure::NotApproved.cause().message});
    Store::all_of(config)?.iter().try_for_each(|store| store.audit("refused", facts.clone()))
}
