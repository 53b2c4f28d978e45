//! What an owner keeps so that an interrupted upload can go on. `docs/formats.md` specifies the file.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use privpy_core::prg::Key;
use privpy_core::{Result, error};
use zeroize::Zeroizing;

use crate::files;

const MAGIC: &[u8; 8] = b"PPRESUM1";
const CONTENT_BYTES: usize = 80;
const FILE_BYTES: usize = CONTENT_BYTES + blake3::OUT_LEN;

/// The content of a resume file.
pub struct Ticket {
    /// Of the data that `key` has split, and of where it goes.
    pub digest: [u8; 32],
    /// The upload's generation.
    pub generation: u64,
    /// The source of the upload's id and seeds.
    pub key: Key,
}

impl Ticket {
    /// A file that is no ticket is refused, so that it is never overwritten.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        let mut bytes = Zeroizing::new(Vec::with_capacity(2 * FILE_BYTES));
        match File::open(path).and_then(|file| file.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes)) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|cause| files::cannot_read(path, &cause))?,
        };
        Self::parse(&bytes).map(Some).ok_or_else(|| {
            error!(Storage, "{path:?} is not a resume file, or is damaged; remove it, or choose another path")
        })
    }

    /// The ticket in the bytes of a sound file.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let is_sound = bytes.len() == FILE_BYTES
            && bytes.starts_with(MAGIC)
            && blake3::hash(&bytes[..CONTENT_BYTES]) == bytes[CONTENT_BYTES..];
        is_sound.then(|| Self {
            digest: bytemuck::pod_read_unaligned(&bytes[8..40]),
            generation: u64::from_le_bytes(bytemuck::pod_read_unaligned(&bytes[40..48])),
            key: Key::new(bytemuck::pod_read_unaligned(&bytes[48..CONTENT_BYTES])),
        })
    }

    pub(super) fn write(&self, path: &Path) -> Result<()> {
        let parts: [&[u8]; 4] = [MAGIC, &self.digest, &self.generation.to_le_bytes(), &*self.key];
        let content = Zeroizing::new(parts.concat());
        files::write(path, |file| {
            file.write_all(&content)?;
            file.write_all(blake3::hash(&content).as_bytes())
        })
    }
}
