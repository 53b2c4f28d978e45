//! The tests that can share a process, in one binary because each takes long to link.

mod contract;
mod identity;
mod shaping;
mod support;
mod tls_faults;
mod tls_setup;
mod wire;
