//! AND, which is Protocol 1 modulo 2, and the first steps of bit extraction (Protocol 2).

use async_trait::async_trait;
use privpy_core::digits::{Addend, Table, TableRole};
use privpy_core::{Booleans, Network, Result, Share, Usage, packed, zip_words};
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
        // One server of the second row shares its indicators between the two servers of the first.
        let (role, column_mate, opposite) =
            (self.next_role(net), self.seat.mate(COLUMN), self.seat.opposite());
        let role = match (role.is_first(ROW), role.is_first(COLUMN)) {
            (true, true) => TableRole::Receiver { sender: column_mate },
            (true, false) => TableRole::MaskHolder { sender: opposite },
            (false, true) => TableRole::Sender { receiver: column_mate, mask_holder: opposite },
            (false, false) => {
                net.round().await?;
                return self
                    .share_bit_summands(
                        net,
                        self.one_bit().only_lane(ROW).zeros(tables.len() * x.len()),
                        usage,
                    )
                    .await;
            }
        };
        let addend = Addend::new(x.lane::<W>(ROW), Table::digits(tables), W::BITS);
        self.share_bit_summands(net, addend.summand_of_tables(net, role, tables).await?, usage).await
    }

    async fn inject(&self, net: &Network, bits: &Share) -> Result<Share> {
        self.inject_bits(net, bits).await
    }
}

impl<W: Word> Server<W> {
    /// Shares the XOR of one summand from each server.
    async fn share_bit_summands(&self, net: &Network, summand: Share, usage: Usage) -> Result<Share> {
        let (len, summand) = (summand.len(), summand.lane::<u64>(0));
        let mates = [ROW, COLUMN].map(|lane| self.seat.mate(lane));
        let xor = |a: &[u64], b: &[u64]| zip_words!(a, b => a ^ b);
        let masked = || xor(summand, &net.masks(self.seat.opposite(), summand.len()));
        let own = masked();
        let (for_column, lens) = match usage {
            Usage::Any => (masked(), [len, len]),
            Usage::Operands { left } => (packed::range(&own, left..len).into(), [left, len - left]),
        };
        net.send_bits(mates[ROW], &own, lens[ROW])?;
        net.send_bits(mates[COLUMN], &for_column, lens[COLUMN])?;
        net.round().await?;
        let row = net.recv_bits(mates[ROW], lens[ROW]).await?;
        let column = net.recv_bits(mates[COLUMN], lens[COLUMN]).await?;
        if usage == Usage::Any {
            return Ok(Share::of_bits(len, [xor(&own, &row), xor(&for_column, &column)]));
        }
        let mut theirs = Vec::with_capacity(own.len());
        packed::append(&mut theirs, 0, &row, 0, lens[ROW]);
        packed::append(&mut theirs, lens[ROW], &column, 0, lens[COLUMN]);
        Ok(Share::of_bits(len, [xor(&own, &theirs)]))
    }
}
