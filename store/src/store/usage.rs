//! How much of the disk clients' uploads take up, and how much is left.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use privpy_core::Result;

use super::Store;
use super::transfer::INCOMING;
use crate::format::{self, Header, PREAMBLE_BYTES, Payload};
use crate::place::{FOLDERS, Place};
use crate::{blocks, files};

/// What a file counts for at least, so that a quota also bounds the number of files.
const LEAST_FILE_BYTES: u64 = 16 << 10;

/// A measure of a disk: its bytes, or its files.
#[derive(Clone, Copy)]
pub struct Room {
    pub free: u64,
    pub total: u64,
}

impl Header {
    /// What its file counts for.
    pub(crate) fn footprint(&self, payload: Payload) -> u64 {
        (format::start(self, payload).0.len() as u64 + blocks::sealed_len(payload.bytes))
            .max(LEAST_FILE_BYTES)
    }
}

impl Store {
    /// The place of each upload on the disk, be it committed, staged or unfinished.
    pub(crate) fn uploaded_places(&self) -> impl Iterator<Item = Place> {
        let folders = [FOLDERS[0], INCOMING].into_iter().flat_map(|it| fs::read_dir(self.directory.join(it)));
        folders.flatten().flatten().filter_map(|entry| announced_place(&entry.path()))
    }

    /// What all the files of a place count for.
    pub(crate) fn footprint(&self, place: &Place) -> u64 {
        let whole = self.slots(place).chain([self.path_of(place)]);
        whole.map(|path| footprint_of(&path)).sum::<u64>() + self.unfinished_footprint(place)
    }

    /// What the part of an upload that waits to be resumed counts for.
    pub(crate) fn unfinished_footprint(&self, place: &Place) -> u64 {
        footprint_of(&files::partial_path(&self.incoming_path(place)))
    }

    /// Removes that part, unless it is being written. Says whether it did.
    pub(crate) fn drop_unfinished(&self, place: &Place) -> bool {
        files::remove_unclaimed(&files::partial_path(&self.incoming_path(place)))
    }

    /// The bytes and the files of the store's disk.
    pub(crate) fn room(&self) -> Result<[Room; 2]> {
        let disk = rustix::fs::statvfs(&self.directory)
            .map_err(|cause| files::cannot_read(&self.directory, &cause.into()))?;
        let [free, total] = [disk.f_bavail, disk.f_blocks].map(|blocks| blocks.saturating_mul(disk.f_frsize));
        Ok([Room { free, total }, Room { free: disk.f_favail, total: disk.f_files }])
    }
}

fn footprint_of(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |file| file.len().max(LEAST_FILE_BYTES))
}

/// The place in the header of a file whose payload may be incomplete.
fn announced_place(path: &Path) -> Option<Place> {
    let mut file = std::io::BufReader::new(File::open(path).ok()?);
    file.read_exact(&mut [0; PREAMBLE_BYTES]).ok()?;
    let header: Header = serde_json::Deserializer::from_reader(file).into_iter().next()?.ok()?;
    Some(header.place())
}
