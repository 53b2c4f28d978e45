//! Checks a participant's config, key and store, and each of its connections.

use std::fs;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use itertools::Itertools;
use privpy_config::{Config, Deployment, ShouldStop, interrupted, timestamp};
use privpy_core::{ErrorKind, Result, error};
use privpy_store::{Entry, RunState, Store, files, protocol};
use privpy_transport::{Certificate, Identity, Watch, bind_all, dial};
use serde::Serialize;

/// A certificate that expires sooner gets a warning.
const NOTICE: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// One finding.
#[derive(Clone, Debug, Serialize)]
pub struct Check {
    /// What was checked.
    pub subject: String,
    /// How it went.
    pub status: Status,
    /// What was found, with the cause and the fix if it is a fault.
    pub detail: String,
}

/// How a check went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// All is well.
    Ok,
    /// It cannot be checked now.
    Skipped,
    /// It works, and needs attention.
    Warning,
    /// It does not work.
    Failed,
}

type Finding = Result<(Status, String)>;

/// Checks all that a participant can. `config` is the outcome of loading it, which is the first check.
///
/// # Errors
/// Only that `should_stop` asked to stop, or that this process is out of sockets.
pub fn doctor(config: Result<Config>, mut should_stop: ShouldStop) -> Result<Vec<Check>> {
    let mut report = Report::default();
    match config {
        Err(cause) => report.add("the config", Err(cause)),
        Ok(config) => {
            report.examine(&config, &mut || if should_stop() { Err(interrupted()) } else { Ok(()) })?
        }
    }
    Ok(report.checks)
}

#[derive(Default)]
struct Report {
    checks: Vec<Check>,
}

impl Report {
    fn add(&mut self, subject: &str, finding: Finding) {
        let (status, detail) = finding.unwrap_or_else(|cause| (Status::Failed, cause.message));
        self.checks.push(Check { subject: subject.into(), status, detail });
    }

    fn examine(&mut self, config: &Config, watch: Watch) -> Result<()> {
        let Some(deployment) = config.deployment() else {
            self.add(
                "the config",
                Err(error!(Config, "it lists no [[servers]]; give a participant's own file")),
            );
            return Ok(());
        };
        let (seat, servers, engine) = (&deployment.seat, deployment.servers.len(), config.backend());
        let summary = format!("this is {seat}, with {servers} servers on {engine}");
        self.add("the config", deployment.listed_clients().map(|_| (Status::Ok, summary)));
        let identity = deployment.identity();
        self.add("the key", identity.clone().and_then(|_| key_mode(deployment)));
        self.certificates(deployment);
        self.names(deployment, watch)?;
        if config.party().is_some() {
            self.store(config);
        }
        let Ok(identity) = identity else {
            self.add("the connections", Ok((Status::Skipped, "they need the key".into())));
            return Ok(());
        };
        self.stores(config, deployment, &identity, watch)?;
        self.programs(deployment, &identity, watch)
    }

    /// Sound certificates of clients get one line between them.
    fn certificates(&mut self, deployment: &Deployment) {
        for peer in deployment.peers() {
            self.add(&format!("the certificate of {}", peer.label), dates(&peer.certificate));
        }
        let mut sound = 0;
        for (name, member) in deployment.clients.iter().flat_map(|clients| clients.iter()) {
            match dates(&member.certificate) {
                Ok((Status::Ok, _)) if deployment.endpoint().is_some() => sound += 1,
                finding => self.add(&format!("the certificate of client {name:?}"), finding),
            }
        }
        if sound > 0 {
            self.add("the certificates of clients", Ok((Status::Ok, format!("{sound} are valid"))));
        }
    }

    /// Many systems give their own name a loopback address, where no other host reaches them.
    fn names(&mut self, deployment: &Deployment, watch: Watch) -> Result<()> {
        let mut names = Vec::new();
        for (endpoint, server) in deployment.endpoints().enumerate() {
            let is_own = Some(endpoint) == deployment.endpoint();
            for port in [&server.program].into_iter().chain(&server.store) {
                names.push(if is_own { &port.listen } else { &port.address });
            }
        }
        let (mut trapped, mut has_others) = (Vec::new(), false);
        for name in names.into_iter().unique_by(|name| host_of(name)) {
            watch()?;
            // One that cannot be looked up is reported with its connection.
            let found: Vec<_> = name.to_socket_addrs().into_iter().flatten().map(|it| it.ip()).collect();
            let is_loopback = |ip: &IpAddr| ip.to_canonical().is_loopback();
            has_others |= found.iter().any(|ip| !is_loopback(ip) && !ip.is_unspecified());
            // Whoever writes one of these means loopback, as for a tunnel.
            let is_meant = host_of(name) == "localhost" || name.parse::<SocketAddr>().is_ok();
            if !is_meant && !found.is_empty() && found.iter().all(is_loopback) {
                trapped.push((host_of(name), found[0]));
            }
        }
        for (host, ip) in trapped.into_iter().filter(|_| has_others) {
            let detail = format!(
                "here it resolves only to loopback ({ip}), which the other hosts cannot reach; correct \
                 /etc/hosts, or on that server set listen and store_listen to an address that they can"
            );
            self.add(&format!("the name {host:?}"), Ok((Status::Warning, detail)));
        }
        Ok(())
    }

    fn store(&mut self, config: &Config) {
        let mut damaged = Vec::new();
        let finding = Store::all_of(config).and_then(|stores| {
            let store = &stores[0];
            let mut probe = files::Draft::beside(&store.directory().join("probe"))?;
            probe.fill(|file| file.write_all(&[0; 4096]))?;
            probe.sync()?;
            let sound;
            (sound, damaged) = store.verify()?;
            Ok((Status::Ok, format!("{:?} is writable, with {sound} sound files", store.directory())))
        });
        self.add("the store's directory", finding);
        damaged.into_iter().for_each(|file| self.add("a share file", Err(file.cause)));
        let listed = Store::all_of(config).and_then(|stores| stores[0].list());
        for entry in listed.map(|(entries, _)| entries).unwrap_or_default() {
            concern(&entry)
                .into_iter()
                .for_each(|it| self.add(&format!("the {}", entry.header.place()), Ok(it)));
        }
    }

    fn stores(
        &mut self,
        config: &Config,
        deployment: &Deployment,
        identity: &Identity,
        watch: Watch,
    ) -> Result<()> {
        let (mut parties, mut stores) = (Vec::new(), Vec::new());
        for party in 0..deployment.servers.len() {
            match deployment.store_peer(party) {
                Ok(store) => {
                    parties.push(party);
                    stores.push(store);
                }
                Err(cause) => self.add(&format!("the store of party {party}"), Err(cause)),
            }
        }
        let dialled = dial(identity, &stores, deployment.peer_timeout, watch)?;
        for (party, store, dialled) in itertools::izip!(parties, &stores, dialled) {
            let address = &store.address;
            let finding = match dialled {
                Err(it) if it.is_port_closed => {
                    Err(error!(Network, "{}; start `privpy serve` there", it.cause))
                }
                Err(it) => Err(it.cause),
                Ok(mut channel) => {
                    protocol::be_welcomed(&mut channel, &protocol::settings(config, party), watch)
                }
            };
            let finding = match finding {
                Err(cause) if cause.kind == ErrorKind::Interrupted => return Err(cause),
                Err(cause) => Err(error!(Network, "at {address}: {cause}")),
                Ok(_) => Ok((Status::Ok, format!("it answers at {address}, with the same settings"))),
            };
            self.add(&store.label, finding);
        }
        Ok(())
    }

    /// A program's port is open only while it waits for its peers. A call without a greeting does not disturb it.
    fn programs(&mut self, deployment: &Deployment, identity: &Identity, watch: Watch) -> Result<()> {
        let Some(own) = deployment.endpoint() else { return Ok(()) };
        let mut peers = deployment.peers();
        let label = peers.remove(own).label;
        if let Some(server) = deployment.endpoints().nth(own) {
            self.add(&format!("the program's port of {label}"), can_listen(&server.program.listen));
        }
        for (peer, dialled) in peers.iter().zip(dial(identity, &peers, deployment.peer_timeout, watch)?) {
            let address = &peer.address;
            let finding = match dialled {
                Ok(_) => Ok((Status::Ok, format!("a program waits at {address}"))),
                Err(it) if it.is_port_closed => {
                    Ok((Status::Skipped, format!("no program waits at {address} now")))
                }
                Err(it) => {
                    Err(error!(Network, "at {address}: {}; check the address and firewalls", it.cause))
                }
            };
            self.add(&format!("the program's port of {}", peer.label), finding);
        }
        Ok(())
    }
}

fn host_of(address: &str) -> &str {
    address.rsplit_once(':').map_or(address, |(host, _)| host)
}

/// What is amiss with a sound file.
fn concern(entry: &Entry) -> Option<(Status, String)> {
    let (count, remedy) = (entry.broken_tests, entry.header.place().remedy());
    if entry.is_refused {
        return Some((Status::Failed, format!("cheating was found in it, so it is refused until {remedy}")));
    }
    let broken = (count > 0).then(|| {
        format!("tests of it that were broken off: {count}; a later run finishes each, so nothing is lost")
    });
    let unfinished = entry.warning().filter(|_| entry.run_state == Some(RunState::Unfinished));
    unfinished.or(broken).map(|detail| (Status::Warning, detail))
}

fn key_mode(deployment: &Deployment) -> Finding {
    let key = &deployment.key;
    let mode = fs::metadata(key).map_err(|cause| files::cannot_read(key, &cause))?.permissions().mode();
    Ok(match mode & 0o077 {
        0 => (Status::Ok, "it fits the listed certificate".into()),
        _ => (Status::Warning, format!("others have access to {key:?}; run chmod 600 on it")),
    })
}

fn dates(certificate: &Certificate) -> Finding {
    let advice = "make a new one with `privpy init`, and list it";
    let expiry = certificate.expiry()?;
    if expiry < SystemTime::now() + NOTICE {
        return Ok((Status::Warning, format!("it expires at {}; {advice}", timestamp(expiry))));
    }
    Ok((Status::Ok, format!("it is valid until {}", timestamp(expiry))))
}

fn can_listen(address: &str) -> Finding {
    match bind_all(address) {
        Ok(_) => Ok((Status::Ok, format!("it can listen on {address}"))),
        Err(cause) if cause.kind() == std::io::ErrorKind::AddrInUse => Ok((
            Status::Warning,
            format!("{address} is in use; unless a program waits there, choose another port"),
        )),
        Err(cause) => {
            Err(error!(Network, "cannot listen on {address}: {cause}; set listen to an address of this host"))
        }
    }
}
