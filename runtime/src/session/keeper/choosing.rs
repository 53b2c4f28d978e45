//! Which version of a stored array a run uses. `docs/formats.md` has the rules.

use std::sync::Arc;

use itertools::Itertools;
use privpy_core::{Result, ensure, error};
use privpy_store::{Place, ShareFile, Version};

use super::{Keeper, version_of, words_of};
use crate::session::parties::Parties;

/// The most inputs whose files a run keeps open, which is well within the usual limit on descriptors.
const MAX_OPEN_PINS: usize = 128;

pub type Loaded<T> = (Arc<ShareFile>, T);
type Found<T> = Result<Option<Loaded<T>>>;

pub struct Pin {
    version: Version,
    /// The hosted parties' files, which outlast a new upload or a deletion. Empty past [`MAX_OPEN_PINS`].
    files: Vec<Arc<ShareFile>>,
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
    /// The hosted parties' files of the version that counts, each with what `load` makes of it.
    pub fn agree_on<T>(
        &mut self,
        place: &Place,
        parties: &mut Parties,
        load: impl Fn(&Arc<ShareFile>) -> Result<T>,
    ) -> Result<Vec<Loaded<T>>> {
        let load = |file: Result<Option<Arc<ShareFile>>>| -> Found<T> {
            file?.map(|file| load(&file).map(|loaded| (file, loaded))).transpose()
        };
        // Asked first, since a run that is still going may commit after the others have made their offers.
        let is_contested = self.expects_cheaters() && matches!(place, Place::Saved(_));
        let abandoned = if is_contested { self.stores[0].abandoned(place) } else { Vec::new() };
        let mut found = (0..self.stores.len()).map(|index| load(self.current(index, place))).collect_vec();
        let mut offers = exchange_offers(place, &found, parties)?;
        // Only its owner can make an upload count, and a cheater's word is no proof that the owner did.
        let may_adopt = !(self.expects_cheaters() && matches!(place, Place::Input(_)));
        let adopted = offers.iter().filter_map(Offer::version).max();
        let adopted = adopted.filter(|_| may_adopt && !offers.iter().all_equal());
        if let Some(newest) = adopted {
            for (store, found) in self.stores.iter().zip(&mut found) {
                if Offer::of(found).version() != Some(newest)
                    && let Some(staged) = store.open_version(place, newest).transpose()
                {
                    *found = load(staged.map(|file| Some(file.into())));
                }
            }
            offers = exchange_offers(place, &found, parties)?;
        }
        let found = found.into_iter().collect::<Result<Vec<_>>>();
        if let Some(party) = offers.iter().position(|&offer| offer == Offer::Unreadable) {
            let cause = found.err().map_or("its operator sees why".into(), |cause| cause.message);
            let unreadable = error!(Storage, "party {party} cannot read its share of the {place}: {cause}");
            return Err(self.on_one_word(unreadable, parties));
        }
        (check_same(place, &offers).and_then(|()| self.settle(place, adopted, &abandoned)))
            .inspect_err(|cause| parties.fail(cause.clone()))?;
        let found = found?.into_iter().collect::<Option<Vec<_>>>();
        self.pin(place, found.as_deref())?;
        found.ok_or_else(|| self.stores[0].absence(place))
    }

    fn current(&self, index: usize, place: &Place) -> Result<Option<Arc<ShareFile>>> {
        match self.pins.get(place).and_then(|pin| pin.files.get(index)) {
            Some(file) => Ok(Some(file.clone())),
            None => Ok(self.stores[index].open_committed(place)?.map(Arc::new)),
        }
    }

    /// Makes the choice final, so that no party can bring about another in a later run.
    fn settle(&self, place: &Place, adopted: Option<Version>, abandoned: &[Version]) -> Result<()> {
        for store in &self.stores {
            adopted.map(|version| store.commit(place, version)).transpose()?;
            abandoned.iter().try_for_each(|&version| store.discard(place, version))?;
        }
        Ok(())
    }

    fn pin<T>(&mut self, place: &Place, found: Option<&[Loaded<T>]>) -> Result<()> {
        let version = found.map(|found| found[0].0.header.version());
        if let Some(pin) = self.pins.get(place) {
            ensure!(
                version == Some(pin.version),
                Storage,
                "the {place} has changed since this run first read it, and a run holds on to only its first \
                 {MAX_OPEN_PINS} inputs; read it once, or run the program again"
            );
        } else if let (Place::Input(_), Some(version), Some(found)) = (place, version, found) {
            let files =
                found.iter().filter(|_| self.pins.len() < MAX_OPEN_PINS).map(|(file, _)| file.clone());
            let pin = Pin { version, files: files.collect() };
            self.pins.insert(place.clone(), pin);
        }
        Ok(())
    }
}

impl Offer {
    fn of<T>(found: &Found<T>) -> Self {
        match found {
            Ok(None) => Self::Nothing,
            Err(_) => Self::Unreadable,
            Ok(Some((file, _))) => {
                Self::Array(file.header.version(), bytemuck::cast(*file.header.common_digest().as_bytes()))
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

fn exchange_offers<T>(place: &Place, found: &[Found<T>], parties: &mut Parties) -> Result<Vec<Offer>> {
    let own = found.iter().map(|found| Offer::of(found).to_words());
    Ok(parties.gather(&format!("reading of the {place}"), own)?.into_iter().map(Offer::from_words).collect())
}

fn check_same(place: &Place, offers: &[Offer]) -> Result<()> {
    let mut held = offers.iter().enumerate().map(|(party, offer)| match offer.version() {
        Some(version) => format!("party {party} has {:032x}", version.id),
        None => format!("party {party} has none"),
    });
    ensure!(
        offers.iter().all_equal(),
        Mismatch,
        "version mismatch: the parties do not hold the same {place} ({}), and cannot use it until {}",
        held.join(", "),
        place.remedy()
    );
    Ok(())
}
