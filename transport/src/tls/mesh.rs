//! The description of a TLS mesh, and its checks.

use std::collections::BTreeMap;
use std::net::TcpListener;
use std::time::Duration;

use privpy_core::{Result, Transport, ensure, error};
use tokio::runtime::Handle;

use super::certificate::sha256_hex;
use super::frame::MAX_HELLO_LEN;
use super::hello::Hello;
use super::{Certificate, Identity, bind_all, setup};

const MIN_PEER_TIMEOUT: Duration = Duration::from_millis(100);
const MAX_PEER_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);

/// The setting under which peers compare who is which party.
const ROSTER_KEY: &str = "digest of the parties' certificates, in order";

/// One endpoint of a mesh, as every endpoint knows it.
#[derive(Clone, Debug)]
pub struct Peer {
    /// What errors and progress reports call it.
    pub label: String,
    /// Where others reach it, as `host:port`.
    pub address: String,
    /// The only certificate that is accepted from it.
    pub certificate: Certificate,
}

/// Where an endpoint waits for its peers. The port is released when the set-up ends.
#[derive(Debug)]
pub enum Listener {
    /// A socket that is already bound.
    Bound(TcpListener),
    /// A `host:port`. Each of its addresses that this host has is bound.
    Address(String),
}

/// What one endpoint needs in order to connect to all the others.
#[derive(Debug)]
pub struct TlsMesh {
    /// This endpoint's place in `peers`. It dials those before it and answers those after it.
    pub endpoint: usize,
    /// This endpoint's key and certificate.
    pub identity: Identity,
    /// Every endpoint, this one included, in the same order everywhere.
    pub peers: Vec<Peer>,
    /// Where to listen.
    pub listener: Listener,
    /// How long to wait for all peers to appear.
    pub connect_timeout: Duration,
    /// How long a peer may send nothing, not even heartbeats, before it counts as dead: 0.1 s to a day.
    pub peer_timeout: Duration,
    /// Named public settings that must be the same everywhere, in any order.
    pub agreement: Vec<(String, String)>,
}

impl TlsMesh {
    /// The `connect_timeout` that [`TlsMesh::new`] sets.
    pub const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(60);
    /// The `peer_timeout` that [`TlsMesh::new`] sets.
    pub const DEFAULT_PEER_TIMEOUT: Duration = Duration::from_secs(15);

    /// A mesh with the default timeouts and nothing to agree on.
    pub fn new(endpoint: usize, identity: Identity, peers: Vec<Peer>, listener: Listener) -> Self {
        Self {
            endpoint,
            identity,
            peers,
            listener,
            connect_timeout: Self::DEFAULT_CONNECT_TIMEOUT,
            peer_timeout: Self::DEFAULT_PEER_TIMEOUT,
            agreement: Vec::new(),
        }
    }

    /// Blocks until every peer is connected. Peers may start in any order.
    ///
    /// `progress` gets the labels of the peers still awaited about every 100 ms; an error from it ends the
    /// set-up.
    ///
    /// Dropping the transport waits until every live peer has taken what was sent. It gives up on a peer
    /// that takes nothing for eight peer timeouts, or after two seconds once anything has failed.
    ///
    /// # Errors
    /// `Config` if this description is faulty or two hosts claim one party, `Mismatch` if a peer's wire
    /// version or settings differ, and `Network` if a peer stops or the deadline passes.
    pub fn connect(self, progress: &mut dyn FnMut(&[String]) -> Result<()>) -> Result<Box<dyn Transport>> {
        self.check_peers()?;
        let hello = self.hello()?;
        Ok(Box::new(setup::connect(self, hello, progress)?))
    }

    fn check_peers(&self) -> Result<()> {
        let Self { endpoint, peers, .. } = self;
        let own = peers.get(*endpoint).ok_or_else(|| {
            error!(Config, "there is no party {endpoint} among the {} listed; count from 0", peers.len())
        })?;
        for (index, Peer { label, address, certificate }) in peers.iter().enumerate() {
            if let Some(twin) = peers[..index].iter().find(|earlier| earlier.certificate == *certificate) {
                let twin = &twin.label;
                return Err(error!(
                    Config,
                    "{twin} and {label} have the same certificate; give each its own"
                ));
            }
            certificate.expiry().map_err(|cause| error!(Config, "{label} cannot take part: {cause}"))?;
            let has_port = address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
            ensure!(has_port, Config, "the address of {label} is \"{address}\"; write it as host:port");
        }
        ensure!(
            own.certificate == *self.identity.certificate(),
            Config,
            "this host's certificate is not the one listed for {}; check the party number and the key files",
            own.label
        );
        Ok(())
    }

    fn hello(&self) -> Result<Hello> {
        ensure!(
            (MIN_PEER_TIMEOUT..=MAX_PEER_TIMEOUT).contains(&self.peer_timeout),
            Config,
            "the peer timeout is {:?}; choose {MIN_PEER_TIMEOUT:?} to {MAX_PEER_TIMEOUT:?}",
            self.peer_timeout
        );
        let roster: String = self.peers.iter().map(|peer| peer.certificate.fingerprint()).collect();
        let mut settings = BTreeMap::from([(ROSTER_KEY.to_owned(), sha256_hex(roster.as_bytes()))]);
        for (key, value) in &self.agreement {
            let is_new = settings.insert(key.clone(), value.clone()).is_none();
            ensure!(is_new, Config, "the setting \"{key}\" is to be agreed twice; list it once");
        }
        let hello = Hello { peer_timeout_ms: self.peer_timeout.as_millis() as u32, settings };
        ensure!(
            hello.to_bytes().len() <= MAX_HELLO_LEN,
            Config,
            "the settings to agree on exceed {MAX_HELLO_LEN} bytes; use a digest in place of a long value"
        );
        Ok(hello)
    }
}

impl Listener {
    pub(super) fn listen(self, reactor: &Handle) -> Result<Vec<tokio::net::TcpListener>> {
        let sockets = match self {
            Self::Bound(socket) => vec![socket],
            Self::Address(address) => bind_all(&address).map_err(|cause| {
                error!(
                    Network,
                    "cannot listen on {address}: {cause}; choose a free port on an address of this host"
                )
            })?,
        };
        let _reactor = reactor.enter();
        let watched = |socket: TcpListener| socket.set_nonblocking(true).and_then(|()| socket.try_into());
        sockets.into_iter().map(|socket| watched(socket).map_err(setup::out_of_resources)).collect()
    }
}
