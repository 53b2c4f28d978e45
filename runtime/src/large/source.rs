//! An owner's data that comes in blocks, and its splitting block by block.

use std::ops::Range;

use privpy_core::prg::{Key, derive_key};
use privpy_core::{DType, Error, Parcel, Plain, Result, Settings, Values, ensure};

use super::{rows, summand};
use crate::store::format::{Header, Item, Payload};
use crate::store::id_from;
use crate::{Config, InputName, names};

/// How many elements are asked for at a time, unless one row has more.
const BLOCK_ELEMENTS: usize = 1 << 17;

/// An array in the clear that need not fit in memory.
pub struct Source<'a> {
    /// The type of the elements.
    pub dtype: DType,
    /// The length of each axis. There is at least one.
    pub shape: Vec<usize>,
    /// A name for each entry of the last axis.
    pub columns: Option<Vec<String>>,
    /// Gives the elements of some rows. Within a pass, each call asks for the rows after those of the last.
    pub read: Box<dyn FnMut(Range<usize>) -> Result<Values> + 'a>,
}

impl Source<'_> {
    /// Refuses what cannot be a large input. Returns the payload of the last party, who alone gets no seed.
    pub(crate) fn check(&self, config: &Config) -> Result<Payload> {
        let row_words = super::row_words(config, &self.shape)?;
        self.columns.iter().try_for_each(|columns| names::check_columns(columns, &self.shape))?;
        Ok(Payload { is_seed: false, bytes: 8 * (self.shape[0] * row_words) as u64 })
    }

    pub(crate) fn header(&self, config: &Config, name: &InputName, id: &str, generation: u64) -> Header {
        let header = Header::new(config, 0, Item::Input(name.clone()), id, self.dtype, &self.shape);
        Header { columns: self.columns.clone(), generation, ..header }
    }

    /// The rows of each block.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        rows::blocks(self.shape[0], self.row_len(), BLOCK_ELEMENTS)
    }

    pub(crate) fn row_len(&self) -> usize {
        self.shape[1..].iter().product()
    }

    /// A block whose values are all in range.
    pub(crate) fn block(
        &mut self,
        name: &InputName,
        rows: Range<usize>,
        settings: &Settings,
    ) -> Result<Plain> {
        let (first, shape) = (rows.start, [&[rows.len()], &self.shape[1..]].concat());
        let (values, dtype) = ((self.read)(rows)?, self.dtype);
        ensure!(values.dtype() == dtype, Type, "a source of {dtype}s gave {}s; convert them", values.dtype());
        let block = Plain::new(shape, values)?;
        block.check_range(dtype, settings, [true; 2]).map(|()| block).map_err(|cause| {
            let origin = if first == 0 { String::new() } else { format!("counting from row {first}, ") };
            Error { message: format!("the input from {name}: {origin}{cause}"), ..cause }
        })
    }

    /// Gives `take` all of the last party's summand in order: the number of the first word, and the words.
    pub(crate) fn split(
        &mut self,
        name: &InputName,
        splitter: &Splitter,
        mut take: impl FnMut(usize, &[u64]) -> Result<()>,
    ) -> Result<()> {
        self.blocks().try_for_each(|rows| {
            let first_word = splitter.words_in(rows.start * self.row_len());
            take(first_word, &splitter.remainder(first_word, &self.block(name, rows, &splitter.settings)?))
        })
    }
}

/// The randomness of one upload. It must never split two different arrays.
pub struct Splitter {
    settings: Settings,
    /// For each party but the last.
    seeds: Vec<Key>,
    pub id: String,
}

impl Splitter {
    pub fn new(key: &Key, settings: &Settings) -> Self {
        let seed = |party: u64| derive_key("privpy seed of an upload", &[&**key, &party.to_le_bytes()]);
        let id = id_from(&[&*derive_key("privpy id of an upload", &[&**key])]);
        Self { settings: *settings, seeds: (0..settings.parties as u64 - 1).map(seed).collect(), id }
    }

    /// The parcels of all parties but the last.
    pub fn seeds(&self) -> impl Iterator<Item = Parcel> {
        self.seeds.iter().cloned().map(Parcel::Seed)
    }

    pub fn words_in(&self, elements: usize) -> usize {
        elements * (self.settings.ring_bits as usize / 64)
    }

    /// The last party's summand of a block that starts at word number `first_word`.
    pub fn remainder(&self, first_word: usize, block: &Plain) -> Vec<u64> {
        let mut rest = block.values().encode_as(block.dtype(), &self.settings);
        let (mut words, is_narrow) = (vec![0; self.words_in(rest.len())], self.settings.ring_bits == 64);
        for seed in &self.seeds {
            summand::expand(seed, first_word, &mut words);
            let subtract = |(rest, mask): (&mut i128, i128)| *rest = rest.wrapping_sub(mask);
            if is_narrow {
                rest.iter_mut().zip(words.iter().map(|&word| word.into())).for_each(subtract);
            } else {
                rest.iter_mut()
                    .zip(words.as_chunks::<2>().0.iter().map(|&it| bytemuck::cast(it)))
                    .for_each(subtract);
            }
        }
        if is_narrow {
            words.iter_mut().zip(rest).for_each(|(word, rest)| *word = rest as u64);
        } else {
            words.copy_from_slice(bytemuck::cast_slice(&rest));
        }
        words
    }
}
