//! Linear systems and decompositions. They scale their input by secret powers of two, and work with half the ring.

mod cholesky;
mod decompose;
mod determinant;
mod eigen;
mod floats;
mod inverse;
mod matrices;
mod polar;
mod qr;
mod scaling;
pub mod solve;
mod svd;
mod unit;

pub use decompose::{decompose, decomposed_shapes, plan};
