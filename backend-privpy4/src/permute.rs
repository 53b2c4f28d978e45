//! The secure shuffle: each column holds both of the rows' summands, and permutes them in turn.

use async_trait::async_trait;
use privpy_core::shuffle::{Rows, through_pairs};
use privpy_core::{Network, Result, Share, Shuffle, Words, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::grid::{COLUMN, COLUMNS, ROW};

#[async_trait(?Send)]
impl<W: Word> Shuffle for Server<W> {
    async fn shuffle(&self, net: &Network, x: &Share, rows: Rows) -> Result<Share> {
        self.share_summands(net, &through_pairs::<W>(net, &COLUMNS, rows, x.shared_lane(ROW)).await?, None)
            .await
    }

    async fn open_bits(&self, net: &Network, bits: &Share) -> Result<Words<u64>> {
        let (own, other_row) = (bits.shared_lane(ROW), self.seat.mate(COLUMN));
        let other = net.pass_bits(other_row, other_row, &own, bits.len()).await?;
        Ok(zip_words!(own, other => own ^ other))
    }
}
