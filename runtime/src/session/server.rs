//! What only a deployed party has: a store, and a run that it shares with other processes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use privpy_core::{Error, ErrorKind, Parcel, Result, Words, error, prg};
use privpy_ops::{self as ops, Tensor};

use super::parties::Parties;
use super::{Value, transfer_work};
use crate::store::format::Item;
use crate::store::{Store, id_from};
use crate::{InputName, names};

pub struct Server {
    store: Store,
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

    /// This party's share of an upload. One that fails with cheating is never used again, because each try
    /// would let a cheater test a guess at the owner's tag key.
    pub fn input(&self, name: &InputName, is_tested: bool, parties: &mut Parties) -> Result<Vec<Tensor>> {
        let (header, parcel) = self.store.input(name)?;
        // Barred beforehand, since a cheater could stall the test until this process is killed.
        let is_barred =
            if is_tested { !self.store.bar(&header.id)? } else { self.store.is_barred(&header.id)? };
        if is_barred {
            let refusal =
                refused(name, "an earlier run found cheating in an input, or did not finish its test");
            parties.fail(refusal.clone());
            return Err(refusal);
        }
        // The session's first cause may be another, such as an interrupt.
        let (label, was_cheated) = (format!("{name}, upload {}", header.id), AtomicBool::new(false));
        let outcome = parties.run(transfer_work(&header.shape), async |_, m| {
            let outcome = ops::input(m, &label, header.dtype, &header.shape, &parcel).await;
            outcome.inspect_err(|cause| was_cheated.store(cause.kind == ErrorKind::Cheating, Relaxed))
        });
        if let (Err(cause), true) = (&outcome, was_cheated.into_inner()) {
            self.store.bar(&header.id)?;
            return Err(refused(name, &cause.message));
        }
        if is_tested {
            self.store.unbar(&header.id).inspect_err(|cause| parties.fail(cause.clone()))?;
        }
        outcome.map_err(|cause| match cause.kind {
            ErrorKind::Mismatch => error!(Mismatch, "{cause}, and hold the same upload from {name}"),
            _ => cause,
        })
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
        parties.finish()?;
        self.store.record_cost(cost)
    }
}

fn refused(name: &InputName, cause: &str) -> Error {
    error!(Cheating, "{cause}. The upload from {name} is refused for good, until its owner shares it again")
}
