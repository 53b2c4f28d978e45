//! Ring words and the tuned loops over them.

mod word;

pub use word::{W16, W32, W64, W128, W192, Word};
