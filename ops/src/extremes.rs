//! The largest or smallest of some planes, and which plane it is in. The first wins a tie.

use itertools::Itertools;
use privpy_core::{Int, Machine, Result, Share};

/// All pairs are compared at once if there are at most this many comparisons, and planes.
const MOST_AT_ONCE: (usize, usize) = (1 << 16, 32);

/// A knock-out among `count` planes of numbers whose differences have their sign at `sign_bit`.
pub struct Contest {
    pub values: Share,
    pub count: usize,
    pub sign_bit: u32,
    pub largest_wins: bool,
}

impl Contest {
    /// The winning values, or if `wants_position` the numbers of their planes.
    pub async fn decide(mut self, m: &Machine, wants_position: bool) -> Result<Share> {
        let len = self.values.len() / self.count;
        let numbers =
            || m.constants(&(0..self.count * len).map(|index| Int::from((index / len) as u64)).collect_vec());
        let mut positions = wants_position.then(numbers);
        while self.count > 1 {
            let pairs = self.count * (self.count - 1) / 2;
            if self.count > 2 && pairs * len <= MOST_AT_ONCE.0 && self.count <= MOST_AT_ONCE.1 {
                let winners = self.winners_of_all_pairs(m, len).await?;
                let prizes = m.select(&winners, positions.as_ref().unwrap_or(&self.values)).await?;
                return Ok(prizes.sum_axis(1, self.count, len));
            }
            let (pairs, count) = (self.count / 2, self.count);
            let sides = |planes: &Share| {
                [0, 1].map(|side| planes.blocks(len, (0..pairs).map(|pair| 2 * pair + side)))
            };
            let [earlier, later] = sides(&self.values);
            let later_wins = self.beats(m, &later, &earlier).await?;
            let advance = async |planes: &Share| {
                let [earlier, later] = sides(planes);
                let winners = earlier.add(&m.select(&later_wins, &later.sub(&earlier)).await?);
                Ok(Share::concat([&winners, &planes.slice(2 * pairs * len..count * len)]))
            };
            match &positions {
                None => self.values = advance(&self.values).await?,
                Some(positions) if count == 2 => return advance(positions).await,
                Some(planes) => {
                    let (values, planes) = m.net().both(advance(&self.values), advance(planes)).await?;
                    (self.values, positions) = (values, Some(planes));
                }
            }
            self.count -= pairs;
        }
        Ok(positions.unwrap_or(self.values))
    }

    async fn beats(&self, m: &Machine, x: &Share, y: &Share) -> Result<Share> {
        m.bit(&if self.largest_wins { y.sub(x) } else { x.sub(y) }, self.sign_bit).await
    }

    /// For each plane, bits that are 1 where it beats all earlier planes and no later one beats it.
    async fn winners_of_all_pairs(&self, m: &Machine, len: usize) -> Result<Share> {
        let count = self.count;
        let (earlier, later): (Vec<usize>, Vec<usize>) =
            (0..count).flat_map(|b| (0..b).map(move |a| (a, b))).unzip();
        let later_wins =
            self.beats(m, &self.values.blocks(len, later), &self.values.blocks(len, earlier.clone())).await?;
        let outcomes = Share::concat([&later_wins, &m.not(&later_wins)]);
        let pair = |a: usize, b: usize| b * (b - 1) / 2 + a;
        let against = (1..count).flat_map(|step| (0..count).map(move |own| (own, (own + step) % count)));
        let planes =
            against.map(
                |(own, other)| if other < own { pair(other, own) } else { earlier.len() + pair(own, other) },
            );
        m.all_of_planes(outcomes.blocks(len, planes), count - 1).await
    }
}
