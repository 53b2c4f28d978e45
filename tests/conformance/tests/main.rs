//! The tests that can share a process, in one binary because each takes long to link.

mod cheating;
mod engines;
mod openings;
mod streams;
mod traps;
mod without_a_dealer;
