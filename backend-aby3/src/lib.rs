//! An ABY3-style engine: three semi-honest servers, no two of which collude, and no precomputation.
//!
//! `docs/protocols.md` says what each server sees in each protocol.

mod arithmetic;
mod boolean;
mod conversion;
mod io;
mod permute;
mod price;
mod roles;
mod truncation;

use std::marker::PhantomData;

use async_trait::async_trait;
use privpy_core::{
    Bilinear, Booleans, Description, Engine, Extension, Fuse, Instruction, Int, Network, Parcel, Price,
    Products, Result, Scheme, Select, Settings, Share, Shuffle, Truncate, Truncation, with_ring_word,
};
use privpy_kernels::Word;

use roles::{Role, Seat};

/// The engine named `aby3`.
pub struct Aby3;

#[async_trait(?Send)]
impl Scheme for Aby3 {
    fn describe(&self) -> Description {
        use Extension::{Array, BitExtraction, Dot, Outer, Select};
        Description {
            name: "aby3",
            parties: 3..=3,
            is_private: true,
            security: "semi-honest: private while all three servers follow the protocol and no two collude",
            extensions: &[
                Array,
                Dot,
                Outer,
                Extension::Truncation,
                BitExtraction,
                Select,
                Extension::Shuffle,
            ],
            truncations: &[Truncation::WrapFree, Truncation::OneRound],
            preprocessing: &[],
        }
    }

    fn price(&self, settings: &Settings, instruction: Instruction) -> Option<Price> {
        Some(price::of(settings, instruction))
    }

    async fn start(&self, net: &Network, settings: &Settings) -> Result<Box<dyn Engine>> {
        Ok(with_ring_word!(settings, W => Box::new(Server::<W>::new(net))))
    }
}

/// One of the three servers, in the ring of `W`.
struct Server<W> {
    seat: Seat,
    ring: PhantomData<W>,
}

impl<W: Word> Server<W> {
    fn new(net: &Network) -> Self {
        Self { seat: Seat::of(net.party()), ring: PhantomData }
    }

    fn next_role(&self, net: &Network) -> Role {
        self.seat.role(net.next_turn() % 3)
    }
}

#[async_trait(?Send)]
impl<W: Word> Engine for Server<W> {
    fn one(&self) -> Share {
        Share::new(self.seat.share_of(W::ONE))
    }

    async fn input(&self, net: &Network, parcel: &Parcel, len: usize) -> Result<Share> {
        self.share_summands(net, &parcel.summand(len)?, None).await
    }

    async fn multiply(&self, net: &Network, x: &Share, y: &Share) -> Result<Share> {
        self.product(net, &Bilinear::Elementwise { len: x.len(), terms: 1 }, x, y, None).await
    }

    async fn random(&self, net: &Network, len: usize) -> Result<Share> {
        Ok(self.draw_secrets(net, len))
    }

    async fn open(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        self.open_to_servers(net, x).await
    }

    async fn output(&self, net: &Network, x: &Share) -> Result<Parcel> {
        Ok(Parcel::of(net.rerandomise(x.shared_lane::<W>(0))))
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

    fn fusion(&self) -> Option<&dyn Fuse> {
        Some(self)
    }

    fn booleans(&self) -> Option<&dyn Booleans> {
        Some(self)
    }

    fn shuffling(&self) -> Option<&dyn Shuffle> {
        Some(self)
    }

    fn selection(&self) -> Option<&dyn Select> {
        Some(self)
    }
}
