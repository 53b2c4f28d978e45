//! An owner's data that comes in blocks, and its splitting block by block.

use std::ops::Range;

use privpy_config::names::Labels;
use privpy_config::{Config, InputName};
use privpy_core::prg::{Key, derive_key};
use privpy_core::{DType, Error, Parcel, Plain, Result, Settings, Values, ensure, with_ring_word};
use privpy_kernels::Word;
use rand_chacha::ChaCha12Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::format::{Header, Item, Payload, stored_count};
use crate::lost_digits::LostDigits;
use crate::place::id_from;

/// How many elements are asked for at a time, unless one row has more.
const BLOCK_ELEMENTS: usize = 1 << 17;

/// An array in the clear that need not fit in memory.
pub struct Source<'a> {
    /// The type of the elements.
    pub dtype: DType,
    /// The length of each axis. There is at least one.
    pub shape: Vec<usize>,
    /// What its columns are.
    pub labels: Labels,
    /// Gives the elements of some rows. Within a pass, each call asks for the rows after those of the last.
    pub read: Box<dyn FnMut(Range<usize>) -> Result<Values> + 'a>,
}

impl<'a> Source<'a> {
    /// The same source, which warns at the end of its first whole pass if a column loses its digits.
    pub fn watching_digits(mut self, whose: String, settings: &Settings) -> Self {
        let mut lost = LostDigits::new(settings, &self.shape, self.labels.columns.as_deref());
        let (mut counted, all) = (0, self.shape.first().copied());
        let mut read = self.read;
        self.read = Box::new(move |rows| {
            let values = read(rows.clone())?;
            if rows.start == counted {
                lost.count(&values);
                counted = rows.end;
                if Some(counted) == all {
                    lost.report(&whose);
                }
            }
            Ok(values)
        });
        self
    }

    /// Reads it all, for the warning of [`Source::watching_digits`] alone.
    pub fn survey_digits(self, whose: String, settings: &Settings) -> Result<()> {
        ensure!(!self.shape.is_empty(), Value, "a source needs an axis; give a scalar as one row");
        stored_count(&self.shape)?;
        self.labels.check(&self.shape)?;
        let mut source = self.watching_digits(whose, settings);
        source.blocks().try_for_each(|rows| (source.read)(rows).map(drop))
    }

    /// Refuses what cannot be a large input. Returns the payload of the last party, who alone gets no seed.
    pub fn check(&self, config: &Config) -> Result<Payload> {
        let row_words = row_words(config, &self.shape)?;
        self.labels.check(&self.shape)?;
        Ok(Payload { is_seed: false, bytes: 8 * (self.shape[0] * row_words) as u64 })
    }

    /// The header of the first party's parcel.
    pub fn header(&self, config: &Config, name: &InputName, id: &str, generation: u64) -> Header {
        let header = Header::new(config, 0, Item::Input(name.clone()), id, self.dtype, &self.shape);
        Header { generation, ..header.labelled(&self.labels) }
    }

    /// The rows of each block.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        row_blocks(self.shape[0], self.row_len(), BLOCK_ELEMENTS)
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
    pub fn split(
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
    /// The id of the upload.
    pub id: String,
}

impl Splitter {
    /// The same key gives the same seeds and id.
    pub fn new(key: &Key, settings: &Settings) -> Self {
        let seed = |party: u64| derive_key("privpy seed of an upload", &[&**key, &party.to_le_bytes()]);
        let id = id_from(&[&*derive_key("privpy id of an upload", &[&**key])]);
        Self { settings: *settings, seeds: (0..settings.parties as u64 - 1).map(seed).collect(), id }
    }

    /// The parcels of all parties but the last.
    pub fn seeds(&self) -> impl Iterator<Item = Parcel> {
        self.seeds.iter().cloned().map(Parcel::Seed)
    }

    /// The words in a summand of so many elements.
    pub fn words_in(&self, elements: usize) -> usize {
        elements * (self.settings.ring_bits as usize / 64)
    }

    /// The last party's summand of a block that starts at word number `first_word`.
    pub fn remainder(&self, first_word: usize, block: &Plain) -> Vec<u64> {
        let encoded = block.values().encode_as(block.dtype(), &self.settings);
        let [mut rest, mut masks] = [(); 2].map(|()| vec![0; self.words_in(encoded.len())]);
        with_ring_word!(self.settings, W => {
            let rest: &mut [W] = bytemuck::cast_slice_mut(&mut rest);
            rest.iter_mut().zip(encoded).for_each(|(rest, value)| *rest = W::from_int(value));
            for seed in &self.seeds {
                expand_seed(seed, first_word, &mut masks);
                rest.iter_mut().zip(bytemuck::cast_slice(&masks)).for_each(|(rest, &mask)| *rest -= mask);
            }
        });
        rest
    }
}

/// Refuses an engine whose parcels are more than summands, and a shape without rows. Returns the words in a row.
pub fn row_words(config: &Config, shape: &[usize]) -> Result<usize> {
    ensure!(
        !config.scheme().tests_uploads(),
        Unsupported,
        "the {} engine has no large arrays, because it authenticates each stored array as a whole; split the \
         data into inputs that fit in memory, or choose another backend",
        config.backend()
    );
    ensure!(!shape.is_empty(), Value, "a large array needs an axis; keep a scalar as an ordinary value");
    stored_count(shape)?;
    Ok(shape[1..].iter().product::<usize>() * config.settings().ring_bits as usize / 64)
}

/// `rows` rows of `row_len` items each, in blocks of one row or at most `block_len` items. None if it has no items.
pub fn row_blocks(
    rows: usize,
    row_len: usize,
    block_len: usize,
) -> impl Iterator<Item = Range<usize>> + use<> {
    let (rows, step) = block_len.checked_div(row_len).map_or((0, 1), |step| (rows, step.max(1)));
    (0..rows).step_by(step).map(move |first| first..rows.min(first + step))
}

/// Fills `out` with a seed's summand from word number `first_word` on.
pub fn expand_seed(seed: &Key, first_word: usize, out: &mut [u64]) {
    let mut stream = ChaCha12Rng::from_seed(**seed);
    // Its words have 32 bits.
    stream.set_word_pos(2 * first_word as u128);
    stream.fill_bytes(bytemuck::cast_slice_mut(out));
    // `rand_chacha` does not erase its key.
    *std::hint::black_box(&mut stream) = ChaCha12Rng::from_seed([0; 32]);
    std::hint::black_box(&stream);
}
