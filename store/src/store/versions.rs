//! Replacing an array at every party or at none.
//!
//! A new version is first staged beside the current one. Only once every party has staged it does any party
//! commit it, which drops the older ones. So the newest version that any party has committed is held by all.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use privpy_core::{Parcel, Result, ensure, error};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{RunState, Store, read_header, whole};
use crate::files::{self, Draft};
use crate::format::{self, Header};
use crate::place::{Place, Version};
use crate::share_file::ShareFile;

/// How many versions of one array can wait. A further one displaces the oldest.
const STAGING_SLOTS: usize = 4;

/// The versions of one array that a party holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Held {
    /// The one that it has committed.
    pub committed: Option<Version>,
    /// Those that wait to be committed.
    pub staged: Vec<Version>,
}

impl Held {
    /// Whether it holds `version`, committed or not.
    pub fn has(&self, version: Version) -> bool {
        self.committed == Some(version) || self.staged.contains(&version)
    }

    /// The highest generation among them, or 0.
    pub fn last_generation(&self) -> u64 {
        self.committed.iter().chain(&self.staged).map(|version| version.generation).max().unwrap_or(0)
    }
}

impl Store {
    /// The versions in a place whose headers can be read and satisfy `is_shown`.
    pub fn held(&self, place: &Place, is_shown: impl Fn(&Header) -> bool) -> Held {
        let version =
            |path: PathBuf| read_header(&path).ok().filter(&is_shown).map(|header| header.version());
        // A concurrent commit moves a file from the first to the second, so in this order it is not missed.
        let staged = self.slots(place).filter_map(version).collect();
        Held { staged, committed: version(self.path_of(place)) }
    }

    /// Keeps a parcel beside the current one. It is on disk when this returns.
    pub fn stage(&self, header: &Header, parcel: &Parcel) -> Result<()> {
        let mut draft = Draft::beside(&self.path_of(&header.place()))?;
        draft.fill(|file| format::write(header, parcel, file))?;
        self.stage_draft(header, draft).map(drop)
    }

    /// Makes a staged version the current one, unless that is as new. Returns the time spent syncing.
    pub fn commit(&self, place: &Place, version: Version) -> Result<Duration> {
        let path = self.path_of(place);
        let lock = files::lock_parent(&path)?;
        if version_in(&path) < Some(version) {
            let slot = self.slots(place).find(|slot| version_in(slot) == Some(version));
            let slot =
                slot.ok_or_else(|| error!(NotFound, "it no longer holds the new {place}; try again"))?;
            let replaced = read_header(&path);
            fs::rename(slot, &path).map_err(|cause| files::cannot_write(&path, &cause))?;
            replaced.iter().for_each(|header| self.forget_trial(&header.record_key()));
        }
        // An older one that stays only takes up space, so a failure is of no account.
        let older = self.slots(place).filter(|slot| version_in(slot) <= Some(version));
        older.for_each(|slot| drop(fs::remove_file(slot)));
        drop(lock);
        files::sync_parent(&path)
    }

    /// Removes a staged version that no party may commit. It is gone from the disk when this returns.
    pub fn discard(&self, place: &Place, version: Version) -> Result<()> {
        let _lock = files::lock_parent(&self.path_of(place))?;
        self.slots(place)
            .filter(|slot| version_in(slot) == Some(version))
            .try_for_each(|slot| files::remove(&slot))
    }

    /// The staged versions whose runs have ended.
    pub fn abandoned(&self, place: &Place) -> Vec<Version> {
        self.held(place, |header| self.run_state(header) != Some(RunState::Running)).staged
    }

    /// Removes every version in a place, at the wish of a client or else of the operator.
    pub fn delete(&self, place: &Place, client: Option<&str>) -> Result<()> {
        let path = self.path_of(place);
        let _lock = files::lock_parent(&path)?;
        let present: Vec<_> = self.slots(place).chain([path]).filter(|path| path.exists()).collect();
        ensure!(!present.is_empty(), NotFound, "there is no {place}; list the store to see what it holds");
        let record = || self.audit("deleted", place.facts(json!({"by": client})));
        let is_recorded = record().is_ok();
        for path in &present {
            if let Ok(header) = read_header(path) {
                self.unindex(&header);
                self.forget_trial(&header.record_key());
            }
            files::remove(path)?;
        }
        // Deleting is the way out of a full disk.
        if is_recorded { Ok(()) } else { record() }
    }

    /// The parcel of a version, committed or not.
    pub fn read_version(&self, place: &Place, version: Version) -> Result<Option<(Header, Parcel)>> {
        self.open_version(place, version)?.map(whole).transpose()
    }

    /// The file of a version, committed or not, of which only the header has been read.
    pub fn open_version(&self, place: &Place, version: Version) -> Result<Option<ShareFile>> {
        let mut files =
            self.slots(place).chain([self.path_of(place)]).flat_map(|path| ShareFile::open(&path));
        files.find(|file| file.header.version() == version).map(|file| self.own(file, place)).transpose()
    }

    /// Returns the time spent syncing.
    pub(super) fn stage_draft(&self, header: &Header, draft: Draft) -> Result<Duration> {
        let (place, syncing) = (header.place(), draft.sync()?);
        self.index(header)?;
        let path = self.path_of(&place);
        let lock = files::lock_parent(&path)?;
        // An empty or unreadable slot has no version, which is the least.
        let slot = self.slots(&place).min_by_key(|slot| version_in(slot));
        draft
            .rename(&slot.ok_or_else(|| error!(Internal, "a store has no slots; please report this bug"))?)?;
        drop(lock);
        Ok(syncing + files::sync_parent(&path)?)
    }

    pub(super) fn slots(&self, place: &Place) -> impl Iterator<Item = PathBuf> + use<> {
        let path = self.path_of(place);
        (0..STAGING_SLOTS).map(move |slot| path.with_extension(format!("staged-{slot}")))
    }
}

fn version_in(path: &Path) -> Option<Version> {
    read_header(path).ok().map(|header| header.version())
}
