//! The party's side of an established mesh.

use std::net::TcpStream;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use privpy_core::{Error, Expected, Message, Result, Transport, error};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::Notify;

use super::alarm::Alarm;
use super::connection::{Connection, WRITE_BATCH};
use super::frame::Kind;
use super::handshake::Stream;
use super::hello::Hello;
use super::keeper::{self, Keeper, READ_STEPS_PER_TURN};
use super::spin::Spin;
use crate::{check_peer, lock};

const HEARTBEATS_PER_TIMEOUT: u32 = 5;
/// A peer cannot ask for faster heartbeats than this.
const MIN_HEARTBEAT_INTERVAL: Duration = Duration::from_millis(10);
/// For how many peer timeouts a finished party waits on a live peer that takes nothing.
const LINGER_TIMEOUTS: u32 = 8;
/// How long a failed party waits for its reason to be read.
const LINGER_AFTER_FAILURE: Duration = Duration::from_secs(2);

pub(super) struct TlsTransport {
    endpoint: usize,
    /// By peer; none for this endpoint, nor during set-up for a peer still awaited.
    channels: Vec<Option<Channel>>,
    peer_timeout: Duration,
    alarm: Arc<Alarm>,
    spin: Spin,
    reactor: Handle,
    /// Taken on drop.
    runtime: Option<Runtime>,
}

struct Channel {
    connection: Arc<Mutex<Connection>>,
    keeper_bell: Arc<Notify>,
    socket: Arc<TcpStream>,
    /// Present only while the party sleeps on this peer; otherwise packets wake no other thread.
    watch: Option<AsyncFd<Arc<TcpStream>>>,
    unflushed: bool,
}

impl TlsTransport {
    pub fn new(endpoint: usize, endpoints: usize, peer_timeout: Duration) -> io::Result<Self> {
        let runtime =
            Builder::new_multi_thread().worker_threads(1).thread_name("privpy-net").enable_all().build()?;
        Ok(Self {
            endpoint,
            channels: (0..endpoints).map(|_| None).collect(),
            peer_timeout,
            alarm: Arc::new(Alarm::new(endpoints)),
            spin: Spin::default(),
            reactor: runtime.handle().clone(),
            runtime: Some(runtime),
        })
    }

    /// Adds a peer. Heartbeats start now, because its set-up may end long before ours.
    pub fn attach(&mut self, peer: usize, label: &str, stream: Stream, hello: &Hello) -> io::Result<()> {
        let (socket, tls) = match stream {
            Stream::Client(stream) => {
                let (socket, tls) = stream.into_inner();
                (socket.0.into_std()?, tls.into())
            }
            Stream::Server(stream) => {
                let (socket, tls) = stream.into_inner();
                (socket.0.into_std()?, tls.into())
            }
        };
        let channel = Channel {
            connection: Arc::new(Mutex::new(Connection::new(
                label,
                tls,
                socket.try_clone()?,
                self.alarm.clone(),
            ))),
            keeper_bell: Arc::default(),
            socket: Arc::new(socket.try_clone()?),
            watch: None,
            unflushed: false,
        };
        let shorter_timeout = self.peer_timeout.min(Duration::from_millis(hello.peer_timeout_ms.into()));
        let keeper = Keeper {
            peer,
            connection: channel.connection.clone(),
            socket: Arc::new(socket),
            bell: channel.keeper_bell.clone(),
            alarm: self.alarm.clone(),
            peer_timeout: self.peer_timeout,
            heartbeat_interval: MIN_HEARTBEAT_INTERVAL.max(shorter_timeout / HEARTBEATS_PER_TIMEOUT),
        };
        self.reactor.spawn(keeper.run());
        self.channels[peer] = Some(channel);
        Ok(())
    }

    pub fn reactor(&self) -> &Handle {
        &self.reactor
    }

    pub fn failure(&self) -> Option<Error> {
        self.alarm.cause().cloned()
    }

    fn say_farewell(&mut self, kind: Kind, reason: &str) {
        for channel in self.channels.iter().flatten() {
            lock(&channel.connection).say_farewell(kind, reason);
            channel.keeper_bell.notify_one();
        }
    }

    /// Waits for the peers to hang up. Closing sooner could reset a connection and lose what is on its way.
    fn linger(&self, limit: Duration) {
        let start = Instant::now();
        let is_waiting_on = |channel: &Channel| {
            let connection = lock(&channel.connection);
            let idle = connection.last_written.max(start).elapsed();
            connection.ended.is_none() && idle < self.peer_timeout * LINGER_TIMEOUTS
        };
        while start.elapsed() < limit && self.channels.iter().flatten().any(is_waiting_on) {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Transport for TlsTransport {
    fn endpoint(&self) -> usize {
        self.endpoint
    }

    fn endpoints(&self) -> usize {
        self.channels.len()
    }

    fn send(&mut self, to: usize, message: Message) -> Result<()> {
        let channel = channel_to(&mut self.channels, self.endpoint, to)?;
        let mut connection = lock(&channel.connection);
        // A peer that has gone is reported by the next wait, with its reason.
        if connection.accepts_frames {
            connection.outbox.push(Kind::Data, message);
            channel.unflushed = true;
        }
        let batch_is_full = connection.outbox.len() >= WRITE_BATCH;
        drop(connection);
        if batch_is_full {
            channel.flush();
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.channels.iter_mut().flatten().for_each(Channel::flush);
        Ok(())
    }

    fn poll_recv(
        &mut self,
        context: &mut Context<'_>,
        from: usize,
        expected: Expected,
    ) -> Poll<Result<Message>> {
        let channel = channel_to(&mut self.channels, self.endpoint, from)?;
        if let Poll::Ready(outcome) = channel.receive(context, from, expected, &self.alarm) {
            channel.watch = None;
            self.spin.end_wait();
            return Poll::Ready(outcome);
        }
        if channel.watch.is_none() && self.spin.try_again() {
            context.waker().wake_by_ref();
        } else {
            channel.wake_when_readable(context, &self.reactor)?;
        }
        self.flush()?;
        Poll::Pending
    }

    fn abort(&mut self, reason: &str) {
        self.alarm.raise(error!(Network, "party {} stopped: {reason}", self.endpoint));
        self.say_farewell(Kind::Abort, reason);
    }

    fn abandon(&mut self, reason: &str) {
        self.say_farewell(Kind::Finished, reason);
    }

    fn is_instant(&self) -> bool {
        false
    }
}

impl Drop for TlsTransport {
    fn drop(&mut self) {
        if thread::panicking() {
            self.abort("it crashed");
        }
        let reason = self.failure().map(|failure| failure.message);
        match &reason {
            Some(reason) => self.say_farewell(Kind::Abort, reason),
            None => self.say_farewell(Kind::Finished, ""),
        }
        self.linger(if reason.is_some() { LINGER_AFTER_FAILURE } else { Duration::MAX });
        self.channels.clear();
        if let Some(runtime) = self.runtime.take() {
            // Only a name lookup that hangs could outlast this.
            runtime.shutdown_timeout(Duration::from_secs(1));
        }
    }
}

impl Channel {
    fn flush(&mut self) {
        if !mem::take(&mut self.unflushed) {
            return;
        }
        let mut connection = lock(&self.connection);
        if !connection.backlogged {
            connection.write();
            if connection.backlogged {
                self.keeper_bell.notify_one();
            }
        }
    }

    fn receive(
        &self,
        context: &mut Context<'_>,
        from: usize,
        expected: Expected,
        alarm: &Alarm,
    ) -> Poll<Result<Message>> {
        let mut connection = lock(&self.connection);
        connection.polled = true;
        for _ in 0..READ_STEPS_PER_TURN {
            let taken =
                connection.inbox.take(from, expected).inspect_err(|cause| alarm.raise(cause.clone()))?;
            if let Some(message) = taken {
                return Poll::Ready(Ok(message));
            }
            if !connection.read_step() {
                // Registered before the alarm is read, so that a failure in between is not missed.
                alarm.register(from, context.waker());
                return match alarm.cause().or(connection.ended.as_ref()).cloned() {
                    Some(cause) => {
                        alarm.raise(cause.clone());
                        Poll::Ready(Err(cause))
                    }
                    None => Poll::Pending,
                };
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    }

    fn wake_when_readable(&mut self, context: &mut Context<'_>, reactor: &Handle) -> Result<()> {
        let failed = |cause| error!(Network, "cannot watch a socket: {cause}; check the limit on open files");
        let watch = match &mut self.watch {
            Some(watch) => watch,
            unwatched => {
                let _reactor = reactor.enter();
                unwatched.insert(keeper::watch(&self.socket, Interest::READABLE).map_err(failed)?)
            }
        };
        if let Poll::Ready(readiness) = watch.poll_read_ready(context) {
            // The news may be older or newer than our read, so forget it and read again.
            readiness.map_err(failed)?.clear_ready();
            context.waker().wake_by_ref();
        }
        Ok(())
    }
}

fn channel_to(channels: &mut [Option<Channel>], endpoint: usize, peer: usize) -> Result<&mut Channel> {
    check_peer(endpoint, channels.len(), peer)?;
    channels[peer]
        .as_mut()
        .ok_or_else(|| error!(Internal, "party {peer} is not connected; please report this bug"))
}
