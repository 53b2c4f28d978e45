//! Moving rows to secret places.

use privpy_core::{Machine, Result, Share, ensure};

use super::keys::{Keys, position_bits, positions, whole};
use super::network;
use super::order::{Order, in_each_vector};
use crate::Tensor;

/// The vectors that lie end to end in `columns`, each with its element `i` at `places[i]`.
///
/// The places are shuffled with the rows, and opened. That shows a uniform permutation, but only if they were a
/// permutation: other numbers would show their multiset. So any that the library did not make as one are sorted.
pub async fn permuted(m: &Machine, places: &Tensor, columns: &Share) -> Result<Share> {
    let len = places.len();
    if len < 2 || columns.is_empty() {
        return Ok(columns.clone());
    }
    let (targets, rows, bits) = (places.numbers(m).await?, whole(len), position_bits(len));
    let (targets, columns) = match m.engine().shuffling() {
        _ if !places.is_permutation() => return Keys::new(targets, bits, rows).arrange(m, columns).await,
        Some(shuffling) => {
            let shuffled = shuffling.shuffle(m.net(), &Share::concat([&targets, columns]), rows).await?;
            (shuffled.slice(0..len), shuffled.slice(len..shuffled.len()))
        }
        None if m.engine().is_transparent() => (targets, columns.clone()),
        None => return network::arrange(m, &Order::by(targets, bits), rows, Some(columns)).await,
    };
    let mut sources = vec![len; len];
    for (source, target) in m.open(&targets).await?.into_iter().enumerate() {
        if let Some(place) = usize::try_from(target).ok().and_then(|target| sources.get_mut(target)) {
            *place = source;
        }
    }
    ensure!(
        !sources.contains(&len),
        Cheating,
        "shuffled places are no permutation, so a party has altered them"
    );
    Ok(columns.gather(&in_each_vector(&sources, len, columns.len() / len)))
}

/// The inverse of a permutation. Whatever the numbers are, the result is a permutation.
pub async fn inverse(m: &Machine, permutation: &Tensor) -> Result<Tensor> {
    Ok(Tensor::permutation(permuted(m, permutation, &positions(m, whole(permutation.len()))).await?))
}

/// For vectors as long as the keys: at each element, the sum over it and those that are sorted before it.
pub async fn running_sums(m: &Machine, keys: Share, bits: u32, payload: &Share) -> Result<Share> {
    let (len, rows) = (keys.len(), whole(keys.len()));
    let sorted =
        Keys::new(keys, bits, rows).arrange(m, &Share::concat([&positions(m, rows), payload])).await?;
    let sums = sorted.slice(len..sorted.len()).running_sum(len, 1);
    permuted(m, &Tensor::permutation(sorted.slice(0..len)), &sums).await
}
