//! The paper's 2-out-of-4 engine: four semi-honest servers, no two of which collude.
//!
//! `docs/protocols.md` says what each server sees in each protocol.

mod arithmetic;
mod boolean;
mod conversion;
mod grid;
mod io;
mod permute;
mod price;
mod truncation;

use std::marker::PhantomData;

use async_trait::async_trait;
use privpy_core::{
    Bilinear, Booleans, Description, Engine, Extension, Fuse, Instruction, Int, Network, Parcel, Price,
    Products, Realign, Result, Scheme, Select, Settings, Share, Shuffle, Truncate, Truncation,
    with_ring_word,
};
use privpy_kernels::Word;

use grid::Seat;

/// The engine named `privpy4`.
pub struct PrivPy4;

#[async_trait(?Send)]
impl Scheme for PrivPy4 {
    fn describe(&self) -> Description {
        use Extension::{Array, BitExtraction, Dot, Outer, Select};
        Description {
            name: "privpy4",
            parties: 4..=4,
            is_private: true,
            security: "semi-honest: private while all four servers follow the protocol and no two collude",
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

/// One of the four servers, in the ring of `W`.
struct Server<W> {
    seat: Seat,
    ring: PhantomData<W>,
}

impl<W: Word> Server<W> {
    fn new(net: &Network) -> Self {
        Self { seat: Seat::of(net.party()), ring: PhantomData }
    }

    /// The role this server plays in the next uneven protocol. Each role comes round once in four turns.
    fn next_role(&self, net: &Network) -> Seat {
        self.seat.in_turn(net.next_turn())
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
        self.draw_secrets(net, len).await
    }

    async fn open(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        self.open_to_servers(net, x).await
    }

    async fn output(&self, net: &Network, x: &Share) -> Result<Parcel> {
        Ok(self.parcel_for_receiver(net, x))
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

    fn realignment(&self) -> Option<&dyn Realign> {
        Some(self)
    }
}
