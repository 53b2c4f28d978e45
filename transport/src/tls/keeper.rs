//! The background task that looks after a connection while the party is busy.

use std::future::poll_fn;
use std::io;
use std::net::TcpStream;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::{Duration, Instant};

use privpy_core::error;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::alarm::Alarm;
use super::connection::Connection;
use super::frame::Kind;
use crate::lock;

/// While reading is up to the party, the keeper only looks in this often, lest every packet wake it.
const GLANCE_INTERVAL: Duration = Duration::from_millis(20);
/// How many read steps one turn takes, so that one busy peer cannot starve the others.
pub(super) const READ_STEPS_PER_TURN: usize = 512;

pub(super) struct Keeper {
    pub peer: usize,
    pub connection: Arc<Mutex<Connection>>,
    /// A duplicate, because the party registers its own with the reactor.
    pub socket: Arc<TcpStream>,
    /// Rung when the party leaves a backlog or says farewell.
    pub bell: Arc<Notify>,
    pub alarm: Arc<Alarm>,
    pub peer_timeout: Duration,
    pub heartbeat_interval: Duration,
}

/// Until when, and for what, the keeper sleeps.
struct Rest {
    at_most: Duration,
    interest: Option<Interest>,
}

impl Keeper {
    /// Runs until the connection has ended.
    pub async fn run(self) {
        while let Some(rest) = self.take_turn() {
            if rest.at_most.is_zero() {
                tokio::task::yield_now().await;
            } else {
                let _ = timeout(rest.at_most, self.wait_for(rest.interest)).await;
            }
        }
        self.alarm.wake(self.peer);
    }

    fn take_turn(&self) -> Option<Rest> {
        let mut connection = lock(&self.connection);
        let party_reads = std::mem::take(&mut connection.polled);
        connection.inbox.resume();
        let more_to_read = (0..READ_STEPS_PER_TURN).all(|_| connection.read_step());
        let silence_left = self.check_silence(&mut connection);
        if connection.ended.is_some() {
            return None;
        }
        let heartbeat_left = self.send_heartbeat_and_backlog(&mut connection);

        let (at_most, reading) = if party_reads || connection.inbox.is_stalled() {
            (GLANCE_INTERVAL, None)
        } else if more_to_read {
            (Duration::ZERO, None)
        } else {
            (Duration::MAX, Some(Interest::READABLE))
        };
        let writing = connection.backlogged.then_some(Interest::WRITABLE);
        // Bytes that we took from the socket will not wake the party through the reactor.
        let wakes_party = more_to_read || connection.inbox.has_message();
        drop(connection);
        if wakes_party {
            self.alarm.wake(self.peer);
        }
        Some(Rest {
            at_most: at_most.min(silence_left).min(heartbeat_left),
            interest: reading.into_iter().chain(writing).reduce(Interest::add),
        })
    }

    /// Fails a peer that has been silent too long, and returns how long it has left.
    fn check_silence(&self, connection: &mut Connection) -> Duration {
        if connection.inbox.is_stalled() {
            // We are not listening, so the silence is not the peer's.
            connection.last_heard = Instant::now();
        }
        let left = self.peer_timeout.saturating_sub(connection.last_heard.elapsed());
        if left.is_zero() && connection.ended.is_none() {
            connection.fail(error!(
                Network,
                "{} has been silent for {:?}: it has died or its link is cut; check its host and the network",
                connection.label,
                self.peer_timeout
            ));
        }
        left
    }

    /// Returns how long until the next heartbeat may be due.
    fn send_heartbeat_and_backlog(&self, connection: &mut Connection) -> Duration {
        let is_due = connection.last_written.elapsed() >= self.heartbeat_interval;
        if is_due && connection.accepts_frames && !connection.has_unsent() {
            connection.outbox.push_control(Kind::Heartbeat, &[]);
        }
        connection.write();
        self.heartbeat_interval
            .checked_sub(connection.last_written.elapsed())
            .unwrap_or(self.heartbeat_interval)
    }

    async fn wait_for(&self, interest: Option<Interest>) {
        let mut bell = pin!(self.bell.notified());
        let mut socket = pin!(async {
            match interest.map(|interest| (interest, watch(&self.socket, interest))) {
                Some((interest, Ok(watched))) => drop(watched.ready(interest).await),
                // Without the reactor's help, looking in often still makes progress.
                Some((_, Err(_))) => tokio::time::sleep(GLANCE_INTERVAL).await,
                None => std::future::pending().await,
            }
        });
        poll_fn(|context| match bell.as_mut().poll(context) {
            Poll::Ready(()) => Poll::Ready(()),
            Poll::Pending => socket.as_mut().poll(context),
        })
        .await;
    }
}

/// Registers `socket` with the current reactor until the result is dropped.
#[allow(
    deprecated,
    reason = "the successor is unsafe only for a descriptor that closes early; ours is owned"
)]
pub(super) fn watch(socket: &Arc<TcpStream>, interest: Interest) -> io::Result<AsyncFd<Arc<TcpStream>>> {
    AsyncFd::with_interest(socket.clone(), interest)
}
