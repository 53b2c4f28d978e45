//! The file of preprocessing that a party has made ahead. Reading it removes it.

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::PathBuf;

use privpy_core::{Result, Words};
use zeroize::Zeroizing;

use super::Store;
use crate::files;

const FILE: &str = "preprocessing.stock";
const MAGIC: u64 = u64::from_le_bytes(*b"PPSTOCK\n");
const FORMAT: u64 = 1;
const HEADER_WORDS: usize = 5;
const DIGEST_WORDS: usize = 4;

/// Tells one batch from all others. It is the same at every party.
pub type BatchId = [u64; DIGEST_WORDS];

/// A batch, or why it is of no use.
type Taken = std::result::Result<(BatchId, Words<u64>), &'static str>;

impl Store {
    /// Keeps what an engine exported, in place of any earlier batch.
    pub fn keep_stock(&self, id: BatchId, stock: &[u64]) -> Result<()> {
        let header = self.stock_header();
        let parts: [&[u8]; 3] = [&header[..], &id, stock].map(bytemuck::cast_slice);
        let mut hasher = Zeroizing::new(blake3::Hasher::new());
        let digest = parts.iter().fold(&mut *hasher, |hasher, part| hasher.update(part)).finalize();
        files::write(&self.stock_path(), |file| {
            parts.into_iter().chain([&digest.as_bytes()[..]]).try_for_each(|part| file.write_all(part))
        })
    }

    /// The batch, which is durably gone from the store when this returns, so that no crash can bring it back.
    /// Its id is barred, in case the file is restored. One that is for other settings or a later release stays.
    pub fn take_stock(&self) -> Result<Option<Taken>> {
        let path = self.stock_path();
        let _only_reader = files::lock_parent(&path)?;
        let bytes = match fs::read(&path) {
            Ok(bytes) => Zeroizing::new(bytes),
            Err(cause) if cause.kind() == NotFound => return Ok(None),
            Err(cause) => return Err(files::cannot_read(&path, &cause)),
        };
        let (content, digest) = bytes.split_at(bytes.len().saturating_sub(8 * DIGEST_WORDS));
        let is_whole = blake3::hash(content) == *digest && content.len() >= 8 * (HEADER_WORDS + DIGEST_WORDS);
        let words =
            Zeroizing::new(Words::<u64>::collect(content.chunks_exact(8).map(bytemuck::pod_read_unaligned)));
        if is_whole && words[..HEADER_WORDS] != self.stock_header() {
            return Ok(Some(Err("is for another party, ring or release")));
        }
        files::remove(&path)?;
        if !is_whole {
            return Ok(Some(Err("was damaged, and has been removed")));
        }
        let id: BatchId = std::array::from_fn(|index| words[HEADER_WORDS + index]);
        if !self.bar(&id.map(|word| format!("{word:016x}")).concat())? {
            return Ok(Some(Err("has been taken before, and is discarded")));
        }
        Ok(Some(Ok((id, words.slice(HEADER_WORDS + DIGEST_WORDS..words.len())))))
    }

    fn stock_header(&self) -> [u64; HEADER_WORDS] {
        let settings = *self.config.settings();
        [MAGIC, FORMAT, self.party as u64, settings.parties as u64, settings.ring_bits.into()]
    }

    fn stock_path(&self) -> PathBuf {
        self.directory.join(FILE)
    }
}
