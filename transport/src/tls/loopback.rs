//! A whole TLS mesh inside one process.

use std::net::{Ipv4Addr, TcpListener};
use std::{io, panic, thread};

use privpy_core::{Result, Transport, error};

use super::{Identity, Listener, Peer, TlsMesh};

/// Connects `endpoints` parties over 127.0.0.1 with throw-away identities.
///
/// Each endpoint has one background thread, which ends when the endpoint is dropped.
pub fn loopback_tls_mesh(endpoints: usize) -> Result<Vec<Box<dyn Transport>>> {
    let meshes = TlsMesh::on_loopback(endpoints)?;
    thread::scope(|scope| {
        let setups = meshes
            .into_iter()
            .map(|mesh| thread::Builder::new().spawn_scoped(scope, || mesh.connect(&mut |_| Ok(()))))
            .collect::<io::Result<Vec<_>>>()
            .map_err(|cause| error!(Limit, "cannot start a thread: {cause}; raise the thread limit"))?;
        setups.into_iter().map(|setup| setup.join().unwrap_or_else(|bug| panic::resume_unwind(bug))).collect()
    })
}

impl TlsMesh {
    /// Describes every endpoint of a mesh on free ports of 127.0.0.1, with throw-away identities.
    pub fn on_loopback(endpoints: usize) -> Result<Vec<Self>> {
        let failed = |cause| error!(Network, "cannot listen on 127.0.0.1: {cause}; use the memory transport");
        let mut peers = Vec::new();
        let mut private_parts = Vec::new();
        for endpoint in 0..endpoints {
            let label = format!("party {endpoint}");
            let identity = Identity::generate(&label)?;
            let socket = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map_err(failed)?;
            let address = socket.local_addr().map_err(failed)?.to_string();
            peers.push(Peer { label, address, certificate: identity.certificate().clone() });
            private_parts.push((endpoint, identity, Listener::Bound(socket)));
        }
        let describe =
            |(endpoint, identity, listener)| Self::new(endpoint, identity, peers.clone(), listener);
        Ok(private_parts.into_iter().map(describe).collect())
    }
}
