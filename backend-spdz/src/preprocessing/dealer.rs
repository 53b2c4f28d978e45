//! Preprocessing from a dealer, **which must be trusted**: it knows every mask and both keys.
//!
//! The dealer is an endpoint of its own, never a computing party. It receives orders and nothing else. Each
//! server draws its summands from the stream that it has with the dealer, so only the last server is sent
//! anything: the summands that make the derived values and the MACs come out right.

use std::marker::PhantomData;

use async_trait::async_trait;
use privpy_core::{Network, Purpose, Result, Share, Words, ensure, error, zip_words};
use privpy_kernels::Word;

use super::order::Counts;
use super::{MacKey, Material, ORDER_BYTES, Order, Preprocessing, Reservation};
use crate::{EXTRA_BITS, Server};

const BIT_LANES: usize = 1 + EXTRA_BITS as usize;

/// A server's side.
pub struct Dealt<W> {
    key: Box<MacKey>,
    ring: PhantomData<W>,
}

impl<W: Word> Dealt<W> {
    pub fn new(net: &Network) -> Self {
        Self { key: MacKey::draw(net, net.parties(), Purpose::Preprocessing), ring: PhantomData }
    }
}

#[async_trait(?Send)]
impl<W: Word> Preprocessing<W> for Dealt<W> {
    fn key(&self) -> &MacKey {
        &self.key
    }

    async fn reserve(&self, net: &Network, _: &Server<W>, order: Order) -> Result<Reservation> {
        let dealer = net.parties();
        net.send(dealer, &Order::encode(Some(&order)))?;
        Ok(Reservation { order, values: draw_material::<W>(net, dealer, &order, net.party() + 1 == dealer) })
    }

    async fn redeem(&self, net: &Network, Reservation { order, values }: Reservation) -> Result<Material> {
        let dealer = net.parties();
        if net.party() + 1 != dealer {
            return Ok(values);
        }
        let [numbers, bits] = order.counts();
        let mut material = Material { numbers: values.numbers, bits: values.bits };
        if numbers.total() > 0 {
            let received = net.recv::<W>(dealer, numbers.derived + numbers.total()).await?;
            let derived = Share::new([received.slice(0..numbers.derived)]);
            let values = Share::concat([&material.numbers, &derived]).shared_lane(0);
            material.numbers = Share::new([values, received.slice(numbers.derived..received.len())]);
        }
        if bits.total() > 0 {
            let derived = Share::of_bits(bits.derived, [net.recv_bits(dealer, bits.derived).await?]);
            let values = Share::concat([&material.bits, &derived]).shared_lane(0);
            let width = bits.total().div_ceil(64);
            let macs = net.recv::<u64>(dealer, (BIT_LANES - 1) * width).await?;
            material.bits = Share::of_bits(bits.total(), [values].into_iter().chain(planes(&macs, width)));
        }
        Ok(material)
    }

    async fn finish(&self, net: &Network) -> Result<()> {
        net.send(net.parties(), &Order::encode(None))?;
        net.round().await
    }
}

/// The dealer's side: fills orders until the servers have finished.
pub async fn serve<W: Word>(net: &Network) -> Result<()> {
    let last = net.parties() - 1;
    let keys: Vec<_> = (0..=last).map(|party| MacKey::draw(net, party, Purpose::Preprocessing)).collect();

    while let Some(order) = agreed_order::<W>(net).await? {
        let [numbers, bits] = order.counts();
        let of_last = draw_material::<W>(net, last, &order, true);
        let of_others = (0..last).map(|party| draw_material::<W>(net, party, &order, false));
        let of_others = of_others
            .reduce(|sum, next| Material {
                numbers: sum.numbers.add(&next.numbers),
                bits: sum.bits.add(&next.bits),
            })
            .expect("there are two servers or more");
        let uniform_sum = |last: &Share, others: &Share| last.add(&others.only_lane(0).slice(0..last.len()));
        let uniform = Material {
            numbers: uniform_sum(&of_last.numbers, &of_others.numbers),
            bits: uniform_sum(&of_last.bits, &of_others.bits),
        };
        let derived = order.derive::<W>(&uniform, &|| net.go_on())?;
        let rest = |derived: &Share, others: &Share| {
            derived.sub(&others.only_lane(0).slice(others.len() - derived.len()..others.len()))
        };

        if numbers.total() > 0 {
            let alpha = keys.iter().fold(W::ZERO, |sum, key| sum + W::from_u128(key.alpha.into()));
            let values = Share::concat([&uniform.numbers, &derived.numbers]);
            let macs = zip_words!(value in values.lane::<W>(0), others in of_others.numbers.lane::<W>(1) => alpha * value - others);
            let message = Share::concat([&rest(&derived.numbers, &of_others.numbers), &Share::new([macs])]);
            net.send(last, &message.shared_lane::<W>(0))?;
        }
        if bits.total() > 0 {
            let delta = keys.iter().fold(0, |sum, key| sum ^ key.delta);
            net.send_bits(last, &rest(&derived.bits, &of_others.bits).shared_lane(0), bits.derived)?;
            let values = Share::concat([&uniform.bits, &derived.bits]);
            let mut macs = Vec::with_capacity((BIT_LANES - 1) * bits.total().div_ceil(64));
            for lane in 1..BIT_LANES {
                let key_bit = (delta >> (lane - 1) & 1).wrapping_neg();
                let others = of_others.bits.lane::<u64>(lane);
                macs.extend(
                    values.lane::<u64>(0).iter().zip(others).map(|(value, others)| value & key_bit ^ others),
                );
            }
            net.send(last, &Words::from(macs))?;
        }
        net.round().await?;
    }
    Ok(())
}

/// The next order, which all servers must place alike: a cheater could otherwise have masks explained to it.
async fn agreed_order<W: Word>(net: &Network) -> Result<Option<Order>> {
    let first = net.recv::<u64>(0, ORDER_BYTES / 8).await?;
    for party in 1..net.parties() {
        ensure!(
            *net.recv::<u64>(party, ORDER_BYTES / 8).await? == *first,
            Mismatch,
            "program mismatch: parties 0 and {party} asked the dealer for different things; every party must run \
             the same program on inputs of the same shapes"
        );
    }
    if *first == *Order::encode(None) {
        return Ok(None);
    }
    let order = Order::decode(&first, W::BITS - EXTRA_BITS);
    order
        .map(Some)
        .ok_or_else(|| error!(Mismatch, "the dealer does not know this order; update every endpoint"))
}

/// The summands that come from a server's stream: all of them, or for the last server lane 0 of the uniform values.
fn draw_material<W: Word>(net: &Network, peer: usize, order: &Order, is_last: bool) -> Material {
    let size = |counts: Counts, lanes: usize| match counts.total() {
        0 => (0, 1),
        _ if is_last => (counts.uniform, 1),
        total => (total, lanes),
    };
    let [numbers, bits] = order.counts();
    let ((numbers, number_lanes), (bits, bit_lanes)) = (size(numbers, 2), size(bits, BIT_LANES));
    let numbers = Share::new((0..number_lanes).map(|_| net.draw::<W>(peer, Purpose::Preprocessing, numbers)));
    let width = bits.div_ceil(64);
    let drawn = net.draw::<u64>(peer, Purpose::Preprocessing, bit_lanes * width);
    Material {
        numbers,
        bits: Share::of_bits(bits, (0..bit_lanes).map(|lane| drawn.slice(lane * width..(lane + 1) * width))),
    }
}

fn planes(words: &Words<u64>, width: usize) -> impl Iterator<Item = Words<u64>> {
    (0..words.len()).step_by(width).map(move |start| words.slice(start..start + width))
}

impl Counts {
    fn total(self) -> usize {
        self.uniform + self.derived
    }
}
