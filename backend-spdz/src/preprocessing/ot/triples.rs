//! Authenticated random numbers, triples and bits.

use privpy_core::prg::draw;
use privpy_core::{Purpose, Result, Share, Words, izip, zip_words};
use privpy_kernels::{Cipher, Keystream, Word};

use super::Offline;
use super::extension::choice_masks;
use super::sacrifice::{PARTS, sacrifice};
use super::vector_ole::spread;
use crate::{EXTRA_BITS, Server};

impl<W: Word, L: Word> Offline<'_, W, L> {
    /// The OTs for one triple, `4s + 2k`: enough that `a` and its twin stay uniform when a cheater has learnt `s` bits.
    const TRANSFERS: usize = (4 * EXTRA_BITS + 2 * Server::<W>::RING_BITS) as usize;

    pub async fn make_numbers(&self, count: usize) -> Result<Share> {
        self.authenticate(&self.net.draw::<W>(self.net.party(), Purpose::Secrets, count)).await
    }

    /// SPDZ2k's protocol Triple (section 6, figure 12) with a twin for `b` too: multiply, combine, authenticate,
    /// sacrifice. Gives `a`, `b` and `a * b`.
    pub async fn make_triples(&self, count: usize) -> Result<[Share; 3]> {
        let (net, server) = (self.net, self.server);
        let b = net.draw::<[W; 2]>(net.party(), Purpose::Secrets, count);
        let choices = net.draw::<u64>(net.party(), Purpose::Secrets, count * Self::TRANSFERS / 64);
        let masks = choice_masks(&choices);
        let cross_terms = self.multiply_across(&choices, &masks, &b).await?;

        // Combine: two random combinations of each triple's bits give `a` and its twin.
        let mut weights = Keystream::new(Cipher::Aes128Ctr, &*server.broadcast.toss_coins(net).await?);
        let mut summands = vec![W::ZERO; PARTS * count];
        for (index, (masks, terms)) in
            masks.chunks_exact(Self::TRANSFERS).zip(cross_terms.chunks_exact(Self::TRANSFERS)).enumerate()
        {
            let [b, twin_b] = b[index];
            let [[a, c, d], [twin_a, twin_c, twin_d]] = [(); 2].map(|()| {
                let (mut a, mut c, mut d) = (W::ZERO, W::ZERO, W::ZERO);
                let weights = draw::<W>(&mut weights, Self::TRANSFERS);
                for (&weight, &mask, terms) in izip!(weights.iter(), masks, terms) {
                    (a, c, d) = (a + (weight & spread(mask)), c + weight * terms[0], d + weight * terms[1]);
                }
                [a, c + a * b, d + a * twin_b]
            });
            for (part, summand) in [a, twin_a, b, twin_b, c, d, twin_c, twin_d].into_iter().enumerate() {
                summands[part * count + index] = summand;
            }
        }
        sacrifice(net, server, &self.authenticate(&summands).await?).await
    }

    /// For each OT, summands of this server's choice times the others' `b` and its twin, plus their choices times
    /// its own. One OT carries both, so that a cheater cannot multiply them by different choices.
    async fn multiply_across(&self, choices: &[u64], masks: &[u64], b: &[[W; 2]]) -> Result<Words<[W; 2]>> {
        let (net, mut sums) = (self.net, Words::<[W; 2]>::zeros(masks.len()));
        for (peer, transfers) in net.others().zip(self.extend::<[W; 2]>(choices).await?) {
            let ([first, second], chosen) =
                (transfers.offered.each_ref().map(|pads| &pads[..]), &transfers.chosen);
            let gaps = Words::collect((0..masks.len()).map(|index| {
                both(|twin| first[index][twin] - second[index][twin] + b[index / Self::TRANSFERS][twin])
            }));
            net.send(peer, &gaps)?;
            for (sum, first, chosen) in izip!(sums.make_mut(), first, chosen.iter()) {
                *sum = both(|twin| sum[twin] - first[twin] + chosen[twin]);
            }
        }
        net.round().await?;
        for peer in net.others() {
            let gaps = net.recv::<[W; 2]>(peer, masks.len()).await?;
            for (sum, gaps, &mask) in izip!(sums.make_mut(), gaps.iter(), masks) {
                *sum = both(|twin| sum[twin] + (gaps[twin] & spread(mask)));
            }
        }
        Ok(sums)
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
        Ok(Share::new([0, 1].map(|lane| {
            let one = server.one.lane::<W>(lane)[0];
            zip_words!(a in a.lane::<W>(lane), root in inverse_roots => a * root + one * ((root + W::ONE) >> 1))
        })))
    }
}

#[inline(always)]
fn both<W>(of_twin: impl Fn(usize) -> W) -> [W; 2] {
    [of_twin(0), of_twin(1)]
}

/// Each shared number times its own public one.
pub fn times_public<W: Word>(x: &Share, factors: &[W]) -> Share {
    Share::new([0, 1].map(|lane| zip_words!(x in x.lane::<W>(lane), factors => x * factors)))
}

/// By Newton's method, for a square that is 1 modulo 8. Each step nearly doubles the right bits from 3, and loses
/// one of the extra bits.
fn inverse_root<W: Word>(square: W) -> W {
    (0..=W::BITS.ilog2()).fold(W::ONE, |root, _| root * ((W::from_u128(3) - square * root * root) >> 1))
}
