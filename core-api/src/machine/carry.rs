//! Bit extraction: the paper's Protocol 2 with a parallel-prefix carry, bit-sliced.
//!
//! A secret is `a + b`. A run of digits *generates* a carry, or *propagates* one that comes in. Two runs join as
//! `G = G_high ^ (G_low & P_high)` and `P = P_low & P_high`. Planes of `len` bits lie end to end in one share.

use super::Machine;
use crate::digits::{DIGIT_BITS, RADIX, Table};
use crate::{Result, Share, Usage};

fn generates(digit: usize) -> Table {
    Table::new(digit, |sum| sum >= RADIX)
}

fn propagates(digit: usize) -> Table {
    Table::new(digit, |sum| sum == RADIX - 1)
}

/// Bit `position` of `a + b` if no carry enters its digit.
fn bit_without_carry(position: u32) -> Table {
    Table::new(digit_of(position), |sum| sum >> (position % DIGIT_BITS) & 1 == 1)
}

/// Whether a carry that enters its digit flips bit `position`: the bits below it in the digit are all ones.
fn carry_reaches(position: u32) -> Table {
    Table::new(digit_of(position), |sum| sum.trailing_ones() >= position % DIGIT_BITS)
}

fn digit_of(position: u32) -> usize {
    (position / DIGIT_BITS) as usize
}

/// The order in which the `P` of a level's runs lie: first those that are a low half, then those that are a high
/// half. A last run without a partner will be a high half later.
#[derive(Clone, Copy)]
struct Propagates {
    runs: usize,
    /// The runs at the bottom that need no `P`: one, unless a carry can enter the lowest.
    skipped: usize,
}

impl Propagates {
    fn pairs(self) -> usize {
        self.runs / 2
    }

    fn low_halves(self) -> usize {
        self.pairs().saturating_sub(self.skipped)
    }

    fn order(self) -> impl Iterator<Item = usize> + Clone {
        let single = (self.runs % 2 == 1 && self.runs > self.skipped).then(|| self.runs - 1);
        let (low, high) = (self.skipped..self.pairs(), 0..self.pairs());
        low.map(|pair| 2 * pair).chain(high.map(|pair| 2 * pair + 1)).chain(single)
    }

    /// The plane of a run's `P`. Each run's `G` comes before them all.
    fn plane(self, run: usize) -> usize {
        let is_low = run.is_multiple_of(2) && run + 1 < self.runs;
        self.runs + if is_low { run / 2 - self.skipped } else { self.low_halves() + run / 2 }
    }
}

/// The size of the circuit of [`Machine::bit`], for each element.
pub struct CarryTree {
    /// The digits that it reads.
    pub digits: u64,
    /// The tables that it evaluates on them.
    pub tables: u64,
    /// Its AND gates.
    pub gates: u64,
    /// The levels of those gates.
    pub levels: u64,
}

impl CarryTree {
    /// The circuit for the bit at `position`.
    pub fn new(position: u32) -> Self {
        let digits = digit_of(position) as u64 + 1;
        let levels = u64::from(digits.next_power_of_two().ilog2());
        // Each join makes a `G` and a `P`, but for the lowest of each level.
        Self { digits, tables: 2 * digits - 1, gates: 2 * (digits - 1) - levels, levels }
    }
}

impl Machine {
    /// Bit `position` of each secret. It is the sign of a secret in `-2^position..2^position`.
    pub async fn bit(&self, x: &Share, position: u32) -> Result<Share> {
        assert!(position < self.settings.ring_bits);
        self.net
            .stream(x.len(), |part| async move { self.carry_tree(&x.slice(part), position, false).await })
            .await
    }

    /// Bit `position` of each secret, and whether adding 1 to the secret would flip it. The caller streams long vectors.
    pub async fn bit_and_flip(&self, x: &Share, position: u32) -> Result<[Share; 2]> {
        assert!(position < self.settings.ring_bits);
        Ok(self.carry_tree(x, position, true).await?.split())
    }

    /// The `G` of all digits together, and their `P` if `has_carry_in`.
    async fn carry_tree(&self, x: &Share, position: u32, has_carry_in: bool) -> Result<Share> {
        let (len, top) = (x.len(), digit_of(position));
        // With these tables for the top digit, the last `G` is the wanted bit instead of a carry.
        let g = |digit| if digit == top { bit_without_carry(position) } else { generates(digit) };
        let p = |digit| if digit == top { carry_reaches(position) } else { propagates(digit) };
        let usage = |level: Propagates, g_planes: usize| match level.runs {
            1 => Usage::Any,
            _ => Usage::Operands { left: (g_planes + level.low_halves()) * len },
        };

        let mut level = Propagates { runs: top + 1, skipped: usize::from(!has_carry_in) };
        let mut tables = Vec::with_capacity(2 * level.runs);
        (0..level.runs).map(g).chain(level.order().map(p)).for_each(|table| tables.push(table));
        let mut planes = self.digit_tables(x, &tables, usage(level, level.runs)).await?;

        while level.runs > 1 {
            let (pairs, next) = (level.pairs(), Propagates { runs: level.runs.div_ceil(2), ..level });
            let new_p = next.order().filter(|&run| run < pairs);

            let g_low = (0..pairs).map(|pair| 2 * pair);
            let left = planes.blocks(len, g_low.chain(new_p.clone().map(|pair| level.plane(2 * pair))));
            let right = planes.blocks(len, (0..pairs).chain(new_p).map(|pair| level.plane(2 * pair + 1)));
            let g_high = planes.blocks(len, (0..pairs).map(|pair| 2 * pair + 1));
            let made = self.gates(&left, &right, Some(&g_high), usage(next, pairs)).await?;

            planes = if pairs == next.runs {
                made
            } else {
                let (g, p) = (made.slice(0..pairs * len), made.slice(pairs * len..made.len()));
                let single = level.runs - 1;
                Share::concat([&g, &planes.block(len, single), &p, &planes.block(len, level.plane(single))])
            };
            level = next;
        }
        Ok(planes)
    }

    /// Whether the low `width` bits of each secret are all zero.
    pub async fn is_zero(&self, x: &Share, width: u32) -> Result<Share> {
        assert!((1..=self.settings.ring_bits).contains(&width));
        // `a + b` is all ones exactly when each pair of digits sums to all ones.
        let all_ones = |digit: usize| {
            let bits = (width - digit as u32 * DIGIT_BITS).min(DIGIT_BITS);
            Table::new(digit, |sum| sum.trailing_ones() >= bits)
        };
        let tables: &Vec<Table> = &(0..=digit_of(width - 1)).map(all_ones).collect();
        self.net
            .stream(x.len(), |part| async move {
                let x = self.add_constant(&x.slice(part), -1);
                self.all_of_planes(self.digit_tables(&x, tables, Usage::Any).await?, tables.len()).await
            })
            .await
    }

    /// The AND of `count` planes, at least one.
    pub async fn all_of_planes(&self, mut planes: Share, mut count: usize) -> Result<Share> {
        let len = planes.len() / count;
        while count > 1 {
            let half = count / 2 * len;
            let joined = self.and(&planes.slice(0..half), &planes.slice(half..2 * half)).await?;
            planes = Share::concat([&joined, &planes.slice(2 * half..planes.len())]);
            count = count.div_ceil(2);
        }
        Ok(planes)
    }

    /// The bits at `positions` of each secret: a plane for each position, in the order given.
    pub async fn bits(&self, x: &Share, positions: &[u32]) -> Result<Share> {
        assert!(positions.iter().all(|&position| position < self.settings.ring_bits));
        let (len, wanted) = (x.len(), positions.len());
        let carries = positions.iter().map(|&position| digit_of(position)).max().unwrap_or(0);
        let tables: Vec<Table> = (positions.iter().map(|&position| bit_without_carry(position)))
            .chain(positions.iter().filter(|_| carries > 0).map(|&position| carry_reaches(position)))
            .chain((0..carries).map(generates))
            .chain((0..carries).map(propagates))
            .collect();
        let planes = self.digit_tables(x, &tables, Usage::Any).await?;
        if carries == 0 {
            return Ok(planes);
        }
        let [without_carry, reaches] = planes.slice(0..2 * wanted * len).split();
        let [g, p] = planes.slice(2 * wanted * len..planes.len()).split();
        let carry_in = Share::concat([&g.zeros(len), &self.prefix_carries(g, p, carries).await?]);
        let carry_in = carry_in.blocks(len, positions.iter().map(|&position| digit_of(position)));
        self.gates(&carry_in, &reaches, Some(&without_carry), Usage::Any).await
    }

    /// The carry out of each of `count` digits, by Sklansky's network.
    async fn prefix_carries(&self, g: Share, p: Share, count: usize) -> Result<Share> {
        let len = g.len() / count;
        let mut planes = Share::concat([&g, &p]);
        for (span, joins) in sklansky_levels(count) {
            // A run that reaches down to the lowest digit needs no `P`.
            let with_p = || joins.iter().filter(|(_, high)| *high >= 2 * span);
            let left = joins.iter().map(|(low, _)| *low).chain(with_p().map(|(low, _)| count + low));
            let right = joins.iter().chain(with_p()).map(|(_, high)| count + high);
            let g_high = planes.blocks(len, joins.iter().map(|(_, high)| *high));
            let made = self
                .gates(&planes.blocks(len, left), &planes.blocks(len, right), Some(&g_high), Usage::Any)
                .await?;
            let targets = joins.iter().map(|(_, high)| *high).chain(with_p().map(|(_, high)| count + high));
            planes = replace_planes(&planes, 2 * count, targets, &made);
        }
        Ok(planes.slice(0..count * len))
    }

    /// Plane `i` of the result is the OR of planes `0..=i`, of `count`.
    pub async fn prefix_or(&self, mut planes: Share, count: usize) -> Result<Share> {
        let len = planes.len() / count.max(1);
        for (_, joins) in sklansky_levels(count) {
            let (low, high) = (joins.iter().map(|join| join.0), joins.iter().map(|join| join.1));
            let made = self.or(&planes.blocks(len, low), &planes.blocks(len, high.clone())).await?;
            planes = replace_planes(&planes, count, high, &made);
        }
        Ok(planes)
    }
}

/// The levels of Sklansky's prefix network on `count` items: the span of the runs, and which `(low, high)`
/// items join into `high`.
pub fn sklansky_levels(count: usize) -> impl Iterator<Item = (usize, Vec<(usize, usize)>)> {
    (0..).map(|level| 1 << level).take_while(move |&span| span < count).map(move |span: usize| {
        let highs = (0..count).filter(|item| item & span != 0);
        (span, highs.map(|high| (high / span * span - 1, high)).collect())
    })
}

/// `count` planes, with those at `targets` taken from `made` instead.
fn replace_planes(planes: &Share, count: usize, targets: impl Iterator<Item = usize>, made: &Share) -> Share {
    let mut sources: Vec<usize> = (0..count).collect();
    targets.enumerate().for_each(|(index, target)| sources[target] = count + index);
    Share::concat([planes, made]).blocks(planes.len() / count, sources)
}
