//! The local part of bit extraction: functions of the octal digits of two addends.
//!
//! A secret is `a + b`. Someone knows `a`, and holds an XOR share of the indicators `[digit of b = v]`.
//! Any function of the two digits is linear in those indicators, so a share of it costs no message. This is
//! steps (a) to (c) of the paper's Protocol 2, for three bits at a time instead of one.

use privpy_kernels::{Word, bit_planes, tuned};

use crate::{Network, Result, Share, Words, packed, zip_words};

/// The bits in a digit. Three gives the least traffic and, with 32 digits in a comparison, the fewest rounds.
pub const DIGIT_BITS: u32 = 3;
/// The values of a digit.
pub const RADIX: usize = 1 << DIGIT_BITS;
/// The indicators that are shared for each digit. That of zero follows from the rest.
pub const INDICATORS: usize = RADIX - 1;
const SUMS: usize = 2 * RADIX - 1;

/// A Boolean function of the sum of one digit of each addend.
#[derive(Clone, Copy, Debug)]
pub struct Table {
    /// Which digit, from the lowest.
    pub digit: usize,
    /// Bit `s` is the function's value for the sum `s`.
    outputs: u16,
}

impl Table {
    /// Tabulates `function`.
    pub fn new(digit: usize, function: impl Fn(usize) -> bool) -> Self {
        Self { digit, outputs: (0..SUMS).map(|sum| u16::from(function(sum)) << sum).sum() }
    }

    /// The function's value.
    pub fn at(&self, sum: usize) -> bool {
        self.outputs >> sum & 1 == 1
    }

    /// How many digits the tables read.
    pub fn digits(tables: &[Self]) -> usize {
        tables.iter().map(|table| table.digit + 1).max().unwrap_or(0)
    }
}

/// A party's part in [`Addend::summand_of_tables`]. The sender knows one addend, and the other two the other.
#[derive(Clone, Copy)]
pub enum TableRole {
    /// Sends its indicators under a mask.
    Sender {
        /// Who gets them.
        receiver: usize,
        /// Who knows the mask.
        mask_holder: usize,
    },
    /// Evaluates the tables on the masked indicators.
    Receiver {
        /// Who sends them.
        sender: usize,
    },
    /// Evaluates the tables on the mask.
    MaskHolder {
        /// Who else knows it.
        sender: usize,
    },
}

/// Eight words of a plane: one vector register.
type Block = [u64; 8];

/// The low digits of an addend that this party knows, bit-sliced.
pub struct Addend {
    planes: Vec<u64>,
    len: usize,
    digits: usize,
}

impl Addend {
    /// Slices `digits` digits. Bits from `ring_bits` up count as zero.
    pub fn new<W: Word>(values: &[W], digits: usize, ring_bits: u32) -> Self {
        let count = digits * DIGIT_BITS as usize;
        let mut planes = bit_planes(values, count.min(ring_bits as usize));
        planes.resize(count * values.len().div_ceil(64), 0);
        Self { planes, len: values.len(), digits }
    }

    /// For honest-majority engines: this party's XOR summand of each table's plane. One round.
    pub async fn summand_of_tables(&self, net: &Network, role: TableRole, tables: &[Table]) -> Result<Share> {
        let (indicator_bits, table_bits) = (self.digits * INDICATORS * self.len, tables.len() * self.len);
        let mask = |peer| net.masks::<u64>(peer, indicator_bits.div_ceil(64));
        let summand = match role {
            TableRole::Sender { receiver, mask_holder } => {
                let masked = zip_words!(bits in self.indicators(), mask in mask(mask_holder) => bits ^ mask);
                net.send_bits(receiver, &masked, indicator_bits)?;
                net.round().await?;
                Words::zeros(table_bits.div_ceil(64))
            }
            TableRole::Receiver { sender } => {
                net.round().await?;
                self.evaluate(tables, &net.recv_bits(sender, indicator_bits).await?, true)
            }
            TableRole::MaskHolder { sender } => {
                let summand = self.evaluate(tables, &mask(sender), false);
                net.round().await?;
                summand
            }
        };
        Ok(Share::of_bits(table_bits, [summand]))
    }

    /// For each digit, the planes `[digit = 1]` to `[digit = 7]`.
    pub fn indicators(&self) -> Words<u64> {
        let width = self.len.div_ceil(64);
        let mut out = vec![0; self.digits * INDICATORS * width];
        tuned(
            #[inline(always)]
            || {
                for digit in 0..self.digits {
                    for start in (0..width).step_by(8) {
                        for (value, block) in self.one_hot(digit, start)[1..].iter().enumerate() {
                            store(&mut out, width, digit * INDICATORS + value, start, block);
                        }
                    }
                }
            },
        );
        packed::tighten(out, self.len).into()
    }

    /// One lane of a share of each table's plane, from that lane of the other addend's
    /// [indicators](Addend::indicators) and of the public bit 1.
    pub fn evaluate(&self, tables: &[Table], indicators: &[u64], one: bool) -> Words<u64> {
        let width = self.len.div_ceil(64);
        let indicators = packed::pad(indicators, self.len, self.digits * INDICATORS);
        let mut out = vec![0; tables.len() * width];
        let mut by_digit: Vec<(usize, Table)> = tables.iter().copied().enumerate().collect();
        by_digit.sort_unstable_by_key(|(_, table)| table.digit);
        tuned(
            #[inline(always)]
            || {
                for tables in by_digit.chunk_by(|a, b| a.1.digit == b.1.digit) {
                    for start in (0..width).step_by(8) {
                        let sums = self.sum_indicators(tables[0].1.digit, start, &indicators, one);
                        for (plane, table) in tables {
                            let mut result = Block::default();
                            for (sum, indicator) in sums.iter().enumerate() {
                                if table.at(sum) {
                                    xor_and(&mut result, indicator, &[u64::MAX; 8]);
                                }
                            }
                            store(&mut out, width, *plane, start, &result);
                        }
                    }
                }
            },
        );
        packed::tighten(out, self.len).into()
    }

    /// A share of `[the digits sum to s]` for each `s`.
    #[inline(always)]
    fn sum_indicators(&self, digit: usize, start: usize, indicators: &[u64], one: bool) -> [Block; SUMS] {
        let own = self.one_hot(digit, start);
        let mut other = [[u64::from(one).wrapping_neg(); 8]; RADIX];
        for value in 1..RADIX {
            let block = load(indicators, self.len.div_ceil(64), digit * INDICATORS + value - 1, start);
            xor_and(&mut other[0], &block, &[u64::MAX; 8]);
            other[value] = block;
        }
        let mut sums = [Block::default(); SUMS];
        for (a, own) in own.iter().enumerate() {
            for (b, other) in other.iter().enumerate() {
                xor_and(&mut sums[a + b], own, other);
            }
        }
        sums
    }

    #[inline(always)]
    fn one_hot(&self, digit: usize, start: usize) -> [Block; RADIX] {
        let mut one_hot = [[u64::MAX; 8]; RADIX];
        for bit in 0..DIGIT_BITS as usize {
            let plane = load(&self.planes, self.len.div_ceil(64), digit * DIGIT_BITS as usize + bit, start);
            for (value, block) in one_hot.iter_mut().enumerate() {
                let flip = ((value >> bit & 1) as u64).wrapping_sub(1);
                for word in 0..8 {
                    block[word] &= plane[word] ^ flip;
                }
            }
        }
        one_hot
    }
}

#[inline(always)]
fn xor_and(target: &mut Block, a: &Block, b: &Block) {
    for word in 0..8 {
        target[word] ^= a[word] & b[word];
    }
}

#[inline(always)]
fn load(planes: &[u64], width: usize, plane: usize, start: usize) -> Block {
    let rest = &planes[plane * width + start..(plane + 1) * width];
    match rest.first_chunk() {
        Some(block) => *block,
        None => std::array::from_fn(|word| rest.get(word).copied().unwrap_or(0)),
    }
}

#[inline(always)]
fn store(planes: &mut [u64], width: usize, plane: usize, start: usize, block: &Block) {
    let rest = &mut planes[plane * width + start..(plane + 1) * width];
    match rest.first_chunk_mut() {
        Some(target) => *target = *block,
        None => rest.iter_mut().zip(block).for_each(|(target, &word)| *target = word),
    }
}
