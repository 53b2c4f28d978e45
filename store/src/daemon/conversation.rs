//! One connection to the daemon: what its caller may do, and doing it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use privpy_config::Level;
use privpy_core::{Error, ErrorKind, Result, ensure, error};
use privpy_transport::Channel;
use serde_json::json;
use zeroize::Zeroizing;

use super::limits::{Deadline, Promise};
use super::state::{Caller, Daemon};
use crate::format::{Header, Item, Payload};
use crate::place::{Place, Version};
use crate::protocol::{self, CHUNK_BYTES, Reply, Request};
use crate::store::{Held, Incoming, Store};

const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(50);

pub struct Conversation<'a> {
    daemon: &'a Daemon<'a>,
    caller: &'a Caller<'a>,
    channel: Channel,
    /// The upload on its way in, or why there is none.
    upload: Result<(Incoming, Promise<'a>)>,
    deadline: Deadline,
}

impl<'a> Conversation<'a> {
    pub fn new(daemon: &'a Daemon, caller: &'a Caller, channel: Channel) -> Self {
        let deadline = Deadline::after(daemon.deployment.limits.deadline);
        Self { daemon, caller, channel, upload: Err(no_upload()), deadline }
    }

    /// Answers requests until the caller hangs up. A refusal ends it only if the stream may be out of step.
    pub fn run(mut self) -> Result<()> {
        let daemon = self.daemon;
        let (patience_ms, settings) =
            (daemon.deployment.peer_timeout.as_millis() as u64, daemon.settings.clone());
        self.send(&Reply::Welcome { version: protocol::VERSION, patience_ms, settings }, &[])?;
        loop {
            let mut watch = self.watch();
            let message = match watch().and_then(|()| self.channel.receive(&mut watch)) {
                Ok(Some(message)) => message,
                Ok(None) => return Ok(()),
                Err(cause) => return Err(self.part_with(cause)),
            };
            match protocol::parse(&message).and_then(|(request, bytes)| self.serve(request, bytes)) {
                Err(cause) if cause.kind.is_fatal() => return Err(self.part_with(cause)),
                Err(cause) => {
                    let level = if cause.kind == ErrorKind::Storage { Level::Error } else { Level::Warning };
                    daemon.log_level.log(level, format_args!("refused {}: {cause}", self.caller.label));
                    let Caller { label, client, refusals, .. } = self.caller;
                    refusals.record(daemon.store, client.unwrap_or(label), &cause);
                    self.send(&Reply::refusal(&cause), &[])?;
                }
                Ok(()) => {}
            }
        }
    }

    fn serve(&mut self, request: Request, bytes: &[u8]) -> Result<()> {
        let (store, label) = (&self.daemon.store, &self.caller.label);
        let client = self.caller.client.ok_or_else(|| {
            error!(Config, "{label} is not a client, so it can neither upload nor fetch; use a client's key")
        })?;
        let synced = match request {
            Request::Status(place) => return self.send(&Reply::Held(self.status(client, &place)?), &[]),
            Request::Begin(header, payload) => {
                self.begin(client, *header, payload, false).map(|_| Duration::ZERO)?
            }
            Request::Resume(header, payload) => {
                let received = self.begin(client, *header, payload, true)?;
                return self.send(&Reply::Received(received), &[]);
            }
            Request::Chunk { id, offset } => {
                if let Ok((upload, _)) = &mut self.upload {
                    let has_room = self.daemon.quotas.check_reserve(bytes.len() as u64);
                    match has_room.and_then(|()| upload.append(&id, offset, bytes)) {
                        Ok(()) => self.deadline.credit_bytes(bytes.len()),
                        Err(cause) => self.upload = Err(cause),
                    }
                }
                return Ok(());
            }
            Request::Stage { id } => {
                let (upload, _promise) = std::mem::replace(&mut self.upload, Err(no_upload()))?;
                self.with_heartbeats(|| store.stage_incoming(&id, upload))?
            }
            Request::Commit(place, version) => {
                self.check_may_upload(client, &place)?;
                let synced = self.with_heartbeats(|| commit(store, &place, version))?;
                self.daemon.log_level.log(Level::Info, format_args!("stored the {place}"));
                synced
            }
            Request::Discard(place, version) => {
                self.check_may_upload(client, &place)?;
                store.discard(&place, version)?;
                Duration::ZERO
            }
            Request::Fetch(place, version) => return self.fetch(client, &place, version),
            Request::List => self.list(client).map(|()| Duration::ZERO)?,
            Request::Delete(place) => self.delete(client, &place).map(|()| Duration::ZERO)?,
        };
        self.send(&Reply::Done { sync_us: synced.as_micros() as u64 }, &[])
    }

    /// Another's result looks like none at all.
    fn status(&self, client: &str, place: &Place) -> Result<Held> {
        check_may_name(client, place)?;
        let held = self.daemon.store.held(place, |header| self.may_see(client, header));
        if let Place::Result(name) = place
            && held == Held::default()
            && self.daemon.clients.may_receive(client, name, &[])
        {
            // A damaged header must not pass for a missing result.
            self.daemon.store.peek(place)?;
        }
        Ok(held)
    }

    /// Returns how much of the payload is already there.
    fn begin(&mut self, client: &str, header: Header, payload: Payload, is_resumable: bool) -> Result<u64> {
        self.upload = Err(no_upload());
        self.check_may_upload(client, &header.place())?;
        let Daemon { store, quotas, .. } = self.daemon;
        let receive = || {
            store.sweep_incoming();
            let promise = quotas.admit(client, &header, payload, is_resumable)?;
            Ok((store.receive(header, payload, is_resumable)?, promise))
        };
        let upload = if is_resumable { self.with_heartbeats(receive) } else { receive() }?;
        let received = upload.0.received();
        self.upload = Ok(upload);
        Ok(received)
    }

    fn fetch(&mut self, client: &str, place: &Place, version: Version) -> Result<()> {
        ensure!(matches!(place, Place::Result(_)), Value, "only a result can be fetched; name one");
        let (store, absent) = (&self.daemon.store, || none_for(client, place));
        if !self.status(client, place)?.has(version) {
            return Err(absent());
        }
        let file = store.open_version(place, version)?;
        let file = file.filter(|file| self.may_see(client, &file.header)).ok_or_else(absent)?;
        self.with_heartbeats(|| file.verify())?;
        let bytes = file.file_bytes();
        let (mut facts, run_state) = (file.header.facts(), store.run_state(&file.header));
        facts["by"] = json!(client);
        self.with_heartbeats(|| store.audit("fetched", facts))?;
        self.send(&Reply::File { header: Box::new(file.header.clone()), bytes, run_state }, &[])?;
        let mut buffer = Zeroizing::new(vec![0; bytes.min(CHUNK_BYTES as u64) as usize]);
        for offset in (0..bytes).step_by(CHUNK_BYTES) {
            let chunk = &mut buffer[..(bytes - offset).min(CHUNK_BYTES as u64) as usize];
            self.watch()()?;
            file.read_raw(offset, chunk)?;
            self.send(&Reply::Chunk, chunk)?;
            self.deadline.credit_bytes(chunk.len());
        }
        self.daemon.log_level.log(Level::Info, format_args!("sent the {place} to client {client:?}"));
        Ok(())
    }

    fn list(&mut self, client: &str) -> Result<()> {
        let store = &self.daemon.store;
        let mut entries = self.with_heartbeats(|| store.indexed(client))?;
        entries.retain(|entry| self.may_see(client, &entry.header));
        entries.into_iter().try_for_each(|entry| self.send(&Reply::Entry(Box::new(entry)), &[]))
    }

    fn delete(&mut self, client: &str, place: &Place) -> Result<()> {
        check_may_name(client, place)?;
        let store = &self.daemon.store;
        if let Place::Result(_) = place {
            let visible = self.status(client, place)?;
            if visible == Held::default() {
                return Err(none_for(client, place));
            }
            let is_own =
                |it: &Header| matches!(&it.item, Item::Result { receivers, .. } if receivers == &[client]);
            ensure!(
                store.held(place, is_own) == store.held(place, |_| true),
                Config,
                "the {place} is not for client {client:?} alone; ask the operators to delete it"
            );
        }
        let was_unfinished = matches!(place, Place::Input(_)) && store.drop_unfinished(place);
        match self.with_heartbeats(|| store.delete(place, Some(client))) {
            Err(cause) if was_unfinished && cause.kind == ErrorKind::NotFound => {}
            deleted => deleted?,
        }
        self.daemon.log_level.log(Level::Info, format_args!("client {client:?} deleted the {place}"));
        Ok(())
    }

    fn may_see(&self, client: &str, header: &Header) -> bool {
        match &header.item {
            Item::Input(name) => name.client == client,
            Item::Result { name, receivers, .. } => self.daemon.clients.may_receive(client, name, receivers),
            Item::Saved { .. } => false,
        }
    }

    fn check_may_upload(&self, client: &str, place: &Place) -> Result<()> {
        ensure!(matches!(place, Place::Input(_)), Config, "a client can upload only its inputs");
        check_may_name(client, place)?;
        self.daemon.clients.check_uploads(client)
    }

    /// Does work that may keep the disk busy for longer than the client bears silence.
    fn with_heartbeats<T>(&mut self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (daemon, channel, start) = (self.daemon, &mut self.channel, Instant::now());
        let (working, done) = mpsc::channel::<()>();
        let outcome = thread::scope(|scope| {
            let beat = move || {
                while done.recv_timeout(HEARTBEAT_INTERVAL) == Err(RecvTimeoutError::Timeout)
                    && channel.send_heartbeat(&mut || daemon.go_on()).is_ok()
                {}
            };
            // Without a thread for them, the work is still worth doing.
            let _ = thread::Builder::new().name("privpy-heartbeat".into()).spawn_scoped(scope, beat);
            let _working = working;
            work()
        });
        self.deadline.credit(start.elapsed());
        outcome
    }

    fn send(&mut self, reply: &Reply, bytes: &[u8]) -> Result<()> {
        let mut watch = self.watch();
        protocol::send(&mut self.channel, reply, bytes, &mut watch)
    }

    /// Ends a wait for the caller once the daemon stops or the deadline passes.
    fn watch(&self) -> impl FnMut() -> Result<()> + use<'a> {
        let (daemon, deadline) = (self.daemon, self.deadline);
        move || daemon.go_on().and_then(|()| deadline.check())
    }

    /// Tells the caller why it is dropped, if that needs no waiting.
    fn part_with(&mut self, cause: Error) -> Error {
        let farewell = match cause.kind {
            ErrorKind::Interrupted => error!(Network, "its operator stopped it"),
            kind => Error { kind, message: format!("it dropped this client: {cause}") },
        };
        let _ =
            protocol::send(&mut self.channel, &Reply::refusal(&farewell), &[], &mut || Err(cause.clone()));
        cause
    }
}

/// Returns the time spent syncing.
fn commit(store: &Store, place: &Place, version: Version) -> Result<Duration> {
    let start = Instant::now();
    if store.held(place, |_| true).staged.contains(&version)
        && let Some(file) = store.open_version(place, version)?
    {
        store.audit("uploaded", file.header.facts())?;
    }
    Ok(start.elapsed() + store.commit(place, version)?)
}

/// A client may speak of results and of its own inputs.
fn check_may_name(client: &str, place: &Place) -> Result<()> {
    place.check()?;
    let Place::Input(input) = place else {
        ensure!(
            matches!(place, Place::Result(_)),
            Config,
            "saved values belong to the servers; ask the operators"
        );
        return Ok(());
    };
    ensure!(
        input.client == client,
        Config,
        "this certificate is that of client {client:?}, who cannot act as client {:?}; use that client's key",
        input.client
    );
    // No name becomes a path here, but it might where a listing is copied to.
    let name = input.name.as_deref().unwrap_or_default();
    ensure!(
        !name.starts_with(['/', '\\']) && !name.split(['/', '\\']).any(|part| part == ".."),
        Value,
        "the name {name:?} reads as a path out of the store; choose a plain name"
    );
    Ok(())
}

fn none_for(client: &str, place: &Place) -> Error {
    error!(NotFound, "there is no {place} for client {client:?}; list the store to see what it holds")
}

fn no_upload() -> Error {
    error!(Value, "no upload has begun on this connection; upload it again")
}
