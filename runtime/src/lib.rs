//! Config, the engine registry, sessions, the share store and clients.
//!
//! ```
//! use privpy_core::{Plain, Values};
//! use privpy_ops::{Binary, Op};
//! use privpy_runtime::{Config, Session};
//!
//! let mut session = Session::open(Config::parse("ring_bits = 64")?)?;
//! let x = session.share(&Plain::new(vec![2], Values::Real(vec![1.5, -2.0]))?)?;
//! let squares = session.execute(&Op::Binary(Binary::Multiply), &[&x, &x])?;
//! assert_eq!(session.declassify(&squares)?.values().to_reals(), [2.25, 4.0]);
//! # Ok::<(), privpy_core::Error>(())
//! ```

mod client;
mod cluster;
mod config;
mod daemon;
mod dealer;
mod doctor;
mod endpoints;
mod executor;
mod failure;
mod identity;
mod large;
mod log;
mod names;
mod operator;
mod program;
pub mod protocol;
mod registry;
mod session;
mod split;
pub mod store;

pub use client::{Client, ClientStats, Progress, Ticket};
pub use cluster::{Cluster, Process};
pub use config::{CONFIG_VARIABLE, Config, MAX_CONFIG_BYTES};
pub use daemon::serve;
pub use dealer::run_dealer;
pub use doctor::{Check, Status, doctor};
pub use executor::ShouldStop;
pub use failure::{Failure, withdraw};
pub use identity::{Introduction, create_identity};
pub use large::{Large, Outline, Rows, Source};
pub use names::{
    InputName, MAX_COLUMN_BYTES, MAX_COLUMNS, MAX_NAME_BYTES, MAX_RECEIVERS, list as list_names,
};
pub use operator::{delete_from_store, list_store};
pub use privpy_transport::write_to_stderr;
pub use program::{PROGRAM_HASH_VARIABLE, declare_program};
pub use registry::{MAX_PARTIES, engines, register};
pub use session::{Session, Stats, Value};
