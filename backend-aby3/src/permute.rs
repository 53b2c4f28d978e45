//! The secure shuffle: each of the three pairs permutes two summands in turn.

use async_trait::async_trait;
use privpy_core::shuffle::{Rows, through_pairs};
use privpy_core::{Network, Result, Share, Shuffle, Words, zip_words};
use privpy_kernels::Word;

use crate::Server;

/// One party stays for each next pair, so only the other hands its summand on.
const PAIRS: [[usize; 2]; 3] = [[0, 1], [2, 1], [2, 0]];

#[async_trait(?Send)]
impl<W: Word> Shuffle for Server<W> {
    async fn shuffle(&self, net: &Network, x: &Share, rows: Rows) -> Result<Share> {
        let addend = self.seat.role(PAIRS[0][0]).addend::<W>(x);
        self.share_summands(net, &through_pairs(net, &PAIRS, rows, addend).await?, None).await
    }

    async fn open_bits(&self, net: &Network, bits: &Share) -> Result<Words<u64>> {
        let (own, next) = (bits.shared_lane(0), bits.lane::<u64>(1));
        let previous = net.pass_bits(self.seat.next, self.seat.previous, &own, bits.len()).await?;
        Ok(zip_words!(own, next, previous => own ^ next ^ previous))
    }
}
