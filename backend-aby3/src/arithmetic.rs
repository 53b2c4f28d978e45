//! Multiplication of replicated shares (Araki, Furukawa, Lindell, Nof and Ohara; ABY3 section 3.2).
//!
//! Of the nine products `x_i * y_j`, party `i` sums three: `x_i * (y_i + y_(i+1)) + x_(i+1) * y_i`.

use async_trait::async_trait;
use privpy_core::{Bilinear, Network, Products, Rescale, Result, Share, Words, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::roles::Role;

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
        let y_sum = Role::Leader.addend::<W>(y);
        let summands = form.apply(&[(x.lane(0), &y_sum), (x.lane(1), y.lane(0))], &|| net.go_on())?;
        self.share_summands(net, &summands, rescale).await
    }
}

impl<W: Word> Server<W> {
    /// Shares the sum of one summand from each server. A client's input comes in the same way, so that no
    /// client can leave two servers with different copies of a summand.
    pub(crate) async fn share_summands(
        &self,
        net: &Network,
        summands: &Words<W>,
        rescale: Option<Rescale>,
    ) -> Result<Share> {
        net.stream(summands.len(), |chunk| async move {
            let (summands, len) = (&summands[chunk.clone()], chunk.len());
            if let Some(rescale) = rescale {
                return self.truncate_summands(net, summands, rescale).await;
            }
            let [plus, minus] = [self.seat.next, self.seat.previous].map(|peer| net.masks::<W>(peer, len));
            let own = zip_words!(summands, plus, minus => summands + plus - minus);
            let next = net.pass(self.seat.previous, self.seat.next, &own).await?;
            Ok(Share::new([own, next]))
        })
        .await
    }

    /// Turns three summands into the leader's addend `u` and the followers' `v`. The leader has `u` at once.
    pub(crate) async fn two_addends(&self, net: &Network, role: Role, summands: &[W]) -> Result<Words<W>> {
        let Role::Follower { leader, partner, .. } = role else {
            let u = self.leaders_addend(net, summands);
            net.round().await?;
            return Ok(u);
        };
        let own = zip_words!(summands, mask in net.masks::<W>(leader, summands.len()) => summands + mask);
        let other = net.pass(partner, partner, &own).await?;
        Ok(zip_words!(own, other => own + other))
    }

    pub(crate) fn leaders_addend(&self, net: &Network, summands: &[W]) -> Words<W> {
        let [first, second] =
            [self.seat.next, self.seat.previous].map(|peer| net.masks::<W>(peer, summands.len()));
        zip_words!(summands, first, second => summands - first - second)
    }
}
