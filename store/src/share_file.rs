//! An open share file, of which any part can be read and checked alone.

use std::fs::File;
use std::num::NonZero;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use privpy_core::prg::Key;
use privpy_core::{Error, Parcel, Result, Words, error};
use zeroize::Zeroizing;

use crate::blocks::{self, BLOCK_BYTES, SEALED_BYTES};
use crate::files;
use crate::format::{Header, PREAMBLE_BYTES, Payload, Preamble};

/// How many blocks one call of the system reads.
const BLOCKS_AT_ONCE: usize = 16;

/// It keeps its content when the file is replaced or deleted.
pub struct ShareFile {
    /// What array it belongs to.
    pub header: Header,
    /// The form and the length of its parcel.
    pub payload: Payload,
    file: File,
    path: PathBuf,
    origin: blake3::Hash,
    /// Where the first block lies.
    body: u64,
}

impl ShareFile {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        Self::of(File::open(path).map_err(|cause| files::cannot_read(path, &cause))?, path)
    }

    /// Reads and checks the header. Room is made only once the lengths are checked.
    pub fn of(file: File, path: &Path) -> Result<Self> {
        let failed = |cause| files::cannot_read(path, &cause);
        let file_bytes = file.metadata().map_err(failed)?.len();
        let mut start = vec![0; file_bytes.min(PREAMBLE_BYTES as u64) as usize];
        file.read_exact_at(&mut start, 0).map_err(failed)?;
        let preamble = Preamble::parse(&start, file_bytes).map_err(|cause| unusable(path, &cause))?;
        start.resize(preamble.start_bytes(), 0);
        file.read_exact_at(&mut start, 0).map_err(failed)?;
        let (header, origin) = preamble.header(&start).map_err(|cause| unusable(path, &cause))?;
        let (payload, body) = (preamble.payload(), start.len() as u64);
        Ok(Self { header, payload, file, path: path.into(), origin, body })
    }

    /// Where it was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Keeps other runs from testing this parcel until the result is dropped. `None` if one is doing so.
    pub fn lock(&self) -> Result<Option<files::Lock>> {
        files::Lock::try_on(&self.file).map_err(|cause| files::cannot_read(&self.path, &cause))
    }

    pub(crate) fn file_bytes(&self) -> u64 {
        self.body + blocks::sealed_len(self.payload.bytes)
    }

    /// The whole payload.
    pub fn parcel(&self) -> Result<Parcel> {
        if self.payload.is_seed {
            let mut key = Key::default();
            return self.read(0, &mut key[..]).map(|()| Parcel::Seed(key));
        }
        let mut words = bytemuck::try_zeroed_vec::<u64>(self.payload.bytes as usize / 8)
            .map_err(|()| error!(Limit, "{:?} does not fit in memory", self.path))?;
        self.read(0, bytemuck::cast_slice_mut(&mut words))?;
        Ok(Parcel::Words(Words::from(words)))
    }

    /// Fills `out` with the payload from `offset` on.
    pub fn read(&self, offset: u64, mut out: &mut [u8]) -> Result<()> {
        let mut skipped = (offset % BLOCK_BYTES as u64) as usize;
        self.for_each_block(offset..offset + out.len() as u64, |block| {
            let wanted = &block[std::mem::take(&mut skipped)..];
            let len = wanted.len().min(out.len());
            let (filled, rest) = std::mem::take(&mut out).split_at_mut(len);
            filled.copy_from_slice(&wanted[..len]);
            out = rest;
        })
    }

    /// Checks every block.
    pub fn verify(&self) -> Result<()> {
        self.for_each_block(0..self.payload.bytes, |_| ())
    }

    /// Fills `out` with the file's own bytes from `position` on, unchecked.
    pub fn read_raw(&self, position: u64, out: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(out, position).map_err(|cause| files::cannot_read(&self.path, &cause))
    }

    /// Says that these bytes of the payload will soon be read.
    pub fn prefetch(&self, bytes: Range<u64>) {
        let Range { start, end } = self.positions_of(blocks::covering(bytes));
        NonZero::new(end - start).into_iter().for_each(|len| files::prefetch(&self.file, start, len));
    }

    fn positions_of(&self, blocks: Range<u64>) -> Range<u64> {
        let position = |block: u64| (self.body + block * SEALED_BYTES as u64).min(self.file_bytes());
        position(blocks.start)..position(blocks.end)
    }

    fn for_each_block(&self, bytes: Range<u64>, mut take: impl FnMut(&[u8])) -> Result<()> {
        let (blocks, mut buffer) = (blocks::covering(bytes), Vec::new());
        // A seed is a key. Words alone are noise, and wiping them would slow every read.
        let mut wiped = Zeroizing::new(Vec::new());
        let buffer = if self.payload.is_seed { &mut *wiped } else { &mut buffer };
        for first in blocks.clone().step_by(BLOCKS_AT_ONCE) {
            let Range { start, end } =
                self.positions_of(first..blocks.end.min(first + BLOCKS_AT_ONCE as u64));
            buffer.resize((end - start) as usize, 0);
            self.read_raw(start, buffer)?;
            for (sealed, index) in buffer.chunks(SEALED_BYTES).zip(first..) {
                take(blocks::unseal(&self.origin, index, sealed).map_err(|it| unusable(&self.path, &it))?);
            }
        }
        Ok(())
    }
}

pub fn unusable(path: &Path, cause: &Error) -> Error {
    error!(Storage, "cannot use {path:?}: {cause}")
}
