//! An engine as a whole: what it promises, how its parties start, and how clients talk to it.

use std::ops::RangeInclusive;

use async_trait::async_trait;
use serde::Serialize;

use crate::{
    Engine, Int, Network, Parcel, Preprocessing, Rescale, Result, Settings, Truncation, Words, error, parcel,
};

/// What the registry holds for each engine.
#[async_trait(?Send)]
pub trait Scheme: Send + Sync {
    /// What users choose it by.
    fn describe(&self) -> Description;

    /// Starts one party. All parties call it together.
    async fn start(&self, net: &Network, settings: &Settings) -> Result<Box<dyn Engine>>;

    /// [`Scheme::start`] with what [`Stockpile::export`](crate::Stockpile::export) gave this party. The caller
    /// makes sure that all parties hold the same stock, and that none of them can ever use it again.
    async fn resume(
        &self,
        _net: &Network,
        _settings: &Settings,
        _stock: &Words<u64>,
    ) -> Result<Box<dyn Engine>> {
        Err(error!(Unsupported, "the {} engine keeps no preprocessing", self.describe().name))
    }

    /// The names of the endpoints that come after the parties and do not run the program, such as a dealer.
    fn assistants(&self, _settings: &Settings) -> &'static [&'static str] {
        &[]
    }

    /// Runs as one of the [assistants](Scheme::assistants), until the parties have [finished](Engine::finish).
    async fn assist(&self, _net: &Network, _settings: &Settings) -> Result<()> {
        Ok(())
    }

    /// Whether [`Engine::input`] tests the upload for cheating. Such an engine expects cheaters, so no decision
    /// about what is stored may then rest on one server's word.
    fn tests_uploads(&self) -> bool {
        false
    }

    /// What an instruction costs, if the engine has it natively. The conformance suite holds it to that.
    fn price(&self, settings: &Settings, instruction: Instruction) -> Option<Price>;

    /// On a data owner's side: one parcel for each party's [`Engine::input`].
    fn split(&self, settings: &Settings, secrets: &[Int]) -> Result<Vec<Parcel>> {
        parcel::split_in_ring(settings, secrets)
    }

    /// On a result receiver's side: the `len` secrets in each party's [`Engine::output`].
    fn combine(&self, settings: &Settings, parcels: &[Parcel], len: usize) -> Result<Vec<Int>> {
        parcel::combine_in_ring(settings, parcels, len)
    }
}

/// The public facts about an engine.
#[derive(Clone, Debug, Serialize)]
pub struct Description {
    /// The value of the `backend` setting.
    pub name: &'static str,
    /// The party counts it runs with. The least is the default.
    pub parties: RangeInclusive<usize>,
    /// Whether it hides anything. If not, users are warned and no deployment may use it.
    pub is_private: bool,
    /// Who may collude and what is trusted, in a sentence.
    pub security: &'static str,
    /// The extensions it has natively.
    pub extensions: &'static [Extension],
    /// The truncation settings it offers.
    pub truncations: &'static [Truncation],
    /// The preprocessing settings it offers, the default first. Empty if it needs none.
    pub preprocessing: &'static [Preprocessing],
}

/// The instructions that have a [`Price`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    /// [`Engine::input`].
    Input,
    /// [`Engine::open`].
    Open,
    /// [`Machine::product`](crate::Machine::product), for each element of its result.
    Product {
        /// The elements in both operands, for each element of the result.
        operands: u64,
        /// The scaling that follows.
        rescale: Option<Rescale>,
    },
    /// [`Machine::truncate`](crate::Machine::truncate).
    Truncate(Rescale),
    /// [`Machine::and`](crate::Machine::and).
    And,
    /// [`Machine::inject`](crate::Machine::inject).
    Inject,
    /// [`Machine::select`](crate::Machine::select).
    Select,
    /// [`Shuffle::shuffle`](crate::Shuffle::shuffle).
    Shuffle,
    /// [`Machine::bit`](crate::Machine::bit), at this position.
    Bit(u32),
}

/// The cost of one instruction on up to [`CHUNK`](crate::CHUNK) elements, a multiple of 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Price {
    /// The rounds.
    pub rounds: u64,
    /// The bits that all computing parties together send, for each element.
    pub bits_each: u64,
    /// The bytes that they send whatever the number of elements.
    pub fixed_bytes: u64,
}

impl Price {
    /// A price without a fixed part.
    pub fn new(rounds: u64, bits_each: u64) -> Self {
        Self { rounds, bits_each, fixed_bytes: 0 }
    }
}

/// An optional part of the instruction set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Extension {
    /// [`Engine::takes_arrays`].
    Array,
    /// [`Engine::products`].
    Dot,
    /// [`Engine::products`] too: an outer product is a matrix product with one term.
    Outer,
    /// [`Engine::truncation`].
    Truncation,
    /// [`Engine::booleans`].
    BitExtraction,
    /// [`Engine::selection`].
    Select,
    /// [`Engine::shuffling`].
    Shuffle,
}

impl Extension {
    /// The extensions that a started engine has.
    pub fn of(engine: &dyn Engine) -> Vec<Self> {
        let present = [
            (Self::Array, engine.takes_arrays()),
            (Self::Dot, engine.products().is_some()),
            (Self::Outer, engine.products().is_some()),
            (Self::Truncation, engine.truncation().is_some()),
            (Self::BitExtraction, engine.booleans().is_some()),
            (Self::Select, engine.selection().is_some()),
            (Self::Shuffle, engine.shuffling().is_some()),
        ];
        present.into_iter().filter_map(|(extension, has)| has.then_some(extension)).collect()
    }
}
