//! Array operations, written once over the instruction set.
//!
//! Every party calls [`execute`] with the same [`Op`] on its own [`Tensor`]s. [`plan`] checks the arguments
//! before any message is sent, so an error that is not [fatal](privpy_core::ErrorKind::is_fatal) leaves the
//! parties in step.
//!
//! The entry points return boxed tasks. An `async fn` is compiled again in each crate that awaits it, and these
//! reach nearly all of this one.

mod arithmetic;
mod arrange;
mod audit;
mod axes;
mod batch_norm;
mod checks;
mod compare;
mod elementwise;
mod euler;
mod exact;
mod execute;
mod extremes;
pub mod fusion;
mod guards;
mod io;
mod layout;
mod linalg;
mod logic;
mod maths;
mod matmul;
mod oblivious;
mod op;
mod operand;
mod outline;
mod overflow;
mod parts;
mod plan;
mod power;
mod public_factor;
mod random;
mod reduce;
mod rounding;
mod scan;
mod sort;
mod statistics;
mod table;
mod tensor;
mod window;

pub use execute::{PRODUCT_WORK, begin_step, execute, execute_in_step, picks_any, work};
pub use guards::guard_warning;
pub use io::{declassify, input, output, save};
pub use layout::Shape;
pub use linalg::decomposed_shapes;
pub use op::{Binary, Decomposition, Distribution, Key, MAX_KEYS, Op, Reduction, Sliding, TableOp, Unary};
pub use outline::Outline;
pub use parts::Parts;
pub use plan::plan;
pub use tensor::Tensor;
