//! Division by `2^D` of a secret `u + v`, where the leader knows `u` and the followers `v`.

use async_trait::async_trait;
use privpy_core::truncation::Half;
use privpy_core::{Fuse, Network, Rescale, Result, Share, Truncate, Truncation, Words, with_narrow_word};
use privpy_kernels::Word;

use crate::Server;
use crate::conversion::follower_share;
use crate::roles::Role;

#[async_trait(?Send)]
impl<W: Word> Truncate for Server<W> {
    async fn truncate(&self, net: &Network, x: &Share, rescale: Rescale) -> Result<Share> {
        let role = self.next_role(net);
        self.truncate_addends(net, role, &role.addend(x), rescale).await
    }
}

impl<W: Word> Fuse for Server<W> {
    /// Each role keeps its half where it will look for its addend.
    fn early_quotient(&self, net: &Network, x: &Share, bits: u32) -> Share {
        let role = self.next_role(net);
        let half = Half::new(role.is_leader()).shift(&role.addend::<W>(x), bits);
        follower_share(matches!(role, Role::Follower { is_next: true, .. }), Words::zeros(x.len()), half)
    }
}

impl<W: Word> Server<W> {
    /// Shares the scaled sum of one summand from each server.
    pub(crate) async fn truncate_summands(
        &self,
        net: &Network,
        summands: &[W],
        rescale: Rescale,
    ) -> Result<Share> {
        let role = self.next_role(net);
        match (rescale.method, role) {
            (Truncation::WrapFree, _) => {
                let addend = self.two_addends(net, role, summands).await?;
                self.truncate_addends(net, role, &addend, rescale).await
            }
            // The leader shares its quotient while the followers find `v`.
            (Truncation::OneRound, Role::Leader) => {
                self.truncate_addends(net, role, &self.leaders_addend(net, summands), rescale).await
            }
            (Truncation::OneRound, Role::Follower { leader, is_next, .. }) => {
                let lane = self.leaders_lane(net, leader, is_next, summands.len());
                let (v, lane) = net.both(self.two_addends(net, role, summands), lane).await?;
                Ok(follower_share(is_next, lane, Half::new(false).shift(&v, rescale.bits)))
            }
        }
    }

    /// One round. Shifting each addend alone is ABY3's first truncation (section 5.1.2), without its bias.
    async fn truncate_addends(
        &self,
        net: &Network,
        role: Role,
        addend: &Words<W>,
        rescale: Rescale,
    ) -> Result<Share> {
        let (half, bits) = (Half::new(role.is_leader()), rescale.bits);
        match rescale.method {
            Truncation::OneRound => {
                self.share_across::<W>(net, role, half.shift(addend, bits), &[], bits).await
            }
            Truncation::WrapFree => with_narrow_word!(W, bits, self.share_with_wrap(net, role, addend, bits)),
        }
    }

    /// What is multiplied by `2^(K-D)` matters only modulo `2^D`, so it is a narrow word `N`.
    async fn share_with_wrap<N: Word>(
        &self,
        net: &Network,
        role: Role,
        addend: &[W],
        bits: u32,
    ) -> Result<Share> {
        let (part, top_bit) = Half::new(role.is_leader()).wrap_free_part::<W, N>(addend, bits);
        self.share_across(net, role, part, &[top_bit], bits).await
    }
}
