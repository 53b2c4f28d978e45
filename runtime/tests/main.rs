//! The tests that can share a process, in one binary because each takes long to link.

mod cluster;
mod config;
mod dealer;
mod mutation;
mod plan;
mod session;
mod store;
mod support;
