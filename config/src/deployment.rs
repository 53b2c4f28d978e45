//! The participants of a deployment, and which of them this process is.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use privpy_core::{Result, ensure, error};
use privpy_transport::{Certificate, Identity, Listener, Peer, TlsMesh};
use zeroize::Zeroizing;

use crate::certificate::certificate_of;
use crate::clients::Clients;
use crate::fields::Fields;
use crate::hash::{ProgramHash, parse_hash};
use crate::keys::DEALER;
use crate::names;

const SERVER_KEYS: [&str; 5] = ["address", "listen", "certificate", "store_address", "store_listen"];
const DEALER_KEYS: &[&str] = SERVER_KEYS.split_at(3).0;
const TIMEOUT_SECONDS: std::ops::RangeInclusive<f64> = 0.1..=86_400.0;
const MAX_KEY_BYTES: usize = 1 << 14;
const DEFAULT_MAX_UPLOAD_BYTES: u64 = 8 << 30;
/// The default quota holds this many of the largest uploads, and never less than of the default ones.
const DEFAULT_UPLOADS_IN_QUOTA: u64 = 8;
const DEFAULT_CLIENT_DEADLINE: Duration = Duration::from_secs(600);
/// Each may also have a file open, and many systems allow a process 1,024.
const DEFAULT_MAX_CONNECTIONS: u64 = 256;

/// The participants of a deployment, and this process's place among them.
#[derive(Clone, Debug)]
pub struct Deployment {
    /// In the order of the parties.
    pub servers: Vec<Server>,
    dealer: Option<Server>,
    /// Without a list, nothing is checked against it and no store is served.
    pub clients: Option<Arc<Clients>>,
    /// Stands for the program's hash in the handshake.
    pub program_name: Option<String>,
    /// Which of them this process is.
    pub seat: Seat,
    /// The file with its private key.
    pub key: PathBuf,
    pub(crate) approved_programs: Option<Vec<ProgramHash>>,
    /// What its daemon allows, if it is a server.
    pub limits: ClientLimits,
    connect_timeout: Duration,
    /// How long a peer may be silent.
    pub peer_timeout: Duration,
}

/// What a server's daemon lets its clients take.
#[derive(Clone, Debug)]
pub struct ClientLimits {
    /// The most bytes in one upload.
    pub max_upload_bytes: u64,
    /// The most bytes in all of one client's uploads.
    pub max_client_bytes: u64,
    /// `None` leaves it to the size of the disk.
    pub min_free_bytes: Option<u64>,
    /// The most connections at a time, from all callers.
    pub max_connections: u64,
    /// The setting `client_deadline_s`.
    pub deadline: Duration,
}

/// Which participant a process is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Seat {
    /// The server with this number.
    Party(usize),
    /// The dealer.
    Dealer,
    /// The client of this name.
    Client(String),
}

/// A party or the dealer, as the others see it.
#[derive(Clone, Debug)]
pub struct Server {
    /// The port of its program.
    pub program: Port,
    /// The port of its daemon.
    pub store: Option<Port>,
    /// The certificate by which it is known.
    pub certificate: Certificate,
}

/// Where others reach a service, and what it binds.
#[derive(Clone, Debug)]
pub struct Port {
    /// What others connect to.
    pub address: String,
    /// What it binds.
    pub listen: String,
}

impl Deployment {
    /// `None` for a config without servers.
    pub(crate) fn from_fields(fields: &Fields) -> Result<Option<Self>> {
        let Some(servers) = fields.tables("servers", &SERVER_KEYS)? else { return Ok(None) };
        let servers = servers.iter().map(Server::from_fields).collect::<Result<Vec<_>>>()?;
        let dealer = fields.table(DEALER, DEALER_KEYS)?.as_ref().map(Server::from_fields).transpose()?;
        dealer.as_ref().map_or(Ok(()), |dealer| dealer.check_is_none_of(&servers))?;
        let seat = Seat::from_fields(fields, servers.len(), dealer.is_some())?;
        let program_name = fields.text("program_name")?;
        if let Some(name) = program_name {
            names::check_name("the program", name).map_err(|cause| error!(Config, "{cause}"))?;
        }
        let hashes =
            |texts: Vec<_>| texts.into_iter().map(|it| parse_hash("approved_programs", it)).collect();
        let key =
            fields.text("key")?.ok_or_else(|| fields.missing("key", "the file with your private key"))?;
        let deployment = Self {
            servers,
            dealer,
            clients: Clients::from_fields(fields, fields.text("client")?)?.map(Arc::new),
            program_name: program_name.map(Into::into),
            seat,
            key: key.into(),
            approved_programs: fields.texts("approved_programs")?.map(hashes).transpose()?,
            limits: ClientLimits::from_fields(fields)?,
            connect_timeout: timeout(fields, "connect_timeout_s", TlsMesh::DEFAULT_CONNECT_TIMEOUT)?,
            peer_timeout: timeout(fields, "peer_timeout_s", TlsMesh::DEFAULT_PEER_TIMEOUT)?,
        };
        deployment.own_certificate()?;
        deployment.check_clients_are_distinct().map(|()| Some(deployment))
    }

    /// Checks that it lists exactly the assistants that the engine needs.
    pub(crate) fn check_assistants(&self, engine: &str, assistants: &[&str]) -> Result<()> {
        match (assistants, &self.dealer) {
            ([], None) | ([DEALER], Some(_)) => Ok(()),
            ([], Some(_)) => Err(error!(Config, "the {engine} engine has no dealer here; remove [dealer]")),
            ([DEALER], None) => Err(error!(
                Config,
                "the {engine} engine needs a dealer, which must be trusted; add a [dealer] table with its \
                 address and certificate"
            )),
            _ => Err(error!(
                Config,
                "the {engine} engine needs {assistants:?}, which only a local session has"
            )),
        }
    }

    /// The list of clients, which a store cannot be served or used without.
    pub fn listed_clients(&self) -> Result<&Clients> {
        self.clients.as_deref().ok_or_else(|| {
            error!(Config, "the deployment lists no clients; add [[clients]] with each name and certificate")
        })
    }

    /// This process's place among the servers, or the one after them for the dealer.
    pub fn endpoint(&self) -> Option<usize> {
        match self.seat {
            Seat::Party(party) => Some(party),
            Seat::Dealer => Some(self.servers.len()),
            Seat::Client(_) => None,
        }
    }

    /// The servers, and then the dealer.
    pub fn endpoints(&self) -> impl Iterator<Item = &Server> {
        self.servers.iter().chain(&self.dealer)
    }

    /// The [endpoints](Self::endpoints), at the addresses of their programs.
    pub fn peers(&self) -> Vec<Peer> {
        let peer = |(endpoint, server): (_, &Server)| Peer {
            label: label_of(endpoint, self.servers.len()),
            address: server.program.address.clone(),
            certificate: server.certificate.clone(),
        };
        self.endpoints().enumerate().map(peer).collect()
    }

    /// The port of a party's store daemon.
    pub fn store_port(&self, party: usize) -> Result<&Port> {
        self.servers[party].store.as_ref().ok_or_else(|| {
            error!(Config, "servers[{party}].store_address is missing; set it to the host:port of its store")
        })
    }

    /// A party's store daemon.
    pub fn store_peer(&self, party: usize) -> Result<Peer> {
        Ok(Peer {
            label: format!("the store of party {party}"),
            address: self.store_port(party)?.address.clone(),
            certificate: self.servers[party].certificate.clone(),
        })
    }

    /// Reads the private key.
    pub fn identity(&self) -> Result<Identity> {
        Identity::from_pem(&read_key(&self.key)?, &self.own_certificate()?.to_pem())
            .map_err(|cause| error!(Config, "{:?} is not the key of {}: {cause}", self.key, self.seat))
    }

    /// This process's view of the mesh. It reads the private key.
    pub fn mesh(&self, agreement: Vec<(String, String)>) -> Result<TlsMesh> {
        let own = self.endpoints().enumerate().find(|&(endpoint, _)| Some(endpoint) == self.endpoint());
        let (endpoint, own) = own.ok_or_else(|| {
            error!(Config, "this is the config of {}, who never runs the program; use a server's", self.seat)
        })?;
        Ok(TlsMesh {
            connect_timeout: self.connect_timeout,
            peer_timeout: self.peer_timeout,
            agreement,
            ..TlsMesh::new(
                endpoint,
                self.identity()?,
                self.peers(),
                Listener::Address(own.program.listen.clone()),
            )
        })
    }

    fn own_certificate(&self) -> Result<&Certificate> {
        match &self.seat {
            Seat::Party(party) => Ok(&self.servers[*party].certificate),
            Seat::Dealer => self.dealer.as_ref().map(|dealer| &dealer.certificate).ok_or_else(no_dealer),
            Seat::Client(name) => Ok(&self.listed_clients()?.get(name)?.certificate),
        }
    }

    /// A certificate alone says who is calling, so it must say one thing.
    fn check_clients_are_distinct(&self) -> Result<()> {
        let mut holders: HashMap<_, _> =
            self.peers().into_iter().map(|it| (it.certificate, it.label)).collect();
        for (name, member) in self.clients.iter().flat_map(|clients| clients.iter()) {
            let label = format!("client {name:?}");
            if let Some(twin) = holders.insert(member.certificate.clone(), label.clone()) {
                return Err(error!(
                    Config,
                    "{twin} and {label} have the same certificate; give each its own"
                ));
            }
        }
        Ok(())
    }
}

impl ClientLimits {
    fn from_fields(fields: &Fields) -> Result<Self> {
        let size = |key, default| limit(key, fields.size(key, 0)?.unwrap_or(default));
        let max_upload_bytes = size("max_upload_bytes", DEFAULT_MAX_UPLOAD_BYTES)?;
        let quota = max_upload_bytes.max(DEFAULT_MAX_UPLOAD_BYTES).saturating_mul(DEFAULT_UPLOADS_IN_QUOTA);
        let connections = fields.count("max_connections")?.unwrap_or(DEFAULT_MAX_CONNECTIONS);
        Ok(Self {
            max_upload_bytes,
            max_client_bytes: size("max_client_bytes", quota)?,
            min_free_bytes: fields.size("min_free_bytes", 0)?,
            max_connections: limit("max_connections", connections)?,
            deadline: timeout(fields, "client_deadline_s", DEFAULT_CLIENT_DEADLINE)?,
        })
    }
}

impl Seat {
    fn from_fields(fields: &Fields, servers: usize, has_dealer: bool) -> Result<Self> {
        let has_store = fields.text("store")?.is_some();
        if let Some(name) = fields.text("client")? {
            let has_party = !matches!(fields.text("party"), Ok(None));
            ensure!(!has_party && !has_store, Config, "a client is not a server; remove party and store");
            return Ok(Self::Client(name.into()));
        }
        if matches!(fields.text("party"), Ok(Some(DEALER))) {
            ensure!(!has_store, Config, "a dealer holds no shares; remove store");
            return if has_dealer { Ok(Self::Dealer) } else { Err(no_dealer()) };
        }
        let meaning = "this server's place in [[servers]], from 0, or set client to a client's name";
        let party: usize = fields.count("party")?.ok_or_else(|| fields.missing("party", meaning))?;
        ensure!(party < servers, Config, "party is {party}, but {servers} servers are listed; count from 0");
        if !has_store {
            return Err(fields.missing("store", "the directory for this server's shares"));
        }
        Ok(Self::Party(party))
    }
}

impl std::fmt::Display for Seat {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Party(party) => write!(formatter, "party {party}"),
            Self::Dealer => write!(formatter, "the {DEALER}"),
            Self::Client(name) => write!(formatter, "client {name:?}"),
        }
    }
}

impl Server {
    fn from_fields(fields: &Fields) -> Result<Self> {
        let program = Port::from_fields(fields, "address", "listen")?.ok_or_else(|| {
            fields.missing("address", "the host:port at which the others reach this server")
        })?;
        let store = Port::from_fields(fields, "store_address", "store_listen")?;
        let holder = format!("the server at {:?}", program.address);
        ensure!(
            store.as_ref().is_none_or(|store| store.listen != program.listen),
            Config,
            "{holder} has its store on the port of its program; give store_address another port"
        );
        Ok(Self { certificate: certificate_of(fields, &holder)?, program, store })
    }

    /// The dealer knows every mask, so a server that was also the dealer would see every secret.
    fn check_is_none_of(&self, servers: &[Self]) -> Result<()> {
        let is_twin = |server: &Self| {
            server.certificate == self.certificate || server.program.address == self.program.address
        };
        servers.iter().position(is_twin).map_or(Ok(()), |party| {
            Err(error!(
                Config,
                "the dealer has the certificate or the address of party {party}, but it can never also be a \
                 server; give it its own"
            ))
        })
    }
}

impl Port {
    fn from_fields(fields: &Fields, address_key: &str, listen_key: &str) -> Result<Option<Self>> {
        match (fields.text(address_key)?, fields.text(listen_key)?) {
            (Some(address), listen) => {
                Ok(Some(Self { address: address.into(), listen: listen.unwrap_or(address).into() }))
            }
            (None, Some(_)) => Err(fields.missing(address_key, "the host:port at which the others reach it")),
            (None, None) => Ok(None),
        }
    }
}

/// What messages call an endpoint of a deployment with `parties` servers.
pub fn label_of(endpoint: usize, parties: usize) -> String {
    if endpoint < parties { Seat::Party(endpoint) } else { Seat::Dealer }.to_string()
}

fn no_dealer() -> privpy_core::Error {
    error!(Config, "party is \"dealer\", but the deployment has no [dealer]")
}

fn limit(key: &str, limit: u64) -> Result<u64> {
    ensure!(limit > 0, Config, "{key} is 0, which would refuse every client; raise it");
    Ok(limit)
}

fn timeout(fields: &Fields, key: &str, default: Duration) -> Result<Duration> {
    let seconds = fields.number(key)?.unwrap_or(default.as_secs_f64());
    let (least, most) = TIMEOUT_SECONDS.into_inner();
    ensure!(TIMEOUT_SECONDS.contains(&seconds), Config, "{key} is {seconds}; choose {least} to {most}");
    Ok(Duration::from_secs_f64(seconds))
}

fn read_key(path: &Path) -> Result<Zeroizing<String>> {
    // With room to spare the buffer never moves, so no copy of the key is left behind.
    let mut pem = Zeroizing::new(String::with_capacity(2 * MAX_KEY_BYTES));
    File::open(path).and_then(|file| file.take(MAX_KEY_BYTES as u64).read_to_string(&mut pem)).map_err(
        |cause| error!(Config, "cannot read the key {path:?}: {cause}; check the path and its permissions"),
    )?;
    Ok(pem)
}
