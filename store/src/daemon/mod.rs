//! A server's store as a daemon, through which clients upload and fetch. It never runs a program.

mod conversation;
mod limits;
mod refusals;
mod state;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread::{self, Scope};

use privpy_config::{Clients, Config, Deployment, Level, ShouldStop, interrupted};
use privpy_core::{ErrorKind, Result, ensure, error};
use privpy_transport::{Call, Certificate, Channel, Listener, Service};

use crate::protocol::{self, Reply};
use crate::store::Store;
use conversation::Conversation;
use limits::Quotas;
use refusals::Refusals;
use state::{Caller, Daemon};

/// So that no client can take all the connections.
const MAX_CONNECTIONS_EACH: u64 = 8;

/// Serves a server's store until `should_stop` says so, which is first asked once it listens.
///
/// # Errors
/// The config is not a server's or lists no clients, or the key, the store or the port cannot be used.
/// Nothing that a caller does is an error here.
pub fn serve(config: &Config, mut should_stop: ShouldStop) -> Result<()> {
    let (Some(deployment), Some(party), Some(directory)) =
        (config.deployment(), config.party(), config.store())
    else {
        return Err(error!(Config, "this is not a server's config; give one that sets party, key and store"));
    };
    let (clients, listen) = (deployment.listed_clients()?, &deployment.store_port(party)?.listen);
    let callers = callers(deployment, clients);
    let identity = deployment.identity()?;
    identity.certificate().expiry().map_err(|cause| error!(Config, "party {party} cannot serve: {cause}"))?;
    let pinned = callers.keys().cloned().collect();
    // The port comes first, so that a second daemon stops before it touches the first one's files.
    let service =
        Service::bind(Listener::Address(listen.clone()), &identity, pinned, deployment.peer_timeout)?;
    let store = Store::open(directory, party, config)?;
    store.prepare_incoming()?;
    let names = clients.iter().map(|(name, _)| name);
    let daemon = Daemon {
        store: &store,
        quotas: Quotas::new(&store, &deployment.limits, config.settings().ring_bits, names),
        deployment,
        clients,
        callers,
        settings: protocol::settings(config, party),
        log_level: config.log_level(),
        connections: 0.into(),
        refused_connections: Refusals::default(),
        is_stopping: false.into(),
    };
    // On a full disk, what is there can still be fetched and deleted.
    if let Err(cause) = daemon.store.rebuild_index() {
        daemon.log_level.log(Level::Error, format_args!("clients' lists may be incomplete: {cause}"));
    }
    daemon.log_level.log(Level::Info, format_args!("listening on {listen} as the store of party {party}"));
    thread::scope(|scope| {
        let _stopping = Stopping(&daemon.is_stopping);
        service.run(&mut |call| daemon.answer(call, scope), &mut should_stop);
    });
    Ok(())
}

fn callers<'a>(deployment: &Deployment, clients: &'a Clients) -> HashMap<Certificate, Caller<'a>> {
    let caller =
        |label, client| Caller { label, client, connections: 0.into(), refusals: Refusals::default() };
    let servers = deployment.peers().into_iter().map(|peer| (peer.certificate, caller(peer.label, None)));
    let clients = clients
        .iter()
        .map(|(name, it)| (it.certificate.clone(), caller(format!("client {name:?}"), Some(name))));
    servers.chain(clients).collect()
}

impl Daemon<'_> {
    /// Gives an admitted caller a thread, because it will wait for the disk.
    fn answer<'scope>(&'scope self, (address, outcome): Call, scope: &'scope Scope<'scope, '_>) {
        let admitted = outcome.and_then(|(certificate, mut channel)| {
            let caller = self.callers.get(&certificate).ok_or_else(|| error!(Network, "it is not listed"))?;
            let tickets = self.admit(caller).inspect_err(|cause| {
                // The socket's buffer is empty, so this does not wait.
                let _ = protocol::send(&mut channel, &Reply::refusal(cause), &[], &mut || Err(interrupted()));
            })?;
            let converse = move || {
                let _tickets = tickets;
                self.converse(caller, address, channel);
            };
            let started = thread::Builder::new().name("privpy-store".into()).spawn_scoped(scope, converse);
            started.map_err(|cause| error!(Limit, "cannot start a thread: {cause}; raise the thread limit"))
        });
        if let Err(cause) = admitted {
            self.log_level.log(Level::Warning, format_args!("refused a connection from {address}: {cause}"));
            self.refused_connections.record(self.store, &address.to_string(), &cause);
        }
    }

    fn admit<'a>(&'a self, Caller { label, connections, .. }: &'a Caller) -> Result<[Ticket<'a>; 2]> {
        let most = self.deployment.limits.max_connections;
        ensure!(
            connections.load(SeqCst) < MAX_CONNECTIONS_EACH,
            Limit,
            "too many connections: {label} has {MAX_CONNECTIONS_EACH} already; close one"
        );
        ensure!(
            self.connections.load(SeqCst) < most,
            Limit,
            "too many connections: all {most} of max_connections are in use; try again later"
        );
        Ok([connections, &self.connections].map(Ticket::new))
    }

    fn converse(&self, caller: &Caller, address: SocketAddr, channel: Channel) {
        let label = &caller.label;
        self.log_level.log(Level::Debug, format_args!("{label} connected from {address}"));
        match Conversation::new(self, caller, channel).run() {
            Err(cause) if cause.kind != ErrorKind::Interrupted => {
                self.log_level.log(Level::Warning, format_args!("dropped {label} at {address}: {cause}"));
            }
            _ => {}
        }
    }
}

/// Counts a connection for as long as it lasts.
struct Ticket<'a>(&'a AtomicU64);

impl<'a> Ticket<'a> {
    fn new(count: &'a AtomicU64) -> Self {
        count.fetch_add(1, SeqCst);
        Self(count)
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

/// Ends the conversations, also after a panic.
struct Stopping<'a>(&'a AtomicBool);

impl Drop for Stopping<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}
