//! AND, which is Protocol 1 modulo 2, and bit extraction.

use async_trait::async_trait;
use privpy_core::circuit::{CircuitRole, Extraction, WideCircuit};
use privpy_core::{Booleans, Network, Result, Share, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::grid::{COLUMN, ROW};

#[async_trait(?Send)]
impl<W: Word> Booleans for Server<W> {
    fn one_bit(&self) -> Share {
        Share::of_bits(1, self.seat.share_of(1))
    }

    async fn and(&self, net: &Network, left: &Share, right: &Share) -> Result<Share> {
        let summand =
            zip_words!(row in left.lane::<u64>(ROW), column in right.lane::<u64>(COLUMN) => row & column);
        self.share_bit_summands(net, Share::of_bits(left.len(), [summand])).await
    }

    /// The addends are the rows' summands. One server of a row deals to the two of the other.
    async fn extract(&self, net: &Network, x: &Share, extraction: &Extraction) -> Result<Share> {
        let (role, column_mate, opposite) =
            (self.next_role(net), self.seat.mate(COLUMN), self.seat.opposite());
        let role = match (role.is_first(ROW), role.is_first(COLUMN)) {
            (true, is_receiver) => {
                let dealer = if is_receiver { column_mate } else { opposite };
                CircuitRole::Follower { dealer, partner: self.seat.mate(ROW), is_receiver }
            }
            (false, true) => CircuitRole::Dealer { receiver: column_mate, drawer: opposite },
            (false, false) => CircuitRole::Idle,
        };
        self.share_bit_summands(
            net,
            WideCircuit::of(extraction).summand(net, role, x.shared_lane::<W>(ROW)).await?,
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
        let mates = [ROW, COLUMN].map(|lane| self.seat.mate(lane));
        let xor = |a: &[u64], b: &[u64]| zip_words!(a, b => a ^ b);
        let own = [ROW, COLUMN].map(|_| xor(summand, &net.masks(self.seat.opposite(), summand.len())));
        net.send_bits(mates[ROW], &own[ROW], len)?;
        net.send_bits(mates[COLUMN], &own[COLUMN], len)?;
        net.round().await?;
        let (row, column) = (net.recv_bits(mates[ROW], len).await?, net.recv_bits(mates[COLUMN], len).await?);
        Ok(Share::of_bits(len, [xor(&own[ROW], &row), xor(&own[COLUMN], &column)]))
    }
}
