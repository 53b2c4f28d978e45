//! AND, which is Protocol 1 modulo 2, and the first steps of bit extraction (Protocol 2).

use async_trait::async_trait;
use privpy_core::digits::{Addend, INDICATORS, Table};
use privpy_core::{Booleans, Engine, Network, Result, Select, Share, Usage, Words, zip_words};
use privpy_kernels::Word;

use crate::Server;
use crate::grid::{COLUMN, ROW};

#[async_trait(?Send)]
impl<W: Word> Booleans for Server<W> {
    fn one_bit(&self) -> Share {
        Share::of_bits(1, self.seat.share_of(1))
    }

    /// A left operand is read from the rows and a right one from the columns. Under [`Usage::Operands`] a share
    /// has just that one lane, which halves the traffic; the paper's Protocol 2 does the same with its carries.
    async fn and(
        &self,
        net: &Network,
        left: &Share,
        right: &Share,
        addend: Option<&Share>,
        usage: Usage,
    ) -> Result<Share> {
        let (row, column) = (left.lane::<u64>(ROW), right.lane::<u64>(right.lane_count() - 1));
        let summand = Share::of_bits(left.len(), [zip_words!(row, column => row & column)]);
        let addend = addend.filter(|_| self.seat.is_first(COLUMN)).map(|addend| addend.only_lane(ROW));
        self.share_bit_summands(net, summand.add_to_start(addend.as_ref()), usage).await
    }

    /// The addends are the rows' summands. Two rounds.
    async fn digit_tables(&self, net: &Network, x: &Share, tables: &[Table], usage: Usage) -> Result<Share> {
        let (role, digits) = (self.next_role(), Table::digits(tables));
        let addend = || Addend::new(x.lane::<W>(ROW), digits, W::BITS);
        let (indicator_bits, table_bits) = (digits * INDICATORS * x.len(), tables.len() * x.len());
        let draw_mask = || net.masks::<u64>(self.seat.opposite(), indicator_bits.div_ceil(64));

        // One server of the second row shares its indicators between the two servers of the first.
        let evaluated = match (role.is_first(ROW), role.is_first(COLUMN)) {
            (false, sends) => {
                if sends {
                    let masked =
                        zip_words!(bits in addend().indicators(), mask in draw_mask() => bits ^ mask);
                    net.send_bits(self.seat.mate(COLUMN), &masked, indicator_bits)?;
                }
                net.round().await?;
                Words::zeros(table_bits.div_ceil(64))
            }
            (true, true) => {
                net.round().await?;
                addend().evaluate(tables, &net.recv_bits(self.seat.mate(COLUMN), indicator_bits).await?, true)
            }
            (true, false) => {
                let evaluated = addend().evaluate(tables, &draw_mask(), false);
                net.round().await?;
                evaluated
            }
        };
        self.share_bit_summands(net, Share::of_bits(table_bits, [evaluated]), usage).await
    }

    async fn inject(&self, net: &Network, bits: &Share) -> Result<Share> {
        self.select(net, bits, &self.one().tile(bits.len())).await
    }
}

impl<W: Word> Server<W> {
    /// Shares the XOR of one summand from each server.
    async fn share_bit_summands(&self, net: &Network, summand: Share, usage: Usage) -> Result<Share> {
        let len = summand.len();
        let masked =
            || summand.add(&Share::of_bits(len, [net.masks(self.seat.opposite(), len.div_ceil(64))]));
        let own = match usage {
            Usage::Any => [masked(), masked()],
            Usage::Operands { left } => {
                let masked = masked();
                [masked.slice(0..left), masked.slice(left..len)]
            }
        };
        for lane in [ROW, COLUMN] {
            net.send_bits(self.seat.mate(lane), &own[lane].shared_lane(0), own[lane].len())?;
        }
        net.round().await?;
        let sum = async |lane: usize| {
            let received = net.recv_bits(self.seat.mate(lane), own[lane].len()).await?;
            Ok(own[lane].add(&Share::of_bits(own[lane].len(), [received])))
        };
        let (row, column) = (sum(ROW).await?, sum(COLUMN).await?);
        Ok(match usage {
            Usage::Any => Share::of_bits(len, [row.shared_lane(0), column.shared_lane(0)]),
            Usage::Operands { .. } => Share::concat([&row, &column]),
        })
    }
}
