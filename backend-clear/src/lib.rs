//! One party and no secrecy: the other engines' arithmetic on plain numbers, for debugging on sample data.
//!
//! Its one lane is the value. Because it says so, the operations check each result for overflow.

mod arithmetic;
mod boolean;

use std::marker::PhantomData;

use async_trait::async_trait;
use privpy_core::{
    Bilinear, Booleans, Description, Engine, Extension, Instruction, Int, Network, Parcel, Price, Products,
    Purpose, Result, Scheme, Settings, Share, Truncate, Truncation, Words, to_signed, with_ring_word,
};
use privpy_kernels::Word;

/// The engine named `clear`.
pub struct Clear;

#[async_trait(?Send)]
impl Scheme for Clear {
    fn describe(&self) -> Description {
        use Extension::{Array, BitExtraction, Dot, Outer};
        Description {
            name: "clear",
            parties: 1..=1,
            is_private: false,
            security: "none: one party sees every value; for debugging on sample data",
            extensions: &[Array, Dot, Outer, Extension::Truncation, BitExtraction],
            truncations: &[Truncation::WrapFree, Truncation::OneRound],
            preprocessing: &[],
        }
    }

    fn price(&self, _: &Settings, _: Instruction) -> Option<Price> {
        Some(Price::new(0, 0))
    }

    async fn start(&self, _: &Network, settings: &Settings) -> Result<Box<dyn Engine>> {
        Ok(with_ring_word!(settings, W => Box::new(Server::<W>(PhantomData))))
    }
}

struct Server<W>(PhantomData<W>);

#[async_trait(?Send)]
impl<W: Word> Engine for Server<W> {
    fn one(&self) -> Share {
        Share::new([Words::single(W::ONE)])
    }

    async fn input(&self, _: &Network, parcel: &Parcel, len: usize) -> Result<Share> {
        Ok(Share::new([parcel.summand::<W>(len)?]))
    }

    async fn multiply(&self, net: &Network, x: &Share, y: &Share) -> Result<Share> {
        self.product(net, &Bilinear::Elementwise { len: x.len(), terms: 1 }, x, y, None).await
    }

    async fn random(&self, net: &Network, len: usize) -> Result<Share> {
        Ok(Share::new([net.draw::<W>(net.party(), Purpose::Secrets, len)]))
    }

    async fn open(&self, _: &Network, x: &Share) -> Result<Vec<Int>> {
        Ok(to_signed(x.lane::<W>(0), W::BITS))
    }

    async fn output(&self, _: &Network, x: &Share) -> Result<Parcel> {
        Ok(Parcel::of(x.shared_lane::<W>(0)))
    }

    fn is_transparent(&self) -> bool {
        true
    }

    fn has_portable_shares(&self) -> bool {
        true
    }

    fn takes_arrays(&self) -> bool {
        true
    }

    fn products(&self) -> Option<&dyn Products> {
        Some(self)
    }

    fn truncation(&self) -> Option<&dyn Truncate> {
        Some(self)
    }

    fn booleans(&self) -> Option<&dyn Booleans> {
        Some(self)
    }
}
