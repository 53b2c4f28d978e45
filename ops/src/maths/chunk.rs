//! How much of an array goes through a maths function at once.

/// The elements in one chunk of a maths function.
pub const CHUNK: usize = 2048;
/// About how many times more memory a maths function takes than a product.
pub const FOOTPRINT: usize = 16;
