//! What a party remembers of the tests of a parcel: that it is barred, or how far its last trial came.

use std::path::PathBuf;
use std::{fs, io};

use privpy_core::{Result, error};

use super::{BARRED, Store};
use crate::files;
use crate::format::Header;

const MAGIC: &[u8; 8] = b"PPTRIAL1";

/// What the engine noted of a [trial](privpy_core::Trials). `docs/formats.md` specifies the file.
#[derive(Default)]
pub struct TrialNote {
    /// Whether the trial has begun and not ended.
    pub is_open: bool,
    /// How many earlier trials a later run had to finish.
    pub breaks: u32,
    /// The engine's own bytes.
    pub content: Vec<u8>,
}

impl Header {
    /// What the records of this parcel are kept under. An owner chooses the id, and could copy another's.
    pub fn record_key(&self) -> String {
        let (folder, digest) = self.place().folder_and_digest();
        format!("{folder}/{digest}/{}", self.id)
    }
}

impl Store {
    /// Bars a parcel or a batch from use, and says whether it was free until now. It is on disk when this returns.
    pub fn bar(&self, key: &str) -> Result<bool> {
        files::create_mark(&self.record_path(key, "v1"))
    }

    /// Whether a parcel is barred. Release 0.1.1 barred one by its id alone.
    pub fn is_barred(&self, header: &Header) -> Result<bool> {
        let exists = |key: &str| {
            let path = self.record_path(key, "v1");
            path.try_exists().map_err(|cause| files::cannot_read(&path, &cause))
        };
        Ok(exists(&header.record_key())? || exists(&header.id)?)
    }

    /// It is on disk when this returns.
    pub fn keep_trial_note(&self, key: &str, note: &TrialNote) -> Result<()> {
        let body = [&MAGIC[..], &[note.is_open.into()], &note.breaks.to_le_bytes(), &note.content].concat();
        files::write(&self.record_path(key, "trial"), |file| {
            file.write_all(&[&body[..], blake3::hash(&body).as_bytes()].concat())
        })
    }

    /// What [`Store::keep_trial_note`] last kept under this key.
    pub fn trial_note(&self, key: &str) -> Result<Option<TrialNote>> {
        let path = self.record_path(key, "trial");
        let bytes = match fs::read(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|cause| files::cannot_read(&path, &cause))?,
        };
        let note = || {
            let (body, checksum) = bytes.split_last_chunk::<{ blake3::OUT_LEN }>()?;
            let (&[is_open, a, b, c, d], content) = body.strip_prefix(MAGIC)?.split_first_chunk()?;
            let (is_open, breaks) = (is_open != 0, u32::from_le_bytes([a, b, c, d]));
            (blake3::hash(body) == *checksum).then(|| TrialNote { is_open, breaks, content: content.into() })
        };
        note().map(Some).ok_or_else(|| error!(Storage, "{path:?} is damaged or from a newer PrivPy"))
    }

    /// For a parcel that is gone. An open note stays, since a run may still hold the parcel.
    pub(super) fn forget_trial(&self, key: &str) {
        if self.trial_note(key).is_ok_and(|note| note.is_some_and(|note| !note.is_open)) {
            let _ = fs::remove_file(self.record_path(key, "trial"));
        }
    }

    fn record_path(&self, key: &str, extension: &str) -> PathBuf {
        self.directory.join(BARRED).join(format!("{}.{extension}", blake3::hash(key.as_bytes())))
    }
}
