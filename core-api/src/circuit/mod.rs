//! Bit extraction: Boolean circuits on the digits of a secret's two addends, bit-sliced.
//!
//! Each [`Extraction`] is described once, for gates of any width. An engine runs it as a [`NarrowCircuit`] of ANDs
//! of two, or as a [`WideCircuit`] with a third of the depth. Planes of one bit for each secret lie end to end.

mod adder;
mod block;
pub mod digits;
mod narrow;
mod netlist;
mod program;
mod wide;

use std::collections::BTreeMap;
use std::sync::{Arc, RwLock};

pub use narrow::NarrowCircuit;
pub use wide::{CircuitRole, WideCircuit};

/// Planes of bits that depend on each secret.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extraction {
    /// The bits at these positions.
    Bits(Vec<u32>),
    /// The bit at this position, and whether adding 1 would flip it.
    BitAndFlip(u32),
    /// Whether this many low bits are all ones.
    AllOnes(u32),
    /// See [`Machine::leading`](crate::Machine::leading).
    Leading(u32),
}

/// Circuits take a millisecond to build, and a program uses few.
struct Cache<T>(RwLock<BTreeMap<Extraction, Arc<T>>>);

impl<T> Cache<T> {
    const fn new() -> Self {
        Self(RwLock::new(BTreeMap::new()))
    }

    /// It never waits, because the holder of the lock may not have survived a fork.
    fn get(&self, extraction: &Extraction, build: impl FnOnce() -> T) -> Arc<T> {
        if let Some(circuit) = self.0.try_read().ok().and_then(|known| known.get(extraction).cloned()) {
            return circuit;
        }
        let circuit = Arc::new(build());
        if let Ok(mut known) = self.0.try_write() {
            known.insert(extraction.clone(), circuit.clone());
        }
        circuit
    }
}
