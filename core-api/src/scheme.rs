//! An engine as a whole: what it promises, how its parties start, and how clients talk to it.

use std::ops::RangeInclusive;

use async_trait::async_trait;
use serde::Serialize;

use crate::{Engine, Network, Parcel, Result, Settings, Truncation, parcel};

/// What the registry holds for each engine.
#[async_trait(?Send)]
pub trait Scheme: Send + Sync {
    /// What users choose it by.
    fn describe(&self) -> Description;

    /// Starts one party. All parties call it together.
    async fn start(&self, net: &Network, settings: &Settings) -> Result<Box<dyn Engine>>;

    /// On a data owner's side: one parcel for each party's [`Engine::input`].
    fn split(&self, settings: &Settings, secrets: &[i128]) -> Result<Vec<Parcel>> {
        parcel::split_in_ring(settings, secrets)
    }

    /// On a result receiver's side: the `len` secrets in each party's [`Engine::output`].
    fn combine(&self, settings: &Settings, parcels: &[Parcel], len: usize) -> Result<Vec<i128>> {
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
    /// Who may collude and what is trusted, in a sentence.
    pub security: &'static str,
    /// The extensions it has natively.
    pub extensions: &'static [Extension],
    /// The truncation settings it offers.
    pub truncations: &'static [Truncation],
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
        ];
        present.into_iter().filter_map(|(extension, has)| has.then_some(extension)).collect()
    }
}
