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

/// Elements whose order is still open: where their keys now lie, and where they go in the result.
struct Stretch {
    keys: Range<usize>,
    target: usize,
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
        .map(|start| Stretch { keys: start..start + rows.width, target: start })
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
            let [first, second] = sides
                .map(|side| live.gather(&in_each_vector(&side[chunk.clone()], in_play, order.vectors())));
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
            let (start, count) = (kept.len(), stretch.pivots(pivots));
            kept.resize(start + stretch.keys.len() - count, 0);
            if count == 1 {
                // Those before the pivot fill their room from its start and the rest from its end, with no branch
                // to mispredict.
                let (mut middle, mut end) = (start, kept.len());
                for (key, is_before) in stretch.keys.clone().skip(1).zip(&mut outcomes) {
                    (kept[middle], kept[end - 1]) = (key, key);
                    middle += usize::from(is_before);
                    end -= usize::from(!is_before);
                }
                let below = middle - start;
                place(stretch.keys.start, below);
                stretches.push(Stretch { keys: start..middle, target: stretch.target });
                stretches.push(Stretch { keys: middle..kept.len(), target: stretch.target + below + 1 });
                continue;
            }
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
                stretches.push(Stretch { keys, target: stretch.target + before + rank });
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
    /// How many of the first keys are pivots: the `wanted` number, or all if that costs little more.
    fn pivots(&self, wanted: usize) -> usize {
        if self.keys.len() <= SHORT.max(2 * wanted) { self.keys.len() } else { wanted }
    }

    /// Each pivot, and the keys to compare with it.
    fn comparisons(&self, wanted: usize) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let Range { start, end } = self.keys;
        (start..start + self.pivots(wanted)).map(move |pivot| (pivot, pivot + 1..end))
    }

    /// Fills `ranks` with the number of pivots before each key, from the outcomes of the comparisons.
    fn rank_among_pivots(
        &self,
        wanted: usize,
        outcomes: &mut impl Iterator<Item = bool>,
        ranks: &mut Vec<usize>,
    ) {
        let (start, count) = (self.keys.start, self.pivots(wanted));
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
