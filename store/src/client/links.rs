//! A client's connections to the stores, made when they are needed and kept while they last.

use std::time::{Duration, Instant};

use privpy_config::{Config, Deployment};
use privpy_core::{Error, ErrorKind, Result};
use privpy_transport::{Channel, Identity, Peer, Watch, dial};
use serde::Serialize;

use crate::protocol::{self, Reply, Request};

/// A connection of this age is made anew between requests, well before a daemon's deadline would end it.
const MAX_AGE: Duration = Duration::from_secs(60);

/// What a client has cost so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct ClientStats {
    /// The connections that it has made.
    pub connections: u64,
    /// The seconds spent making them.
    pub connect_s: f64,
    /// The seconds that uploads have waited for disks: the slowest server's, in each step.
    pub sync_s: f64,
    /// The bytes of parcels sent.
    pub bytes_sent: u64,
    /// The bytes of share files received.
    pub bytes_received: u64,
}

pub struct Links {
    config: Config,
    identity: Identity,
    stores: Vec<Peer>,
    patience: Duration,
    /// By party.
    open: Vec<Option<Link>>,
    pub stats: ClientStats,
}

struct Link {
    channel: Channel,
    opened: Instant,
    last_used: Instant,
    /// How long it can be idle before the daemon may be about to drop it.
    shelf_life: Duration,
}

impl Links {
    pub fn new(config: &Config, deployment: &Deployment) -> Result<Self> {
        let stores = (0..config.settings().parties).map(|party| deployment.store_peer(party));
        let stores = stores.collect::<Result<Vec<_>>>()?;
        Ok(Self {
            config: config.clone(),
            identity: deployment.identity()?,
            open: stores.iter().map(|_| None).collect(),
            stores,
            patience: deployment.peer_timeout,
            stats: ClientStats::default(),
        })
    }

    /// Dials the stores that have no fresh connection.
    pub fn connect(&mut self, watch: Watch) -> Result<()> {
        for link in &mut self.open {
            link.take_if(|link| link.opened.elapsed() > MAX_AGE);
            link.take_if(|link| link.last_used.elapsed() > link.shelf_life || !link.channel.is_open());
        }
        let missing: Vec<_> = (0..self.open.len()).filter(|&party| self.open[party].is_none()).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let start = Instant::now();
        let stores: Vec<_> = missing.iter().map(|&party| self.stores[party].clone()).collect();
        for (party, dialled) in missing.into_iter().zip(dial(&self.identity, &stores, self.patience, watch)?)
        {
            let link = dialled.map_err(|it| it.cause).and_then(|mut channel| {
                let expected = protocol::settings(&self.config, party);
                let shelf_life =
                    Duration::from_millis(protocol::be_welcomed(&mut channel, &expected, watch)? / 2);
                Ok(Link { channel, opened: Instant::now(), last_used: Instant::now(), shelf_life })
            });
            self.open[party] = Some(link.map_err(|cause| self.blame(party, cause))?);
            self.stats.connections += 1;
        }
        self.stats.connect_s += start.elapsed().as_secs_f64();
        Ok(())
    }

    /// Forgets the connections, which may be in the middle of an answer.
    pub fn hang_up(&mut self) {
        self.open.fill_with(|| None);
    }

    pub fn parties(&self) -> std::ops::Range<usize> {
        0..self.stores.len()
    }

    /// Sends a request to every store, so that they work at the same time.
    pub fn send_all(&mut self, request: impl Fn(usize) -> Request, watch: Watch) -> Result<()> {
        self.connect(watch)?;
        self.parties().try_for_each(|party| self.send(party, &request(party), &[], watch))
    }

    pub fn send(&mut self, party: usize, request: &Request, bytes: &[u8], watch: Watch) -> Result<()> {
        self.stats.bytes_sent += bytes.len() as u64;
        self.with(party, |channel| protocol::send(channel, request, bytes, watch))
    }

    /// The next reply, as `expect` takes it. `take` gets its raw bytes.
    pub fn receive<T>(
        &mut self,
        party: usize,
        watch: Watch,
        take: &mut dyn FnMut(&[u8]),
        expect: impl FnOnce(Reply) -> Option<T>,
    ) -> Result<T> {
        self.with(party, |channel| {
            expect(protocol::receive(channel, watch, take)?).ok_or_else(protocol::unexpected)
        })
    }

    /// Waits for a store to have done what it was asked, and returns how long its disk took.
    pub fn receive_done(&mut self, party: usize, watch: Watch) -> Result<Duration> {
        self.receive(party, watch, &mut |_| (), |reply| match reply {
            Reply::Done { sync_us } => Some(Duration::from_micros(sync_us)),
            _ => None,
        })
    }

    /// Waits for every store to have done what it was asked.
    pub fn all_done(&mut self, watch: Watch) -> Result<()> {
        let syncs =
            self.parties().map(|party| self.receive_done(party, watch)).collect::<Result<Vec<_>>>()?;
        self.stats.sync_s += syncs.into_iter().max().unwrap_or_default().as_secs_f64();
        Ok(())
    }

    /// Waits for every store, and counts those that did not answer that they lack the item.
    pub fn count_done(&mut self, watch: Watch) -> Result<usize> {
        self.parties().try_fold(0, |count, party| match self.receive_done(party, watch) {
            Err(cause) if cause.kind == ErrorKind::NotFound => Ok(count),
            done => done.map(|_| count + 1),
        })
    }

    /// The error with the store's name.
    pub fn blame(&self, party: usize, cause: Error) -> Error {
        let Peer { label, address, .. } = &self.stores[party];
        let advice = match cause.kind {
            ErrorKind::Interrupted => return cause,
            // A store says only that it refuses a certificate.
            ErrorKind::Network => match self.identity.certificate().expiry() {
                Ok(_) => "; check that `privpy serve` runs there, or run `privpy doctor`".into(),
                Err(fault) => format!("; no store accepts this client, as {fault}"),
            },
            _ => String::new(),
        };
        Error { message: format!("{label} at {address}: {cause}{advice}"), ..cause }
    }

    fn with<T>(&mut self, party: usize, step: impl FnOnce(&mut Channel) -> Result<T>) -> Result<T> {
        let outcome = self.open[party].as_mut().ok_or_else(protocol::unexpected).and_then(|link| {
            let outcome = step(&mut link.channel)?;
            link.last_used = Instant::now();
            Ok(outcome)
        });
        outcome.map_err(|cause| self.blame(party, cause))
    }
}
