//! Division by a square root, to the widest bits and for any size of its argument.

use privpy_core::plain::nearest_integer;
use privpy_core::{Machine, Rescale, Result, Share, two_to};

use super::matrices::widest_bits;
use crate::maths::normalise::Digits;
use crate::maths::product_of;

/// The line `A - B * t` is within 9% of `1 / (2 * sqrt(t))` from 1/4 to 1, which is 3.4 bits.
const GUESS: [f64; 2] = [1.066, 0.61];
const GUESS_BITS: u32 = 6;

/// `1 / sqrt(square)` in two factors, since it may be huge.
pub struct InverseRoot {
    /// A power of two that brings the root to between 1 and 2.
    power: Share,
    /// The inverse of that, with the widest bits.
    mantissa: Share,
}

impl InverseRoot {
    /// The squares are below 4, with twice the widest bits. The result has `wanted` bits right.
    pub async fn of(m: &Machine, squares: &Share, wanted: u32) -> Result<Self> {
        let (width, bits, len) = (m.settings().product_bits(), widest_bits(m.settings()), squares.len());
        let shift = Digits::of(m, squares, width).await?.shift();
        let places = shift.places(m, width + 1, 4).await?;
        // Only the lowest part of the shift can be odd, and it is rounded down.
        let factors = |scale: u32| {
            Vec::from_iter(places.iter().map(|place| place.map(m, |part| two_to(part / 2 * scale))))
        };
        let shifted = product_of(m, factors(2).into_iter().chain([squares.clone()]).collect());
        let (shifted, power) = m.net().both(shifted, product_of(m, factors(1))).await?;
        // It may be 1, which is just past what can be truncated.
        let rest = m.add_constant(&shifted, -two_to(width - 1));
        let cut = |kept: u32| m.truncate(&rest, Rescale::wrap_free(width - kept));
        let (coarse, exact) = m.net().both(cut(bits - GUESS_BITS), cut(bits)).await?;

        // Goldschmidt's steps take `root` to `sqrt(t)`, and `half` to `1 / (2 * sqrt(t))`.
        let [start, slope] = GUESS.map(|term| nearest_integer(term * f64::from(1 << GUESS_BITS)));
        let mut half = m.add_constant(&coarse.scale(-slope), (2 * start - slope) << (bits - GUESS_BITS - 1));
        let t = m.add_constant(&exact, two_to(bits - 1));
        let mut root = m.multiply_rescaled(&t, &half, Rescale::wrap_free(bits - 1)).await?;
        for _ in (0..).map(|step| (5 << step) / 2 + 1).take_while(|&right| right < wanted) {
            let error = m.multiply_rescaled(&root, &half, Rescale::wrap_free(bits)).await?;
            let factor = m.add_constant(&error.neg(), 3 * two_to(bits - 1)).tile(2);
            let both = m
                .multiply_rescaled(&Share::concat([&root, &half]), &factor, Rescale::wrap_free(bits))
                .await?;
            (root, half) = (both.block(len, 0), both.block(len, 1));
        }
        Ok(Self { power, mantissa: half })
    }

    /// `x / sqrt(square)`, with `dropped` fewer than the widest bits that `x` has. The quotient is at most 1 in
    /// magnitude. `spread` repeats the number of each square for its elements of `x`.
    pub async fn times(
        &self,
        m: &Machine,
        x: &Share,
        spread: impl Fn(&Share) -> Share,
        dropped: u32,
    ) -> Result<Share> {
        let factor = m.multiply(&self.power, &self.mantissa).await?;
        m.multiply_rescaled(x, &spread(&factor), Rescale::wrap_free(widest_bits(m.settings()) + dropped))
            .await
    }
}
