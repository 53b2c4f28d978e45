//! Batcher's merge-exchange network (Knuth, volume 3, algorithm 5.2.2M), for any length.

use privpy_core::shuffle::Rows;
use privpy_core::{Machine, Result, Share};

use super::order::{Order, in_each_vector};

/// The payload in order, or without one the keys.
pub async fn arrange(m: &Machine, order: &Order, rows: Rows, payload: Option<&Share>) -> Result<Share> {
    let mut table = Share::concat([&order.keys].into_iter().chain(payload));
    let vectors = table.len() / rows.len;
    for Layer { distance, bit, parity } in layers(rows.width) {
        let in_row = (0..rows.width.saturating_sub(distance)).filter(|index| index & bit == parity);
        let low: Vec<usize> = (0..rows.len)
            .step_by(rows.width)
            .flat_map(|row| in_row.clone().map(move |at| row + at))
            .collect();
        let high: Vec<usize> = low.iter().map(|index| index + distance).collect();
        let [low_at, high_at] = [&low, &high].map(|positions| in_each_vector(positions, rows.len, vectors));

        let (first, second) = (table.gather(&low_at), table.gather(&high_at));
        let gaps = second.sub(&first);
        let swaps = order.is_before(m, &gaps.slice(0..order.vectors() * low.len())).await?;
        let moves = m.select(&swaps.tile(vectors), &gaps).await?;
        table.scatter(&low_at, &first.add(&moves));
        table.scatter(&high_at, &second.sub(&moves));
    }
    Ok(table.slice(payload.map_or(0, |_| order.keys.len())..table.len()))
}

/// Compares each `i` with `i & bit == parity` to `i + distance`.
struct Layer {
    distance: usize,
    bit: usize,
    parity: usize,
}

fn layers(width: usize) -> impl Iterator<Item = Layer> {
    let levels = width.next_power_of_two().ilog2();
    (0..levels).rev().flat_map(move |level| {
        let bit = 1 << level;
        let merges = (level + 1..levels).rev().map(move |upper| Layer {
            distance: (1 << upper) - bit,
            bit,
            parity: bit,
        });
        [Layer { distance: bit, bit, parity: 0 }].into_iter().chain(merges)
    })
}
