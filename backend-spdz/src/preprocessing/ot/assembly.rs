//! Each kind of order, from random numbers, triples and bits. [`Order::demand`] counts what it takes.

use privpy_core::circuit::digits::{DIGIT_BITS, RADIX};
use privpy_core::{Bilinear, Result, Share};
use privpy_kernels::Word;

use super::Offline;
use crate::Server;
use crate::io::GUARDS;
use crate::preprocessing::{Material, Order};

/// A batch costs some twenty rounds however small it is, so it is made for the next few orders too.
const LEAST_BATCH: usize = 64;

impl<W: Word, L: Word> Offline<'_, W, L> {
    pub async fn assemble(&self, order: Order) -> Result<Material> {
        let ring_bits = Server::<W>::RING_BITS as usize;
        self.fill_to(order.demand(Server::<W>::RING_BITS), LEAST_BATCH).await?;
        let (mut numbers, mut bits) = (self.server.one.zeros(0), self.server.one_bit.zeros(0));
        match order {
            Order::Random { len } => numbers = self.numbers(len),
            Order::Triple(Bilinear::Elementwise { len, terms }) => {
                let [a, b, c] = self.triples(len * terms);
                numbers = Share::concat([&a, &b, &c.sum_axis(1, terms, len)]);
            }
            Order::Triple(form) => {
                let ([left, right, len], terms) = (form.lengths(), form.terms());
                let (a, b) = (self.numbers(left), self.numbers(right));
                let (in_a, in_b): (Vec<usize>, Vec<usize>) =
                    (0..len * terms).map(|index| form.factors(index / terms, index % terms)).unzip();
                let c = self.multiply(&a.gather(&in_a), &b.gather(&in_b)).await?.sum_axis(len, terms, 1);
                numbers = Share::concat([&a, &b, &c]);
            }
            Order::Tags { len } => numbers = self.make_tags(len).await?,
            Order::TruncationMasks { len, bits: dropped } => {
                let planes = self.bits(ring_bits * len);
                let high = planes.slice(dropped as usize * len..planes.len()).compose_binary(len);
                numbers = Share::concat([
                    &self.uniform_above(&planes, len),
                    &high,
                    &planes.block(len, ring_bits - 1),
                ]);
            }
            Order::BitTriples { len } => bits = self.as_bits(&Share::concat(&self.triples(len))).await?,
            Order::DoubleBits { len } => {
                numbers = self.bits(len);
                bits = self.as_bits(&numbers).await?;
            }
            Order::DigitMasks { len, digits } => {
                let planes = self.bits((digits * DIGIT_BITS as usize).min(ring_bits) * len);
                numbers = self.uniform_above(&planes, len).neg();
                bits = self.as_bits(&self.indicators(&planes, len, digits).await?).await?;
            }
        }
        Ok(Material { numbers, bits })
    }

    fn numbers(&self, count: usize) -> Share {
        self.joint.pools.borrow_mut().take_numbers(count)
    }

    fn triples(&self, count: usize) -> [Share; 3] {
        self.joint.pools.borrow_mut().take_triples(count)
    }

    fn bits(&self, count: usize) -> Share {
        self.joint.pools.borrow_mut().take_bits(count)
    }

    async fn as_bits(&self, numbers: &Share) -> Result<Share> {
        self.lowest_bits(numbers, &self.numbers(GUARDS)).await
    }

    /// Numbers whose low bits are the planes, and whose other bits, the extra ones too, are uniform.
    fn uniform_above(&self, planes: &Share, len: usize) -> Share {
        let width = (planes.len() / len) as u32;
        planes.compose_binary(len).add(&self.numbers(len).shifted(width / 2).shifted(width.div_ceil(2)))
    }

    /// Right modulo `2^K` if the next check passes. Its extra bits may be wrong, so they must never be shown.
    async fn multiply(&self, x: &Share, y: &Share) -> Result<Share> {
        let triple = Share::concat(&self.triples(x.len()));
        let opened = self
            .server
            .open_whole(self.net, &Share::concat([x, y]).add(&triple.slice(0..2 * x.len())))
            .await?;
        self.server.beaver(self.net, &Bilinear::Elementwise { len: x.len(), terms: 1 }, &opened, &triple)
    }

    /// Numbers whose lowest bits are `[digit = 1]` to `[digit = 7]`, digit by digit. Modulo 2, an indicator is
    /// the sum of the products of each set of the digit's bits that has all those of its value.
    async fn indicators(&self, planes: &Share, len: usize, digits: usize) -> Result<Share> {
        let planes =
            Share::concat([planes, &planes.zeros(digits * DIGIT_BITS as usize * len - planes.len())]);
        let [low, middle, high] =
            [0, 1, 2].map(|bit| planes.blocks(len, (0..digits).map(|digit| 3 * digit + bit)));
        let both_lower = self.multiply(&low, &middle).await?;
        let lower = Share::concat([&low, &middle, &both_lower]);
        // The product of the bits in `set` is block `set - 1`.
        let products = Share::concat([&lower, &high, &self.multiply(&lower, &high.tile(3)).await?]);

        let indicator = |value: usize| {
            let sets: Vec<usize> = (1..RADIX).filter(|set| set & value == value).map(|set| set - 1).collect();
            products.blocks(digits * len, sets.iter().copied()).sum_axis(1, sets.len(), digits * len)
        };
        let by_value = Share::concat(&(1..RADIX).map(indicator).collect::<Vec<_>>());
        Ok(by_value.blocks(
            len,
            (0..digits).flat_map(|digit| (0..RADIX - 1).map(move |value| value * digits + digit)),
        ))
    }
}
