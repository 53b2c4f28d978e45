//! The whole instruction set on any engine: native where it has an extension, by a fallback elsewhere.

mod bits;
mod fallback;
mod ledger;

use std::ops::Range;

pub use bits::sklansky_levels;
pub use ledger::Condition;
use ledger::Ledger;

use crate::{
    Bilinear, CHUNK, Engine, Int, Network, Parcel, Rescale, Result, Settings, Share, Words, with_ring_word,
};

/// One party of a running computation. Everything above the engines is written against it.
///
/// Secret bits are [`Share`]s too, and add by XOR. Without the bit-extraction extension they are ring
/// elements of which only the lowest bit counts.
pub struct Machine {
    net: Network,
    settings: Settings,
    one: Share,
    one_bit: Share,
    ledger: Ledger,
    /// Dropped after the shares of one, which may hold its keys, so that it can erase them.
    engine: Box<dyn Engine>,
}

impl Machine {
    /// Wraps a started engine. Costs count from here.
    pub fn new(net: Network, engine: Box<dyn Engine>, settings: Settings) -> Self {
        let one = engine.one();
        let one_bit = engine.booleans().map_or_else(|| one.clone(), |booleans| booleans.one_bit());
        net.reset_cost();
        Self { net, engine, settings, one, one_bit, ledger: Ledger::default() }
    }

    /// The channels.
    pub fn net(&self) -> &Network {
        &self.net
    }

    /// The engine.
    pub fn engine(&self) -> &dyn Engine {
        &*self.engine
    }

    /// The ring and the precision.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Confirms that all parties have run the same program, and ends the run.
    pub async fn finish(&self) -> Result<()> {
        self.net.begin_step(0);
        self.net.confirm_in_step().await?;
        self.engine.finish(&self.net).await
    }

    /// Shares of public numbers.
    pub fn constants(&self, values: &[Int]) -> Share {
        self.one.multiples(values)
    }

    /// `len` shares of one public number.
    pub fn filled(&self, value: impl Into<Int>, len: usize) -> Share {
        self.one.scale(value).tile(len)
    }

    /// `x` plus a public number.
    pub fn add_constant(&self, x: &Share, constant: impl Into<Int>) -> Share {
        x.add_multiple(&self.one, constant)
    }

    /// Shares of public bits, given as 0 and 1.
    pub fn constant_bits(&self, bits: &[Int]) -> Share {
        self.one_bit.multiples(bits)
    }

    /// `len` shares of one public bit.
    pub fn filled_bits(&self, bit: bool, len: usize) -> Share {
        self.one_bit.zeros(len).add_multiple(&self.one_bit, bit)
    }

    /// The opposite bits.
    pub fn not(&self, bits: &Share) -> Share {
        bits.add_multiple(&self.one_bit, 1)
    }

    /// Shares of the `len` secrets that a client split.
    pub async fn input(&self, parcel: &Parcel, len: usize) -> Result<Share> {
        if self.engine.takes_arrays() {
            return self.engine.input(&self.net, parcel, len).await;
        }
        let summands: Words<u64> = with_ring_word!(self.settings, W => parcel.summand::<W>(len)?.cast());
        let (summands, width) = (&summands, self.settings.ring_bits as usize / 64);
        self.base_instruction(len, |part| async move {
            let parcel = Parcel::Words(summands.slice(part.start * width..part.end * width));
            self.engine.input(&self.net, &parcel, 1).await
        })
        .await
    }

    /// This party's parcel for a result receiver, once all parties are known to have run the same steps.
    pub async fn output(&self, x: &Share) -> Result<Parcel> {
        self.net.confirm_in_step().await?;
        if self.engine.takes_arrays() {
            return self.engine.output(&self.net, x).await;
        }
        let each =
            (0..x.len()).map(|index| async move { self.engine.output(&self.net, &x.block(1, index)).await });
        let mut words = Vec::new();
        for parcel in self.net.together(each).await? {
            match parcel {
                Parcel::Words(summand) => words.extend_from_slice(&summand),
                Parcel::Seed(_) => {
                    return Err(crate::error!(Internal, "the output of a scalar cannot be a seed"));
                }
            }
        }
        Ok(Parcel::Words(words.into()))
    }

    /// This party's parcel for [`Machine::input`] in a later run.
    pub async fn save(&self, x: &Share) -> Result<Parcel> {
        if !self.engine.takes_arrays() {
            return self.output(x).await;
        }
        self.net.confirm_in_step().await?;
        self.engine.save(&self.net, x).await
    }

    /// Tells the secrets to every party.
    pub async fn open(&self, x: &Share) -> Result<Vec<Int>> {
        if self.engine.takes_arrays() {
            return self.engine.open(&self.net, x).await;
        }
        let each =
            (0..x.len()).map(|index| async move { self.engine.open(&self.net, &x.block(1, index)).await });
        Ok(self.net.together(each).await?.concat())
    }

    /// Uniform ring elements that no party knows.
    pub async fn random(&self, len: usize) -> Result<Share> {
        self.base_instruction(len, |part| self.engine.random(&self.net, part.len())).await
    }

    /// The exact element-wise product.
    pub async fn multiply(&self, x: &Share, y: &Share) -> Result<Share> {
        assert_eq!(x.len(), y.len());
        self.base_instruction(x.len(), |part| async move {
            self.engine.multiply(&self.net, &x.slice(part.clone()), &y.slice(part)).await
        })
        .await
    }

    /// The element-wise product, scaled back.
    pub async fn multiply_rescaled(&self, x: &Share, y: &Share, rescale: Rescale) -> Result<Share> {
        assert_eq!(x.len(), y.len());
        self.chunked(x.len(), |part| async move {
            let form = Bilinear::Elementwise { len: part.len(), terms: 1 };
            self.product(&form, &x.slice(part.clone()), &y.slice(part), Some(rescale)).await
        })
        .await
    }

    /// `form(x, y)`, scaled back once if `rescale` is given.
    pub async fn product(
        &self,
        form: &Bilinear,
        x: &Share,
        y: &Share,
        rescale: Option<Rescale>,
    ) -> Result<Share> {
        let [left, right, len] = form.lengths();
        assert_eq!((left, right), (x.len(), y.len()));
        if len == 0 || form.terms() == 0 {
            return Ok(self.one.zeros(len));
        }
        match self.engine.products() {
            Some(products) => products.product(&self.net, form, x, y, rescale).await,
            None => Box::pin(self.product_by_terms(form, x, y, rescale)).await,
        }
    }

    /// Divides by a power of two. See [`Truncate`](crate::Truncate).
    pub async fn truncate(&self, x: &Share, rescale: Rescale) -> Result<Share> {
        if rescale.bits == 0 {
            return Ok(x.clone());
        }
        assert!(rescale.bits <= self.settings.product_bits());
        self.chunked(x.len(), |part| async move {
            match self.engine.truncation() {
                Some(truncation) => truncation.truncate(&self.net, &x.slice(part), rescale).await,
                None => Box::pin(self.truncate_by_random_bits(&x.slice(part), rescale.bits)).await,
            }
        })
        .await
    }

    /// The element-wise AND of bits.
    pub async fn and(&self, left: &Share, right: &Share) -> Result<Share> {
        assert_eq!(left.len(), right.len());
        match self.engine.booleans() {
            Some(_) if left.is_empty() => Ok(left.clone()),
            Some(booleans) => booleans.and(&self.net, left, right).await,
            None => self.multiply(left, right).await,
        }
    }

    /// The element-wise OR of bits.
    pub async fn or(&self, left: &Share, right: &Share) -> Result<Share> {
        Ok(self.and(left, right).await?.add(left).add(right))
    }

    /// Bits as the ring elements 0 and 1.
    pub async fn inject(&self, bits: &Share) -> Result<Share> {
        self.chunked(bits.len(), |part| async move {
            match self.engine.booleans() {
                Some(booleans) => booleans.inject(&self.net, &bits.slice(part)).await,
                None => Box::pin(self.inject_by_random_bits(&bits.slice(part))).await,
            }
        })
        .await
    }

    /// `x` where the bit is 1, and 0 elsewhere.
    pub async fn select(&self, bits: &Share, x: &Share) -> Result<Share> {
        assert_eq!(bits.len(), x.len());
        self.chunked(x.len(), |part| async move {
            let (bits, x) = (bits.slice(part.clone()), x.slice(part));
            match self.engine.selection() {
                Some(selection) => selection.select(&self.net, &bits, &x).await,
                None => self.multiply(&self.inject(&bits).await?, &x).await,
            }
        })
        .await
    }

    /// The same secrets without [drift](Share::drift).
    pub async fn realign(&self, x: &Share) -> Result<Share> {
        match self.engine.realignment() {
            Some(engine) if x.drift() > 0.0 => {
                self.chunked(x.len(), |part| async move { engine.realign(&self.net, &x.slice(part)).await })
                    .await
            }
            _ => Ok(x.clone()),
        }
    }

    /// Streams an instruction that gives ring elements.
    async fn chunked<F>(&self, len: usize, instruction: impl Fn(Range<usize>) -> F) -> Result<Share>
    where
        F: Future<Output = Result<Share>>,
    {
        if len == 0 { Ok(self.one.zeros(0)) } else { self.net.stream(len, instruction).await }
    }

    /// Like [`Machine::chunked`], but one element at a time for an engine that takes no arrays.
    async fn base_instruction<F>(&self, len: usize, instruction: impl Fn(Range<usize>) -> F) -> Result<Share>
    where
        F: Future<Output = Result<Share>>,
    {
        if len == 0 {
            return Ok(self.one.zeros(0));
        }
        let chunk = if self.engine.takes_arrays() { CHUNK } else { 1 };
        self.net.stream_by(chunk, 1, len, &|part| Box::pin(instruction(part))).await
    }
}
