//! Opens [`Channel`]s: a service answers the holders of many certificates, and a client dials several services.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use privpy_core::{Error, Result};
use rustls::ServerConfig;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{MissedTickBehavior, interval, timeout};
use tokio_rustls::TlsAcceptor;

use super::channel::{Channel, TICK, Watch, broken};
use super::handshake::{HANDSHAKE_TIMEOUT, MAX_UNPROVEN, connect, within};
use super::pinning::{self, bad_settings};
use super::setup::out_of_resources;
use super::{Certificate, Identity, Listener, Peer};
use crate::sigpipe::Quiet;

/// A port on which the holders of listed certificates can open channels.
pub struct Service {
    listeners: Vec<TcpListener>,
    runtime: Runtime,
    config: Arc<ServerConfig>,
    patience: Duration,
}

/// Where a connection came from, and who it proved to be or why it was dropped.
pub type Call = (SocketAddr, Result<(Certificate, Channel)>);

impl Service {
    /// Starts listening. `patience` is how long a caller may be silent.
    pub fn bind(
        listener: Listener,
        identity: &Identity,
        callers: Vec<Certificate>,
        patience: Duration,
    ) -> Result<Self> {
        let config = pinning::server_config(identity, callers).map_err(bad_settings)?;
        let runtime = reactor()?;
        let listeners = listener.listen(runtime.handle())?;
        Ok(Self { listeners, runtime, config, patience })
    }

    /// Passes each call to `on_call`, which must be quick, until `should_stop` says so. That is asked at once
    /// and then every 100 ms.
    pub fn run(self, on_call: &mut dyn FnMut(Call), should_stop: &mut dyn FnMut() -> bool) {
        self.runtime.block_on(async {
            let (mut handshakes, mut unproven) = (JoinSet::new(), VecDeque::<AbortHandle>::new());
            let mut ticks = interval(TICK);
            ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
            poll_fn(|context| {
                while ticks.poll_tick(context).is_ready() {
                    if should_stop() {
                        return Poll::Ready(());
                    }
                }
                // After an error, such as too many open files, the next tick tries again.
                let mut accept = |listener: &TcpListener| match listener.poll_accept(context) {
                    Poll::Ready(Ok(call)) => Some(call),
                    _ => None,
                };
                while let Some((socket, address)) = self.listeners.iter().find_map(&mut accept) {
                    unproven.retain(|task| !task.is_finished());
                    if unproven.len() == MAX_UNPROVEN {
                        unproven.pop_front().inspect(|oldest| oldest.abort());
                    }
                    let answering = answer(socket, self.config.clone(), self.patience);
                    let answering = within(self.patience.min(HANDSHAKE_TIMEOUT), answering);
                    unproven.push_back(
                        handshakes.spawn(async move { (address, answering.await.map_err(broken)) }),
                    );
                }
                while let Poll::Ready(Some(ended)) = handshakes.poll_join_next(context) {
                    ended.into_iter().for_each(&mut *on_call);
                }
                Poll::Pending
            })
            .await;
        });
    }
}

/// Why a service could not be dialled.
#[derive(Debug)]
pub struct Unreachable {
    /// Whether its host answered that nothing listens on the port.
    pub is_port_closed: bool,
    /// The cause, which calls the service "it".
    pub cause: Error,
}

/// Dials all `services` at once, each for at most `patience`. One that refuses our certificate says so only
/// at the channel's first message.
pub fn dial(
    identity: &Identity,
    services: &[Peer],
    patience: Duration,
    watch: Watch,
) -> Result<Vec<std::result::Result<Channel, Unreachable>>> {
    let (runtime, mut attempts) = (reactor()?, Vec::new());
    for Peer { address, certificate, .. } in services.iter().cloned() {
        let config = pinning::client_config(identity, certificate).map_err(bad_settings)?;
        attempts.push(runtime.spawn(async move {
            let (socket, tls) = connect(&address, config, patience).await?.into_inner();
            Channel::new(socket, tls.into(), patience)
        }));
    }
    let outcomes = attempts.into_iter().map(|mut attempt| {
        loop {
            match runtime.block_on(async { timeout(TICK, &mut attempt).await }) {
                Ok(ended) => {
                    return Ok(ended.map_err(io::Error::other).flatten().map_err(|cause| Unreachable {
                        is_port_closed: cause.kind() == io::ErrorKind::ConnectionRefused,
                        cause: broken(cause),
                    }));
                }
                Err(_) => watch()?,
            }
        }
    });
    let outcomes = outcomes.collect();
    // A name that is still being looked up must not hold up the caller.
    runtime.shutdown_background();
    outcomes
}

async fn answer(
    socket: TcpStream,
    config: Arc<ServerConfig>,
    patience: Duration,
) -> io::Result<(Certificate, Channel)> {
    socket.set_nodelay(true)?;
    let (socket, tls) = TlsAcceptor::from(config).accept(Quiet(socket)).await?.into_inner();
    let presented = tls.peer_certificates().and_then(<[_]>::first).cloned();
    let certificate = Certificate(presented.ok_or_else(|| io::Error::other("it has no certificate"))?);
    Ok((certificate, Channel::new(socket, tls.into(), patience)?))
}

fn reactor() -> Result<Runtime> {
    Builder::new_current_thread().enable_all().build().map_err(out_of_resources)
}
