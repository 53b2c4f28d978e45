//! Connects the endpoints that this process hosts, and tells their peers of a failure.

use std::time::{Duration, Instant};

use privpy_config::{Config, Level, ShouldStop, interrupted};
use privpy_core::{Error, ErrorKind, Network, Result, Transport, ensure};
use privpy_transport::{loopback_tls_mesh, memory_mesh, shaped};

use crate::Failure;

/// How long a party waits for the others before it says so.
pub const QUIET_WAIT: Duration = Duration::from_secs(1);

/// Every party and then every assistant of a local session, or this process's place in a deployment.
pub fn connect(config: &Config, should_stop: &mut ShouldStop) -> Result<Vec<Box<dyn Transport>>> {
    let endpoints = config.settings().parties + config.assistants().len();
    let transports = match config.deployment() {
        Some(deployment) => {
            let (start, mut reported, mut is_stopped) = (Instant::now(), 0, false);
            let mut progress = |awaited: &[String]| {
                if start.elapsed() >= QUIET_WAIT && awaited.len() != reported {
                    config.log_level().log(Level::Info, format_args!("waiting for {}", awaited.join(", ")));
                    reported = awaited.len();
                }
                is_stopped = should_stop();
                // Those who have connected are sent the text.
                ensure!(!is_stopped, Interrupted, "{}", Failure::Interrupted.reason());
                Ok(())
            };
            let connected = deployment.mesh(config.agreement())?.connect(&mut progress);
            vec![connected.map_err(|cause| if is_stopped { interrupted() } else { cause })?]
        }
        None if config.uses_tls() => loopback_tls_mesh(endpoints)?,
        None => memory_mesh(endpoints),
    };
    Ok(match config.link() {
        Some(link) => transports.into_iter().map(|transport| shaped(transport, link)).collect(),
        None => transports,
    })
}

/// Tells the peers of `net` why it has stopped.
pub fn abort(net: &Network, cause: &Error) {
    net.abort(public_reason(cause));
}

/// Only a cause that is about the parties' messages goes out in full. Any other may name this host's files, or
/// quote its program.
fn public_reason(cause: &Error) -> &str {
    match cause.kind {
        ErrorKind::Network | ErrorKind::Mismatch | ErrorKind::Cheating => &cause.message,
        ErrorKind::Interrupted => Failure::Interrupted.reason(),
        ErrorKind::Storage => "its disk failed, or a file in its store is damaged; see its log",
        ErrorKind::Limit => "it reached one of its limits; see its log",
        ErrorKind::Internal => "it met a bug in PrivPy; see its log",
        _ => Failure::Program.reason(),
    }
}
