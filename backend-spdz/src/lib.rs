//! An SPDZ2k engine: two or more servers, secure with abort even if all but one cheat.
//!
//! It follows the revised SPDZ2k (Cramer, Damgård, Escudero, Scholl and Xing, ePrint 2018/482) with 64 extra bits.
//! With `preprocessing = "dealer"` **the dealer must be trusted**. `docs/protocols.md` has the protocols.
//!
//! A share of a number has two lanes modulo `2^(K + 64)`: summands of the value, of which the low `K` bits count,
//! and of the value times the key `alpha`. A share of a bit has 65: the bit, and it times each bit of `delta`.

mod arithmetic;
mod boolean;
mod broadcast;
mod io;
mod opening;
mod preprocessing;
mod price;
mod stock;
mod trial;

use std::cell::Cell;
use std::marker::PhantomData;

use async_trait::async_trait;
use privpy_core::{
    Bilinear, Booleans, Demand, Description, Engine, Extension, Instruction, Int, Network, Parcel, Price,
    Products, Result, Scheme, Settings, Share, Stockpile, Trials, Truncate, Truncation, Words,
};
use privpy_kernels::{W128, W192, W256, W320, W384, Word};

use broadcast::Broadcast;
use opening::Unchecked;
use preprocessing::{Dealt, Joint, MacKey, Order, Preprocessing, dealer};
use trial::Court;

/// The statistical security parameter: the extra bits of a share, and the bits of a key.
const EXTRA_BITS: u32 = 64;
/// About how many times more memory a protocol run takes than on the honest-majority engines.
const FOOTPRINT: usize = 16;

/// The engine named `spdz`.
pub struct Spdz;

/// Runs `$body` with `$word` as the word of the extended ring.
macro_rules! in_extended_ring {
    ($settings:expr, $word:ident => $body:expr) => {
        if $settings.ring_bits == 64 {
            type $word = W128;
            $body
        } else if $settings.ring_bits == 128 {
            type $word = W192;
            $body
        } else {
            type $word = W320;
            $body
        }
    };
}

#[async_trait(?Send)]
impl Scheme for Spdz {
    fn describe(&self) -> Description {
        use Extension::{Array, BitExtraction, Dot, Outer};
        Description {
            name: "spdz",
            parties: 2..=15,
            is_private: true,
            security: "malicious, with abort: private and right even if all servers but one cheat together; \
                       with preprocessing = \"dealer\" the dealer must be trusted",
            extensions: &[Array, Dot, Outer, Extension::Truncation, BitExtraction],
            truncations: &[Truncation::WrapFree],
            preprocessing: &[privpy_core::Preprocessing::Dealer, privpy_core::Preprocessing::Ot],
        }
    }

    fn price(&self, settings: &Settings, instruction: Instruction) -> Option<Price> {
        // Without a dealer, what an instruction costs depends on what is left in the pools.
        price::of(settings, instruction).filter(|_| has_dealer(settings))
    }

    async fn start(&self, net: &Network, settings: &Settings) -> Result<Box<dyn Engine>> {
        match settings.ring_bits {
            _ if has_dealer(settings) => {
                in_extended_ring!(settings, W => Server::<W>::start(net, Dealt::new(net), false).await)
            }
            64 => Server::start(net, Joint::<W128, W192>::new(net), true).await,
            128 => Server::start(net, Joint::<W192, W256>::new(net), true).await,
            _ => Server::start(net, Joint::<W320, W384>::new(net), true).await,
        }
    }

    async fn resume(
        &self,
        net: &Network,
        settings: &Settings,
        stock: &Words<u64>,
    ) -> Result<Box<dyn Engine>> {
        match settings.ring_bits {
            64 => Server::start(net, Joint::<W128, W192>::from_stock(stock)?, true).await,
            128 => Server::start(net, Joint::<W192, W256>::from_stock(stock)?, true).await,
            _ => Server::start(net, Joint::<W320, W384>::from_stock(stock)?, true).await,
        }
    }

    fn assistants(&self, settings: &Settings) -> &'static [&'static str] {
        if has_dealer(settings) { &["dealer"] } else { &[] }
    }

    async fn assist(&self, net: &Network, settings: &Settings) -> Result<()> {
        in_extended_ring!(settings, W => dealer::serve::<W>(net).await)
    }

    fn tests_uploads(&self) -> bool {
        true
    }

    fn split(&self, settings: &Settings, secrets: &[Int]) -> Result<Vec<Parcel>> {
        in_extended_ring!(settings, W => io::split::<W>(secrets, settings.parties))
    }

    fn combine(&self, settings: &Settings, parcels: &[Parcel], len: usize) -> Result<Vec<Int>> {
        in_extended_ring!(settings, W => io::combine::<W>(parcels, len))
    }
}

fn has_dealer(settings: &Settings) -> bool {
    settings.preprocessing != Some(privpy_core::Preprocessing::Ot)
}

/// One server, with shares in the extended ring of `W`.
struct Server<W> {
    preprocessing: Box<dyn Preprocessing<W>>,
    is_self_made: bool,
    consumed: Cell<Demand>,
    /// Whether the keys have been handed to a later run.
    is_exported: Cell<bool>,
    broadcast: Broadcast,
    unchecked: Unchecked<W>,
    court: Court,
    one: Share,
    one_bit: Share,
    ring: PhantomData<W>,
}

impl<W: Word> Server<W> {
    /// The bits of a value that count.
    const RING_BITS: u32 = W::BITS - EXTRA_BITS;

    async fn start(
        net: &Network,
        preprocessing: impl Preprocessing<W> + 'static,
        is_self_made: bool,
    ) -> Result<Box<dyn Engine>> {
        Ok(Box::new(Self::new(net, preprocessing, is_self_made).await?))
    }

    async fn new(
        net: &Network,
        preprocessing: impl Preprocessing<W> + 'static,
        is_self_made: bool,
    ) -> Result<Self> {
        net.set_footprint(FOOTPRINT);
        let broadcast = Broadcast::start(net).await?;
        let (key, is_first): (&MacKey, _) = (preprocessing.key(), net.party() == 0);
        let one = Share::new(
            [u128::from(is_first), key.alpha.into()].map(|lane| Words::single(W::from_u128(lane))),
        );
        let delta_bits = (0..EXTRA_BITS).map(|bit| key.delta >> bit & 1);
        let one_bit =
            Share::of_bits(1, [u64::from(is_first)].into_iter().chain(delta_bits).map(Words::single));
        let (preprocessing, consumed, unchecked) =
            (Box::new(preprocessing), Cell::default(), Unchecked::default());
        Ok(Self {
            preprocessing,
            is_self_made,
            consumed,
            is_exported: Cell::default(),
            broadcast,
            unchecked,
            court: Court::default(),
            one,
            one_bit,
            ring: PhantomData,
        })
    }
}

impl<W> Drop for Server<W> {
    fn drop(&mut self) {
        self.one.wipe();
        self.one_bit.wipe();
    }
}

#[async_trait(?Send)]
impl<W: Word> Engine for Server<W> {
    fn one(&self) -> Share {
        self.one.clone()
    }

    async fn input(&self, net: &Network, parcel: &Parcel, len: usize) -> Result<Share> {
        self.court.is_reading.set(true);
        let share = self.input_from_owner(net, parcel, len).await;
        self.court.is_reading.set(false);
        share
    }

    async fn multiply(&self, net: &Network, x: &Share, y: &Share) -> Result<Share> {
        self.product(net, &Bilinear::Elementwise { len: x.len(), terms: 1 }, x, y, None).await
    }

    async fn random(&self, net: &Network, len: usize) -> Result<Share> {
        if len == 0 {
            return Ok(self.one.zeros(0));
        }
        let reservation = self.reserve(net, Order::Random { len }).await?;
        net.round().await?;
        Ok(self.preprocessing.redeem(net, reservation).await?.numbers)
    }

    async fn open(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        self.open_to_servers(net, x).await
    }

    async fn output(&self, net: &Network, x: &Share) -> Result<Parcel> {
        self.parcel_for_receiver(net, x).await
    }

    async fn save(&self, net: &Network, x: &Share) -> Result<Parcel> {
        self.parcel_for_later(net, x).await
    }

    async fn finish(&self, net: &Network) -> Result<()> {
        // A run that was tampered with must not end as a success, even if it released nothing.
        if !self.is_exported.get() {
            self.check(net).await?;
        }
        self.preprocessing.finish(net).await
    }

    fn takes_arrays(&self) -> bool {
        true
    }

    fn stockpile(&self) -> Option<&dyn Stockpile> {
        Some(self)
    }

    fn trials(&self) -> Option<&dyn Trials> {
        Some(self)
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
