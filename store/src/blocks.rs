//! A payload as blocks with a checksum each, so that any part can be read without the rest.

use std::io::{self, Write};
use std::ops::Range;

use blake3::{Hash, Hasher, OUT_LEN};
use privpy_core::{Error, Result, error};
use zeroize::Zeroizing;

/// The payload in each block but the last.
pub const BLOCK_BYTES: usize = 16 << 10;
/// A full block with its checksum.
pub const SEALED_BYTES: usize = BLOCK_BYTES + OUT_LEN;

/// What a payload takes up with its checksums.
pub fn sealed_len(payload_bytes: u64) -> u64 {
    payload_bytes + payload_bytes.div_ceil(BLOCK_BYTES as u64) * OUT_LEN as u64
}

/// The numbers of the blocks that hold these bytes of a payload.
pub fn covering(bytes: Range<u64>) -> Range<u64> {
    bytes.start / BLOCK_BYTES as u64..bytes.end.div_ceil(BLOCK_BYTES as u64)
}

/// The payload in block number `index` of the file whose header has the checksum `origin`.
pub fn unseal<'a>(origin: &Hash, index: u64, sealed: &'a [u8]) -> Result<&'a [u8]> {
    let (block, checksum) = sealed.split_last_chunk::<OUT_LEN>().ok_or_else(bad_checksum)?;
    if hasher(origin, index).update(block).finalize() == *checksum { Ok(block) } else { Err(bad_checksum()) }
}

/// The key ties a block to its file and its place.
fn hasher(origin: &Hash, index: u64) -> Zeroizing<Hasher> {
    let key = Hasher::new().update(origin.as_bytes()).update(&index.to_le_bytes()).finalize();
    Zeroizing::new(Hasher::new_keyed(key.as_bytes()))
}

/// Writes a payload that comes in pieces of any length.
pub struct Sealer {
    origin: Hash,
    block: Zeroizing<Hasher>,
    written: u64,
    due: u64,
}

impl Sealer {
    /// For a payload of `due` bytes, of which `written`, a whole number of blocks or all, are there.
    pub fn new(origin: Hash, written: u64, due: u64) -> Self {
        Self { block: hasher(&origin, written / BLOCK_BYTES as u64), origin, written, due }
    }

    pub fn written(&self) -> u64 {
        self.written
    }

    pub fn due(&self) -> u64 {
        self.due
    }

    pub fn write(&mut self, mut bytes: &[u8], sink: &mut dyn Write) -> io::Result<()> {
        while !bytes.is_empty() {
            let room = BLOCK_BYTES - (self.written % BLOCK_BYTES as u64) as usize;
            let (piece, rest) = bytes.split_at(room.min(bytes.len()));
            sink.write_all(piece)?;
            self.block.update(piece);
            self.written += piece.len() as u64;
            if piece.len() == room || self.written == self.due {
                sink.write_all(self.block.finalize().as_bytes())?;
                self.block = hasher(&self.origin, self.written / BLOCK_BYTES as u64);
            }
            bytes = rest;
        }
        Ok(())
    }
}

pub fn bad_checksum() -> Error {
    damaged("its checksum is wrong")
}

pub fn damaged(how: &str) -> Error {
    error!(Storage, "it is damaged: {how}; restore it, or make it again")
}
