//! The circuits: the paper's Protocol 2 with a parallel-prefix carry.
//!
//! A run of digits *generates* a carry, or *propagates* one that comes in. Two runs join as
//! `G = G_high ^ (G_low & P_high)` and `P = P_low & P_high`, and a wide gate joins several at once.

use super::Extraction;
use super::netlist::{Layers, Netlist, Wire};

/// The size of a circuit's parts.
#[derive(Clone, Copy)]
pub struct Style {
    pub digit_bits: u32,
    /// The most runs that one gate joins.
    pub arity: usize,
}

/// Up to this many wanted bits, or within this many low digits, wide gates give each bit a tree of its own.
const FEW: usize = 4;

#[derive(Clone)]
struct Run {
    generates: Wire,
    propagates: Wire,
}

struct Adder {
    netlist: Netlist,
    arity: usize,
}

pub fn circuit(extraction: &Extraction, style: Style) -> Layers {
    let mut adder = Adder { netlist: Netlist::new(style.digit_bits), arity: style.arity };
    let outputs = match *extraction {
        Extraction::Bits(ref positions) => adder.bits(positions),
        Extraction::BitAndFlip(position) => {
            let run = adder.up_to(position);
            vec![run.generates, run.propagates]
        }
        Extraction::AllOnes(width) => vec![adder.all_ones(width)],
        Extraction::Leading(width) => adder.leading(width),
    };
    adder.netlist.layers(outputs)
}

impl Adder {
    fn bits(&mut self, positions: &[u32]) -> Vec<Wire> {
        let top = positions.iter().map(|&position| self.digit_of(position)).max().unwrap_or(0);
        if positions.len() == 1 || self.arity > 2 && (positions.len() <= FEW || top < FEW) {
            return positions.iter().map(|&position| self.up_to(position).generates).collect();
        }
        let digits = self.digits(top);
        let carries = self.prefixes(digits);
        let bit = |&position: &u32| {
            let below = self.digit_of(position).checked_sub(1).map(|digit| carries[digit].clone());
            let runs: Vec<Run> = below.into_iter().chain([self.within_digit(position)]).collect();
            self.join(&runs).generates
        };
        positions.iter().map(bit).collect()
    }

    /// `a + b` is all ones exactly when each pair of digits sums to all ones.
    fn all_ones(&mut self, width: u32) -> Wire {
        let (top, digit_bits) = (self.digit_of(width - 1), self.netlist.digit_bits);
        let mut runs = self.digits(top);
        let top_bits = width - top as u32 * digit_bits;
        runs.push(Run::passing(self.netlist.table(top, |sum| sum.trailing_ones() >= top_bits)));
        self.tree(runs).propagates
    }

    fn leading(&mut self, width: u32) -> Vec<Wire> {
        let bits = self.bits(&Vec::from_iter((0..=width).rev()));
        let sign = bits[0].clone();
        // A negative number's bits, inverted, are those of `|x| - 1`, whose leading bit serves as well. For
        // `|x| = 1` there is none, so the sign stands in for it, one place below the lowest.
        let magnitude = bits[1..].iter().map(|bit| bit ^ &sign).chain([sign.clone()]);
        let all_clear = self.prefixes(magnitude.map(|bit| Run::passing(bit.not())).collect());
        [sign].into_iter().chain(all_clear.iter().map(|run| run.propagates.not())).collect()
    }

    /// It generates the bit at `position`, and propagates where a carry into the lowest bit flips that.
    fn up_to(&mut self, position: u32) -> Run {
        let mut runs = self.digits(self.digit_of(position));
        runs.push(self.within_digit(position));
        self.tree(runs)
    }

    /// Likewise, for a carry into the bit's own digit.
    fn within_digit(&mut self, position: u32) -> Run {
        let (digit, offset) = (self.digit_of(position), position % self.netlist.digit_bits);
        Run {
            generates: self.netlist.table(digit, |sum| sum >> offset & 1 == 1),
            propagates: self.netlist.table(digit, |sum| sum.trailing_ones() >= offset),
        }
    }

    fn digits(&mut self, count: usize) -> Vec<Run> {
        let radix = 1 << self.netlist.digit_bits;
        let run = |digit| Run {
            generates: self.netlist.table(digit, |sum| sum >= radix),
            propagates: self.netlist.table(digit, |sum| sum == radix - 1),
        };
        (0..count).map(run).collect()
    }

    fn digit_of(&self, position: u32) -> usize {
        (position / self.netlist.digit_bits) as usize
    }

    /// All the runs joined. A gate's traffic doubles with each input, so the first level, which has the most gates,
    /// is as narrow as the depth allows.
    fn tree(&mut self, mut runs: Vec<Run>) -> Run {
        while runs.len() > 1 {
            let left = self.arity.pow(levels(runs.len(), self.arity) - 1);
            runs = runs.chunks(runs.len().div_ceil(left)).map(|group| self.join(group)).collect();
        }
        runs.remove(0)
    }

    /// Each run joined with all below it, by Sklansky's network. Every level is full of gates, so they are narrower.
    fn prefixes(&mut self, mut runs: Vec<Run>) -> Vec<Run> {
        let (count, mut span) = (runs.len(), 1);
        for left in (1..=levels(count, (self.arity - 1).max(2))).rev() {
            let arity = (2..).find(|arity: &usize| span * arity.pow(left) >= count).unwrap_or(2);
            let joined = |index: usize| {
                let ends_below =
                    (index - index % (span * arity) + span - 1..index / span * span).step_by(span);
                self.join(&Vec::from_iter(ends_below.chain([index]).map(|index| runs[index].clone())))
            };
            runs = (0..count).map(joined).collect();
            span *= arity;
        }
        runs
    }

    fn join(&mut self, runs: &[Run]) -> Run {
        let passed = |from: usize| runs[from..].iter().map(|run| run.propagates.clone());
        let carried =
            |index: usize| [runs[index].generates.clone()].into_iter().chain(passed(index + 1)).collect();
        Run {
            generates: self.netlist.gate((0..runs.len()).map(carried)),
            propagates: self.netlist.gate([passed(0).collect()]),
        }
    }
}

impl Run {
    /// Joining such runs is their AND.
    fn passing(propagates: Wire) -> Self {
        Self { generates: Wire::default(), propagates }
    }
}

fn levels(count: usize, arity: usize) -> u32 {
    count.saturating_sub(1).checked_ilog(arity).map_or(0, |log| log + 1)
}
