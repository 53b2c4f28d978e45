//! Checked material that waits for its use. What is taken out is gone.

use privpy_core::{Demand, Result, Share, Words, ensure};
use privpy_kernels::Word;

use super::Offline;

/// The most triples that are made at once, which bounds the memory and stays near the cache.
const TRIPLES_AT_ONCE: usize = 256;
const NUMBERS_AT_ONCE: usize = 5 * TRIPLES_AT_ONCE;

/// Vectors of authenticated numbers.
pub struct Pools {
    numbers: Share,
    triples: [Share; 3],
    bits: Share,
}

impl Pools {
    pub fn empty<W: Word>() -> Self {
        let none = Share::new([Words::<W>::zeros(0), Words::zeros(0)]);
        Self { numbers: none.clone(), triples: [(); 3].map(|()| none.clone()), bits: none }
    }

    pub fn held(&self) -> Demand {
        let [numbers, triples, bits] =
            [&self.numbers, &self.triples[0], &self.bits].map(|pool| pool.len() as u64);
        Demand { numbers, triples, bits }
    }

    pub fn take_numbers(&mut self, count: usize) -> Share {
        take(&mut self.numbers, count)
    }

    pub fn take_triples(&mut self, count: usize) -> [Share; 3] {
        self.triples.each_mut().map(|pool| take(pool, count))
    }

    pub fn take_bits(&mut self, count: usize) -> Share {
        take(&mut self.bits, count)
    }

    /// After `prefix`: the three counts, then the values and the MACs of the numbers, `a`, `b`, `c` and the bits.
    pub fn encode(&self, prefix: &[u64]) -> Vec<u64> {
        let Demand { numbers, triples, bits } = self.held();
        let counts = [numbers, triples, bits];
        let pools = [&self.numbers].into_iter().chain(&self.triples).chain([&self.bits]);
        let lanes = pools.flat_map(|pool| [pool.lane::<u64>(0), pool.lane(1)]);
        [prefix, &counts].into_iter().chain(lanes).collect::<Vec<_>>().concat()
    }

    pub fn decode<W: Word>(words: &Words<u64>) -> Result<Self> {
        let counts = words.first_chunk().map_or([u64::MAX; 3], |counts: &[u64; 3]| *counts);
        let [numbers, triples, bits] = counts.map(u128::from);
        ensure!(
            3 + 2 * (numbers + 3 * triples + bits) * u128::from(W::BITS / 64) == words.len() as u128,
            Storage,
            "the stored preprocessing is damaged, or was made for another ring; make it again"
        );
        let (lanes, mut start) = (words.slice(3..words.len()).cast::<W>(), 0);
        let mut next =
            |count: u128| {
                start += 2 * count as usize;
                Share::new([2, 1].map(|back| {
                    lanes.slice(start - back * count as usize..start - (back - 1) * count as usize)
                }))
            };
        Ok(Self { numbers: next(numbers), triples: [triples; 3].map(&mut next), bits: next(bits) })
    }
}

fn take(pool: &mut Share, count: usize) -> Share {
    let taken = pool.slice(0..count);
    *pool = pool.slice(count..pool.len());
    taken
}

fn extend(pool: &mut Share, made: &[Share]) {
    *pool = Share::concat([&*pool].into_iter().chain(made));
}

/// Sizes of batches that make up at least `count`, none below `least` or above `most`.
fn batches(count: u64, least: usize, most: usize) -> impl Iterator<Item = usize> {
    (0..count as usize).step_by(most).map(move |start| (count as usize - start).clamp(least, most))
}

impl<W: Word, L: Word> Offline<'_, W, L> {
    /// Makes what the pools lack of `wanted`, in batches of at least `least`.
    pub async fn fill_to(&self, wanted: Demand, least: usize) -> Result<()> {
        let pools = &self.joint.pools;
        let lacking = wanted.bits.saturating_sub(pools.borrow().held().bits);
        let mut bits = Vec::new();
        for count in batches(lacking, least, 4 * TRIPLES_AT_ONCE) {
            self.fill_numbers_and_triples(count as u64, count as u64, least).await?;
            let triples = pools.borrow_mut().take_triples(count);
            let numbers = pools.borrow_mut().take_numbers(count);
            bits.push(self.make_bits(triples, numbers).await?);
        }
        extend(&mut pools.borrow_mut().bits, &bits);
        self.fill_numbers_and_triples(wanted.numbers, wanted.triples, least).await
    }

    async fn fill_numbers_and_triples(&self, numbers: u64, triples: u64, least: usize) -> Result<()> {
        let held = self.joint.pools.borrow().held();
        let (mut new_numbers, mut new_triples) = (Vec::new(), [Vec::new(), Vec::new(), Vec::new()]);
        for count in batches(numbers.saturating_sub(held.numbers), 4 * least, NUMBERS_AT_ONCE) {
            new_numbers.push(self.make_numbers(count).await?);
        }
        for count in batches(triples.saturating_sub(held.triples), least, TRIPLES_AT_ONCE) {
            new_triples
                .iter_mut()
                .zip(self.make_triples(count).await?)
                .for_each(|(made, part)| made.push(part));
        }
        let mut pools = self.joint.pools.borrow_mut();
        extend(&mut pools.numbers, &new_numbers);
        pools.triples.iter_mut().zip(&new_triples).for_each(|(pool, made)| extend(pool, made));
        Ok(())
    }
}
