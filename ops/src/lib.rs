//! Array operations, written once over the instruction set.
