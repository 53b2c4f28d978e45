//! Authenticated bits: AND by triples, and the ways between bits and numbers.

use async_trait::async_trait;
use privpy_core::circuit::digits::{Addend, Table};
use privpy_core::circuit::{Extraction, NarrowCircuit};
use privpy_core::{Booleans, Network, Result, Share, packed, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::preprocessing::Order;

#[async_trait(?Send)]
impl<W: Word> Booleans for Server<W> {
    fn one_bit(&self) -> Share {
        self.one_bit.clone()
    }

    /// Beaver's multiplication modulo 2.
    async fn and(&self, net: &Network, left: &Share, right: &Share) -> Result<Share> {
        let len = left.len();
        let (opened, triple) =
            self.open_masked(net, Order::BitTriples { len }, &Share::concat([left, right])).await?;
        let ([e, d], triple) = (opened.split(), triple.bits.split::<3>());
        let lanes = (0..self.one_bit.lane_count()).map(|lane| {
            let [a, b, c] = triple.each_ref().map(|part| part.lane::<u64>(lane));
            let one = self.one_bit.lane::<u64>(lane)[0].wrapping_neg();
            zip_words!(a, b, c, e in e.lane::<u64>(0), d in d.lane::<u64>(0) => c ^ e & (b ^ one & d) ^ a & d)
        });
        Ok(Share::of_bits(len, lanes))
    }

    /// One addend is the opened `x + r`. The other is `-r`, whose indicators come with `r`.
    async fn extract(&self, net: &Network, x: &Share, extraction: &Extraction) -> Result<Share> {
        let circuit = NarrowCircuit::of(extraction);
        let (tables, digits) = (&circuit.tables, Table::digits(&circuit.tables));
        let (opened, masks) = self.open_masked(net, Order::DigitMasks { len: x.len(), digits }, x).await?;
        let addend = Addend::new(opened.lane::<W>(0), digits, Self::RING_BITS);
        let lanes = (0..self.one_bit.lane_count()).map(|lane| {
            addend.evaluate(tables, masks.bits.lane(lane), self.one_bit.lane::<u64>(lane)[0] == 1)
        });
        let planes = Share::of_bits(tables.len() * x.len(), lanes);
        drop((opened, masks, addend));
        circuit.run(planes, &self.one_bit, async |left, right| self.and(net, left, right).await).await
    }

    /// With a random bit `r` shared both ways and `c = bit ^ r` opened, the bit is `c + (1 - 2c) * r`.
    async fn inject(&self, net: &Network, bits: &Share) -> Result<Share> {
        let (opened, doubled) = self.open_masked(net, Order::DoubleBits { len: bits.len() }, bits).await?;
        let c = packed::spread::<W>(opened.lane(0), bits.len());
        Ok(Share::new([0, 1].map(|lane| {
            let one = self.one.lane::<W>(lane)[0];
            zip_words!(c, r in doubled.numbers.lane::<W>(lane) => (one & c) + (r ^ c) - c)
        })))
    }
}
