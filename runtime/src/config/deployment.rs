//! The servers of a deployment, and which of them this process is.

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

const SERVER_KEYS: [&str; 3] = ["address", "listen", "certificate"];
const TIMEOUT_SECONDS: std::ops::RangeInclusive<f64> = 0.1..=86_400.0;
const MAX_KEY_BYTES: usize = 1 << 14;

#[derive(Clone, Debug)]
pub struct Deployment {
    pub servers: Vec<Server>,
    pub party: usize,
    pub store: PathBuf,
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
        let party: usize = (fields.count("party")?)
            .ok_or_else(|| fields.missing("party", "this server's place in [[servers]], from 0"))?;
        let count = servers.len();
        ensure!(party < count, Config, "party is {party}, but {count} servers are listed; count from 0");
        let path =
            |key, meaning| fields.text(key)?.map(PathBuf::from).ok_or_else(|| fields.missing(key, meaning));
        Ok(Some(Self {
            servers,
            party,
            key: path("key", "the file with this server's private key")?,
            store: path("store", "the directory for this server's shares")?,
            connect_timeout: timeout(fields, "connect_timeout_s", TlsMesh::DEFAULT_CONNECT_TIMEOUT)?,
            peer_timeout: timeout(fields, "peer_timeout_s", TlsMesh::DEFAULT_PEER_TIMEOUT)?,
        }))
    }

    /// This server's view of the mesh. It reads the private key.
    pub fn mesh(&self, agreement: Vec<(String, String)>) -> Result<TlsMesh> {
        let own = &self.servers[self.party];
        let identity =
            Identity::from_pem(&read_key(&self.key)?, &own.certificate.to_pem()).map_err(|cause| {
                error!(Config, "{:?} is not the key of party {}: {cause}", self.key, self.party)
            })?;
        let peers = self.servers.iter().enumerate().map(|(party, server)| Peer {
            label: format!("party {party}"),
            address: server.address.clone(),
            certificate: server.certificate.clone(),
        });
        Ok(TlsMesh {
            connect_timeout: self.connect_timeout,
            peer_timeout: self.peer_timeout,
            agreement,
            ..TlsMesh::new(self.party, identity, peers.collect(), Listener::Address(own.listen.clone()))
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
