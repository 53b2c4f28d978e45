//! What only a deployed party has: a store, and a run that it shares with other processes.

use privpy_core::{Parcel, Result, Words, prg};

use super::Value;
use super::parties::Parties;
use crate::names;
use crate::store::format::Item;
use crate::store::{Store, id_from};

/// The digest of the step that ends every program.
const CLOSING_STEP: u64 = u64::from_le_bytes(*b"finished");

pub struct Server {
    pub store: Store,
    /// The same at every party, and new in each run.
    run_id: String,
    /// The number of the latest result.
    sequence: u64,
}

impl Server {
    /// Agrees on an id for the run, and on result numbers that no party's store has used.
    pub fn join(store: Store, parties: &mut Parties) -> Result<Self> {
        let latest = store.results()?.last().map_or(0, |result| result.sequence);
        let coins: [u64; 4] = bytemuck::cast(*prg::fresh_key()?);
        let own = Words::from([&[latest], &coins[..]].concat());
        let offers = parties.run(0, async |_, m| {
            let mut offers = m.net().exchange(&own).await?;
            offers.insert(m.net().party(), own.clone());
            Ok(offers)
        });
        let offers = offers?.concat();
        let bytes: Vec<&[u8]> = offers.iter().map(|offer| bytemuck::cast_slice(offer)).collect();
        let sequence = offers.iter().map(|offer| offer[0]).max().unwrap_or(latest);
        parties.machines().iter().for_each(|machine| machine.net().reset_cost());
        Ok(Self { store, run_id: id_from(&bytes), sequence })
    }

    /// Keeps this party's parcel of `value` for its receivers.
    pub fn keep(
        &mut self,
        name: Option<&str>,
        receivers: Vec<String>,
        value: &Value,
        parcel: &Parcel,
    ) -> Result<()> {
        // Counted even if the write fails, because the other parties count it.
        self.sequence = self.sequence.wrapping_add(1);
        let sequence = self.sequence;
        let name = name.map_or_else(|| names::numbered(sequence), Into::into);
        let id = id_from(&[self.run_id.as_bytes(), &sequence.to_le_bytes()]);
        self.store.put(Item::Result { name, sequence, receivers }, &id, value.dtype(), value.shape(), parcel)
    }

    /// Confirms that every party has come to the end of the same program, and records its cost.
    pub fn leave(self, parties: &mut Parties) -> Result<()> {
        let cost = parties.machines()[0].net().cost();
        parties.run(0, async |_, m| {
            m.net().begin_step(CLOSING_STEP);
            m.net().confirm_in_step().await
        })?;
        self.store.record_cost(cost)
    }
}
