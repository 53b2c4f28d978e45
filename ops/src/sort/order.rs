//! The comparison that both ways of sorting make.

use std::ops::Range;

use privpy_core::{Machine, Result, Share, two_to};

/// How to compare two elements.
pub struct Order {
    /// A vector of numbers, and if there is a `tie_bit` a second one that decides between equal ones.
    pub keys: Share,
    /// Where the sign of a difference is, in the first vector and in the second.
    pub sign_bit: u32,
    pub tie_bit: Option<u32>,
}

impl Order {
    pub fn by(keys: Share, magnitude_bits: u32) -> Self {
        Self { keys, sign_bit: magnitude_bits + 1, tie_bit: None }
    }

    pub fn vectors(&self) -> usize {
        1 + usize::from(self.tie_bit.is_some())
    }

    /// A bit for each of these `keys`. Adding those of two elements to [`Order::is_before`] gives a total order
    /// even if keys are out of range. It is the order of the keys modulo `2^sign_bit`, read as signed.
    ///
    /// Only the bits up to the sign of a difference count. There a key differs from that remainder by this bit
    /// times `2^sign_bit`, which flips the sign of each of its differences and changes nothing else.
    pub async fn wraps(&self, m: &Machine, keys: &Share) -> Result<Share> {
        let keys = keys.slice(0..keys.len() / self.vectors());
        m.bit(&m.add_constant(&keys, two_to(self.sign_bit - 1)), self.sign_bit).await
    }

    /// Bits that are 1 where the first of two elements comes before the second, from their keys' differences.
    pub async fn is_before(&self, m: &Machine, differences: &Share) -> Result<Share> {
        let Some(tie_bit) = self.tie_bit else { return m.bit(differences, self.sign_bit).await };
        let [gaps, tie_gaps] = &differences.split();
        let chunk = |part: Range<usize>| async move {
            // `gap - 1` is negative unless the first is greater, and adding 1 flips its sign only at a tie.
            let (lowered, tie_gaps) = (m.add_constant(&gaps.slice(part.clone()), -1), tie_gaps.slice(part));
            let ([is_not_greater, is_tie], is_earlier) =
                m.net().both(m.bit_and_flip(&lowered, self.sign_bit), m.bit(&tie_gaps, tie_bit)).await?;
            Ok(is_not_greater.add(&m.and(&is_tie, &m.not(&is_earlier)).await?))
        };
        m.net().stream(gaps.len(), chunk).await
    }
}

/// The same `positions` in each of the vectors of `len` elements that lie end to end.
pub fn in_each_vector(positions: &[usize], len: usize, vectors: usize) -> Vec<usize> {
    let mut all = Vec::with_capacity(vectors * positions.len());
    (0..vectors).for_each(|vector| all.extend(positions.iter().map(|position| vector * len + position)));
    all
}
