//! Replacing a saved value or a result at every party or at none.

use itertools::Itertools;
use privpy_core::{DType, Result, error};
use privpy_store::format::{Header, Item};
use privpy_store::{Place, Split, Store};

use super::{Keeper, version_of, words_of};
use crate::session::parties::Parties;

/// Stages the parcel of the hosted party with this index, store and header.
type Stage<'a> = &'a dyn Fn(usize, &Store, Header) -> Result<()>;

impl Keeper {
    /// Keeps the hosted parties' parcels under `name`.
    pub fn save(&mut self, name: &str, split: &Split, parties: &mut Parties) -> Result<()> {
        self.save_with(name, (split.dtype, &split.shape), &staging(split), parties)
    }

    /// [`Keeper::save`] for parcels that `stage` writes.
    pub fn save_with(
        &mut self,
        name: &str,
        form: (DType, &[usize]),
        stage: Stage,
        parties: &mut Parties,
    ) -> Result<()> {
        let place = Place::Saved(name.into());
        let offer = |store: &Store| {
            let held = store.held(&place, |_| true);
            let [generation, low, high] = held.committed.map_or([0; 3], words_of);
            [held.last_generation(), generation, low, high]
        };
        let offers = parties.gather(&format!("versions of the {place}"), self.stores.iter().map(offer))?;
        // A commit that reached only some is finished first, so that its version cannot lose its slot.
        let committed = offers.iter().map(|&[_, version @ ..]| version_of(version));
        if let (false, Some(newest)) = (committed.clone().all_equal(), committed.max()) {
            self.stores.iter().for_each(|store| drop(store.commit(&place, newest)));
        }
        let generation = offers.iter().map(|offer| offer[0]).max().unwrap_or(0).checked_add(1);
        let generation = generation.ok_or_else(|| {
            let impossible =
                error!(Storage, "a party reports an impossible version of the {place}; delete it first");
            self.on_one_word(impossible, parties)
        })?;
        let (item, id) = (Item::Saved { name: name.into() }, self.next_id());
        self.record("saved", &self.stores[0].header(item.clone(), &id, form.0, form.1), parties)?;
        self.replace_with(item, &id, generation, form, stage, parties)
    }

    /// Replaces an item at every party or at none. It is on disk at all of them when this returns.
    pub fn replace(
        &self,
        item: Item,
        id: &str,
        generation: u64,
        split: &Split,
        parties: &mut Parties,
    ) -> Result<()> {
        self.replace_with(item, id, generation, (split.dtype, &split.shape), &staging(split), parties)
    }

    fn replace_with(
        &self,
        item: Item,
        id: &str,
        generation: u64,
        (dtype, shape): (DType, &[usize]),
        stage: Stage,
        parties: &mut Parties,
    ) -> Result<()> {
        let run = self.account.as_ref().map(|account| &account.run);
        let header_at = |store: &Store| Header {
            generation,
            run: run.cloned(),
            ..store.header(item.clone(), id, dtype, shape)
        };
        let header = header_at(&self.stores[0]);
        let (place, version) = (header.place(), header.version());
        let staged =
            self.stores.iter().enumerate().map(|(index, store)| stage(index, store, header_at(store)));
        let staged: Vec<_> = staged.collect();
        let failures = staged.iter().map(|outcome| [u64::from(outcome.is_err())]);
        let failures = parties.gather(&format!("staging of the {place}"), failures)?;
        if let Some(party) = failures.iter().position(|&failure| failure != [0]) {
            self.stores.iter().for_each(|store| drop(store.discard(&place, version)));
            let cause = staged.into_iter().find_map(Result::err);
            let cause = cause.map_or("its operator sees why".into(), |cause| cause.message);
            let unstored =
                error!(Storage, "party {party} cannot store the {place}, so any earlier one stands: {cause}");
            return Err(self.on_one_word(unstored, parties));
        }
        (self.stores.iter().try_for_each(|store| store.commit(&place, version).map(drop)))
            .inspect_err(|cause| parties.fail(cause.clone()))
    }
}

fn staging(split: &Split) -> impl Fn(usize, &Store, Header) -> Result<()> {
    |index, store, header| {
        store.stage(
            &Header { checks: split.checks.clone(), ..header.labelled(&split.labels) },
            &split.parcels[index],
        )
    }
}
