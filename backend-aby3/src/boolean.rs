//! AND, which is multiplication modulo 2, and bit extraction.

use async_trait::async_trait;
use privpy_core::circuit::{CircuitRole, Extraction, WideCircuit};
use privpy_core::{Booleans, Network, Result, Share, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::roles::Role;

#[async_trait(?Send)]
impl<W: Word> Booleans for Server<W> {
    fn one_bit(&self) -> Share {
        Share::of_bits(1, self.seat.share_of(1))
    }

    async fn and(&self, net: &Network, left: &Share, right: &Share) -> Result<Share> {
        let [x, x_next, y, y_next] = [left.lane::<u64>(0), left.lane(1), right.lane(0), right.lane(1)];
        let summand = zip_words!(x, x_next, y, y_next => x & (y ^ y_next) ^ x_next & y);
        self.share_bit_summands(net, Share::of_bits(left.len(), [summand])).await
    }

    /// The leader deals.
    async fn extract(&self, net: &Network, x: &Share, extraction: &Extraction) -> Result<Share> {
        let role = self.next_role(net);
        let part = match role {
            Role::Leader => CircuitRole::Dealer { receiver: self.seat.previous, drawer: self.seat.next },
            Role::Follower { leader, partner, is_next } => {
                CircuitRole::Follower { dealer: leader, partner, is_receiver: !is_next }
            }
        };
        self.share_bit_summands(
            net,
            WideCircuit::of(extraction).summand(net, part, role.addend::<W>(x)).await?,
        )
        .await
    }

    async fn inject(&self, net: &Network, bits: &Share) -> Result<Share> {
        self.inject_bits(net, bits).await
    }
}

impl<W: Word> Server<W> {
    /// Shares the XOR of one summand from each server.
    async fn share_bit_summands(&self, net: &Network, summand: Share) -> Result<Share> {
        let (len, summand) = (summand.len(), summand.lane::<u64>(0));
        let [first, second] =
            [self.seat.next, self.seat.previous].map(|peer| net.masks::<u64>(peer, summand.len()));
        let own = zip_words!(summand, first, second => summand ^ first ^ second);
        let next = net.pass_bits(self.seat.previous, self.seat.next, &own, len).await?;
        Ok(Share::of_bits(len, [own, next]))
    }
}
