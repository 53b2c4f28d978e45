//! Products of what the leader knows with what the followers know: bit injection, selection, and the wrap of a
//! truncation. This is ABY3's three-party oblivious transfer (section 5.4), written as arithmetic.

use async_trait::async_trait;
use privpy_core::truncation::top_bits;
use privpy_core::{Network, Result, Select, Share, Words, packed, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::roles::Role;

#[async_trait(?Send)]
impl<W: Word> Select for Server<W> {
    /// With `c = a ^ b` and `x = u + v`: `c * x = a * u + b * v + (1 - 2a) * u * b + a * (1 - 2b) * v`.
    async fn select(&self, net: &Network, bits: &Share, x: &Share) -> Result<Share> {
        let role = self.next_role(net);
        // `c` is all ones or all zeros: `c & x` is a product, and `(x ^ c) - c` is `(1 - 2c) * x`.
        let (c, x) = (packed::spread::<W>(&role.bit_addend(bits), x.len()), role.addend::<W>(x));
        let mut factors = [zip_words!(c, x => (x ^ c) - c), zip_words!(c => -c)];
        factors.rotate_left(role.is_leader().into());
        self.share_across(net, role, zip_words!(c, x => c & x), &factors, W::BITS).await
    }
}

impl<W: Word> Server<W> {
    /// `a ^ b = a + b - 2ab`.
    pub(crate) async fn inject_bits(&self, net: &Network, bits: &Share) -> Result<Share> {
        let role = self.next_role(net);
        let c = packed::spread::<W>(&role.bit_addend(bits), bits.len());
        let bit = zip_words!(c => -c);
        let factor = if role.is_leader() { zip_words!(c => c + c) } else { bit.clone() };
        self.share_across(net, role, bit, &[factor], W::BITS).await
    }

    /// Shares, in one round, the leader's `part` plus the followers', plus `2^(K - bits)` times the sum of the
    /// products of the leader's `factors` with the followers'.
    ///
    /// A follower gets `a * b - beta` as `b * (a + w) - (b * w + beta)`: the first bracket from the leader, the
    /// second from its partner, and `w` and `beta` drawn by those two. The leader adds both betas to its part.
    pub(crate) async fn share_across<N: Word>(
        &self,
        net: &Network,
        role: Role,
        mut part: Words<W>,
        factors: &[Words<N>],
        bits: u32,
    ) -> Result<Share> {
        let (len, top) = (part.len(), top_bits::<W, N>(bits));
        let draw = |peer| net.masks::<N>(peer, len);
        let (leader, partner, is_next) = match role {
            Role::Follower { leader, partner, is_next } => (leader, partner, is_next),
            Role::Leader => {
                let (next, previous) = (self.seat.next, self.seat.previous);
                if !factors.is_empty() {
                    let [beta, other_beta] = [next, previous].map(draw);
                    part = zip_words!(part, beta, other_beta => part + top(beta + other_beta));
                }
                for a in factors {
                    net.send_low(next, &zip_words!(a, w in draw(previous) => a + w), bits)?;
                    net.send_low(previous, &zip_words!(a, w in draw(next) => a + w), bits)?;
                }
                let drawn = net.masks::<W>(next, len);
                let rest = zip_words!(part, drawn => part - drawn);
                net.send(previous, &rest)?;
                net.round().await?;
                return Ok(Share::new([rest, drawn]));
            }
        };
        if factors.is_empty() {
            return Ok(follower_share(is_next, self.leaders_lane(net, leader, is_next, len).await?, part));
        }

        let beta = draw(leader);
        let mask = factors.iter().fold(beta.clone(), |sum, b| {
            let w = draw(leader);
            zip_words!(sum, b, w => sum + b * w)
        });
        net.send_low(partner, &mask, bits)?;
        let drawn = is_next.then(|| net.masks::<W>(leader, len));
        net.round().await?;
        let mut sum =
            zip_words!(beta, mask in net.recv_low::<N>(partner, len, bits).await? => -(beta + mask));
        for b in factors {
            let masked = net.recv_low::<N>(leader, len, bits).await?;
            sum = zip_words!(sum, b, masked => sum + b * masked);
        }
        let lane = match drawn {
            Some(drawn) => drawn,
            None => net.recv(leader, len).await?,
        };
        Ok(follower_share(is_next, lane, zip_words!(part, sum => part + top(sum))))
    }

    /// A follower's side of the leader sharing its part: one draws its lane, and the other receives the rest.
    pub(crate) async fn leaders_lane(
        &self,
        net: &Network,
        leader: usize,
        is_next: bool,
        len: usize,
    ) -> Result<Words<W>> {
        let drawn = is_next.then(|| net.masks(leader, len));
        net.round().await?;
        match drawn {
            Some(drawn) => Ok(drawn),
            None => net.recv(leader, len).await,
        }
    }
}

/// A follower's share, from the lane that it has in common with the leader and the followers' own.
pub fn follower_share<W: Word>(is_next: bool, with_leader: Words<W>, own: Words<W>) -> Share {
    Share::new(if is_next { [with_leader, own] } else { [own, with_leader] })
}
