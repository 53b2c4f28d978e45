//! An engine with the base instructions and nothing else: the worked example of `docs/writing-an-engine.md`.
//!
//! Parties 0 and 1 hold one summand each. Party 2 holds zeros, and deals a multiplication triple in the same round
//! as the others use it. It is private against any one semi-honest party.

use std::marker::PhantomData;

use async_trait::async_trait;
use privpy_core::{
    Description, Engine, Instruction, Int, Network, Parcel, Price, Purpose, Result, Scheme, Settings, Share,
    Truncation, Words, with_ring_word,
};
use privpy_kernels::Word;

const HELPER: usize = 2;

/// The engine named `scalar`.
pub struct Scalar;

#[async_trait(?Send)]
impl Scheme for Scalar {
    fn describe(&self) -> Description {
        Description {
            name: "scalar",
            parties: 3..=3,
            is_private: true,
            security: "semi-honest: private while all three servers follow the protocol and no two collude",
            extensions: &[],
            truncations: &[Truncation::WrapFree],
            preprocessing: &[],
        }
    }

    fn price(&self, settings: &Settings, instruction: Instruction) -> Option<Price> {
        let words = match instruction {
            Instruction::Input => 1,
            Instruction::Open => 6,
            Instruction::Product { operands: 2, rescale: None } => 5,
            _ => return None,
        };
        Some(Price::new(1, words * u64::from(settings.ring_bits)))
    }

    async fn start(&self, net: &Network, settings: &Settings) -> Result<Box<dyn Engine>> {
        let party = net.party();
        Ok(with_ring_word!(settings, W => Box::new(Server::<W> { party, ring: PhantomData })))
    }
}

struct Server<W> {
    party: usize,
    ring: PhantomData<W>,
}

fn share<W: Word>(summand: W) -> Share {
    Share::new([Words::single(summand)])
}

fn summand<W: Word>(x: &Share) -> W {
    x.lane(0)[0]
}

fn mask<W: Word>(net: &Network, peer: usize) -> W {
    net.masks(peer, 1)[0]
}

#[async_trait(?Send)]
impl<W: Word> Engine for Server<W> {
    fn one(&self) -> Share {
        share(W::from_u128((self.party == 0).into()))
    }

    /// The helper hands its summand to party 1, under a mask that party 0 takes off.
    async fn input(&self, net: &Network, parcel: &Parcel, _: usize) -> Result<Share> {
        let mut own = parcel.summand::<W>(1)?[0];
        if self.party == HELPER {
            net.send(1, &Words::single(std::mem::replace(&mut own, W::ZERO) + mask(net, 0)))?;
        } else if self.party == 0 {
            own -= mask(net, HELPER);
        }
        net.round().await?;
        if self.party == 1 {
            own += net.recv(HELPER, 1).await?[0];
        }
        Ok(share(own))
    }

    /// With `c = a * b`, and `e = x - a` and `d = y - b` opened: `x * y = c + e * y + a * d`.
    async fn multiply(&self, net: &Network, x: &Share, y: &Share) -> Result<Share> {
        let draw_triple = |peer| -> [W; 3] { [(); 3].map(|()| mask(net, peer)) };
        if self.party == HELPER {
            let ([a0, b0, c0], [a1, b1, c1]) = (draw_triple(0), draw_triple(1));
            net.send(1, &Words::single((a0 + a1) * (b0 + b1) - c0 - c1))?;
            net.round().await?;
            return Ok(share(W::ZERO));
        }
        let ([a, b, mut c], other) = (draw_triple(HELPER), 1 - self.party);
        let own = [summand::<W>(x) - a, summand::<W>(y) - b];
        net.send(other, &Words::collect(own.into_iter()))?;
        net.round().await?;
        let theirs = net.recv::<W>(other, 2).await?;
        if self.party == 1 {
            c += net.recv(HELPER, 1).await?[0];
        }
        Ok(share(c + (own[0] + theirs[0]) * summand(y) + a * (own[1] + theirs[1])))
    }

    async fn random(&self, net: &Network, _: usize) -> Result<Share> {
        Ok(share(if self.party == HELPER { W::ZERO } else { net.draw(self.party, Purpose::Secrets, 1)[0] }))
    }

    /// The helper knows the masks in the others' summands, so they are masked afresh before it sees them.
    async fn open(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        let own = net.rerandomise(x.shared_lane::<W>(0));
        let sum = net.exchange(&own).await?.iter().fold(own[0], |sum, other| sum + other[0]);
        Ok(vec![sum.to_signed(W::BITS)])
    }

    async fn output(&self, net: &Network, x: &Share) -> Result<Parcel> {
        Ok(Parcel::of(net.rerandomise(x.shared_lane::<W>(0))))
    }
}
