//! The servers and the dealer of a deployment, and which of them this process is.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use privpy_core::{Result, ensure, error};
use privpy_transport::{Certificate, Identity, Listener, Peer, TlsMesh};
use zeroize::Zeroizing;

use super::fields::Fields;
use super::source::is_pem;

/// The keys that each server sets for itself.
pub const OWN_KEYS: [&str; 5] = ["party", "key", "store", "connect_timeout_s", "peer_timeout_s"];

/// The name of the one assistant that a deployment can have, and of its table.
pub const DEALER: &str = "dealer";

const SERVER_KEYS: [&str; 3] = ["address", "listen", "certificate"];
const TIMEOUT_SECONDS: std::ops::RangeInclusive<f64> = 0.1..=86_400.0;
const MAX_KEY_BYTES: usize = 1 << 14;

#[derive(Clone, Debug)]
pub struct Deployment {
    pub servers: Vec<Server>,
    dealer: Option<Server>,
    /// This process's place among the servers, or the one after them for the dealer.
    pub endpoint: usize,
    /// The dealer has none.
    pub store: Option<PathBuf>,
    key: PathBuf,
    connect_timeout: Duration,
    peer_timeout: Duration,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Server {
    address: String,
    listen: String,
    certificate: Certificate,
}

impl Deployment {
    /// `None` for a config without servers.
    pub fn from_fields(fields: &Fields) -> Result<Option<Self>> {
        let Some(servers) = fields.tables("servers", &SERVER_KEYS)? else { return Ok(None) };
        let servers = servers.iter().map(Server::from_fields).collect::<Result<Vec<_>>>()?;
        let dealer = fields.table(DEALER, &SERVER_KEYS)?.as_ref().map(Server::from_fields).transpose()?;
        dealer.as_ref().map_or(Ok(()), |dealer| dealer.check_is_none_of(&servers))?;
        let path =
            |key, meaning| fields.text(key)?.map(PathBuf::from).ok_or_else(|| fields.missing(key, meaning));
        let (endpoint, store) = if matches!(fields.text("party"), Ok(Some(DEALER))) {
            ensure!(dealer.is_some(), Config, "party is \"dealer\", but the deployment has no [dealer]");
            ensure!(fields.text("store")?.is_none(), Config, "a dealer holds no shares; remove store");
            (servers.len(), None)
        } else {
            let party: usize = (fields.count("party")?)
                .ok_or_else(|| fields.missing("party", "this server's place in [[servers]], from 0"))?;
            let count = servers.len();
            ensure!(party < count, Config, "party is {party}, but {count} servers are listed; count from 0");
            (party, Some(path("store", "the directory for this server's shares")?))
        };
        Ok(Some(Self {
            servers,
            dealer,
            endpoint,
            store,
            key: path("key", "the file with this server's private key")?,
            connect_timeout: timeout(fields, "connect_timeout_s", TlsMesh::DEFAULT_CONNECT_TIMEOUT)?,
            peer_timeout: timeout(fields, "peer_timeout_s", TlsMesh::DEFAULT_PEER_TIMEOUT)?,
        }))
    }

    /// Checks that it lists exactly the assistants that the engine needs.
    pub fn check_assistants(&self, engine: &str, assistants: &[&str]) -> Result<()> {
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

    /// This process's view of the mesh. It reads the private key.
    pub fn mesh(&self, agreement: Vec<(String, String)>) -> Result<TlsMesh> {
        let all: Vec<_> = self.servers.iter().chain(&self.dealer).collect();
        let (own, label) = (all[self.endpoint], |endpoint| label_of(endpoint, self.servers.len()));
        let identity =
            Identity::from_pem(&read_key(&self.key)?, &own.certificate.to_pem()).map_err(|cause| {
                error!(Config, "{:?} is not the key of {}: {cause}", self.key, label(self.endpoint))
            })?;
        let peers = all.iter().enumerate().map(|(endpoint, server)| Peer {
            label: label(endpoint),
            address: server.address.clone(),
            certificate: server.certificate.clone(),
        });
        Ok(TlsMesh {
            connect_timeout: self.connect_timeout,
            peer_timeout: self.peer_timeout,
            agreement,
            ..TlsMesh::new(self.endpoint, identity, peers.collect(), Listener::Address(own.listen.clone()))
        })
    }
}

impl Server {
    fn from_fields(fields: &Fields) -> Result<Self> {
        let required = |key, meaning| fields.text(key)?.ok_or_else(|| fields.missing(key, meaning));
        let address = required("address", "the host:port at which the others reach this server")?;
        let listen = fields.text("listen")?.unwrap_or(address);
        let certificate = match required("certificate", "the server's certificate, as PEM text or a path")? {
            text if is_pem(text) => Certificate::from_pem(text)
                .map_err(|cause| error!(Config, "the server at {address:?}: {cause}"))?,
            path => Certificate::read(Path::new(path))?,
        };
        Ok(Self { address: address.into(), listen: listen.into(), certificate })
    }

    /// The dealer knows every mask, so a server that was also the dealer would see every secret.
    fn check_is_none_of(&self, servers: &[Self]) -> Result<()> {
        let is_twin =
            |server: &Self| server.certificate == self.certificate || server.address == self.address;
        servers.iter().position(is_twin).map_or(Ok(()), |party| {
            Err(error!(
                Config,
                "the dealer has the certificate or the address of party {party}, but it can never also be a \
                 server; give it its own"
            ))
        })
    }
}

/// What messages call an endpoint of a deployment with `parties` servers.
pub fn label_of(endpoint: usize, parties: usize) -> String {
    if endpoint < parties { format!("party {endpoint}") } else { format!("the {DEALER}") }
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
