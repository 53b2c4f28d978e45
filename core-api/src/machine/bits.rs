//! The bits of secrets, and functions of many planes of bits. Planes of `len` bits lie end to end in one share.

use super::Machine;
use crate::circuit::{Extraction, NarrowCircuit};
use crate::{Result, Share};

impl Machine {
    /// Bit `position` of each secret. It is the sign of a secret in `-2^position..2^position`.
    pub async fn bit(&self, x: &Share, position: u32) -> Result<Share> {
        self.net.stream(x.len(), |part| async move { self.bits(&x.slice(part), &[position]).await }).await
    }

    /// The bits at `positions` of each secret: a plane for each position, in the order given.
    pub async fn bits(&self, x: &Share, positions: &[u32]) -> Result<Share> {
        assert!(positions.iter().all(|&position| position < self.settings.ring_bits));
        if positions.is_empty() {
            return Ok(self.one_bit.zeros(0));
        }
        self.extract(x, &Extraction::Bits(positions.to_vec())).await
    }

    /// Bit `position` of each secret, and whether adding 1 to the secret would flip it. The caller streams long vectors.
    pub async fn bit_and_flip(&self, x: &Share, position: u32) -> Result<[Share; 2]> {
        assert!(position < self.settings.ring_bits);
        Ok(self.extract(x, &Extraction::BitAndFlip(position)).await?.split())
    }

    /// For secrets below `2^width` in magnitude: the sign, and then a plane for each `s` in `0..=width` that is 1 where
    /// a shift by at most `s` gives a magnitude from `2^(width - 1)` to `2^width`. The caller streams long vectors.
    pub async fn leading(&self, x: &Share, width: u32) -> Result<Share> {
        assert!(width < self.settings.ring_bits);
        self.extract(x, &Extraction::Leading(width)).await
    }

    /// Whether the low `width` bits of each secret are all zero.
    pub async fn is_zero(&self, x: &Share, width: u32) -> Result<Share> {
        assert!((1..=self.settings.ring_bits).contains(&width));
        let one_less = |part| async move {
            self.extract(&self.add_constant(&x.slice(part), -1), &Extraction::AllOnes(width)).await
        };
        self.net.stream(x.len(), one_less).await
    }

    async fn extract(&self, x: &Share, extraction: &Extraction) -> Result<Share> {
        match self.engine.booleans() {
            _ if x.is_empty() => Ok(self.one_bit.zeros(0)),
            Some(booleans) => booleans.extract(&self.net, x, extraction).await,
            None => {
                let circuit = NarrowCircuit::of(extraction);
                let tables = Box::pin(self.digit_tables_by_random_bits(x, &circuit.tables)).await?;
                Box::pin(circuit.run(tables, &self.one_bit, async |left, right| self.and(left, right).await))
                    .await
            }
        }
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
