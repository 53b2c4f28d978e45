//! From a TCP connection to an authenticated peer that agrees with us.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::task::Poll;
use std::time::Duration;

use privpy_core::{Result, ensure, error};
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ServerConfig};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_rustls::{TlsAcceptor, TlsConnector, client};

use super::frame::{HEADER_LEN, Header, Kind, MAX_REASON_LEN, printable, reason_body};
use super::hello::Hello;
use super::{Peer, addresses, pinning};
use crate::sigpipe::Quiet;

/// How long a connection may take to prove who it is.
pub(super) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Past this many unproven connections the oldest is dropped, so that silent ones cannot use up our sockets.
pub(super) const MAX_UNPROVEN: usize = 128;
const FIRST_RETRY: Duration = Duration::from_millis(5);
const SLOWEST_RETRY: Duration = Duration::from_millis(250);

pub(super) type Stream = tokio_rustls::TlsStream<Quiet<TcpStream>>;

/// What the handshakes tell the thread that runs the set-up.
pub(super) enum Event {
    /// A peer proved who it is: its stream and its hello, or why we cannot work with it.
    Met { peer: usize, outcome: Result<(Box<Stream>, Hello)> },
    /// An attempt came to nothing. `peer` is whom we dialled, or `None` for a caller.
    Setback { peer: Option<usize>, cause: String },
}

/// What all handshakes of one endpoint share.
pub(super) struct Greeter {
    pub peers: Vec<Peer>,
    pub hello: Hello,
    /// By peer, whether a host has already connected as that party.
    pub claimed: Vec<AtomicBool>,
    pub events: Sender<Event>,
}

impl Greeter {
    /// Dials `peer` until it answers.
    pub async fn dial(self: Arc<Self>, peer: usize, config: Arc<ClientConfig>) {
        let mut pause = FIRST_RETRY;
        loop {
            match self.try_dial(peer, config.clone()).await {
                Ok(event) => return self.report(event),
                Err(cause) => self.report(Event::Setback { peer: Some(peer), cause: explain(&cause) }),
            }
            sleep(pause).await;
            pause = SLOWEST_RETRY.min(2 * pause);
        }
    }

    /// Answers every caller, each in its own task so that none can hold up another.
    pub async fn answer_all(self: Arc<Self>, listeners: Vec<TcpListener>, config: Arc<ServerConfig>) {
        let mut tasks = JoinSet::new();
        let mut unproven = VecDeque::<AbortHandle>::new();
        loop {
            let next_call = poll_fn(|context| {
                listeners
                    .iter()
                    .map(|it| it.poll_accept(context))
                    .find(Poll::is_ready)
                    .unwrap_or(Poll::Pending)
            });
            let Ok((socket, address)) = next_call.await else {
                sleep(SLOWEST_RETRY).await;
                continue;
            };
            while tasks.try_join_next().is_some() {}
            unproven.retain(|task| !task.is_finished());
            if unproven.len() == MAX_UNPROVEN {
                unproven.pop_front().inspect(|oldest| oldest.abort());
            }
            let (greeter, config) = (self.clone(), config.clone());
            unproven.push_back(tasks.spawn(async move {
                let event =
                    within(HANDSHAKE_TIMEOUT, greeter.answer(socket, config)).await.unwrap_or_else(|cause| {
                        Event::Setback { peer: None, cause: format!("{address}: {}", explain(&cause)) }
                    });
                greeter.report(event);
            }));
        }
    }

    async fn try_dial(&self, peer: usize, config: Arc<ClientConfig>) -> io::Result<Event> {
        let mut stream = Stream::from(connect(&self.peers[peer].address, config, HANDSHAKE_TIMEOUT).await?);
        // No timeout from here on: the peer may have admitted us, and would take a retry for a second host.
        write_frame(&mut stream, Kind::Hello, &self.hello.to_bytes()).await?;
        let outcome = match read_frame(&mut stream).await? {
            (Kind::Hello, body) => {
                self.claim(peer).and_then(|()| self.agree(peer, &body)).map(|hello| (Box::new(stream), hello))
            }
            (_, reason) => {
                let reason = printable(&reason, MAX_REASON_LEN);
                Err(error!(Config, "{} refused this host: {reason}", self.peers[peer].label))
            }
        };
        Ok(Event::Met { peer, outcome })
    }

    async fn answer(&self, socket: TcpStream, config: Arc<ServerConfig>) -> io::Result<Event> {
        socket.set_nodelay(true)?;
        let mut stream = Stream::from(TlsAcceptor::from(config).accept(Quiet(socket)).await?);
        let presented = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let peer = self.peers.iter().position(|peer| Some(&peer.certificate.0) == presented);
        let (Some(peer), (Kind::Hello, body)) = (peer, read_frame(&mut stream).await?) else {
            return Err(io::Error::other("it did not greet this party"));
        };
        if let Err(refusal) = self.claim(peer) {
            let _ = write_frame(&mut stream, Kind::Abort, reason_body(&refusal.message)).await;
            return Ok(Event::Met { peer, outcome: Err(refusal) });
        }
        // The reply goes out before the comparison, so that both sides can name a difference.
        write_frame(&mut stream, Kind::Hello, &self.hello.to_bytes())
            .await
            .inspect_err(|_| self.claimed[peer].store(false, Ordering::Relaxed))?;
        Ok(Event::Met { peer, outcome: self.agree(peer, &body).map(|hello| (Box::new(stream), hello)) })
    }

    fn claim(&self, peer: usize) -> Result<()> {
        ensure!(
            !self.claimed[peer].swap(true, Ordering::Relaxed),
            Config,
            "two hosts claim to be {}; run each party once, and replace its key if that has leaked",
            self.peers[peer].label
        );
        Ok(())
    }

    fn agree(&self, peer: usize, body: &[u8]) -> Result<Hello> {
        let label = &self.peers[peer].label;
        let theirs = Hello::parse(label, body)?;
        self.hello.check_agreement(label, &theirs)?;
        Ok(theirs)
    }

    fn report(&self, event: Event) {
        // Nobody listens once the set-up has ended.
        let _ = self.events.send(event);
    }
}

/// The first address of `name` to prove within `limit` that it holds the pinned certificate.
pub(super) async fn connect(
    name: &str,
    config: Arc<ClientConfig>,
    limit: Duration,
) -> io::Result<client::TlsStream<Quiet<TcpStream>>> {
    addresses::try_all(name, limit, |address| {
        let connector = TlsConnector::from(config.clone());
        async move {
            let socket = TcpStream::connect(address).await?;
            socket.set_nodelay(true)?;
            // Only the pinned certificate counts, so any name will do.
            connector.connect(ServerName::from(address.ip()), Quiet(socket)).await
        }
    })
    .await
}

pub(super) async fn within<T>(limit: Duration, step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(limit, step).await.map_err(|_| too_slow())?
}

pub(super) fn too_slow() -> io::Error {
    io::Error::other("it did not answer in time")
}

async fn write_frame(stream: &mut Stream, kind: Kind, body: &[u8]) -> io::Result<()> {
    stream.write_all(&[&Header::control(kind, body.len()).to_bytes(), body].concat()).await?;
    stream.flush().await
}

/// Reads a `Hello` or an `Abort`, whose lengths the parser bounds.
async fn read_frame(stream: &mut Stream) -> io::Result<(Kind, Vec<u8>)> {
    let mut header = [0; HEADER_LEN];
    stream.read_exact(&mut header).await?;
    let header = Header::parse(header).map_err(|cause| io::Error::other(format!("it sent {cause}")))?;
    if !matches!(header.kind, Kind::Hello | Kind::Abort) {
        return Err(io::Error::other("it did not greet this party"));
    }
    let mut body = vec![0; header.len as usize];
    stream.read_exact(&mut body).await?;
    Ok((header.kind, body))
}

pub(super) fn explain(failure: &io::Error) -> String {
    match failure.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(tls_failure) => pinning::explain(tls_failure),
        None if failure.kind() == io::ErrorKind::UnexpectedEof => "it closed the connection".into(),
        None => failure.to_string(),
    }
}
