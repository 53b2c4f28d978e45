//! The four-party oblivious transfer (the paper's Protocol 3): a shared bit times a shared number.

use async_trait::async_trait;
use privpy_core::{Network, Result, Select, Share, Words, packed, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::grid::{COLUMN, ROW};

#[async_trait(?Send)]
impl<W: Word> Select for Server<W> {
    async fn select(&self, net: &Network, bits: &Share, x: &Share) -> Result<Share> {
        let (row, column) =
            net.both(self.transfer(net, ROW, bits, x), self.transfer(net, COLUMN, bits, x)).await?;
        Ok(Share::new([row, column]).with_drift(x.drift()))
    }
}

impl<W: Word> Server<W> {
    /// Protocol 3 for `x = 1`. One summand of that is zero, so its holders draw their result and receive nothing.
    pub(crate) async fn inject_bits(&self, net: &Network, bits: &Share) -> Result<Share> {
        let (role, len) = (self.next_role(net), bits.len());
        let sharing = async |lane: usize| {
            let (mate, other_mate) = (self.seat.mate(lane), self.seat.mate(1 - lane));
            let (c, r) =
                (packed::spread::<W>(bits.lane(1 - lane), len), net.masks::<W>(self.seat.opposite(), len));
            if role.is_first(lane) {
                let drawn = net.masks::<W>(mate, len);
                net.send(other_mate, &zip_words!(c, r, drawn => (r ^ c) - c - drawn))?;
                net.round().await?;
                return Ok(drawn);
            }
            net.send(mate, &zip_words!(c, r => -c - r))?;
            net.round().await?;
            let (t, e) = (net.recv::<W>(mate, len).await?, net.recv::<W>(other_mate, len).await?);
            Ok(zip_words!(c, t, e => (t ^ c) - c - c + e))
        };
        let (row, column) = net.both(sharing(ROW), sharing(COLUMN)).await?;
        Ok(Share::new([row, column]))
    }

    /// One sharing of `c * x`, from that sharing of `x` and the other sharing of `c`.
    ///
    /// With `c = c1 ^ c2`, `c * x_i = c1 * x_i + (1 - 2 * c1) * c2 * x_i`. The mate sends the product that this
    /// server lacks under a mask `r`, and the server that knows `r` and this server's bit sends the correction.
    async fn transfer(&self, net: &Network, lane: usize, bits: &Share, x: &Share) -> Result<Words<W>> {
        let (len, mate, other_mate) = (x.len(), self.seat.mate(lane), self.seat.mate(1 - lane));
        // `c` is all ones or all zeros: `c & x` is a product, and `(x ^ c) - c` is `(1 - 2c) * x`.
        let (c, x) = (packed::spread::<W>(bits.lane(1 - lane), len), x.lane::<W>(lane));
        let (r, r_mate) = (net.masks::<W>(self.seat.opposite(), len), net.masks::<W>(mate, len));
        net.send(mate, &zip_words!(c, x, r => (c & x) - r))?;
        net.send(other_mate, &zip_words!(c, r, r_mate => (r ^ c) - c + r_mate))?;
        net.round().await?;
        let (t, e) = (net.recv::<W>(mate, len).await?, net.recv::<W>(other_mate, len).await?);
        Ok(zip_words!(c, x, t, e, r_mate => (t ^ c) - c + (c & x) + e - r_mate))
    }
}
