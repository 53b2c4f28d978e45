//! Share files that come in in chunks, and are never in memory as a whole.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::time::Duration;

use privpy_core::{Result, ensure};

use super::Store;
use crate::blocks::{self, BLOCK_BYTES, SEALED_BYTES, Sealer};
use crate::files::{self, Draft};
use crate::format::{self, Header, Payload};
use crate::place::{FOLDERS, Place};

pub(super) const INCOMING: &str = "incoming";
/// How long an interrupted upload waits to be resumed.
const PARTIAL_LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);

/// A parcel on its way in. Dropping it removes its file, unless it can be resumed.
pub struct Incoming {
    header: Header,
    draft: Draft,
    sealer: Sealer,
}

impl Store {
    /// Removes the drafts of processes that died, and the partial uploads that have expired.
    pub(crate) fn sweep(&self) {
        let folders = FOLDERS.iter().chain(&[INCOMING]);
        folders.for_each(|folder| files::sweep(&self.directory.join(folder), PARTIAL_LIFETIME));
    }

    /// Removes the partial uploads that have expired.
    pub(crate) fn sweep_incoming(&self) {
        files::sweep(&self.directory.join(INCOMING), PARTIAL_LIFETIME);
    }

    /// Readies the store for a daemon.
    pub(crate) fn prepare_incoming(&self) -> Result<()> {
        self.sweep();
        files::create_directory(&self.directory.join(INCOMING))
    }

    /// Starts to take in a parcel whose header comes from outside. If it `is_resumable`, what an earlier try
    /// left of the same parcel is kept.
    pub(crate) fn receive(&self, header: Header, payload: Payload, is_resumable: bool) -> Result<Incoming> {
        header.check_new(payload)?;
        self.check_belongs(&header, &header.place())?;
        let path = self.incoming_path(&header.place());
        let draft = if is_resumable { Draft::partial(&path)? } else { Draft::beside(&path)? };
        Incoming::new(header, payload, draft)
    }

    pub(super) fn incoming_path(&self, place: &Place) -> PathBuf {
        self.directory.join(INCOMING).join(place.folder_and_digest().1.to_string())
    }

    /// Starts to write a parcel that this process makes in pieces.
    pub fn begin(&self, header: Header, payload: Payload) -> Result<Incoming> {
        let path = self.path_of(&header.place());
        files::sweep(files::parent_of(&path), PARTIAL_LIFETIME);
        Incoming::new(header, payload, Draft::beside(&path)?)
    }

    /// Stages a parcel that has arrived whole. Returns the time spent syncing.
    pub fn stage_incoming(&self, id: &str, incoming: Incoming) -> Result<Duration> {
        incoming.check_position(id, incoming.sealer.due())?;
        self.stage_draft(&incoming.header, incoming.draft)
    }
}

impl Incoming {
    fn new(header: Header, payload: Payload, mut draft: Draft) -> Result<Self> {
        let (start, origin) = format::start(&header, payload);
        let kept = draft.with_file(|file| keep_sound_part(file, &start, &origin, payload.bytes))?;
        draft.check_room(blocks::sealed_len(payload.bytes) - blocks::sealed_len(kept))?;
        Ok(Self { header, draft, sealer: Sealer::new(origin, kept, payload.bytes) })
    }

    /// How much of the payload it has.
    pub fn received(&self) -> u64 {
        self.sealer.written()
    }

    /// Adds the chunk of the upload `id` that starts at `offset` in the payload.
    pub fn append(&mut self, id: &str, offset: u64, chunk: &[u8]) -> Result<()> {
        self.check_position(id, offset)?;
        self.push(chunk)
    }

    /// Adds the next chunk.
    pub fn push(&mut self, chunk: &[u8]) -> Result<()> {
        let due = self.sealer.due();
        ensure!(
            self.received() + chunk.len() as u64 <= due,
            Limit,
            "the upload is longer than the {due} bytes announced"
        );
        self.draft.fill(|file| self.sealer.write(chunk, file))
    }

    fn check_position(&self, id: &str, offset: u64) -> Result<()> {
        ensure!(
            (id, offset) == (&self.header.id, self.received()),
            Value,
            "a part of the upload is missing or out of order; upload it again"
        );
        Ok(())
    }
}

/// Leaves `start` in the file, and the blocks that follow it up to the first unsound one. Returns their payload.
fn keep_sound_part(file: &mut File, start: &[u8], origin: &blake3::Hash, due: u64) -> io::Result<u64> {
    let (mut found, mut kept) = (Vec::new(), 0);
    (&*file).take(start.len() as u64).read_to_end(&mut found)?;
    if found == start {
        found.resize(SEALED_BYTES, 0);
        while kept + BLOCK_BYTES as u64 <= due
            && file.read_exact(&mut found).is_ok()
            && blocks::unseal(origin, kept / BLOCK_BYTES as u64, &found).is_ok()
        {
            kept += BLOCK_BYTES as u64;
        }
        file.set_len(start.len() as u64 + blocks::sealed_len(kept))?;
    } else {
        file.set_len(0)?;
        file.rewind()?;
        io::Write::write_all(file, start)?;
    }
    file.seek(SeekFrom::End(0)).map(|_| kept)
}
