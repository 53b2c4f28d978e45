//! A data owner or a result receiver of a deployment, who talks to the servers' stores and leaves.

mod fetch;
mod links;
mod stream;
mod ticket;
mod upload;

use std::collections::BTreeMap;

use itertools::Itertools;
use privpy_config::names::Labels;
use privpy_config::{Config, InputName, Level, interrupted};
use privpy_core::{Plain, Result, ensure, error};
use privpy_transport::Watch;

use crate::place::{Place, Version};
use crate::protocol::{Reply, Request};
use crate::split::Split;
use crate::store::{Entry, Held};
pub use links::ClientStats;
use links::Links;
pub use ticket::Ticket;

/// Gets the bytes done and the bytes in all, after each chunk and about every 100 ms of a wait. `true` stops the call.
pub type Progress<'a> = &'a mut dyn FnMut(u64, u64) -> bool;

/// The most items that a client takes from one store's list.
const MAX_LISTED: usize = 1 << 20;

/// One client. It connects on first use, keeps its connections, and stays usable after any error.
pub struct Client {
    config: Config,
    name: String,
    links: Links,
}

impl Client {
    /// Reads the key that a client's config names.
    pub fn open(config: Config) -> Result<Self> {
        let Some((deployment, name)) = config.deployment().and_then(|it| Some((it, config.client()?))) else {
            return Err(error!(
                Config,
                "this is not a client's config; give one that sets deployment, client and key"
            ));
        };
        Ok(Self { links: Links::new(&config, deployment)?, name: name.into(), config })
    }

    /// Connects now, and not on first use.
    pub fn connect(&mut self, progress: Progress) -> Result<()> {
        self.attempt(progress, |client, meter| client.links.connect(&mut || meter.report()))
    }

    /// Splits `plain` here and gives each server its parcel, in place of any earlier input of that name.
    /// On success the upload is on every server's disk. One that reaches only some never counts.
    pub fn upload(
        &mut self,
        name: Option<&str>,
        plain: &Plain,
        labels: impl Into<Labels>,
        progress: Progress,
    ) -> Result<()> {
        let name = InputName::new(&self.name, name)?;
        self.config.clients().map_or(Ok(()), |clients| clients.check_uploads(&self.name))?;
        let split = Split::of_input(&name, plain, labels.into(), &self.config)?;
        self.attempt(progress, |client, meter| client.send_split(name, &split, meter))
    }

    /// Combines the servers' parcels of a result. It logs a warning if the result's run has not finished.
    pub fn fetch(&mut self, name: &str, progress: Progress) -> Result<Plain> {
        let (plain, entry) = self.fetch_described(name, progress)?;
        entry
            .warning()
            .iter()
            .for_each(|text| self.config.log_level().log(Level::Warning, format_args!("{text}")));
        Ok(plain)
    }

    /// [`Client::fetch`], with what the servers say of the result, which the caller must heed.
    pub fn fetch_described(&mut self, name: &str, progress: Progress) -> Result<(Plain, Entry)> {
        let place = Place::new("result", None, Some(name))?;
        let (split, entry) = self.attempt(progress, |client, meter| client.receive_split(&place, meter))?;
        Ok((split.into_plain(&self.config)?, entry))
    }

    /// Its inputs and the results that it may fetch, each with whether every server holds it.
    pub fn list(&mut self, progress: Progress) -> Result<Vec<(Entry, bool)>> {
        self.attempt(progress, |client, meter| client.merged_lists(&mut || meter.report()))
    }

    /// Removes one of its inputs (`kind` "input"), or a result that is for it alone ("result").
    pub fn delete(&mut self, kind: &str, name: Option<&str>, progress: Progress) -> Result<()> {
        let place = Place::new(kind, (kind == "input").then_some(&self.name), name)?;
        self.attempt(progress, |client, meter| {
            let watch = &mut || meter.report();
            client.links.send_all(|_| Request::Delete(place.clone()), watch)?;
            if client.links.count_done(watch)? == 0 { Err(client.none_in(&place)) } else { Ok(()) }
        })
    }

    /// The cost so far.
    pub fn stats(&self) -> &ClientStats {
        &self.links.stats
    }

    fn attempt<T>(
        &mut self,
        progress: Progress,
        call: impl FnOnce(&mut Self, &mut Meter) -> Result<T>,
    ) -> Result<T> {
        call(self, &mut Meter { progress, done: 0, total: 0 }).inspect_err(|_| self.links.hang_up())
    }

    /// What each store holds in a place.
    fn status(&mut self, place: &Place, watch: Watch) -> Result<Vec<Held>> {
        let links = &mut self.links;
        links.send_all(|_| Request::Status(place.clone()), watch)?;
        let held = |reply| if let Reply::Held(held) = reply { Some(held) } else { None };
        links.parties().map(|party| links.receive(party, watch, &mut |_| (), held)).collect()
    }

    fn merged_lists(&mut self, watch: Watch) -> Result<Vec<(Entry, bool)>> {
        self.links.send_all(|_| Request::List, watch)?;
        let mut by_place = BTreeMap::<Place, BTreeMap<usize, Entry>>::new();
        for party in self.links.parties() {
            let mut count = 0;
            let entry_or_end = |reply| match reply {
                Reply::Entry(entry) => Some(Some(*entry)),
                Reply::Done { .. } => Some(None),
                _ => None,
            };
            while let Some(entry) = self.links.receive(party, watch, &mut |_| (), entry_or_end)? {
                count += 1;
                ensure!(
                    count <= MAX_LISTED,
                    Limit,
                    "party {party} lists more than {MAX_LISTED} items; delete some"
                );
                by_place.entry(entry.header.place()).or_default().insert(party, entry);
            }
        }
        let mut merged = Vec::new();
        for (place, by_party) in by_place {
            let mut entries = by_party.into_values().collect_vec();
            let Some(version) = entries.iter().map(|entry| entry.header.version()).max() else { continue };
            entries.retain(|entry| entry.header.version() == version);
            let is_complete = entries.iter().map(|entry| entry.header.common_digest()).all_equal()
                && (entries.len() == self.links.parties().len()
                    || self.status(&place, watch).map(|held| self.all_vouch(&held, version))?);
            merged.extend(entries.into_iter().reduce(Entry::merged).map(|entry| (entry, is_complete)));
        }
        merged.sort_by_cached_key(|(entry, _)| entry.order());
        Ok(merged)
    }

    /// Whether a version counts. Where a server may cheat, its word that the version was committed is not enough.
    fn all_vouch(&self, held: &[Held], version: Version) -> bool {
        let is_trusting = !self.config.scheme().tests_uploads();
        held.iter().all(|held| held.committed == Some(version) || is_trusting && held.has(version))
    }

    fn none_in(&self, place: &Place) -> privpy_core::Error {
        let name = &self.name;
        error!(
            NotFound,
            "there is no {place} for client {name:?}; list the stores to see what they hold for it"
        )
    }
}

/// The only version that can count.
fn newest(held: &[Held]) -> Option<Version> {
    held.iter().filter_map(|held| held.committed).max()
}

/// How far a call has come.
struct Meter<'a> {
    progress: Progress<'a>,
    done: u64,
    total: u64,
}

impl Meter<'_> {
    fn report(&mut self) -> Result<()> {
        if (self.progress)(self.done, self.total) { Err(interrupted()) } else { Ok(()) }
    }

    fn advance(&mut self, bytes: usize) -> Result<()> {
        self.done += bytes as u64;
        self.report()
    }
}
