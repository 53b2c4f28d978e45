//! What only a deployed party has: a run that it shares with other processes, and a duty to account for it.

use privpy_core::{Result, error, prg};
use serde_json::json;

use super::Value;
use super::keeper::Keeper;
use super::parties::Parties;
use crate::split::Split;
use crate::store::format::Item;
use crate::store::{Store, id_from};
use crate::{Config, names};

pub struct Server {
    pub keeper: Keeper,
    /// The hash of this party's program, in hexadecimal.
    program: String,
    /// The number of the latest result.
    sequence: u64,
}

/// A result that the deployment allows.
pub struct Release {
    name: String,
    /// Whom the program named.
    to: Vec<String>,
    /// Whom that means.
    receivers: Vec<String>,
}

impl Server {
    /// Compares the programs, and agrees on an id for the run and on result numbers that no store has used.
    /// This is apart from the TLS greeting, because that includes the dealer, who runs no program.
    pub fn join(config: &Config, store: Store, parties: &mut Parties) -> Result<Self> {
        let latest = store.results()?.last().map_or(0, |result| result.sequence);
        let (hash, mut own) = (config.program_hash()?, [latest; 9]);
        own[1..].copy_from_slice(&bytemuck::cast::<_, [u64; 8]>([hash, *prg::fresh_key()?]));
        let offers = parties.gather("start", [own])?;
        let program = names::hex(&hash);
        let is_named = config.deployment.as_ref().is_some_and(|own| own.program_name.is_some());
        if let Some(party) = offers.iter().position(|offer| !is_named && offer[1..5] != own[1..5]) {
            let theirs = names::hex(bytemuck::cast_slice(&offers[party][1..5]));
            let mismatch = error!(
                Mismatch,
                "program mismatch: party {party} runs a program with the hash {theirs}, and this party one with \
                 {program}; run the same file, or set program_name in the deployment if they are builds of one program"
            );
            parties.fail(mismatch.clone());
            return Err(mismatch);
        }
        let sequence = offers.iter().map(|offer| offer[0]).max().unwrap_or(latest);
        parties.reset_cost();
        Ok(Self {
            keeper: Keeper::new(vec![store], id_from(&[bytemuck::cast_slice(&offers)])),
            program,
            sequence,
        })
    }

    /// Checks a reveal against the deployment's list of clients, before anything is computed for it.
    pub fn permit(&self, config: &Config, name: Option<&str>, to: Vec<String>) -> Result<Release> {
        let sequence = self.sequence.checked_add(1).ok_or_else(|| {
            error!(Storage, "a party reports an impossible count of results; delete its last result")
        })?;
        let name = name.map_or_else(|| names::numbered(sequence), Into::into);
        let receivers = config.clients().map_or(Ok(to.clone()), |clients| clients.receivers(&name, &to))?;
        Ok(Release { name, to, receivers })
    }

    /// Keeps this party's parcel of a result for its receivers.
    pub fn keep(&mut self, release: Release, split: &Split, parties: &mut Parties) -> Result<()> {
        let Release { name, to, receivers } = release;
        self.sequence += 1;
        let (sequence, id) = (self.sequence, self.keeper.next_id());
        let facts =
            json!({"name": name, "to": receivers, "id": id, "dtype": split.dtype, "shape": split.shape});
        self.audit("revealed", facts, parties)?;
        self.keeper.replace(Item::Result { name, sequence, receivers: to }, &id, sequence, split, parties)
    }

    /// Records that `value` is about to be told to every party.
    pub fn note_declassified(&self, value: &Value, parties: &Parties) -> Result<()> {
        self.audit("declassified", json!({"dtype": value.dtype(), "shape": value.shape()}), parties)
    }

    /// Confirms that every party has come to the end of the same program, and records its cost.
    pub fn leave(self, parties: &mut Parties) -> Result<()> {
        let cost = parties.cost(0);
        parties.finish()?;
        self.keeper.store().record_cost(cost)
    }

    /// The others go ahead, so a party that cannot keep its record must stop them.
    fn audit(&self, event: &str, mut facts: serde_json::Value, parties: &Parties) -> Result<()> {
        facts["program"] = json!(self.program);
        self.keeper.store().audit(event, facts).inspect_err(|cause| parties.fail(cause.clone()))
    }
}
