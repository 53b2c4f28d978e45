//! Pseudorandom streams: one for each pair of endpoints, purpose and run.

use bytemuck::Pod;
use privpy_kernels::{Cipher, Keystream};
use strum::EnumCount;
use zeroize::Zeroizing;

use crate::{Result, Words, error};

/// Key material, wiped when dropped.
pub type Key = Zeroizing<[u8; 32]>;

/// What a stream is drawn for. Each purpose has a key of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumCount, strum::IntoStaticStr)]
pub enum Purpose {
    /// Masks for messages between servers.
    Masks,
    /// Masks for results that leave the servers.
    Output,
    /// Shares of random secrets.
    Secrets,
    /// Permutations for shuffling.
    Shuffle,
    /// Correlated randomness made ahead of its use.
    Preprocessing,
}

/// A key from the operating system. There is no way to fix a seed.
pub fn fresh_key() -> Result<Key> {
    let mut key = Key::default();
    getrandom::fill(&mut *key).map_err(|cause| error!(Internal, "the system gave no randomness: {cause}"))?;
    Ok(key)
}

/// The key for `context` that follows from `parts`, whose lengths `context` fixes.
pub fn derive_key(context: &str, parts: &[&[u8]]) -> Key {
    let mut hasher = Zeroizing::new(blake3::Hasher::new_derive_key(context));
    for part in parts {
        hasher.update(part);
    }
    Key::new(hasher.finalize().into())
}

/// The next `len` words of a stream.
pub fn draw<W: Pod>(stream: &mut Keystream, len: usize) -> Words<W> {
    Words::packed(stream.words((len * size_of::<W>()).div_ceil(8)), len)
}

/// The streams that one endpoint has in common with another, or keeps to itself.
pub(crate) struct PairStreams {
    key: Key,
    cipher: Cipher,
    streams: [Option<Box<Keystream>>; Purpose::COUNT],
}

impl PairStreams {
    pub(crate) fn new(key: Key, cipher: Cipher) -> Self {
        Self { key, cipher, streams: Default::default() }
    }

    pub(crate) fn stream(&mut self, purpose: Purpose) -> &mut Keystream {
        self.streams[purpose as usize].get_or_insert_with(|| {
            let name: &str = purpose.into();
            let key = derive_key("privpy stream for a purpose", &[&*self.key, name.as_bytes()]);
            Box::new(Keystream::new(self.cipher, &key))
        })
    }
}
