//! Waits for every peer, and decides when to give up.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use privpy_core::{Error, Result, Transport, error};
use tokio::task::JoinSet;

use super::handshake::{Event, Greeter};
use super::hello::Hello;
use super::pinning::{self, bad_settings};
use super::transport::TlsTransport;
use super::{Peer, TlsMesh};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// How long a failed set-up goes on, so that peers about to connect learn the cause too.
const FAILURE_GRACE: Duration = Duration::from_secs(1);

pub(super) fn connect(
    mesh: TlsMesh,
    hello: Hello,
    progress: &mut dyn FnMut(&[String]) -> Result<()>,
) -> Result<TlsTransport> {
    let TlsMesh { endpoint, identity, peers, listener, connect_timeout, peer_timeout, .. } = mesh;
    let mut transport = TlsTransport::new(endpoint, peers.len(), peer_timeout).map_err(out_of_resources)?;
    let listeners = listener.listen(transport.reactor())?;

    let (sender, events) = mpsc::channel();
    let claimed = peers.iter().map(|_| false.into()).collect();
    let greeter = Arc::new(Greeter { peers: peers.clone(), hello, claimed, events: sender });
    let mut handshakes = JoinSet::new();
    {
        let _reactor = transport.reactor().enter();
        for (index, peer) in peers[..endpoint].iter().enumerate() {
            let config = pinning::client_config(&identity, peer.certificate.clone()).map_err(bad_settings)?;
            handshakes.spawn(greeter.clone().dial(index, config));
        }
        // Peers that should not dial us are let in too, to learn that their list is in another order.
        let others =
            peers.iter().map(|peer| peer.certificate.clone()).filter(|it| it != identity.certificate());
        let config = pinning::server_config(&identity, others.collect()).map_err(bad_settings)?;
        handshakes.spawn(greeter.answer_all(listeners, config));
    }

    let awaited = (0..peers.len()).filter(|&peer| peer != endpoint).collect();
    let mut setup = Setup { peers, awaited, setbacks: HashMap::new(), refusal: None };
    let outcome = setup.run(&mut transport, &events, connect_timeout, progress);
    transport.reactor().block_on(handshakes.shutdown());
    match outcome {
        Ok(()) => Ok(transport),
        Err(failure) => {
            transport.abort(&failure.message);
            Err(failure)
        }
    }
}

struct Setup {
    peers: Vec<Peer>,
    awaited: Vec<usize>,
    /// The latest failed attempt by dialled peer, and under `None` that of any caller.
    setbacks: HashMap<Option<usize>, String>,
    /// The first reason why a peer that we met will not do.
    refusal: Option<Error>,
}

impl Setup {
    fn run(
        &mut self,
        transport: &mut TlsTransport,
        events: &Receiver<Event>,
        connect_timeout: Duration,
        progress: &mut dyn FnMut(&[String]) -> Result<()>,
    ) -> Result<()> {
        let start = Instant::now();
        let mut deadline = connect_timeout;
        let mut next_report = Duration::ZERO;
        while !self.awaited.is_empty() {
            let now = start.elapsed();
            let failure = self.refusal.clone().or_else(|| transport.failure());
            if now >= deadline {
                return Err(failure.unwrap_or_else(|| self.timed_out(connect_timeout)));
            }
            if failure.is_some() {
                deadline = deadline.min(now + FAILURE_GRACE);
            }
            if now >= next_report {
                progress(
                    &self.awaited.iter().map(|&peer| self.peers[peer].label.clone()).collect::<Vec<_>>(),
                )?;
                next_report = now + PROGRESS_INTERVAL;
            }
            if let Ok(event) = events.recv_timeout(next_report.min(deadline) - now) {
                self.handle(event, transport);
            }
        }
        self.refusal.take().map_or(Ok(()), Err)
    }

    fn handle(&mut self, event: Event, transport: &mut TlsTransport) {
        match event {
            Event::Setback { peer, cause } => {
                self.setbacks.insert(peer, cause);
            }
            Event::Met { peer, outcome } => {
                self.awaited.retain(|&awaited| awaited != peer);
                let attached = outcome.and_then(|(stream, hello)| {
                    transport.attach(peer, &self.peers[peer].label, *stream, &hello).map_err(out_of_resources)
                });
                if let Err(refusal) = attached {
                    self.refusal.get_or_insert(refusal);
                }
            }
        }
    }

    fn timed_out(&self, connect_timeout: Duration) -> Error {
        let describe = |&peer: &usize| {
            let Peer { label, address, .. } = &self.peers[peer];
            match self.setbacks.get(&Some(peer)) {
                Some(cause) => format!("{label} (at {address}: {cause})"),
                None => label.clone(),
            }
        };
        let awaited = self.awaited.iter().map(describe).collect::<Vec<_>>().join(", ");
        let last_caller = self.setbacks.get(&None).map(|cause| format!(" (last caller dropped: {cause})"));
        error!(
            Network,
            "gave up after {connect_timeout:?} of waiting for {awaited}; start every party, and check the \
             addresses, firewalls and certificates{}",
            last_caller.unwrap_or_default()
        )
    }
}

pub(super) fn out_of_resources(cause: io::Error) -> Error {
    error!(Network, "cannot set up the network: {cause}; check the limits on open files and threads")
}
