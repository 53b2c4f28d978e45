//! One party's summand of a whole array, wherever it lies.

use std::ops::Range;
use std::sync::Arc;

use privpy_core::{Parcel, Result, Words, ensure};
use privpy_store::{ShareFile, expand_seed};

use super::spill::Spill;

/// It never changes, so copies share their file.
#[derive(Clone)]
pub enum Summand {
    Held(Parcel),
    Stored(Arc<ShareFile>),
    Spilled(Arc<Spill>),
}

impl Summand {
    /// The summand in a share file, which must have `bytes` bytes unless it is a seed.
    pub fn of_file(file: &Arc<ShareFile>, bytes: u64) -> Result<Self> {
        if file.payload.is_seed {
            return file.parcel().map(Self::Held);
        }
        check_length(file.payload.bytes, bytes).map(|()| Self::Stored(file.clone()))
    }

    pub fn read(&self, first_word: usize, out: &mut [u64]) -> Result<()> {
        match self {
            Self::Held(Parcel::Seed(key)) => expand_seed(key, first_word, out),
            Self::Held(Parcel::Words(words)) => out.copy_from_slice(&words[first_word..][..out.len()]),
            Self::Stored(file) => file.read(8 * first_word as u64, bytemuck::cast_slice_mut(out))?,
            Self::Spilled(spill) => spill.read(first_word, out)?,
        }
        Ok(())
    }

    pub fn prefetch(&self, words: Range<usize>) {
        match self {
            Self::Held(_) => {}
            Self::Stored(file) => file.prefetch(8 * words.start as u64..8 * words.end as u64),
            Self::Spilled(spill) => spill.prefetch(words),
        }
    }
}

/// The `len` words of a parcel's summand.
pub fn words_of(parcel: Parcel, len: usize) -> Result<Words<u64>> {
    match parcel {
        Parcel::Words(words) => check_length(8 * words.len() as u64, 8 * len as u64).map(|()| words),
        Parcel::Seed(seed) => {
            let mut words = vec![0; len];
            expand_seed(&seed, 0, &mut words);
            Ok(words.into())
        }
    }
}

fn check_length(held: u64, due: u64) -> Result<()> {
    ensure!(held == due, Storage, "a share holds {held} bytes where its shape needs {due}; share it again");
    Ok(())
}
