//! Shuffling by pairs of parties, for honest-majority engines.

use privpy_kernels::{W128, Word};

use crate::{Network, Purpose, Result, Words, zip_words};

/// What to shuffle: vectors of `len` elements that lie end to end. Each run of `width` elements gets a
/// permutation of its own, the same in every vector.
#[derive(Clone, Copy, Debug)]
pub struct Rows {
    /// The length of one vector.
    pub len: usize,
    /// The length of one row; it divides `len`.
    pub width: usize,
}

/// Passes two summands through each pair in turn. A pair permutes them by a permutation that only it knows, and
/// hands them to the next under a fresh mask. A party that is left out of some pair knows nothing of the whole.
///
/// `summands` counts at the parties of the first pair. The result is zero at all but those of the last.
pub async fn through_pairs<W: Word>(
    net: &Network,
    pairs: &[[usize; 2]],
    rows: Rows,
    mut summands: Words<W>,
) -> Result<Words<W>> {
    let len = summands.len();
    let place_in = |pair: &[usize; 2]| pair.iter().position(|&party| party == net.party());
    for (stage, pair) in pairs.iter().enumerate() {
        summands = match place_in(pair) {
            Some(place) => permute(net, pair[1 - place], rows, &summands),
            None => Words::zeros(len),
        };
        let Some(next) = pairs.get(stage + 1) else { break };
        if let Some(place) = place_in(pair) {
            let mask = net.masks::<W>(pair[1 - place], len);
            summands =
                zip_words!(summands, mask => if place == 0 { summands + mask } else { summands - mask });
            if next[place] != pair[place] {
                net.send(next[place], &summands)?;
            }
        }
        net.round().await?;
        if let Some(place) = place_in(next).filter(|&place| next[place] != pair[place]) {
            summands = net.recv(pair[place], len).await?;
        }
    }
    Ok(summands)
}

/// Fisher and Yates's shuffle. With 128 random bits for each step, its bias is below `2^-70`.
fn permute<W: Word>(net: &Network, partner: usize, rows: Rows, values: &[W]) -> Words<W> {
    let mut sources: Vec<u32> = (0..rows.len as u32).collect();
    for (index, random) in net.draw::<W128>(partner, Purpose::Shuffle, rows.len).iter().enumerate() {
        let (random, choices) = (random.to_u128(), (index % rows.width + 1) as u128);
        let back = ((random >> 64) * choices + ((u128::from(random as u64) * choices) >> 64)) >> 64;
        sources.swap(index, index - back as usize);
    }
    let mut permuted = Words::zeros(values.len());
    for (target, vector) in permuted.make_mut().chunks_exact_mut(rows.len).zip(values.chunks_exact(rows.len))
    {
        target.iter_mut().zip(&sources).for_each(|(target, &source)| *target = vector[source as usize]);
    }
    permuted
}
