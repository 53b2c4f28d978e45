//! The inputs of a circuit: functions of the digits of two addends.
//!
//! A secret is `a + b`. Someone knows `a`, and holds an XOR share of the indicators `[digit of b = v]`.
//! Any function of the two digits is linear in those indicators, so a share of it costs no message. This is
//! steps (a) to (c) of the paper's Protocol 2, for several bits at a time instead of one.

use privpy_kernels::{Word, bit_planes, tuned};

use super::block::{Block, ONES, add, load, xor_and};
use crate::{Words, packed};

/// The bits in a digit of a [`NarrowCircuit`](super::NarrowCircuit). Three gives the least traffic.
pub const DIGIT_BITS: u32 = 3;
/// The values of such a digit.
pub const RADIX: usize = 1 << DIGIT_BITS;
/// The indicators that are shared for each. That of zero follows from the rest.
pub const INDICATORS: usize = RADIX - 1;

const MOST_RADIX: usize = 16;

/// A Boolean function of the sum of one digit of each addend.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Table {
    /// Which digit, from the lowest.
    pub digit: usize,
    /// Bit `s` is set where the function's value for the sum `s` differs from that for `s - 1`, or from 0.
    pub(super) changes: u32,
}

impl Table {
    pub(super) fn new(digit: usize, digit_bits: u32, function: impl Fn(usize) -> bool) -> Self {
        let changes_at = |sum: usize| function(sum) != (sum > 0 && function(sum - 1));
        Self { digit, changes: (0..(2 << digit_bits) - 1).map(|sum| u32::from(changes_at(sum)) << sum).sum() }
    }

    /// The function's value.
    pub fn at(&self, sum: usize) -> bool {
        (self.changes << (31 - sum)).count_ones() % 2 == 1
    }

    /// How many digits the tables read.
    pub fn digits(tables: &[Self]) -> usize {
        tables.iter().map(|table| table.digit + 1).max().unwrap_or(0)
    }
}

/// The low digits of an addend that this party knows, bit-sliced.
pub struct Addend {
    planes: Vec<u64>,
    len: usize,
    digits: usize,
    digit_bits: usize,
}

impl Addend {
    /// Slices `digits` digits of [`DIGIT_BITS`]. Bits from `ring_bits` up count as zero.
    pub fn new<W: Word>(values: &[W], digits: usize, ring_bits: u32) -> Self {
        Self::of_digits(values, digits, DIGIT_BITS, ring_bits)
    }

    pub(super) fn of_digits<W: Word>(values: &[W], digits: usize, digit_bits: u32, ring_bits: u32) -> Self {
        let (digit_bits, len) = (digit_bits as usize, values.len());
        let mut planes = bit_planes(values, (digits * digit_bits).min(ring_bits as usize));
        planes.resize(digits * digit_bits * len.div_ceil(64), 0);
        Self { planes, len, digits, digit_bits }
    }

    /// For each digit, the planes `[digit = 1]`, `[digit = 2]` and so on.
    pub fn indicators(&self) -> Words<u64> {
        let mut out = vec![0; self.digits * ((1 << self.digit_bits) - 1) * self.len.div_ceil(64)];
        self.add_indicators(&mut out);
        packed::tighten(out, self.len).into()
    }

    /// XORs them onto padded planes.
    pub(super) fn add_indicators(&self, out: &mut [u64]) {
        let (width, each) = (self.len.div_ceil(64), (1 << self.digit_bits) - 1);
        tuned(
            #[inline(always)]
            || {
                let mut one_hot = [ONES; MOST_RADIX];
                for digit in 0..self.digits {
                    for start in (0..width).step_by(8) {
                        self.one_hot(digit, start, &mut one_hot);
                        for (value, block) in one_hot[1..=each].iter().enumerate() {
                            add(out, width, digit * each + value, start, block);
                        }
                    }
                }
            },
        );
    }

    /// One lane of a share of each table's plane, from that lane of the other addend's
    /// [indicators](Addend::indicators) and of the public bit 1.
    pub fn evaluate(&self, tables: &[Table], indicators: &[u64], one: bool) -> Words<u64> {
        let indicators = packed::pad(indicators, self.len, self.digits * ((1 << self.digit_bits) - 1));
        packed::tighten(self.evaluate_padded(tables, &indicators, one), self.len).into()
    }

    /// A table is the XOR of `[the digits sum to at least s]` over each `s` at which it changes. Tables of one
    /// digit that follow each other share that work.
    pub(super) fn evaluate_padded(&self, tables: &[Table], indicators: &[u64], one: bool) -> Vec<u64> {
        let (width, radix) = (self.len.div_ceil(64), 1 << self.digit_bits);
        let mut out = vec![0; tables.len() * width];
        tuned(
            #[inline(always)]
            || {
                let (mut own, mut sum_at_least) = ([ONES; MOST_RADIX], [ONES; 2 * MOST_RADIX]);
                let mut other_at_least = [[u64::from(one).wrapping_neg(); 8]; MOST_RADIX];
                let mut first_plane = 0;
                for tables in tables.chunk_by(|a, b| a.digit == b.digit) {
                    let (digit, changes) = (tables[0].digit, tables.iter().fold(0, |all, t| all | t.changes));
                    for start in (0..width).step_by(8) {
                        self.one_hot(digit, start, &mut own);
                        let mut above = Block::default();
                        for value in (1..radix).rev() {
                            let plane = digit * (radix - 1) + value - 1;
                            xor_and(&mut above, &load(indicators, width, plane, start), &ONES);
                            other_at_least[value] = above;
                        }
                        for sum in set_bits(changes) {
                            let mut reached = Block::default();
                            for value in (sum + 1).saturating_sub(radix)..radix {
                                xor_and(
                                    &mut reached,
                                    &own[value],
                                    &other_at_least[sum.saturating_sub(value)],
                                );
                            }
                            sum_at_least[sum] = reached;
                        }
                        for (plane, table) in (first_plane..).zip(tables) {
                            let mut result = Block::default();
                            for sum in set_bits(table.changes) {
                                xor_and(&mut result, &sum_at_least[sum], &ONES);
                            }
                            add(&mut out, width, plane, start, &result);
                        }
                    }
                    first_plane += tables.len();
                }
            },
        );
        out
    }

    #[inline(always)]
    fn one_hot(&self, digit: usize, start: usize, one_hot: &mut [Block; MOST_RADIX]) {
        one_hot[0] = ONES;
        for bit in 0..self.digit_bits {
            let plane = load(&self.planes, self.len.div_ceil(64), digit * self.digit_bits + bit, start);
            for value in 0..1 << bit {
                let lower = one_hot[value];
                one_hot[value] = std::array::from_fn(|word| lower[word] & !plane[word]);
                one_hot[value + (1 << bit)] = std::array::from_fn(|word| lower[word] & plane[word]);
            }
        }
    }
}

#[inline(always)]
fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
