//! Multiplication (the paper's Protocol 1 and its dot product) and sharing initialisation.
//!
//! `xy` is the sum of the four products `x_i * y_j'`, and each server can compute one. The paper has it compute
//! a second, `x_j' * y_i`, for the primed sharing. Summing the same four by columns does as well, halves the
//! local work, and keeps the two sharings of a product from ever differing by more than their rounding.

use async_trait::async_trait;
use privpy_core::{
    Bilinear, Network, Products, Realign, Rescale, Result, Share, TOLERATED_DRIFT, Truncation, Words,
    zip_words,
};
use privpy_kernels::Word;

use crate::Server;
use crate::grid::{COLUMN, ROW};

#[async_trait(?Send)]
impl<W: Word> Products for Server<W> {
    async fn product(
        &self,
        net: &Network,
        form: &Bilinear,
        x: &Share,
        y: &Share,
        rescale: Option<Rescale>,
    ) -> Result<Share> {
        // One operand is read from the columns, whose copy may have drifted: take the one that drifted less.
        let x_by_rows = x.drift() >= y.drift();
        let (by_rows, by_columns) = if x_by_rows { (x, y) } else { (y, x) };
        let rounds_loosely = rescale.is_some_and(|rescale| rescale.method == Truncation::OneRound);
        let by_columns = if by_columns.drift() > if rounds_loosely { TOLERATED_DRIFT } else { 0.0 } {
            self.realign(net, by_columns).await?
        } else {
            by_columns.clone()
        };
        let (row, column) = (by_rows.lane::<W>(ROW), by_columns.lane::<W>(COLUMN));
        let summands =
            form.apply(&[if x_by_rows { (row, column) } else { (column, row) }], &|| net.go_on())?;
        self.share_summands(net, &summands, rescale).await
    }
}

#[async_trait(?Send)]
impl<W: Word> Realign for Server<W> {
    async fn realign(&self, net: &Network, x: &Share) -> Result<Share> {
        self.add_columns(net, x.shared_lane(ROW)).await
    }
}

impl<W: Word> Server<W> {
    /// Shares the sum of one summand from each server. A client's input comes in the same way, so that no
    /// client can leave the two sharings with different values.
    pub(crate) async fn share_summands(
        &self,
        net: &Network,
        summands: &Words<W>,
        rescale: Option<Rescale>,
    ) -> Result<Share> {
        net.stream(summands.len(), |chunk| async move {
            let (summands, len) = (&summands[chunk.clone()], chunk.len());
            let row = self.send_masked(net, ROW, summands)?;
            if let Some(Rescale { bits, method: Truncation::WrapFree }) = rescale {
                net.round().await?;
                let mate = net.recv::<W>(self.seat.mate(ROW), len).await?;
                return self.truncate_rows(net, &zip_words!(row, mate => row + mate), bits).await;
            }
            let column = self.send_masked(net, COLUMN, summands)?;
            net.round().await?;
            let row_mate = net.recv::<W>(self.seat.mate(ROW), len).await?;
            let column_mate = net.recv::<W>(self.seat.mate(COLUMN), len).await?;
            let sum = Share::new([
                zip_words!(row, row_mate => row + row_mate),
                zip_words!(column, column_mate => column + column_mate),
            ]);
            Ok(match rescale {
                Some(rescale) => self.truncate_locally(&sum, rescale.bits),
                None => sum,
            })
        })
        .await
    }

    /// Steps (a) to (d): sends the summand to a mate, under a mask that the opposite server takes off again.
    fn send_masked(&self, net: &Network, lane: usize, summands: &[W]) -> Result<Words<W>> {
        let mask = net.masks::<W>(self.seat.opposite(), summands.len());
        let masked = if self.seat.is_first(lane) {
            zip_words!(summands, mask => summands - mask)
        } else {
            zip_words!(summands, mask => summands + mask)
        };
        net.send(self.seat.mate(lane), &masked)?;
        Ok(masked)
    }

    /// Builds the primed sharing from the unprimed one. One column draws its summand, and each of its servers
    /// gives the opposite server what that one lacks for the rest.
    pub(crate) async fn add_columns(&self, net: &Network, row: Words<W>) -> Result<Share> {
        let opposite = self.seat.opposite();
        let column = if self.next_role(net).is_first(COLUMN) {
            let drawn = net.masks::<W>(self.seat.mate(COLUMN), row.len());
            net.send(opposite, &zip_words!(row, drawn => row - drawn))?;
            net.round().await?;
            drawn
        } else {
            net.round().await?;
            let rest = net.recv::<W>(opposite, row.len()).await?;
            zip_words!(row, rest => row + rest)
        };
        Ok(Share::new([row, column]))
    }
}
