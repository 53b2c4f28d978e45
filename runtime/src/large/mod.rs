//! Arrays on disk, of which only the rows in use are in memory.
//!
//! Each party keeps a summand, as it does of an input. So reading rows is an input, and writing them a save.

mod rows;
mod spill;
mod summand;

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use privpy_config::Config;
use privpy_config::names::Labels;
use privpy_core::{DType, Parcel, Result, Words};
use privpy_store::row_blocks;
use serde::Serialize;

use rows::RowSet;
pub use rows::Rows;
pub(crate) use spill::Spill;
pub(crate) use summand::Summand;

/// How many words are copied at a time.
const COPIED_WORDS: usize = 1 << 16;

/// What can be known of a stored array without loading it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Outline {
    /// The type of the elements.
    pub dtype: DType,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// What its columns are.
    #[serde(flatten)]
    pub labels: Labels,
    /// The memory that this process's shares of one element would fill.
    pub bytes_per_element: usize,
}

/// An array of one session that stays on disk. A row is an entry of its first axis.
pub struct Large {
    pub(crate) session: u64,
    /// Tells it from the session's others, the same at every party.
    pub(crate) serial: u64,
    outline: Outline,
    row_words: usize,
    /// What each hosted party had when the array was opened, which never changes. None for a new array.
    originals: Vec<Summand>,
    overlay: Mutex<Overlay>,
}

/// The rows that have been written.
#[derive(Default)]
struct Overlay {
    /// One for each hosted party, once anything is written.
    spills: Vec<Spill>,
    rows: RowSet,
}

impl Large {
    /// An array with the summands `originals`, or if there are none with those in `spills`.
    pub(crate) fn new(
        [session, serial]: [u64; 2],
        outline: Outline,
        row_words: usize,
        originals: Vec<Summand>,
        spills: Vec<Spill>,
    ) -> Self {
        let overlay = Mutex::new(Overlay { spills, ..Overlay::default() });
        Self { session, serial, outline, row_words, originals, overlay }
    }

    /// Its dtype, shape and column names.
    pub fn outline(&self) -> &Outline {
        &self.outline
    }

    /// The [id](crate::Session::id) of the session that it belongs to.
    pub fn session_id(&self) -> u64 {
        self.session
    }

    /// Asks the system to read these rows ahead, and returns without waiting for them.
    pub fn prefetch(&self, rows: Rows) -> Result<()> {
        rows.check(self.outline.shape[0])?;
        let overlay = self.overlay();
        for (words, is_written) in self.runs(&overlay, rows) {
            if is_written {
                overlay.spills.iter().for_each(|spill| spill.prefetch(words.clone()));
            } else {
                self.originals.iter().for_each(|original| original.prefetch(words.clone()));
            }
        }
        Ok(())
    }

    /// The shape of these rows, which must be within the array.
    pub(crate) fn shape_of(&self, rows: Rows) -> Result<Vec<usize>> {
        rows.check(self.outline.shape[0])?;
        Ok([&[rows.len()], &self.outline.shape[1..]].concat())
    }

    /// The bytes of one party's summand.
    pub(crate) fn bytes(&self) -> u64 {
        8 * (self.outline.shape[0] * self.row_words) as u64
    }

    /// A hosted party's summand of these rows.
    pub(crate) fn read(&self, index: usize, rows: Rows) -> Result<Words<u64>> {
        let (overlay, mut summand, mut filled) = (self.overlay(), vec![0; rows.len() * self.row_words], 0);
        for (words, is_written) in self.runs(&overlay, rows) {
            let out = &mut summand[filled..][..words.len()];
            filled += words.len();
            if is_written {
                overlay.spills[index].read(words.start, out)?;
            } else {
                self.originals[index].read(words.start, out)?;
            }
        }
        Ok(summand.into())
    }

    /// Replaces these rows with a parcel from each hosted party.
    pub(crate) fn write(&self, rows: Rows, parcels: Vec<Parcel>, config: &Config) -> Result<()> {
        let (mut overlay, len) = (self.overlay(), rows.len() * self.row_words);
        if !self.originals.is_empty() {
            if overlay.spills.is_empty() {
                overlay.spills = Spill::empty(config, parcels.len())?;
            }
            let new_rows = rows.runs().flatten().filter(|&row| !overlay.rows.contains(row)).count();
            overlay.spills[0].check_room(8 * (new_rows * self.row_words * parcels.len()) as u64)?;
            rows.runs().flatten().for_each(|row| overlay.rows.insert(row));
        }
        for (spill, parcel) in overlay.spills.iter().zip(parcels) {
            let (summand, mut taken) = (summand::words_of(parcel, len)?, 0);
            for words in rows.runs().map(|run| self.words_in(run)) {
                spill.write(words.start, &summand[taken..][..words.len()])?;
                taken += words.len();
            }
        }
        Ok(())
    }

    /// Each hosted party's summand, unless a row has been written.
    pub(crate) fn untouched(&self) -> Option<&[Summand]> {
        self.overlay().spills.is_empty().then_some(&self.originals)
    }

    /// Gives `take` all of a hosted party's summand in order: the number of the first word, and the words.
    pub(crate) fn copy(&self, index: usize, mut take: impl FnMut(usize, &[u64]) -> Result<()>) -> Result<()> {
        row_blocks(self.outline.shape[0], self.row_words, COPIED_WORDS).try_for_each(|block| {
            let rows = Rows::Range { first: block.start, count: block.len() };
            take(block.start * self.row_words, &self.read(index, rows)?)
        })
    }

    /// The stretches of words that these rows are, each with whether the overlay has it.
    fn runs(&self, overlay: &Overlay, rows: Rows) -> Vec<(Range<usize>, bool)> {
        let mut runs = Vec::new();
        for mut run in rows.runs() {
            while !run.is_empty() {
                let (is_written, end) = if self.originals.is_empty() {
                    (true, run.end)
                } else {
                    overlay.rows.stretch(run.clone())
                };
                runs.push((self.words_in(run.start..end), is_written));
                run.start = end;
            }
        }
        runs
    }

    fn words_in(&self, rows: Range<usize>) -> Range<usize> {
        rows.start * self.row_words..rows.end * self.row_words
    }

    fn overlay(&self) -> MutexGuard<'_, Overlay> {
        self.overlay.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
