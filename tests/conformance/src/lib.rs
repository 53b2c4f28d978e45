//! One test suite for every engine.
//!
//! [`World`] runs a closure as every party. [`check_engine`] holds an engine to the instruction set: exact
//! values, declared costs, and what each party receives. The tests of this crate run it on the built-in engines.

mod costs;
mod masking;
mod values;
mod world;

use std::sync::Arc;

use privpy_core::{Scheme, Settings, Truncation};

pub use costs::check_costs;
pub use masking::{check_masking, unmasked_message};
pub use values::check_values;
pub use world::{Number, Passing, World, share};

/// How hard to test. An engine on fallbacks is thousands of times slower than a native one.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The cases of each property.
    pub cases: u32,
    /// The longest vector in a case.
    pub longest: usize,
    /// Whether to run a vector of more chunks than are in flight at once.
    pub many_chunks: bool,
}

/// Runs the whole suite on an engine with `parties` parties, in each ring.
pub fn check_engine(scheme: Arc<dyn Scheme>, parties: usize, effort: Effort) {
    for ring_bits in [64, 128, 256] {
        let settings = Settings::new(ring_bits, None, Truncation::WrapFree, parties).unwrap();
        let world = World::new(scheme.clone(), settings);
        let cases = if ring_bits == 256 { effort.cases.div_ceil(3) } else { effort.cases };
        check_values(&world, Effort { cases, ..effort });
        check_costs(&world);
    }
}

/// The first `quick` cases of a costly sweep, or all of them if `PRIVPY_EXHAUSTIVE` is set.
pub fn sampled<T>(cases: impl IntoIterator<Item = T>, quick: usize) -> impl Iterator<Item = T> {
    cases.into_iter().take(if std::env::var_os("PRIVPY_EXHAUSTIVE").is_some() { usize::MAX } else { quick })
}
