//! The stores of the parties that this process hosts, and what all parties must agree on to use theirs.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use itertools::Itertools;
use privpy_core::{DType, Error, ErrorKind, Parcel, Result, error};
use privpy_ops::{self as ops, Tensor};

use super::budget::Budget;
use super::parties::Parties;
use super::transfer_work;
use crate::split::Split;
use crate::store::format::{Header, Item};
use crate::store::{Place, ShareFile, Store, Version, id_from};

type Found<T> = Result<Option<(Header, T)>>;
/// Stages the parcel of the hosted party with this index, store and header.
type Stage<'a> = &'a dyn Fn(usize, &Store, Header) -> Result<()>;

pub struct Keeper {
    /// One for each hosted party.
    stores: Vec<Store>,
    /// The same at every party, and new in each run.
    run_id: String,
    ids_made: u64,
}

/// What a party has found in a place.
#[derive(Clone, Copy, PartialEq)]
enum Offer {
    Nothing,
    Unreadable,
    /// With a digest of the header, which a client could have made different for each server.
    Array(Version, [u64; 4]),
}

impl Keeper {
    pub fn new(stores: Vec<Store>, run_id: String) -> Self {
        Self { stores, run_id, ids_made: 0 }
    }

    /// The store of the first hosted party.
    pub fn store(&self) -> &Store {
        &self.stores[0]
    }

    /// An id that every party makes alike, and no other array has.
    pub fn next_id(&mut self) -> String {
        self.ids_made += 1;
        id_from(&[self.run_id.as_bytes(), &self.ids_made.to_le_bytes()])
    }

    /// Shares of the version in `place` that counts, and its header.
    pub fn take(
        &self,
        place: &Place,
        is_tested: bool,
        budget: Budget,
        parties: &mut Parties,
    ) -> Result<(Vec<Tensor>, Header)> {
        let load =
            |file: ShareFile| budget.check(&file.header.shape).is_ok().then(|| file.parcel()).transpose();
        let (mut headers, parcels): (Vec<_>, Vec<_>) =
            self.agree_on(place, parties, load)?.into_iter().unzip();
        let (header, parcels) = (headers.swap_remove(0), parcels.into_iter().flatten().collect_vec());
        budget.check(&header.shape)?;
        // From here on the others go ahead, so no error can leave the session usable.
        let tensors = self.feed(&header, &parcels, is_tested, parties);
        Ok((tensors.inspect_err(|cause| parties.fail(cause.clone()))?, header))
    }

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
            error!(Storage, "a party reports an impossible version of the {place}; delete it first")
        })?;
        let id = self.next_id();
        self.replace_with(Item::Saved { name: name.into() }, &id, generation, form, stage, parties)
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
        let header_at = |store: &Store| Header { generation, ..store.header(item.clone(), id, dtype, shape) };
        let header = header_at(self.store());
        let (place, version) = (header.place(), header.version());
        let staged =
            self.stores.iter().enumerate().map(|(index, store)| stage(index, store, header_at(store)));
        let staged: Vec<_> = staged.collect();
        let failures = staged.iter().map(|outcome| [u64::from(outcome.is_err())]);
        let failures = parties.gather(&format!("staging of the {place}"), failures)?;
        if let Some(party) = failures.iter().position(|&failure| failure != [0]) {
            self.stores.iter().for_each(|store| store.discard(&place, version));
            let cause = staged.into_iter().find_map(Result::err);
            let cause = cause.map_or("its operator sees why".into(), |cause| cause.message);
            return Err(error!(
                Storage,
                "party {party} cannot store the {place}, so any earlier one stands: {cause}"
            ));
        }
        (self.stores.iter().try_for_each(|store| store.commit(&place, version).map(drop)))
            .inspect_err(|cause| parties.fail(cause.clone()))
    }

    /// What `load` makes of the hosted parties' files of the newest version that any party has committed.
    pub fn agree_on<T>(
        &self,
        place: &Place,
        parties: &mut Parties,
        load: impl Fn(ShareFile) -> Result<T>,
    ) -> Result<Vec<(Header, T)>> {
        let load = |file: Result<Option<ShareFile>>| -> Found<T> {
            file?.map(|file| Ok((file.header.clone(), load(file)?))).transpose()
        };
        let mut found: Vec<_> = self.stores.iter().map(|store| load(store.open_committed(place))).collect();
        let mut offers = exchange_offers(place, &found, parties)?;
        let newest = offers.iter().filter_map(Offer::version).max();
        if let Some(newest) = newest
            && !offers.iter().all_equal()
        {
            for (store, found) in self.stores.iter().zip(&mut found) {
                if Offer::of(found).version() != Some(newest)
                    && let Some(staged) = load(store.open_version(place, newest)).transpose()
                {
                    *found = staged.map(Some);
                }
            }
            offers = exchange_offers(place, &found, parties)?;
        }
        let found = found.into_iter().collect::<Result<Vec<_>>>();
        if let Some(party) = offers.iter().position(|&offer| offer == Offer::Unreadable) {
            let cause = found.err().map_or("its operator sees why".into(), |cause| cause.message);
            return Err(error!(Storage, "party {party} cannot read its share of the {place}: {cause}"));
        }
        if !offers.iter().all_equal() {
            let mut held = offers.iter().enumerate().map(|(party, offer)| match offer.version() {
                Some(version) => format!("party {party} has {:032x}", version.id),
                None => format!("party {party} has none"),
            });
            let (held, remedy) = (held.join(", "), remedy(place));
            let mismatch = error!(
                Mismatch,
                "version mismatch: the parties do not hold the same {place} ({held}), and cannot use it until {remedy}"
            );
            parties.fail(mismatch.clone());
            return Err(mismatch);
        }
        found?.into_iter().collect::<Option<_>>().ok_or_else(|| self.store().absence(place))
    }

    /// Parcels that fail with cheating are never used again, because each try would let a cheater test a guess at
    /// their tag key.
    fn feed(
        &self,
        header: &Header,
        parcels: &[Parcel],
        is_tested: bool,
        parties: &mut Parties,
    ) -> Result<Vec<Tensor>> {
        let (place, id) = (header.place(), &header.id);
        for store in &self.stores {
            // Barred beforehand, since a cheater could stall the test until this process is killed.
            let is_barred = if is_tested { !store.bar(id)? } else { store.is_barred(id)? };
            if is_barred {
                return Err(refused(
                    &place,
                    "an earlier run found cheating in an input, or did not finish its test",
                ));
            }
        }
        // The session's first cause may be another, such as an interrupt.
        let (label, was_cheated) = (format!("{place}, {id}"), AtomicBool::new(false));
        let outcome = parties.run(transfer_work(&header.shape), async |index, m| {
            let outcome = ops::input(m, &label, header.dtype, &header.shape, &parcels[index]).await;
            was_cheated.fetch_or(outcome.as_ref().is_err_and(|it| it.kind == ErrorKind::Cheating), Relaxed);
            outcome
        });
        if let (Err(cause), true) = (&outcome, was_cheated.into_inner()) {
            self.stores.iter().try_for_each(|store| store.bar(id).map(drop))?;
            return Err(refused(&place, &cause.message));
        }
        if is_tested {
            self.stores.iter().try_for_each(|store| store.unbar(id))?;
        }
        outcome.map_err(|cause| match cause.kind {
            ErrorKind::Storage => error!(Storage, "the {place}: {cause}"),
            _ => cause,
        })
    }
}

impl Offer {
    fn of<T>(found: &Found<T>) -> Self {
        match found {
            Ok(None) => Self::Nothing,
            Err(_) => Self::Unreadable,
            Ok(Some((header, _))) => {
                Self::Array(header.version(), bytemuck::cast(*header.common_digest().as_bytes()))
            }
        }
    }

    fn version(&self) -> Option<Version> {
        if let Self::Array(version, _) = self { Some(*version) } else { None }
    }

    fn to_words(self) -> [u64; 8] {
        match self {
            Self::Nothing => [0; 8],
            Self::Unreadable => [1; 8],
            Self::Array(version, [a, b, c, d]) => {
                let [generation, low, high] = words_of(version);
                [2, generation, low, high, a, b, c, d]
            }
        }
    }

    fn from_words(words: [u64; 8]) -> Self {
        match words {
            [0, ..] => Self::Nothing,
            [2, generation, low, high, digest @ ..] => {
                Self::Array(version_of([generation, low, high]), digest)
            }
            _ => Self::Unreadable,
        }
    }
}

fn staging(split: &Split) -> impl Fn(usize, &Store, Header) -> Result<()> {
    |index, store, header| store.stage(&header, &split.parcels[index])
}

fn exchange_offers<T>(place: &Place, found: &[Found<T>], parties: &mut Parties) -> Result<Vec<Offer>> {
    let own = found.iter().map(|found| Offer::of(found).to_words());
    Ok(parties.gather(&format!("reading of the {place}"), own)?.into_iter().map(Offer::from_words).collect())
}

fn words_of(Version { generation, id }: Version) -> [u64; 3] {
    [generation, id as u64, (id >> 64) as u64]
}

fn version_of([generation, low, high]: [u64; 3]) -> Version {
    Version { generation, id: u128::from(high) << 64 | u128::from(low) }
}

fn remedy(place: &Place) -> &'static str {
    if matches!(place, Place::Input(_)) { "its owner shares it again" } else { "it is saved again" }
}

fn refused(place: &Place, cause: &str) -> Error {
    error!(Cheating, "{cause}. The {place} is refused for good, until {}", remedy(place))
}
