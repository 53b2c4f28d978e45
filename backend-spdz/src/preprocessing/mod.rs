//! Correlated randomness, and where it comes from.

pub mod dealer;
mod order;

use async_trait::async_trait;
use privpy_core::{Element, Network, Result, Share};
use zeroize::Zeroize;

pub use dealer::Dealt;
pub use order::{ORDER_BYTES, Order};

/// One server's summands of the MAC keys. They live for one run.
pub struct MacKey {
    /// For numbers.
    pub alpha: u64,
    /// For bits.
    pub delta: u64,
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
pub trait Preprocessing: Send {
    /// This server's part of the keys.
    fn key(&self) -> &MacKey;

    /// Sets aside fresh material.
    async fn reserve(&self, net: &Network, order: Order) -> Result<Reservation>;

    /// The whole of the material. It is called right after the round that follows [`Preprocessing::reserve`].
    async fn redeem(&self, net: &Network, reservation: Reservation) -> Result<Material>;

    /// Says that no more will be needed.
    async fn finish(&self, net: &Network) -> Result<()>;
}
