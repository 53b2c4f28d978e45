//! Secrets that come from nowhere, and secrets that leave.

use privpy_core::{Int, Network, Parcel, Purpose, Result, Share, Words, to_signed, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::grid::{COLUMN, ROW};

impl<W: Word> Server<W> {
    /// Each row draws its summand, and the columns follow.
    pub(crate) async fn draw_secrets(&self, net: &Network, len: usize) -> Result<Share> {
        self.add_columns(net, net.draw(self.seat.mate(ROW), Purpose::Secrets, len)).await
    }

    /// The rows swap summands. What a server receives follows from the secret and its own summand.
    pub(crate) async fn open_to_servers(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        let (own, other_row) = (x.shared_lane::<W>(ROW), self.seat.mate(COLUMN));
        let other = net.pass(other_row, other_row, &own).await?;
        Ok(to_signed(&zip_words!(own, other => own + other), W::BITS))
    }

    /// The first column gives the rows' summands, and all four hide them in a sharing of zero.
    pub(crate) fn parcel_for_receiver(&self, net: &Network, x: &Share) -> Parcel {
        let summand =
            if self.seat.is_first(COLUMN) { x.shared_lane::<W>(ROW) } else { Words::zeros(x.len()) };
        Parcel::of(net.rerandomise(summand))
    }
}
