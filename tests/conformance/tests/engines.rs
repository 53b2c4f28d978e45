//! The suite on each built-in engine.

use std::sync::Arc;

use privpy_backend_privpy4::PrivPy4;
use privpy_conformance::{Effort, World, check_engine, check_masking};
use privpy_core::{Scheme, Settings, Truncation};

const NATIVE: Effort = Effort { cases: 48, longest: 150 };

fn check_masking_in_both_rings(scheme: Arc<dyn Scheme>, parties: usize) {
    for ring_bits in [64, 128] {
        check_masking(&World::new(
            scheme.clone(),
            Settings::new(ring_bits, None, Truncation::WrapFree, parties).unwrap(),
        ));
    }
}

#[test]
fn privpy4_conforms() {
    check_engine(Arc::new(PrivPy4), 4, NATIVE);
}

#[test]
fn privpy4_masks_every_message() {
    check_masking_in_both_rings(Arc::new(PrivPy4), 4);
}
