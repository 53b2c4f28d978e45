//! Preprocessing that the servers make among themselves by oblivious transfer, secure against cheating.
//!
//! It is the offline phase of the revised SPDZ2k, which gives authenticated random numbers and triples. Random
//! bits follow from triples, and every [`Order`] from those three. No mask is used before its check has
//! passed. What is derived from masks may be, as an error in it shows nothing and fails the check before any output.

mod assembly;
mod authentication;
mod base;
mod extension;
mod pools;
mod sacrifice;
mod tags;
mod triples;
mod vector_ole;

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;

use async_trait::async_trait;
use privpy_core::{Demand, Network, Purpose, Result, Words, ensure};
use privpy_kernels::Word;

use super::{MacKey, Material, Order, Preprocessing, Reservation};
use crate::Server;
use base::Links;
use pools::Pools;

/// One server's side. MACs are made in the ring of `L`, which has 64 more bits than that of the shares.
pub struct Joint<W, L> {
    key: Box<MacKey>,
    /// Set up when first needed, because a stock may make that unnecessary.
    links: RefCell<Option<Links>>,
    pools: RefCell<Pools>,
    /// Protocols that run in the same rounds take turns here, as they share the streams and the pools.
    is_busy: Cell<bool>,
    rings: PhantomData<(W, L)>,
}

/// What the steps of the offline phase work with.
struct Offline<'a, W, L> {
    net: &'a Network,
    server: &'a Server<W>,
    joint: &'a Joint<W, L>,
}

impl<W: Word, L: Word> Joint<W, L> {
    /// Each server picks its own part of the keys, and nobody ever learns their sum.
    pub fn new(net: &Network) -> Self {
        Self::with(MacKey::draw(net, net.party(), Purpose::Secrets), Pools::empty::<W>())
    }

    /// Takes over the keys and the material that [`Preprocessing::export`] gave.
    pub fn from_stock(stock: &Words<u64>) -> Result<Self> {
        ensure!(stock.len() >= 2, Storage, "the stored preprocessing is damaged; make it again");
        // The pools get a buffer of their own, so that the caller can wipe the one with the keys.
        let pools = Pools::decode::<W>(&stock[2..].to_vec().into())?;
        Ok(Self::with(Box::new(MacKey { alpha: stock[0], delta: stock[1] }), pools))
    }

    fn with(key: Box<MacKey>, pools: Pools) -> Self {
        Self {
            key,
            links: RefCell::default(),
            pools: pools.into(),
            is_busy: Cell::default(),
            rings: PhantomData,
        }
    }

    /// Runs `work` when no other protocol is in here. Any failure may have shown something of the keys.
    async fn in_turn<T>(
        &self,
        net: &Network,
        server: &Server<W>,
        work: impl AsyncFnOnce(Offline<'_, W, L>) -> Result<T>,
    ) -> Result<T> {
        while self.is_busy.replace(true) {
            net.round().await?;
        }
        let outcome = work(Offline { net, server, joint: self }).await;
        self.is_busy.set(false);
        outcome.inspect_err(|_| server.retire_key())
    }
}

#[async_trait(?Send)]
impl<W: Word, L: Word> Preprocessing<W> for Joint<W, L> {
    fn key(&self) -> &MacKey {
        &self.key
    }

    async fn reserve(&self, net: &Network, server: &Server<W>, order: Order) -> Result<Reservation> {
        let values = self.in_turn(net, server, async |offline| offline.assemble(order).await).await?;
        Ok(Reservation { order, values })
    }

    async fn redeem(&self, _: &Network, reservation: Reservation) -> Result<Material> {
        Ok(reservation.values)
    }

    async fn produce(&self, net: &Network, server: &Server<W>, amounts: Demand) -> Result<()> {
        let held = self.pools.borrow().held();
        self.in_turn(net, server, async |offline| offline.fill_to(held + amounts, 0).await).await
    }

    fn export(&self) -> Result<Words<u64>> {
        let pools = self.pools.replace(Pools::empty::<W>());
        Ok(pools.encode(&[self.key.alpha, self.key.delta]).into())
    }

    async fn finish(&self, _: &Network) -> Result<()> {
        Ok(())
    }
}
