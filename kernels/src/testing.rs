//! Seeded inputs for the unit tests.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::Word;

pub(crate) fn random_words<W: Word>(seed: u64, len: usize) -> Vec<W> {
    let mut words = vec![W::ZERO; len];
    ChaCha8Rng::seed_from_u64(seed).fill_bytes(bytemuck::cast_slice_mut(&mut words));
    words
}
