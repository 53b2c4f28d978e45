//! Correlated randomness, and where it comes from.

pub mod dealer;
mod order;
mod ot;

use async_trait::async_trait;
use privpy_core::{Demand, Element, Network, Purpose, Result, Share, Words, error};
use zeroize::Zeroize;

pub use dealer::Dealt;
pub use order::{ORDER_BYTES, Order};
pub use ot::Joint;

use crate::Server;

/// One server's summands of the MAC keys. They serve one run, and live in a box, so that moves leave no copy.
pub struct MacKey {
    /// For numbers.
    pub alpha: u64,
    /// For bits.
    pub delta: u64,
}

impl MacKey {
    fn draw(net: &Network, peer: usize, purpose: Purpose) -> Box<Self> {
        let words = net.draw::<u64>(peer, purpose, 2);
        let key = Box::new(Self { alpha: words[0], delta: words[1] });
        words.wipe();
        key
    }
}

impl Drop for MacKey {
    fn drop(&mut self) {
        self.alpha.zeroize();
        self.delta.zeroize();
    }
}

/// Authenticated shares, laid out as their [`Order`] says.
pub struct Material {
    pub numbers: Share,
    pub bits: Share,
}

impl Material {
    /// The part whose elements are of `x`'s kind.
    pub fn like(&self, x: &Share) -> &Share {
        if x.element() == Element::Bit { &self.bits } else { &self.numbers }
    }
}

/// Material that is this caller's alone. It cannot be copied and redeeming consumes it, so it is used once.
pub struct Reservation {
    order: Order,
    /// What is there already: at least lane 0 of the uniform masks, which is all that an opening needs.
    pub values: Material,
}

/// A source of correlated randomness. All servers make the same calls.
#[async_trait(?Send)]
pub trait Preprocessing<W>: Send {
    /// This server's part of the keys.
    fn key(&self) -> &MacKey;

    /// Sets aside fresh material.
    async fn reserve(&self, net: &Network, server: &Server<W>, order: Order) -> Result<Reservation>;

    /// The whole of the material. It is called right after the round that follows [`Preprocessing::reserve`].
    async fn redeem(&self, net: &Network, reservation: Reservation) -> Result<Material>;

    /// See [`Stockpile::produce`](privpy_core::Stockpile::produce).
    async fn produce(&self, _net: &Network, _server: &Server<W>, _amounts: Demand) -> Result<()> {
        Err(keeps_no_stock())
    }

    /// The keys and what is unused, which this source then no longer has.
    fn export(&self) -> Result<Words<u64>> {
        Err(keeps_no_stock())
    }

    /// Says that no more will be needed.
    async fn finish(&self, net: &Network) -> Result<()>;
}

fn keeps_no_stock() -> privpy_core::Error {
    error!(Unsupported, "a dealer's preprocessing is not made ahead; set preprocessing = \"ot\"")
}
