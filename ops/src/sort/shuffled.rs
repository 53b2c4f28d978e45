//! Shuffle, then quicksort with the comparisons opened (Hamada, Kikuchi, Ikarashi, Chida and Takahashi).
//!
//! The keys are distinct and in an order that nobody knows, so their ranks are a uniform permutation whatever
//! the data. The opened comparisons, and the number of rounds, depend on that permutation alone. That needs a
//! total order, so it must hold for keys out of range too: see [`Order::wraps`].

use std::ops::Range;

use privpy_core::shuffle::Rows;
use privpy_core::{Machine, Result, Share, Shuffle, packed};

use super::order::{Order, in_each_vector};

/// In a stretch this short, all pairs are compared at once.
const SHORT: usize = 8;
/// A pass with few keys takes more pivots, up to about this many comparisons. Between organisations, their bytes
/// take less time than the rounds of a pass.
const BUDGET: usize = 1 << 14;

/// A longer stretch first sorts a sample, whose medians then split it evenly. That saves a sixth of the comparisons.
const SAMPLED: usize = 24;
const LARGEST_SAMPLE: usize = 255;

/// Elements whose order is still open: where their keys now lie, and where they go in the result.
struct Stretch {
    keys: Range<usize>,
    target: usize,
    /// How many of the first keys are in order among themselves.
    sorted: usize,
}

/// What a pass does to a stretch.
#[derive(Clone, Copy)]
enum Step {
    /// Compares all pairs of this many first keys.
    Sample(usize),
    /// Compares the median of this many first keys, which are in order, with all after them.
    Split(usize),
    /// Compares each of this many first keys with all after it.
    Pivots(usize),
}

/// The payload in order, as far as its first `wanted` elements.
pub async fn arrange(
    m: &Machine,
    shuffling: &dyn Shuffle,
    mut order: Order,
    rows: Rows,
    payload: &Share,
    wanted: usize,
) -> Result<Share> {
    let (key_len, all) = (order.keys.len(), Share::concat([&order.keys, payload]));
    order.keys = all.zeros(0);
    let (order, shuffled) = (&order, shuffling.shuffle(m.net(), &all, rows).await?);
    let (mut keys, payload) = (shuffled.slice(0..key_len), shuffled.slice(key_len..shuffled.len()));
    drop(all);

    // `origins` says where each key still in play came from, and `sources` where each element of the result does.
    let (mut origins, mut sources) = (Vec::from_iter(0..rows.len), Vec::from_iter(0..rows.len));
    let mut stretches: Vec<Stretch> = (0..rows.len)
        .step_by(rows.width)
        .map(|start| Stretch { keys: start..start + rows.width, target: start, sorted: 0 })
        .collect();
    let mut known_wraps: Option<Share> = None;
    while !stretches.is_empty() {
        let (mut first, mut second) = (Vec::with_capacity(origins.len()), Vec::with_capacity(origins.len()));
        let pivots = (BUDGET / stretches.iter().map(|stretch| stretch.keys.len()).sum::<usize>()).max(1);
        for (pivot, others) in stretches.iter().flat_map(|stretch| stretch.comparisons(pivots)) {
            first.extend(others);
            second.resize(first.len(), pivot);
        }
        let (live, in_play, sides) = (&keys, origins.len(), [&first, &second]);
        let compare = |chunk: Range<usize>| async move {
            let [first, second] = sides.map(|side| match order.vectors() {
                1 => live.gather(&side[chunk.clone()]),
                vectors => live.gather(&in_each_vector(&side[chunk.clone()], in_play, vectors)),
            });
            order.is_before(m, &first.sub(&second)).await
        };
        let compared = m.net().stream(first.len(), compare);
        let (compared, wraps) = match known_wraps {
            Some(wraps) => (compared.await?, wraps),
            None => m.net().both(compared, order.wraps(m, live)).await?,
        };
        let in_total_order = compared.add(&wraps.gather(&first)).add(&wraps.gather(&second));
        let opened = shuffling.open_bits(m.net(), &in_total_order).await?;
        let mut outcomes = (0..first.len()).map(|index| packed::bit(&opened, index));

        // The keys that stay in play move together, so that the next pass reads them in order.
        let (mut kept, mut ranks, mut ends) = (Vec::with_capacity(in_play), Vec::new(), Vec::new());
        for stretch in std::mem::take(&mut stretches) {
            let mut place = |key: usize, rank: usize| sources[stretch.target + rank] = origins[key];
            let (start, count) = match (kept.len(), stretch.step(pivots)) {
                (start, Step::Sample(count)) => {
                    stretch.rank_among_pivots(pivots, &mut outcomes, &mut ranks);
                    kept.extend(stretch.keys.clone());
                    stretch
                        .keys
                        .clone()
                        .zip(&ranks[..count])
                        .for_each(|(key, rank)| kept[start + rank] = key);
                    stretches.push(Stretch { keys: start..kept.len(), sorted: count, ..stretch });
                    continue;
                }
                (start, Step::Split(count)) => {
                    let (first, lower) = (stretch.keys.start, count / 2);
                    kept.extend(first..first + lower);
                    kept.resize(start + stretch.keys.len() - 1, 0);
                    // Those before the pivot fill their room from its start and the rest from its end, with no branch
                    // to mispredict.
                    let (mut middle, mut end) = (start + lower, kept.len());
                    for (key, is_before) in stretch.keys.clone().skip(count).zip(&mut outcomes) {
                        (kept[middle], kept[end - 1]) = (key, key);
                        middle += usize::from(is_before);
                        end -= usize::from(!is_before);
                    }
                    kept[middle..end]
                        .iter_mut()
                        .zip(first + lower + 1..)
                        .for_each(|(place, key)| *place = key);
                    let (target, below) = (stretch.target, middle - start);
                    place(first + lower, below);
                    stretches.push(Stretch { keys: start..middle, target, sorted: lower });
                    stretches.push(Stretch {
                        keys: middle..kept.len(),
                        target: target + below + 1,
                        sorted: end - middle,
                    });
                    continue;
                }
                (start, Step::Pivots(count)) => (start, count),
            };
            kept.resize(start + stretch.keys.len() - count, 0);
            stretch.rank_among_pivots(pivots, &mut outcomes, &mut ranks);
            let mut ranked = stretch.keys.clone().zip(ranks.iter().copied());
            if count == stretch.keys.len() {
                ranked.for_each(|(key, rank)| place(key, rank));
                continue;
            }
            // The other keys of one rank lie between the same two pivots, and make a new stretch.
            ends.clear();
            ends.resize(count + 1, 0);
            ranks[count..].iter().for_each(|&rank| ends[rank] += 1);
            let mut before = 0;
            for (rank, end) in ends.iter_mut().enumerate() {
                let keys = start + before..start + before + *end;
                stretches.push(Stretch { keys, target: stretch.target + before + rank, sorted: 0 });
                before += *end;
                *end = before;
            }
            ranked.by_ref().take(count).for_each(|(pivot, rank)| place(pivot, ends[rank] + rank));
            for (key, rank) in ranked {
                ends[rank] -= 1;
                kept[start + ends[rank]] = key;
            }
        }
        stretches.retain(|stretch| {
            let is_open = stretch.keys.len() > 1 && stretch.target < wanted;
            if !is_open {
                let placed = kept[stretch.keys.clone()].iter().map(|&key| origins[key]);
                sources[stretch.target..]
                    .iter_mut()
                    .zip(placed)
                    .for_each(|(source, origin)| *source = origin);
            }
            is_open
        });
        keys = keys.gather(&in_each_vector(&kept, in_play, order.vectors()));
        known_wraps = Some(wraps.gather(&kept));
        origins = kept.iter().map(|&key| origins[key]).collect();
    }
    Ok(payload.gather(&in_each_vector(&sources, rows.len, payload.len() / rows.len)))
}

impl Stretch {
    /// For a pass with room for this many pivots in each stretch.
    fn step(&self, pivots: usize) -> Step {
        match self.keys.len() {
            len if len <= SHORT.max(2 * pivots) => Step::Pivots(len),
            _ if self.sorted > 0 => Step::Split(self.sorted),
            _ if pivots > 1 => Step::Pivots(pivots),
            len if len < SAMPLED => Step::Split(1),
            len => Step::Sample(((1 << (len.isqrt() + 1).ilog2()) - 1).min(LARGEST_SAMPLE)),
        }
    }

    /// Each pivot, and the keys to compare with it.
    fn comparisons(&self, pivots: usize) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let Range { start, end } = self.keys;
        let (pivots, others) = match self.step(pivots) {
            Step::Sample(count) => (start..start + count, start..start + count),
            Step::Split(count) => (start + count / 2..start + count / 2 + 1, start + count..end),
            Step::Pivots(count) => (start..start + count, start..end),
        };
        pivots.map(move |pivot| (pivot, others.start.max(pivot + 1)..others.end))
    }

    /// Fills `ranks` with the number of pivots before each key, from the outcomes of the comparisons.
    fn rank_among_pivots(
        &self,
        wanted: usize,
        outcomes: &mut impl Iterator<Item = bool>,
        ranks: &mut Vec<usize>,
    ) {
        let (start, count) = (self.keys.start, self.comparisons(wanted).count());
        ranks.clear();
        ranks.resize(self.keys.len(), 0);
        for (pivot, others) in self.comparisons(wanted) {
            for (key, is_before) in others.zip(&mut *outcomes) {
                ranks[key - start] += usize::from(!is_before);
                ranks[pivot - start] += usize::from(is_before && key - start < count);
            }
        }
    }
}
