//! Multiplication of replicated shares (Araki, Furukawa, Lindell, Nof and Ohara; ABY3 section 3.2).
//!
//! The nine products `x_i * y_j` take five multiplications. The leader's four are one, of the sums of its lanes.
//! Each follower has two that cross its lanes, and the next one also the product of the followers' own lanes.

use async_trait::async_trait;
use privpy_core::{Bilinear, Network, Products, Rescale, Result, Share, Words, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::roles::Role;

/// Below this many uses of each element, adding an operand's lanes costs more than the multiplication it saves.
const USES_TO_ADD_LANES: usize = 8;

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
        // The lead goes with the step, so that it does not disturb the turns of the protocols that follow.
        let role = self.seat.role(net.step() as usize % 3);
        // The products are symmetric in the operands. Adding the lanes of the smaller one is cheaper.
        let (large, small) = if x.len() < y.len() { (y, x) } else { (x, y) };
        let apply = |pairs: &[(&[W], &[W])]| {
            let in_order = pairs.iter().map(|&(a, b)| if x.len() < y.len() { (b, a) } else { (a, b) });
            form.apply(&in_order.collect::<Vec<_>>(), &|| net.go_on())
        };
        let (sum, [own, next]) =
            (|| Role::Leader.addend::<W>(small), [0, 1].map(|lane| large.lane::<W>(lane)));
        let summands = match role {
            Role::Leader if form.terms() * form.lengths()[2] < USES_TO_ADD_LANES * large.len() => {
                let sum = sum();
                apply(&[(own, &sum), (next, &sum)])
            }
            Role::Leader => apply(&[(&role.addend(large), &sum())]),
            Role::Follower { is_next: true, .. } => apply(&[(own, small.lane(1)), (next, &sum())]),
            Role::Follower { .. } => apply(&[(own, small.lane(1)), (next, small.lane(0))]),
        }?;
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
