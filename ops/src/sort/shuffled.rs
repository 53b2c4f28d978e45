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

/// Elements whose order is still open: where their keys now lie, and where they go in the result.
struct Stretch {
    keys: Range<usize>,
    target: usize,
}

pub async fn arrange(
    m: &Machine,
    shuffling: &dyn Shuffle,
    order: &Order,
    rows: Rows,
    payload: &Share,
) -> Result<Share> {
    let shuffled = shuffling.shuffle(m.net(), &Share::concat([&order.keys, payload]), rows).await?;
    let (mut keys, payload) =
        (shuffled.slice(0..order.keys.len()), shuffled.slice(order.keys.len()..shuffled.len()));

    // `origins` says where each key still in play came from, and `sources` where each element of the result does.
    let (mut origins, mut sources) = (Vec::from_iter(0..rows.len), Vec::from_iter(0..rows.len));
    let mut stretches: Vec<Stretch> = (0..rows.len)
        .step_by(rows.width)
        .map(|start| Stretch { keys: start..start + rows.width, target: start })
        .collect();
    let mut known_wraps: Option<Share> = None;
    while !stretches.is_empty() {
        let (mut first, mut second) = (Vec::with_capacity(origins.len()), Vec::with_capacity(origins.len()));
        for (pivot, others) in stretches.iter().flat_map(Stretch::comparisons) {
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
        let mut kept = Vec::with_capacity(in_play);
        for stretch in std::mem::take(&mut stretches) {
            let mut place = |key: usize, rank: usize| sources[stretch.target + rank] = origins[key];
            if stretch.keys.len() <= SHORT {
                let mut ranks = [0; SHORT];
                for (pivot, others) in stretch.comparisons() {
                    for (key, is_before) in others.zip(&mut outcomes) {
                        ranks[if is_before { pivot } else { key } - stretch.keys.start] += 1;
                    }
                }
                stretch.keys.clone().zip(ranks).for_each(|(key, rank)| place(key, rank));
                continue;
            }
            // Those before the pivot fill their room from its start and the rest from its end, with no branch to
            // mispredict.
            let start = kept.len();
            kept.resize(start + stretch.keys.len() - 1, 0);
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
        }
        stretches.retain(|stretch| !stretch.keys.is_empty());
        keys = keys.gather(&in_each_vector(&kept, in_play, order.vectors()));
        known_wraps = Some(wraps.gather(&kept));
        origins = kept.iter().map(|&key| origins[key]).collect();
    }
    Ok(payload.gather(&in_each_vector(&sources, rows.len, payload.len() / rows.len)))
}

impl Stretch {
    /// Each pivot, and the keys to compare with it. The first key is a pivot, and in a short stretch all are.
    fn comparisons(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let Range { start, end } = self.keys;
        let pivots = if end - start <= SHORT { end } else { start + 1 };
        (start..pivots).map(move |pivot| (pivot, pivot + 1..end))
    }
}
