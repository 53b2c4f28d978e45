//! Plain bits.

use async_trait::async_trait;
use privpy_core::digits::{Addend, INDICATORS, Table};
use privpy_core::{Booleans, Network, Result, Share, Usage, Words, packed, zip_words};
use privpy_kernels::Word;

use crate::Server;

#[async_trait(?Send)]
impl<W: Word> Booleans for Server<W> {
    fn one_bit(&self) -> Share {
        Share::of_bits(1, [Words::single(1)])
    }

    async fn and(
        &self,
        _: &Network,
        left: &Share,
        right: &Share,
        addend: Option<&Share>,
        _: Usage,
    ) -> Result<Share> {
        let and = zip_words!(a in left.lane::<u64>(0), b in right.lane::<u64>(0) => a & b);
        Ok(Share::of_bits(left.len(), [and]).add_to_start(addend))
    }

    /// The second addend is zero, so none of its indicators is set.
    async fn digit_tables(&self, _: &Network, x: &Share, tables: &[Table], _: Usage) -> Result<Share> {
        let digits = Table::digits(tables);
        let indicators = Words::zeros((digits * INDICATORS * x.len()).div_ceil(64));
        let planes = Addend::new(x.lane::<W>(0), digits, W::BITS).evaluate(tables, &indicators, true);
        Ok(Share::of_bits(tables.len() * x.len(), [planes]))
    }

    async fn inject(&self, _: &Network, bits: &Share) -> Result<Share> {
        Ok(Share::new([packed::spread::<W>(bits.lane(0), bits.len())]).neg())
    }
}
