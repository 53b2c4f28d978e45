//! Plain bits.

use async_trait::async_trait;
use privpy_core::circuit::digits::{Addend, INDICATORS, Table};
use privpy_core::circuit::{Extraction, NarrowCircuit};
use privpy_core::{Booleans, Network, Result, Share, Words, packed, zip_words};
use privpy_kernels::Word;

use crate::Server;

#[async_trait(?Send)]
impl<W: Word> Booleans for Server<W> {
    fn one_bit(&self) -> Share {
        Share::of_bits(1, [Words::single(1)])
    }

    async fn and(&self, _: &Network, left: &Share, right: &Share) -> Result<Share> {
        let and = zip_words!(a in left.lane::<u64>(0), b in right.lane::<u64>(0) => a & b);
        Ok(Share::of_bits(left.len(), [and]))
    }

    /// The second addend is zero, so none of its indicators is set.
    async fn extract(&self, net: &Network, x: &Share, extraction: &Extraction) -> Result<Share> {
        let circuit = NarrowCircuit::of(extraction);
        let (tables, digits) = (&circuit.tables, Table::digits(&circuit.tables));
        let indicators = Words::zeros((digits * INDICATORS * x.len()).div_ceil(64));
        let planes = Addend::new(x.lane::<W>(0), digits, W::BITS).evaluate(tables, &indicators, true);
        let planes = Share::of_bits(tables.len() * x.len(), [planes]);
        circuit.run(planes, &self.one_bit(), async |left, right| self.and(net, left, right).await).await
    }

    async fn inject(&self, _: &Network, bits: &Share) -> Result<Share> {
        Ok(Share::new([packed::spread::<W>(bits.lane(0), bits.len())]).neg())
    }
}
