//! Connects the endpoints that this process hosts, and tells their peers of a failure.

use std::time::{Duration, Instant};

use privpy_core::{Error, ErrorKind, Network, Result, Transport};
use privpy_transport::{loopback_tls_mesh, memory_mesh, shaped};

use crate::Config;
use crate::config::Clients;
use crate::executor::{ShouldStop, interrupted};
use crate::log::Level;

/// How long a party waits for the others before it says so.
const QUIET_WAIT: Duration = Duration::from_secs(1);

/// Every party and then every assistant of a local session, or this process's place in a deployment.
pub fn connect(config: &Config, should_stop: &mut ShouldStop) -> Result<Vec<Box<dyn Transport>>> {
    let endpoints = config.settings.parties + config.assistants().len();
    let transports = match &config.deployment {
        Some(deployment) => {
            let (start, mut reported) = (Instant::now(), 0);
            let mut progress = |awaited: &[String]| {
                if start.elapsed() >= QUIET_WAIT && awaited.len() != reported {
                    config.log_level.log(Level::Info, format_args!("waiting for {}", awaited.join(", ")));
                    reported = awaited.len();
                }
                if should_stop() { Err(interrupted()) } else { Ok(()) }
            };
            vec![deployment.mesh(agreement(config))?.connect(&mut progress)?]
        }
        None if config.uses_tls => loopback_tls_mesh(endpoints)?,
        None => memory_mesh(endpoints),
    };
    Ok(match config.link {
        Some(link) => transports.into_iter().map(|transport| shaped(transport, link)).collect(),
        None => transports,
    })
}

/// Tells the peers of `net` why it has stopped.
pub fn abort(net: &Network, cause: &Error) {
    let is_by_request = cause.kind == ErrorKind::Interrupted;
    net.abort(if is_by_request { "its operator interrupted it" } else { &cause.message });
}

/// What deployed parties compare in their handshake. Protocols may differ between releases.
pub fn agreement(config: &Config) -> Vec<(String, String)> {
    let settings = config.describe().into_iter().map(|(key, value)| match value.as_str() {
        Some(text) => (key, text.into()),
        None => (key, value.to_string()),
    });
    let program_name = config.deployment.as_ref().and_then(|own| own.program_name.clone());
    let further = [
        ("PrivPy version", Some(env!("CARGO_PKG_VERSION").into())),
        ("digest of [[clients]]", config.clients().map(Clients::digest)),
        ("program_name", program_name),
    ];
    settings.chain(further.into_iter().filter_map(|(key, value)| Some((key.into(), value?)))).collect()
}
