//! The tests that can share a process, in one binary because each takes long to link.

mod keystream;
mod words;
