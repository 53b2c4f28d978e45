//! The numbers that all parties and clients of a computation agree on.

use serde::{Deserialize, Serialize};

use crate::{Result, ensure};

/// The fewest fraction bits that the maths functions are built for.
const MIN_FRACTION_BITS: u32 = 8;
/// The fewest bits that must remain for the whole part of a real.
const MIN_WHOLE_BITS: u32 = 8;

/// How a fixed-point product is scaled back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Truncation {
    /// Never grossly wrong in range, unbiased, and exact when the product is representable.
    #[default]
    WrapFree,
    /// A round fewer, and grossly wrong with probability `|product| * 2^(2 * fraction - ring)`.
    OneRound,
}

/// Where an engine gets the correlated randomness that it uses up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Preprocessing {
    /// From a dealer, which must be trusted.
    Dealer,
    /// From the servers themselves, by oblivious transfer. Nobody is trusted, and it is far slower.
    Ot,
}

/// The ring, the precision and the number of servers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// Secrets are integers modulo `2^ring_bits`.
    pub ring_bits: u32,
    /// A real `x` is held as `round(x * 2^fraction_bits)`.
    pub fraction_bits: u32,
    /// How the program's own products are scaled back.
    pub truncation: Truncation,
    /// How many servers compute.
    pub parties: usize,
    /// One of those that the engine [offers](crate::Description::preprocessing). `None` means its default.
    pub preprocessing: Option<Preprocessing>,
    /// Whether the checks that only warn go with results.
    pub checks: bool,
}

impl Settings {
    /// Checks the settings. `fraction_bits` defaults to a quarter of the ring.
    pub fn new(
        ring_bits: u32,
        fraction_bits: Option<u32>,
        truncation: Truncation,
        parties: usize,
    ) -> Result<Self> {
        ensure!(matches!(ring_bits, 64 | 128 | 256), Config, "ring_bits is {ring_bits}; use 64, 128 or 256");
        let fraction_bits = fraction_bits.unwrap_or(ring_bits / 4);
        let most = (ring_bits - 2 - MIN_WHOLE_BITS) / 2;
        ensure!(
            fraction_bits <= most,
            Config,
            "fraction_bits = {fraction_bits} leaves no room for a product in a {ring_bits}-bit ring; \
             use at most {most}"
        );
        ensure!(
            fraction_bits >= MIN_FRACTION_BITS,
            Config,
            "fraction_bits = {fraction_bits} is too coarse; use at least {MIN_FRACTION_BITS}"
        );
        Ok(Self { ring_bits, fraction_bits, truncation, parties, preprocessing: None, checks: true })
    }

    /// Anything to be truncated is below `2^product_bits` in magnitude.
    pub fn product_bits(&self) -> u32 {
        self.ring_bits - 2
    }

    /// An encoded real is below `2^encoded_bits` in magnitude.
    pub fn encoded_bits(&self) -> u32 {
        self.product_bits() - self.fraction_bits
    }

    /// A real is below `2^whole_bits` in magnitude.
    pub fn whole_bits(&self) -> u32 {
        self.encoded_bits() - self.fraction_bits
    }

    /// An integer is below `2^integer_bits` in magnitude.
    pub fn integer_bits(&self) -> u32 {
        if self.ring_bits == 64 { 62 } else { self.product_bits() - self.ring_bits / 4 }
    }

    /// The setting that gives reals more digits, as advice.
    pub fn finer(&self) -> String {
        match self.ring_bits {
            256 => "raise fraction_bits".into(),
            ring_bits => format!("set ring_bits = {}", 2 * ring_bits),
        }
    }

    /// The scaling that follows a product of two of the program's reals.
    pub fn rescale(&self) -> Rescale {
        Rescale { bits: self.fraction_bits, method: self.truncation }
    }
}

/// A division by `2^bits` that rounds up or down at random, without bias.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rescale {
    /// From 1 to `ring_bits - 2`.
    pub bits: u32,
    /// The protocol.
    pub method: Truncation,
}

impl Rescale {
    /// The scaling for values that fill the ring, where `one_round` would fail often.
    pub fn wrap_free(bits: u32) -> Self {
        Self { bits, method: Truncation::WrapFree }
    }
}

/// Runs `$body` with `$word` as the word of the ring of `$settings`.
#[macro_export]
macro_rules! with_ring_word {
    ($settings:expr, $word:ident => $body:expr) => {
        if $settings.ring_bits == 64 {
            type $word = privpy_kernels::W64;
            $body
        } else if $settings.ring_bits == 128 {
            type $word = privpy_kernels::W128;
            $body
        } else {
            type $word = privpy_kernels::W256;
            $body
        }
    };
}
