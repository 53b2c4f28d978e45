//! Authenticated random numbers, triples and bits.

use privpy_core::prg::draw;
use privpy_core::{Purpose, Result, Share, Words, zip_words};
use privpy_kernels::{Cipher, Keystream, Word};

use super::Offline;
use super::extension::choice_masks;
use super::vector_ole::spread;
use crate::{EXTRA_BITS, Server};

impl<W: Word, L: Word> Offline<'_, W, L> {
    /// The OTs for one triple, `4s + 2k`: enough that `a` and its twin stay uniform when a cheater has learnt `s` bits.
    const TRANSFERS: usize = (4 * EXTRA_BITS + 2 * Server::<W>::RING_BITS) as usize;

    pub async fn make_numbers(&self, count: usize) -> Result<Share> {
        self.authenticate(&self.net.draw::<W>(self.net.party(), Purpose::Secrets, count)).await
    }

    /// SPDZ2k's protocol Triple (section 6, figure 12): multiply, combine, authenticate, sacrifice. Gives `a`, `b` and `a * b`.
    pub async fn make_triples(&self, count: usize) -> Result<[Share; 3]> {
        let (net, server) = (self.net, self.server);
        let b = net.draw::<W>(net.party(), Purpose::Secrets, count);
        let choices = net.draw::<u64>(net.party(), Purpose::Secrets, count * Self::TRANSFERS / 64);
        let masks = choice_masks(&choices);
        let cross_terms = self.multiply_across(&choices, &masks, &b).await?;

        // Combine: two random combinations of each triple's bits give `a`, and a twin to sacrifice.
        let mut weights = Keystream::new(Cipher::Aes128Ctr, &*server.broadcast.toss_coins(net).await?);
        let mut summands = [&b[..], &vec![W::ZERO; 4 * count]].concat();
        for (index, (masks, terms)) in
            masks.chunks_exact(Self::TRANSFERS).zip(cross_terms.chunks_exact(Self::TRANSFERS)).enumerate()
        {
            for twin in 0..2 {
                let (mut a, mut c, weights) = (W::ZERO, W::ZERO, draw::<W>(&mut weights, Self::TRANSFERS));
                for (&weight, &mask, &term) in privpy_core::izip!(weights.iter(), masks, terms) {
                    (a, c) = (a + (weight & spread(mask)), c + weight * term);
                }
                (summands[(1 + 2 * twin) * count + index], summands[(2 + 2 * twin) * count + index]) =
                    (a, c + a * b[index]);
            }
        }
        let [b, a, c, twin_a, twin_c] = self.authenticate(&summands).await?.split();

        // Sacrifice: with `rho = t * a - twin_a` opened, `t * c - twin_c - rho * b` is zero if both products are
        // right. It is never opened: the MAC check holds it to zero.
        let mut weights = Keystream::new(Cipher::ChaCha12, &*server.broadcast.toss_coins(net).await?);
        let t: Vec<i128> = weights.words(count).into_iter().map(i128::from).collect();
        let rho = server.open_whole(net, &a.scale_each(&t).sub(&twin_a)).await?;
        server
            .expect_zero(net, &c.scale_each(&t).sub(&twin_c).sub(&times_public::<W>(&b, rho.lane(0))))
            .await?;
        server.check(net).await?;
        Ok([a, b, c])
    }

    /// For each OT, a summand of this server's choice times the others' `b`, plus their choices times its own.
    async fn multiply_across(&self, choices: &[u64], masks: &[u64], b: &[W]) -> Result<Words<W>> {
        let (net, mut sum) = (self.net, Words::<W>::zeros(masks.len()));
        for (peer, transfers) in net.others().zip(self.extend(choices).await?) {
            let [first, second] = &transfers.offered;
            let gaps = Words::collect(
                (0..masks.len()).map(|index| first[index] - second[index] + b[index / Self::TRANSFERS]),
            );
            net.send(peer, &gaps)?;
            sum = zip_words!(sum, first, chosen in transfers.chosen => sum - first + chosen);
        }
        net.round().await?;
        for peer in net.others() {
            let gaps = net.recv::<W>(peer, masks.len()).await?;
            sum = zip_words!(sum, gaps, masks => sum + (gaps & spread(masks)));
        }
        Ok(sum)
    }

    /// A random bit from each triple and random number, by the square-root method of Damgård, Escudero, Frederiksen,
    /// Keller, Scholl and Volgushev (ePrint 2019/599, figure 5).
    ///
    /// The square of the odd `2a + 1` is opened. The number over a fixed root of it is then 1 or -1, at even odds.
    pub async fn make_bits(&self, [a, b, c]: [Share; 3], numbers: Share) -> Result<Share> {
        let (net, server) = (self.net, self.server);
        let gap = server.open_whole(net, &a.sub(&b)).await?;
        let square = c.add(&times_public::<W>(&a, gap.lane(0)));
        let opened =
            server.open_whole(net, &square.add(&a).add(&Server::<W>::in_extra_bits(&numbers))).await?;
        server.check(net).await?;

        let inverse_roots =
            zip_words!(quarter in opened.lane::<W>(0) => inverse_root((quarter << 2) + W::ONE));
        let halves = zip_words!(inverse_roots => (inverse_roots + W::ONE) >> 1);
        Ok(times_public(&a, &inverse_roots).add(&times_public(&server.one.tile(a.len()), &halves)))
    }
}

/// Each shared number times its own public one.
pub fn times_public<W: Word>(x: &Share, factors: &[W]) -> Share {
    Share::new([0, 1].map(|lane| zip_words!(x in x.lane::<W>(lane), factors => x * factors)))
}

/// By Newton's method, for a square that is 1 modulo 8. Each step nearly doubles the right bits from 3, and loses
/// one of the extra bits.
fn inverse_root<W: Word>(square: W) -> W {
    (0..8).fold(W::ONE, |root, _| root * ((W::from_u128(3) - square * root * root) >> 1))
}
