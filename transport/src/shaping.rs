//! Makes any transport behave like a slower, longer link.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use privpy_core::{Error, Expected, Message, Result, Transport, ensure, error};

use crate::{check_peer, lock};

/// A sleep overshoots by about this much, so the end of each delay is spent spinning.
const SLEEP_OVERSHOOT: Duration = Duration::from_micros(80);

/// The network to imitate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    /// The round-trip time in milliseconds, from 0 to 60,000.
    pub rtt_ms: f64,
    /// Each endpoint's outgoing bandwidth to all peers together, in megabits a second; infinity for no limit.
    pub mbit: f64,
}

impl Link {
    /// Refuses, with a `Config` error, numbers that describe no link.
    pub fn check(self) -> Result<()> {
        let Self { rtt_ms, mbit } = self;
        ensure!((0.0..=60_000.0).contains(&rtt_ms), Config, "link.rtt_ms is {rtt_ms}; choose 0 to 60000");
        ensure!(mbit >= 0.001, Config, "link.mbit is {mbit}; choose at least 0.001, or inf for no limit");
        Ok(())
    }
}

/// Delays what `inner` sends: a message arrives half a round trip after its last byte has left.
///
/// Shape every endpoint of a mesh alike. If `link` fails [`Link::check`], every send fails with that error.
pub fn shaped(inner: Box<dyn Transport>, link: Link) -> Box<dyn Transport> {
    let (endpoint, endpoints) = (inner.endpoint(), inner.endpoints());
    let line = Arc::new(DelayLine { inner: Mutex::new(inner), state: Mutex::default() });
    let courier = link.check().and_then(|()| {
        let line = line.clone();
        thread::Builder::new()
            .name("privpy-link".into())
            .spawn(move || line.deliver_on_time())
            .map_err(|cause| error!(Limit, "cannot start the link's thread: {cause}; raise the thread limit"))
    });
    lock(&line.state).failure = courier.as_ref().err().cloned();
    Box::new(Shaped { endpoint, endpoints, link, busy_until: Instant::now(), line, courier: courier.ok() })
}

struct Shaped {
    endpoint: usize,
    endpoints: usize,
    link: Link,
    /// When the last byte queued so far leaves.
    busy_until: Instant,
    line: Arc<DelayLine>,
    courier: Option<JoinHandle<()>>,
}

impl Transport for Shaped {
    fn endpoint(&self) -> usize {
        self.endpoint
    }

    fn endpoints(&self) -> usize {
        self.endpoints
    }

    fn send(&mut self, to: usize, message: Message) -> Result<()> {
        check_peer(self.endpoint, self.endpoints, to)?;
        let mut state = lock(&self.line.state);
        state.check()?;
        let megabits = message.bytes().len() as f64 * 8e-6;
        self.busy_until =
            self.busy_until.max(Instant::now()) + Duration::from_secs_f64(megabits / self.link.mbit);
        let arrival = self.busy_until + Duration::from_secs_f64(self.link.rtt_ms / 2000.0);
        let courier_is_idle = state.in_flight.is_empty();
        state.in_flight.push_back(InFlight { arrival, to, message });
        drop(state);
        if courier_is_idle && let Some(courier) = &self.courier {
            courier.thread().unpark();
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        lock(&self.line.state).check()
    }

    fn poll_recv(
        &mut self,
        context: &mut Context<'_>,
        from: usize,
        expected: Expected,
    ) -> Poll<Result<Message>> {
        lock(&self.line.inner).poll_recv(context, from, expected)
    }

    fn abort(&mut self, reason: &str) {
        // Nothing is being timed any more, and the reason must not overtake earlier messages.
        self.line.deliver(|_| true);
        lock(&self.line.inner).abort(reason);
    }

    fn is_instant(&self) -> bool {
        false
    }
}

impl Drop for Shaped {
    fn drop(&mut self) {
        lock(&self.line.state).closing = true;
        if let Some(courier) = self.courier.take() {
            courier.thread().unpark();
            let _ = courier.join();
        }
    }
}

/// Messages wait on the sender's side, so the peers need no common clock.
struct DelayLine {
    inner: Mutex<Box<dyn Transport>>,
    state: Mutex<LineState>,
}

#[derive(Default)]
struct LineState {
    /// In order of arrival, because all share one queue and one delay.
    in_flight: VecDeque<InFlight>,
    failure: Option<Error>,
    closing: bool,
}

struct InFlight {
    arrival: Instant,
    to: usize,
    message: Message,
}

impl DelayLine {
    fn deliver_on_time(&self) {
        loop {
            let state = lock(&self.state);
            let (next, closing) = (state.in_flight.front().map(|first| first.arrival), state.closing);
            drop(state);
            match next.map(|arrival| (arrival, arrival.saturating_duration_since(Instant::now()))) {
                None if closing => return,
                None => thread::park(),
                Some((_, left)) if left > SLEEP_OVERSHOOT => thread::park_timeout(left - SLEEP_OVERSHOOT),
                Some((arrival, _)) => {
                    while Instant::now() < arrival {
                        std::hint::spin_loop();
                    }
                    self.deliver(|arrival| arrival <= Instant::now());
                }
            }
        }
    }

    fn deliver(&self, is_due: impl Fn(Instant) -> bool) {
        let mut inner = lock(&self.inner);
        let next_due = || {
            let mut state = lock(&self.state);
            if is_due(state.in_flight.front()?.arrival) { state.in_flight.pop_front() } else { None }
        };
        let sent = std::iter::from_fn(next_due).try_for_each(|due| inner.send(due.to, due.message));
        if let Err(failure) = sent.and_then(|()| inner.flush()) {
            lock(&self.state).failure.get_or_insert(failure);
        }
    }
}

impl LineState {
    fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }
}
