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
mod dealer;
mod endpoints;
mod executor;
mod names;
mod registry;
mod session;
pub mod store;

pub use cluster::{Cluster, Process};
pub use config::{CONFIG_VARIABLE, Config, MAX_CONFIG_BYTES};
pub use dealer::run_dealer;
pub use executor::ShouldStop;
pub use names::{InputName, MAX_NAME_BYTES, MAX_RECEIVERS};
pub use registry::{MAX_PARTIES, engines, register};
pub use session::{Session, Stats, Value};
