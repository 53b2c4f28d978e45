//! The config and the engines that it can name, with the names, the log and the way to stop that the store and
//! sessions have in common.

mod certificate;
mod clients;
mod config;
mod deployment;
mod fields;
mod hash;
mod keys;
mod log;
pub mod names;
mod program;
mod registry;
mod source;
mod stop;
pub mod warning;

pub use clients::{Clients, Member};
pub use config::{CONFIG_VARIABLE, Config, MAX_THREADS, check_deployable};
pub use deployment::{ClientLimits, Deployment, Port, Seat, Server, label_of};
pub use keys::DEALER;
pub use log::{Level, timestamp};
pub use names::InputName;
pub use program::{PROGRAM_HASH_VARIABLE, declare_program};
pub use registry::{MAX_ASSISTANTS, MAX_PARTIES, engines, register};
pub use source::MAX_CONFIG_BYTES;
pub use stop::{ShouldStop, interrupted};
