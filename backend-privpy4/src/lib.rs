//! The 2-out-of-4 engine.
