//! The correlation behind the tags on inputs and saved values: a vector `a`, a scalar `b`, and `a * b`.
//!
//! The test of tags reads all the extra bits, in which a cheater can make an ordinary triple wrong by the low bits
//! of its own `a`, and so learn those of the secret that it masks. Here an error can depend only on `b`, or hit
//! all of `a` alike, guards included. That tells a cheater no more than a guess at the tag key does.

use privpy_core::prg::derive_key;
use privpy_core::{Purpose, Result, Share, Words, zip_words};
use privpy_kernels::{Cipher, Keystream, Word};

use super::extension::{SECURITY_BITS, choice_masks};
use super::triples::times_public;
use super::{Offline, vector_ole};
use crate::opening::combine_shares;

/// The elements in one message, which bounds the memory.
const AT_ONCE: usize = 512;

impl<W: Word, L: Word> Offline<'_, W, L> {
    /// `a`, `b` and `a * b`, end to end.
    pub async fn make_tags(&self, len: usize) -> Result<Share> {
        let (net, server, bits) = (self.net, self.server, W::BITS as usize);
        let choices =
            net.draw::<u64>(net.party(), Purpose::Secrets, bits.next_multiple_of(SECURITY_BITS) / 64);
        let masks = &choice_masks(&choices)[..bits];
        let b = masks.iter().rev().fold(W::ZERO, |b, &mask| b + b + W::from_u128((mask & 1).into()));
        let stream = |seed: &W| {
            Keystream::new(Cipher::Aes128Ctr, &derive_key("privpy spdz tags", &[bytemuck::bytes_of(seed)]))
        };
        let mut streams: Vec<(Vec<[Keystream; 2]>, Vec<Keystream>)> = (self.extend(&choices).await?.iter())
            .map(|transfers| {
                let both = (0..bits).map(|bit| transfers.offered.each_ref().map(|seeds| stream(&seeds[bit])));
                (both.collect(), transfers.chosen[..bits].iter().map(stream).collect())
            })
            .collect();

        // One more element is sacrificed to check the rest.
        let (mut vector, mut product) = (Vec::new(), Vec::new());
        for start in (0..=len).step_by(AT_ONCE) {
            let a = net.draw::<W>(net.party(), Purpose::Secrets, AT_ONCE.min(len + 1 - start));
            let mut c = zip_words!(a => a * b);
            for (peer, (both, _)) in net.others().zip(&mut streams) {
                let (message, sum) = vector_ole::send(both, &a);
                net.send(peer, &message)?;
                c = zip_words!(c, sum => c - sum);
            }
            net.round().await?;
            for (peer, (_, chosen)) in net.others().zip(&mut streams) {
                let sum = vector_ole::receive(chosen, masks, &net.recv::<W>(peer, bits * a.len()).await?);
                c = zip_words!(c, sum => c + sum);
            }
            let [a, c] = self.authenticate(&[&a[..], &c].concat()).await?.split();
            vector.push(a);
            product.push(c);
        }
        let (a, b, c) =
            (Share::concat(&vector), self.authenticate(&Words::single(b)).await?, Share::concat(&product));

        let coins = server.broadcast.toss_coins(net).await?;
        let [some_a, some_c] =
            [&a, &c].map(|x| combine_shares::<W>(&coins, &x.slice(0..len)).add(&x.block(1, len)));
        let rho = server.open_whole(net, &some_a).await?;
        let test = async {
            server.expect_zero(net, &some_c.sub(&times_public::<W>(&b, rho.lane(0)))).await?;
            server.check(net).await
        };
        // `b` will mask a tag key that outlives the run, so a guess at its bits is a guess at the key's.
        server.on_trial(test).await?;
        Ok(Share::concat([&a.slice(0..len), &b, &c.slice(0..len)]))
    }
}
