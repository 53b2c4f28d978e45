//! Connects the endpoints that this process hosts, and tells their peers of a failure.

use privpy_core::{Error, ErrorKind, Network, Result, Transport};
use privpy_transport::{loopback_tls_mesh, memory_mesh, shaped};

use crate::Config;
use crate::executor::{ShouldStop, interrupted};

/// Every party and then every assistant of a local session, or this process's place in a deployment.
pub fn connect(config: &Config, should_stop: &mut ShouldStop) -> Result<Vec<Box<dyn Transport>>> {
    let endpoints = config.settings.parties + config.assistants().len();
    let transports = match &config.deployment {
        Some(deployment) => {
            let mut progress = |_: &[String]| if should_stop() { Err(interrupted()) } else { Ok(()) };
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
fn agreement(config: &Config) -> Vec<(String, String)> {
    let settings = config.describe().into_iter().map(|(key, value)| match value.as_str() {
        Some(text) => (key, text.into()),
        None => (key, value.to_string()),
    });
    settings.chain([("PrivPy version".into(), env!("CARGO_PKG_VERSION").into())]).collect()
}
