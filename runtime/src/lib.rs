//! Sessions, and all else that a program needs of the config and the store.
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

mod cluster;
mod dealer;
mod doctor;
mod endpoints;
mod executor;
mod failure;
mod large;
mod session;
mod withdrawal;

pub use cluster::{Cluster, Process};
pub use dealer::run_dealer;
pub use doctor::{Check, Status, doctor};
pub use failure::Failure;
pub use large::{Large, Outline, Rows};
pub use privpy_config::names::{
    InputName, Labels, MAX_COLUMN_BYTES, MAX_COLUMNS, MAX_NAME_BYTES, MAX_RECEIVERS, MAX_SCHEMA_BYTES,
    list as list_names,
};
pub use privpy_config::{
    CONFIG_VARIABLE, Config, MAX_CONFIG_BYTES, MAX_PARTIES, PROGRAM_HASH_VARIABLE, ShouldStop,
    declare_program, engines, register, warning,
};
pub use privpy_store::{
    Client, ClientStats, Introduction, Progress, Source, Ticket, create_identity, delete_from_store,
    list_store, protocol, serve,
};
pub use privpy_transport::write_to_stderr;
pub use session::{Charge, Session, Stats, Value};
pub use withdrawal::withdraw;

/// One party's parcels, as files in its directory.
pub mod store {
    pub use privpy_store::{Damaged, Entry, Held, Place, Revealed, RunState, Store, Version, format};
}
