//! Secrets that come from nowhere, and secrets that all servers learn.

use privpy_core::{Int, Network, Purpose, Result, Share, to_signed, zip_words};
use privpy_kernels::Word;

use crate::Server;

impl<W: Word> Server<W> {
    /// Each summand is drawn by the two servers that hold it.
    pub(crate) fn draw_secrets(&self, net: &Network, len: usize) -> Share {
        Share::new(
            [self.seat.previous, self.seat.next].map(|peer| net.draw::<W>(peer, Purpose::Secrets, len)),
        )
    }

    /// Each server gets the summand that it lacks, which follows from the secret and its own two.
    pub(crate) async fn open_to_servers(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        let (own, next) = (x.shared_lane::<W>(0), x.lane::<W>(1));
        let previous = net.pass(self.seat.next, self.seat.previous, &own).await?;
        Ok(to_signed(&zip_words!(own, next, previous => own + next + previous), W::BITS))
    }
}
