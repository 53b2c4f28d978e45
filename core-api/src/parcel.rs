//! What passes between a client and one server: a summand of a vector of secrets.

use privpy_kernels::{Cipher, Keystream, Word};

use crate::prg::{self, Key};
use crate::{Int, Result, Settings, Words, ensure, with_ring_word, zip_words};

/// One party's summand. Alone, or with all but one of the others, it is uniformly random.
#[derive(Clone)]
pub enum Parcel {
    /// The key of the ChaCha12 stream that is the summand.
    Seed(Key),
    /// The summand's words.
    Words(Words<u64>),
}

impl Parcel {
    /// A parcel of these words.
    pub fn of<W: Word>(words: Words<W>) -> Self {
        Self::Words(words.cast())
    }

    /// The summand, which must be `len` words long.
    pub fn summand<W: Word>(&self, len: usize) -> Result<Words<W>> {
        match self {
            Self::Seed(key) => Ok(prg::draw(&mut Keystream::new(Cipher::ChaCha12, key), len)),
            Self::Words(words) => {
                let (held, due) = (8 * words.len(), len * size_of::<W>());
                ensure!(
                    held == due,
                    Storage,
                    "a share holds {held} bytes where its shape needs {due}; share it again"
                );
                Ok(words.clone().cast())
            }
        }
    }

    /// Splits secrets into `parties` summands. All but the last are seeds.
    pub fn split<W: Word>(mut secrets: Words<W>, parties: usize) -> Result<Vec<Self>> {
        let mut parcels = Vec::with_capacity(parties);
        for _ in 1..parties {
            let parcel = Self::Seed(prg::fresh_key()?);
            secrets =
                zip_words!(secrets, summand in parcel.summand::<W>(secrets.len())? => secrets - summand);
            parcels.push(parcel);
        }
        parcels.push(Self::of(secrets));
        Ok(parcels)
    }

    /// The sum of the parcels' summands.
    pub fn combine<W: Word>(parcels: &[Self], len: usize) -> Result<Words<W>> {
        parcels.iter().try_fold(Words::<W>::zeros(len), |sum, parcel| {
            Ok(zip_words!(sum, summand in parcel.summand::<W>(len)? => sum + summand))
        })
    }
}

/// Words as the signed numbers in their low `ring_bits` bits.
pub fn to_signed<W: Word>(words: &[W], ring_bits: u32) -> Vec<Int> {
    words.iter().map(|word| word.to_signed(ring_bits)).collect()
}

pub(crate) fn split_in_ring(settings: &Settings, secrets: &[Int]) -> Result<Vec<Parcel>> {
    with_ring_word!(settings, W => Parcel::split(zip_words!(secrets => W::from_int(secrets)), settings.parties))
}

pub(crate) fn combine_in_ring(settings: &Settings, parcels: &[Parcel], len: usize) -> Result<Vec<Int>> {
    with_ring_word!(settings, W => Ok(to_signed(&Parcel::combine::<W>(parcels, len)?, W::BITS)))
}
