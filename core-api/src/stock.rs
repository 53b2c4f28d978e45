//! Preprocessing that is made ahead of the run that uses it.

use std::ops::Add;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::{Network, Result, Words};

/// Amounts of correlated randomness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Demand {
    /// Random numbers.
    pub numbers: u64,
    /// Multiplication triples.
    pub triples: u64,
    /// Random bits.
    pub bits: u64,
}

impl Demand {
    /// The work of making it without a dealer, in triples.
    pub fn effort(&self) -> u64 {
        self.triples.saturating_add(self.bits).saturating_add(self.numbers.saturating_add(self.bits) / 10)
    }
}

impl Add for Demand {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            numbers: self.numbers.saturating_add(other.numbers),
            triples: self.triples.saturating_add(other.triples),
            bits: self.bits.saturating_add(other.bits),
        }
    }
}

/// For an engine that consumes correlated randomness.
#[async_trait(?Send)]
pub trait Stockpile {
    /// What the run has consumed so far. It is the same with a dealer, so a dry run can use one.
    fn consumed(&self) -> Demand;

    /// Whether the servers make it themselves, which makes a truncation cost hundreds of products.
    fn is_self_made(&self) -> bool;

    /// Makes this much more, for later in the run or for [`Stockpile::export`].
    async fn produce(&self, net: &Network, amounts: Demand) -> Result<()>;

    /// This party's keys and unused material, for [`Scheme::resume`](crate::Scheme::resume) in **one** later run.
    /// This run can compute nothing more. Every opening is checked first. [Wipe](Words::wipe) it once stored.
    async fn export(&self, net: &Network) -> Result<Words<u64>>;
}
