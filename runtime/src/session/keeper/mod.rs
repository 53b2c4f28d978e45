//! The stores of the parties that this process hosts, and what all parties must agree on to use theirs.

mod choosing;
mod reading;
mod writing;

use std::collections::BTreeMap;
use std::sync::Arc;

use privpy_core::{Error, ErrorKind, Result};
use privpy_store::format::Header;
use privpy_store::{Place, Store, Version, id_from};

use super::account::Account;
use super::parties::Parties;
use choosing::Pin;

pub struct Keeper {
    /// One for each hosted party.
    stores: Vec<Store>,
    /// The same at every party, and new in each run.
    run_id: String,
    ids_made: u64,
    /// That of a deployed party.
    account: Option<Arc<Account>>,
    /// The version of each input that this run has chosen.
    pins: BTreeMap<Place, Pin>,
}

impl Keeper {
    pub fn new(stores: Vec<Store>, run_id: String, account: Option<Arc<Account>>) -> Self {
        Self { stores, run_id, ids_made: 0, account, pins: BTreeMap::new() }
    }

    /// An id that every party makes alike, and no other array has.
    pub fn next_id(&mut self) -> String {
        self.ids_made += 1;
        id_from(&[self.run_id.as_bytes(), &self.ids_made.to_le_bytes()])
    }

    /// Records that the program is about to use a stored array.
    pub fn note_use(&self, header: &Header, parties: &Parties) -> Result<()> {
        let event = if matches!(header.place(), Place::Input(_)) { "read" } else { "loaded" };
        self.account.iter().for_each(|account| account.warn_if_unfinished(header));
        self.record(event, header, parties)
    }

    /// An error that one party can cause by what it says. Where that party may be a cheater the error ends the
    /// session, or a program that tolerates it would let the cheater choose what counts.
    pub fn on_one_word(&self, cause: Error, parties: &Parties) -> Error {
        if !self.expects_cheaters() {
            return cause;
        }
        let fatal = Error { kind: ErrorKind::SessionFailed, ..cause };
        parties.fail(fatal.clone());
        fatal
    }

    pub fn expects_cheaters(&self) -> bool {
        self.account.is_some() && self.stores[0].config().scheme().tests_uploads()
    }

    fn record(&self, event: &str, header: &Header, parties: &Parties) -> Result<()> {
        self.account.as_ref().map_or(Ok(()), |account| parties.record(account, event, header.facts()))
    }
}

fn words_of(Version { generation, id }: Version) -> [u64; 3] {
    [generation, id as u64, (id >> 64) as u64]
}

fn version_of([generation, low, high]: [u64; 3]) -> Version {
    Version { generation, id: u128::from(high) << 64 | u128::from(low) }
}
