//! Putting MACs on values that the servers hold summands of.

use std::cell::RefMut;

use privpy_core::prg::draw;
use privpy_core::{Purpose, Result, Share, Words, ensure, packed, zip_words};
use privpy_kernels::{Cipher, Keystream, W64, Word, bit_planes};
use zeroize::Zeroizing;

use super::base::{self, Chooser, Links};
use super::{Offline, vector_ole};
use crate::EXTRA_BITS;
use crate::broadcast::Subject;
use crate::io::{GUARDS, subset_sums};
use crate::opening::random_combination;

impl<W: Word, L: Word> Offline<'_, W, L> {
    /// The links, which must be let go of before the next round or message.
    pub async fn links(&self) -> Result<RefMut<'_, Links>> {
        if self.joint.links.borrow().is_none() {
            let links = base::set_up(self.net, self.server.broadcast.run(), &self.joint.key).await?;
            self.joint.links.replace(Some(links));
        }
        Ok(RefMut::map(self.joint.links.borrow_mut(), Option::get_or_insert_default))
    }

    /// Read where it is used, because what is held across a round stays in the task's memory.
    fn alpha(&self) -> L {
        L::from_u128(self.joint.key.alpha.into())
    }

    /// SPDZ2k's protocol Auth (figure 11), with every server's summands at once. Six rounds.
    ///
    /// Each pair multiplies one's summands by the other's key, a bit of the key at a time (vector OLE). That is done
    /// with 64 more bits, so that a random combination, hidden by one more value, shows any inconsistent input.
    pub async fn authenticate(&self, summands: &[W]) -> Result<Share> {
        let (net, len) = (self.net, summands.len() + 1);
        let hiding = net.draw::<L>(net.party(), Purpose::Secrets, 1)[0];
        let x = Words::collect(
            (0..len).map(|index| summands.get(index).map_or(hiding, |&summand| summand.resize())),
        );
        let mut macs = zip_words!(x => self.alpha() * x);

        for link in self.links().await?.iter_mut() {
            let (message, sum) = vector_ole::send(&mut link.both[Chooser::Alpha.transfers()], &x);
            net.send(link.peer, &message)?;
            macs = zip_words!(macs, sum => macs - sum);
        }
        net.round().await?;
        for (index, peer) in net.others().enumerate() {
            let message = net.recv::<L>(peer, EXTRA_BITS as usize * len).await?;
            let link = &mut self.links().await?[index];
            let masks = Zeroizing::new(Vec::from_iter(
                Chooser::Alpha.transfers().map(|transfer| link.choice_mask(transfer)),
            ));
            let sum = vector_ole::receive(&mut link.chosen[Chooser::Alpha.transfers()], &masks, &message);
            macs = zip_words!(macs, sum => macs + sum);
        }

        self.check_authentication(&x, &macs).await?;
        let macs = macs.slice(0..summands.len());
        Ok(Share::new([zip_words!(summands => summands), zip_words!(macs => macs.resize::<W>())]))
    }

    async fn check_authentication(&self, x: &[L], macs: &[L]) -> Result<()> {
        let (net, broadcast, last) = (self.net, &self.server.broadcast, x.len() - 1);
        let coins = broadcast.toss_coins(net).await?;
        let [own, mac] = [x, macs].map(|values| random_combination(&coins, &values[..last]) + values[last]);
        let value = net.exchange(&Words::single(own)).await?.iter().fold(own, |sum, other| sum + other[0]);
        broadcast.record(bytemuck::bytes_of(&value));
        ensure!(
            broadcast.sums_to_zero(net, Subject::Authentication, mac - self.alpha() * value).await?,
            Cheating,
            "cheating detected: the MACs of new preprocessing do not fit its values"
        );
        Ok(())
    }

    /// The lowest bits of authenticated numbers, as authenticated bits. `guards` are fresh random numbers.
    ///
    /// The lowest bits of the summands are already XOR summands, so they need only MACs. That they are the same
    /// bits is checked on 64 random subsets, each hidden by a guard, as for the daBits of Aly, Orsini, Rotaru, Smart
    /// and Wood. A wrong MAC fails the next MAC check.
    pub async fn lowest_bits(&self, numbers: &Share, guards: &Share) -> Result<Share> {
        let (net, all) = (self.net, Share::concat([numbers, guards]));
        let own = packed::pack(all.lane::<W>(0).iter().map(|summand| summand.to_u128() & 1 == 1));
        let (width, delta) = (own.len(), &self.joint.key.delta);
        let mut macs: Vec<u64> = (0..EXTRA_BITS)
            .flat_map(|bit| own.iter().map(move |bits| bits & (delta >> bit & 1).wrapping_neg()))
            .collect();
        let mut add = |planes: Vec<u64>| macs.iter_mut().zip(planes).for_each(|(mac, plane)| *mac ^= plane);
        for link in self.links().await?.iter_mut() {
            let (planes, message) = link.correlate(Chooser::Delta, &own);
            net.send(link.peer, &message)?;
            add(planes);
        }
        net.round().await?;
        for (index, peer) in net.others().enumerate() {
            let message = net.recv::<u64>(peer, EXTRA_BITS as usize * width).await?;
            add(self.links().await?[index].correlated(Chooser::Delta, &message));
        }
        let macs = Words::from(macs);
        let lanes = (0..EXTRA_BITS as usize).map(|bit| macs.slice(bit * width..(bit + 1) * width));
        let all_bits = Share::of_bits(all.len(), [own.into()].into_iter().chain(lanes));
        let (bits, guard_bits) = (all_bits.slice(0..numbers.len()), all_bits.slice(numbers.len()..all.len()));

        let coins = self.server.broadcast.toss_coins(net).await?;
        let sums = Share::new([0, 1].map(|lane| subset_sums::<W>(&coins, all.lane(lane))));
        let subsets =
            bit_planes(&draw::<W64>(&mut Keystream::new(Cipher::ChaCha12, &coins), numbers.len()), GUARDS);
        let parities = (0..bits.lane_count()).map(|lane| {
            let parity = |subset: &[u64]| {
                subset.iter().zip(bits.lane::<u64>(lane)).fold(0, |sum, (a, b)| sum ^ a & b).count_ones() & 1
                    == 1
            };
            packed::pack(subsets.chunks_exact(numbers.len().div_ceil(64)).map(parity)).into()
        });
        let parities = Share::of_bits(GUARDS, parities).add(&guard_bits);
        let (sums, parities) =
            net.both(self.server.open_whole(net, &sums), self.server.open_whole(net, &parities)).await?;
        ensure!(
            packed::pack(sums.lane::<W>(0).iter().map(|sum| sum.to_u128() & 1 == 1))
                == parities.lane::<u64>(0),
            Cheating,
            "cheating detected: a party put other bits into the preprocessing than its numbers have"
        );
        Ok(bits)
    }
}
