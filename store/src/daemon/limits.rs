//! What one client can take of a server: the size of an upload, its share of the disk, and a connection's time.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use privpy_config::ClientLimits;
use privpy_config::names::show_bytes;
use privpy_core::plain::show_shape;
use privpy_core::{Result, ensure};

use crate::format::{Header, Payload};
use crate::place::Place;
use crate::store::Store;

/// The default reserve is this much, or a twentieth of a smaller disk.
const RESERVED_BYTES: u64 = 1 << 30;
const RESERVED_FILES: u64 = 4096;
const SMALL_DISK_DIVISOR: u64 = 20;
/// A transfer at this rate keeps its connection for as long as it lasts.
const LEAST_BYTES_PER_SECOND: f64 = 4096.0;

/// Decides which uploads a store takes.
pub struct Quotas<'a> {
    store: &'a Store,
    limits: &'a ClientLimits,
    element_bytes: u64,
    accounts: HashMap<&'a str, Mutex<Account>>,
}

/// Never less than what a client has on the disk: files may have gone since they were counted.
#[derive(Default)]
struct Account {
    by_place: BTreeMap<Place, u64>,
    /// The sum over the places.
    stored: u64,
    /// What the uploads under way may yet add.
    promised: u64,
}

/// Holds room in a client's quota while an upload is under way.
pub struct Promise<'a> {
    store: &'a Store,
    account: &'a Mutex<Account>,
    place: Place,
    bytes: u64,
}

impl<'a> Quotas<'a> {
    pub fn new(
        store: &'a Store,
        limits: &'a ClientLimits,
        ring_bits: u32,
        clients: impl Iterator<Item = &'a str>,
    ) -> Self {
        let accounts: HashMap<_, Mutex<Account>> = clients.map(|name| (name, Mutex::default())).collect();
        for place in store.uploaded_places() {
            if let Place::Input(input) = &place
                && let Some(account) = accounts.get(input.client.as_str())
            {
                lock(account).count(store, place);
            }
        }
        Self { store, limits, element_bytes: u64::from(ring_bits / 8), accounts }
    }

    /// Refuses an upload of a listed client that is too large for the limit, for its quota or for the disk.
    pub fn admit(
        &self,
        client: &str,
        header: &Header,
        payload: Payload,
        is_resumable: bool,
    ) -> Result<Promise<'_>> {
        self.check_size(header, payload)?;
        header.check_new(payload)?;
        let (store, place, most) = (self.store, header.place(), self.limits.max_client_bytes);
        let replaced = if is_resumable { store.unfinished_footprint(&place) } else { 0 };
        let bytes = header.footprint(payload).saturating_sub(replaced);
        self.check_reserve(bytes)?;

        let mut account = lock(&self.accounts[client]);
        if account.used().saturating_add(bytes) > most {
            account.recount(store);
        }
        ensure!(
            account.used().saturating_add(bytes) <= most,
            Limit,
            "client {client:?} has {} here, with its staged and unfinished uploads, and {} more would pass its \
             quota of {}; delete an input, or ask the operator to raise max_client_bytes",
            show_bytes(account.used()),
            show_bytes(bytes),
            show_bytes(most)
        );
        account.promised += bytes;
        Ok(Promise { store, account: &self.accounts[client], place, bytes })
    }

    /// Refuses `bytes` more if that would eat into the room that fetches and runs need. Others write to the
    /// disk too, so it is asked again for each chunk.
    pub fn check_reserve(&self, bytes: u64) -> Result<()> {
        let [space, files] = self.store.room()?;
        let reserve =
            self.limits.min_free_bytes.unwrap_or(RESERVED_BYTES.min(space.total / SMALL_DISK_DIVISOR));
        ensure!(
            bytes.saturating_add(reserve) <= space.free,
            Storage,
            "{} of disk are needed, and the free space is {}, of which {} are kept for fetches and runs; ask \
             the operator to make room, or to lower min_free_bytes",
            show_bytes(bytes),
            show_bytes(space.free),
            show_bytes(reserve)
        );
        ensure!(
            files.free >= RESERVED_FILES.min(files.total / SMALL_DISK_DIVISOR),
            Storage,
            "the disk can take only {} more files, which are kept for fetches and runs; ask the operator to \
             make room",
            files.free
        );
        Ok(())
    }

    /// A seed stands for as many words as its shape has, and a program that reads it makes room for them all.
    fn check_size(&self, header: &Header, payload: Payload) -> Result<()> {
        // An empty axis does not hide the others, which a sum over it would keep.
        let lengths = header.shape.iter().map(|&length| length.max(1) as u64);
        let bytes = lengths.fold(self.element_bytes, u64::saturating_mul).max(payload.bytes);
        let most = self.limits.max_upload_bytes;
        ensure!(
            bytes <= most,
            Limit,
            "the upload of shape {} has {bytes} bytes, over the limit of {most}; send less, or ask the operator \
             to raise max_upload_bytes",
            show_shape(&header.shape)
        );
        Ok(())
    }
}

impl Account {
    fn used(&self) -> u64 {
        self.stored.saturating_add(self.promised)
    }

    fn count(&mut self, store: &Store, place: Place) {
        let bytes = store.footprint(&place);
        let before =
            if bytes == 0 { self.by_place.remove(&place) } else { self.by_place.insert(place, bytes) };
        self.stored = self.stored - before.unwrap_or(0) + bytes;
    }

    fn recount(&mut self, store: &Store) {
        self.stored = 0;
        std::mem::take(&mut self.by_place).into_keys().for_each(|place| self.count(store, place));
    }
}

impl Drop for Promise<'_> {
    fn drop(&mut self) {
        let mut account = lock(self.account);
        account.count(self.store, self.place.clone());
        account.promised -= self.bytes;
    }
}

fn lock(account: &Mutex<Account>) -> MutexGuard<'_, Account> {
    account.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When a connection ends. Only the bytes of an upload or a fetch, and the server's own delays, put that off.
#[derive(Clone, Copy)]
pub struct Deadline {
    end: Instant,
    /// How far ahead the end can be, so that a burst does not pay for a trickle.
    span: Duration,
}

impl Deadline {
    pub fn after(span: Duration) -> Self {
        Self { end: Instant::now() + span, span }
    }

    pub fn credit_bytes(&mut self, bytes: usize) {
        self.credit(Duration::from_secs_f64(bytes as f64 / LEAST_BYTES_PER_SECOND));
    }

    pub fn credit(&mut self, time: Duration) {
        self.end = (self.end + time).min(Instant::now() + self.span);
    }

    pub fn check(self) -> Result<()> {
        ensure!(
            Instant::now() < self.end,
            Network,
            "it held its connection past the deadline of {:?}, moving under {LEAST_BYTES_PER_SECOND} bytes of \
             shares a second; try again, or ask the operator to raise client_deadline_s",
            self.span
        );
        Ok(())
    }
}
