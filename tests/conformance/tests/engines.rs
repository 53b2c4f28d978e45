//! The suite on each built-in engine.

use std::sync::Arc;

use privpy_backend_aby3::Aby3;
use privpy_backend_clear::Clear;
use privpy_backend_privpy4::PrivPy4;
use privpy_backend_spdz::Spdz;
use privpy_conformance::{Effort, World, check_engine, check_masking, sampled};
use privpy_core::{Scheme, Settings, Truncation};
use privpy_scalar_engine::Scalar;

const NATIVE: Effort = Effort { cases: 48, longest: 150, many_chunks: true };

fn check_masking_in_each_ring(scheme: Arc<dyn Scheme>, parties: usize) {
    for ring_bits in sampled([128, 64, 256], 1) {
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
    check_masking_in_each_ring(Arc::new(PrivPy4), 4);
}

#[test]
fn aby3_conforms() {
    check_engine(Arc::new(Aby3), 3, NATIVE);
}

#[test]
fn aby3_masks_every_message() {
    check_masking_in_each_ring(Arc::new(Aby3), 3);
}

#[test]
fn spdz_conforms_with_two_three_and_five_parties() {
    for parties in sampled([2, 3, 5], 1) {
        check_engine(Arc::new(Spdz), parties, NATIVE);
    }
}

#[test]
fn spdz_conforms_with_eight_parties() {
    check_engine(Arc::new(Spdz), 8, Effort { cases: 4, longest: 20, many_chunks: false });
}

#[test]
fn spdz_masks_every_message() {
    check_masking_in_each_ring(Arc::new(Spdz), 2);
}

#[test]
fn clear_conforms() {
    check_engine(Arc::new(Clear), 1, NATIVE);
}

#[test]
fn the_scalar_example_conforms_through_the_fallbacks() {
    check_engine(Arc::new(Scalar), 3, Effort { cases: 24, longest: 9, many_chunks: false });
}
