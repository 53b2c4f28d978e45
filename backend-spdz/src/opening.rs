//! The one path by which shares are opened, and the batched check of their MACs (SPDZ2k, sections 3.2 and 3.4).

use std::cell::{Cell, RefCell};

use polyval::Polyval;
use polyval::universal_hash::UniversalHash;
use privpy_core::prg::{Key, derive_key, draw};
use privpy_core::{Element, Network, Result, Share, Words, ensure, zip_words};
use privpy_kernels::{Cipher, Keystream, W64, Word};

use crate::broadcast::Subject;
use crate::preprocessing::{Material, Order, Reservation};
use crate::{EXTRA_BITS, Server};

/// Openings are checked before any output, and sooner once they fill this much memory.
const MOST_UNCHECKED_BYTES: usize = 32 << 20;
/// The bytes of a POLYVAL hash.
const HASH_BYTES: usize = 16;

/// For each opened value, this server's summand of `MAC - key * value`. Over all servers they sum to zero.
pub struct Unchecked<W> {
    numbers: RefCell<Vec<W>>,
    /// A vector for each bit of the key.
    bits: RefCell<Vec<Vec<u64>>>,
    is_checking: Cell<bool>,
    /// A failed check shows the cheater something of the key.
    is_key_retired: Cell<bool>,
}

impl<W> Default for Unchecked<W> {
    fn default() -> Self {
        Self {
            numbers: RefCell::default(),
            bits: RefCell::new(vec![Vec::new(); EXTRA_BITS as usize]),
            is_checking: Cell::default(),
            is_key_retired: Cell::default(),
        }
    }
}

/// The bytes of a server's answer to a check.
pub fn check_bytes(word_bytes: usize) -> usize {
    word_bytes + EXTRA_BITS as usize * HASH_BYTES
}

impl<W: Word> Server<W> {
    pub(crate) async fn reserve(&self, net: &Network, order: Order) -> Result<Reservation> {
        self.refuse_retired_key()?;
        self.consumed.set(self.consumed.get() + order.demand(Self::RING_BITS));
        self.preprocessing.reserve(net, self, order).await
    }

    /// Opens `x` plus the uniform masks with which the material of `order` begins. They cover the extra bits too.
    /// Returns the sum, as one public lane, and the material.
    pub(crate) async fn open_masked(
        &self,
        net: &Network,
        order: Order,
        x: &Share,
    ) -> Result<(Share, Material)> {
        let reservation = self.reserve(net, order).await?;
        let masks = |material: &Material| material.like(x).slice(0..x.len());
        let opened =
            self.sum_of_summands(net, &x.only_lane(0).add(&masks(&reservation.values).only_lane(0))).await?;
        let material = self.preprocessing.redeem(net, reservation).await?;
        self.note(net, &x.add(&masks(&material)), &opened).await?;
        Ok((opened, material))
    }

    /// Opens all the bits of `x`, whose extra bits must already be masked, or be meant to be seen.
    pub(crate) async fn open_whole(&self, net: &Network, x: &Share) -> Result<Share> {
        self.refuse_retired_key()?;
        let opened = self.sum_of_summands(net, &x.only_lane(0)).await?;
        self.note(net, x, &opened).await?;
        Ok(opened)
    }

    /// Has the next check fail unless `x` is zero. It sends nothing.
    pub(crate) async fn expect_zero(&self, net: &Network, x: &Share) -> Result<()> {
        self.note(net, x, &x.only_lane(0).zeros(x.len())).await
    }

    /// Broadcasts one lane, and sums everyone's. One round.
    pub(crate) async fn sum_of_summands(&self, net: &Network, summand: &Share) -> Result<Share> {
        let (len, mut sum) = (summand.len(), summand.clone());
        if summand.element() == Element::Bit {
            let own = summand.shared_lane(0);
            net.others().try_for_each(|peer| net.send_bits(peer, &own, len))?;
            net.round().await?;
            for peer in net.others() {
                sum = sum.add(&Share::of_bits(len, [net.recv_bits(peer, len).await?]));
            }
            sum = sum.without_padding();
        } else {
            for other in net.exchange(&summand.shared_lane::<W>(0)).await? {
                sum = sum.add(&Share::new([other]));
            }
        }
        self.broadcast.record(sum.lane(0));
        Ok(sum)
    }

    /// Keeps what the next check needs to know about `x` having been opened as `opened`.
    async fn note(&self, net: &Network, x: &Share, opened: &Share) -> Result<()> {
        let Unchecked { numbers, bits, is_checking, .. } = &self.unchecked;
        if x.element() == Element::Bit {
            let x = x.without_padding();
            for (pending, lane) in bits.borrow_mut().iter_mut().zip(1..) {
                let key_bit = self.one_bit.lane::<u64>(lane)[0].wrapping_neg();
                pending.extend(
                    x.lane::<u64>(lane)
                        .iter()
                        .zip(opened.lane::<u64>(0))
                        .map(|(mac, bit)| mac ^ bit & key_bit),
                );
            }
        } else {
            let alpha = self.one.lane::<W>(1)[0];
            let macs = x.lane::<W>(1).iter().zip(opened.lane::<W>(0));
            numbers.borrow_mut().extend(macs.map(|(&mac, &value)| mac - alpha * value));
        }
        let held =
            size_of_val(&numbers.borrow()[..]) + EXTRA_BITS as usize * size_of_val(&bits.borrow()[0][..]);
        if held > MOST_UNCHECKED_BYTES && !is_checking.get() {
            Box::pin(self.check(net)).await?;
        }
        Ok(())
    }

    /// Checks every opening so far. Four rounds.
    pub(crate) async fn check(&self, net: &Network) -> Result<()> {
        let unchecked = &self.unchecked;
        // One check at a time: a second could pass on what the first gives away before it fails.
        while unchecked.is_checking.replace(true) {
            self.refuse_retired_key()?;
            net.round().await?;
        }
        let (numbers, bits) =
            (unchecked.numbers.take(), unchecked.bits.replace(vec![Vec::new(); EXTRA_BITS as usize]));
        let outcome = self.check_sums_are_zero(net, &numbers, &bits).await;
        unchecked.is_checking.set(false);
        outcome.inspect_err(|_| self.retire_key())
    }

    async fn check_sums_are_zero(&self, net: &Network, numbers: &[W], bits: &[Vec<u64>]) -> Result<()> {
        self.refuse_retired_key()?;
        let coins = self.broadcast.toss_coins(net).await?;
        let mut answer = bytemuck::bytes_of(&random_combination(&coins, numbers)).to_vec();
        // An error in the opened bits leaves each key bit times the error's hash.
        let hash_key = derive_key("privpy spdz check of bits", &[&*coins]);
        bits.iter().for_each(|plane| {
            answer.extend(linear_hash(*hash_key.first_chunk().expect("a key is longer"), plane))
        });

        ensure!(
            self.sum_is_zero(net, Subject::MacCheck, &answer).await?,
            Cheating,
            "cheating detected: the MAC check failed, so a party altered a value; nothing was released"
        );
        Ok(())
    }

    pub(crate) fn retire_key(&self) {
        self.unchecked.is_key_retired.set(true);
    }

    pub(crate) fn refuse_retired_key(&self) -> Result<()> {
        ensure!(
            !self.unchecked.is_key_retired.get(),
            Cheating,
            "this MAC key is retired, as after a failed check; find the cause before running again"
        );
        Ok(())
    }
}

/// POLYVAL: a universal hash that is linear over XOR.
pub fn linear_hash(key: [u8; HASH_BYTES], words: &[u64]) -> [u8; HASH_BYTES] {
    let mut hash = Polyval::new(&key.into());
    hash.update_padded(bytemuck::cast_slice(words));
    hash.finalize().into()
}

/// The sum of the values, each times a 64-bit coefficient that follows from `coins`.
pub fn random_combination<W: Word>(coins: &Key, values: &[W]) -> W {
    let mut stream = Keystream::new(Cipher::ChaCha12, coins);
    let blocks = values.chunks(1 << 12).map(|values| {
        let products =
            zip_words!(values, weight in draw::<W64>(&mut stream, values.len()) => values * weight.resize());
        products.iter().fold(W::ZERO, |sum, &product| sum + product)
    });
    blocks.fold(W::ZERO, |sum, block| sum + block)
}

/// [`random_combination`] of shared values.
pub fn combine_shares<W: Word>(coins: &Key, x: &Share) -> Share {
    Share::new([0, 1].map(|lane| Words::single(random_combination::<W>(coins, x.lane(lane)))))
}
