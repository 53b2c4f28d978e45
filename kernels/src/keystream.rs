//! Pseudorandom words from a stream cipher.
#![allow(unsafe_code)]

use std::sync::LazyLock;

use aes::cipher::consts::U16;
use aes::cipher::{
    Array, BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, KeyInit,
    ParBlocks,
};
use aes::{Aes128Enc, Block};
use rand_chacha::ChaCha12Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use zeroize::Zeroize;

use crate::cpu::{CpuLevel, requested_cap};

/// Words generated at a time: the 64 blocks that the widest AES code encrypts at once.
const BATCH: usize = 128;
/// Words zeroed and then filled while still in the first-level cache.
const PASS: usize = 15 * BATCH;

/// The cipher behind a [`Keystream`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cipher {
    /// AES-128 under the first 16 bytes of the key, over a little-endian block counter from zero.
    Aes128Ctr,
    /// ChaCha with 12 rounds and a zero nonce.
    ChaCha12,
}

/// Whether [`Cipher::Aes128Ctr`] runs in hardware here. False under `PRIVPY_CPU=portable`.
pub fn has_hardware_aes() -> bool {
    static FOUND: LazyLock<bool> =
        LazyLock::new(|| aes::hardware_accelerated() && requested_cap() != Some(CpuLevel::Portable));
    *FOUND
}

/// A stream of pseudorandom words in which no position is given twice.
///
/// The words depend only on the cipher and the key, not on how the draws are split or on the processor.
/// The state is zeroised on drop, and is neither `Clone` nor `Debug`.
pub struct Keystream(
    // Boxed, so that moves leave no copy of the key behind.
    Box<State>,
);

struct State {
    generator: Generator,
    batch: [u64; BATCH],
    /// How many words of `batch` have been given out.
    used: usize,
}

impl Keystream {
    /// The stream of `key`, from its start.
    pub fn new(cipher: Cipher, key: &[u8; 32]) -> Self {
        Self(Box::new(State { generator: Generator::new(cipher, key), batch: [0; BATCH], used: BATCH }))
    }

    /// Overwrites `out` with the next words.
    pub fn fill(&mut self, out: &mut [u64]) {
        let state = &mut *self.0;
        let (head, rest) = out.split_at_mut(out.len().min(BATCH - state.used));
        head.copy_from_slice(&state.batch[state.used..][..head.len()]);
        state.used += head.len();

        let (batches, tail) = rest.split_at_mut(rest.len() / BATCH * BATCH);
        if !batches.is_empty() {
            state.generator.generate(batches);
        }
        if !tail.is_empty() {
            state.generator.generate(&mut state.batch);
            tail.copy_from_slice(&state.batch[..tail.len()]);
            state.used = tail.len();
        }
    }

    /// The next `len` words.
    pub fn words(&mut self, len: usize) -> Vec<u64> {
        let mut words = Vec::with_capacity(len);
        while words.len() < len {
            // Zeroing pass by pass stays in the cache. The first pass also uses up the batch.
            let start = words.len();
            words.resize(len.min(start + BATCH - self.0.used + PASS), 0);
            self.fill(&mut words[start..]);
        }
        words
    }
}

impl Drop for State {
    fn drop(&mut self) {
        self.batch.zeroize();
        // AES zeroises its own round keys; `rand_chacha` offers no way to.
        if let Generator::ChaCha(rng) = &mut self.generator {
            // SAFETY: the pointer comes from a reference, and the value written is valid.
            unsafe { std::ptr::write_volatile(rng, ChaCha12Rng::from_seed([0; 32])) };
        }
    }
}

#[allow(clippy::large_enum_variant, reason = "it lives in a box")]
enum Generator {
    Aes { cipher: Aes128Enc, next_block: u64 },
    ChaCha(ChaCha12Rng),
}

impl Generator {
    fn new(cipher: Cipher, key: &[u8; 32]) -> Self {
        match cipher {
            Cipher::Aes128Ctr => {
                let key = &key.as_chunks::<16>().0[0];
                Self::Aes { cipher: Aes128Enc::new(key.into()), next_block: 0 }
            }
            Cipher::ChaCha12 => Self::ChaCha(ChaCha12Rng::from_seed(*key)),
        }
    }

    /// Fills whole batches.
    fn generate(&mut self, out: &mut [u64]) {
        match self {
            Self::Aes { cipher, next_block } => {
                let out = Array::cast_slice_from_core_mut(bytemuck::cast_slice_mut(out));
                let first = *next_block;
                *next_block = first.checked_add(out.len() as u64).expect("the keystream is used up");
                cipher.encrypt_with_backend(EncryptCounters { first, out });
            }
            Self::ChaCha(rng) => rng.fill_bytes(bytemuck::cast_slice_mut(out)),
        }
    }
}

/// Inlined into the backend that `aes` chose, so that the counters are made in its vector registers.
struct EncryptCounters<'a> {
    first: u64,
    out: &'a mut [Block],
}

impl BlockSizeUser for EncryptCounters<'_> {
    type BlockSize = U16;
}

impl BlockCipherEncClosure for EncryptCounters<'_> {
    #[inline(always)]
    fn call<B: BlockCipherEncBackend<BlockSize = U16>>(self, backend: &B) {
        let block = |counter: u64| Block::from(bytemuck::cast::<_, [u8; 16]>([counter, 0]));
        let (groups, rest) = ParBlocks::<B>::slice_as_chunks_mut(self.out);
        let mut next = self.first;
        for group in groups {
            let mut counters = ParBlocks::<B>::default();
            for (offset, counter) in counters.iter_mut().enumerate() {
                *counter = block(next + offset as u64);
            }
            next += group.len() as u64;
            backend.encrypt_par_blocks((&counters, group).into());
        }
        for (out, counter) in rest.iter_mut().zip(next..) {
            backend.encrypt_block((&block(counter), out).into());
        }
    }
}
