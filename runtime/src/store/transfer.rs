//! Share files that come in or go out in chunks, and are never in memory as a whole.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::time::Duration;

use privpy_core::{Result, ensure};
use zeroize::Zeroizing;

use super::files::{self, Draft};
use super::format::{self, Header, Payload};
use super::{Place, Store, Version, header_of, unusable};

const INCOMING: &str = "incoming";

/// An upload on its way in. Dropping it removes its file.
pub struct Incoming {
    header: Header,
    draft: Draft,
    hasher: Zeroizing<blake3::Hasher>,
    received: u64,
    due: u64,
}

/// A file whose checksum is right, to be read from its start.
pub struct Outgoing {
    pub header: Header,
    pub bytes: u64,
    file: File,
    path: PathBuf,
}

impl Store {
    /// Removes what an earlier daemon was receiving when it died.
    pub(crate) fn clear_incoming(&self) -> Result<()> {
        let folder = self.directory.join(INCOMING);
        match fs::remove_dir_all(&folder) {
            Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                Err(files::cannot_write(&folder, &cause))
            }
            _ => files::create_directory(&folder),
        }
    }

    /// Starts to take in a parcel whose header comes from outside.
    pub(crate) fn receive(&self, header: Header, payload: Payload) -> Result<Incoming> {
        header.check_new(payload)?;
        self.check_belongs(&header, &header.place())?;
        let draft = Draft::beside(&self.directory.join(INCOMING).join(&header.id))?;
        let mut incoming =
            Incoming { draft, hasher: Zeroizing::default(), received: 0, due: payload.bytes, header };
        incoming.write(&format::start(&incoming.header, payload))?;
        Ok(incoming)
    }

    /// Stages an upload that has arrived whole. Returns the time spent syncing.
    pub(crate) fn stage_incoming(&self, id: &str, mut incoming: Incoming) -> Result<Duration> {
        incoming.check_position(id, incoming.due)?;
        let checksum = incoming.hasher.finalize();
        incoming.write(checksum.as_bytes())?;
        self.stage_draft(&incoming.header, incoming.draft)
    }

    /// Opens a version, committed or not, after a pass over all its bytes.
    pub(crate) fn send(&self, place: &Place, version: Version) -> Result<Option<Outgoing>> {
        self.open_version(place, version).map(|(file, path)| self.verified(file, &path)).transpose()
    }

    pub(super) fn verified(&self, mut file: File, path: &Path) -> Result<Outgoing> {
        let header = header_of(&mut file, path)?;
        let mut check = || {
            let (bytes, mut checksum) = (file.metadata()?.len(), [0; blake3::OUT_LEN]);
            let mut hasher = Zeroizing::new(blake3::Hasher::new());
            file.rewind()?;
            hasher.update_reader((&file).take(bytes.saturating_sub(blake3::OUT_LEN as u64)))?;
            file.read_exact(&mut checksum)?;
            file.rewind().map(|()| (bytes, hasher.finalize() == checksum))
        };
        let (bytes, is_intact) = check().map_err(|cause| files::cannot_read(path, &cause))?;
        let verdict = if is_intact {
            self.check_belongs(&header, &header.place())
        } else {
            Err(format::bad_checksum())
        };
        verdict.map_err(|cause| unusable(path, &cause))?;
        Ok(Outgoing { header, bytes, file, path: path.into() })
    }
}

impl Incoming {
    /// Adds the chunk of the upload `id` that starts at `offset` in the payload.
    pub fn append(&mut self, id: &str, offset: u64, chunk: &[u8]) -> Result<()> {
        self.check_position(id, offset)?;
        self.received += chunk.len() as u64;
        ensure!(
            self.received <= self.due,
            Limit,
            "the upload is longer than the {} bytes announced",
            self.due
        );
        self.write(chunk)
    }

    fn check_position(&self, id: &str, offset: u64) -> Result<()> {
        ensure!(
            (id, offset) == (&self.header.id, self.received),
            Value,
            "a part of the upload is missing or out of order; upload it again"
        );
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.update(bytes);
        self.draft.fill(|file| file.write_all(bytes))
    }
}

impl Outgoing {
    /// Fills `chunk` with the next bytes of the file.
    pub fn read(&mut self, chunk: &mut [u8]) -> Result<()> {
        self.file.read_exact(chunk).map_err(|cause| files::cannot_read(&self.path, &cause))
    }
}
