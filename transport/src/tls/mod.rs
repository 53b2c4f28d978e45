//! Mutual TLS 1.3 between pinned certificates.
//!
//! The party's own thread encrypts, writes, reads and decrypts. One background thread for each endpoint
//! is the reactor, and does what the party is too busy for: heartbeats, backlog and reading ahead.

mod addresses;
mod alarm;
mod certificate;
mod channel;
mod connection;
pub mod frame;
mod handshake;
pub mod hello;
mod identity;
mod inbox;
mod keeper;
mod loopback;
mod mesh;
mod outbox;
mod pinning;
mod service;
mod setup;
mod spin;
mod transport;

pub use addresses::bind_all;
pub use certificate::Certificate;
pub use channel::{Channel, MAX_MESSAGE_BYTES, Watch};
pub use identity::Identity;
pub use loopback::loopback_tls_mesh;
pub use mesh::{Listener, Peer, TlsMesh};
pub use service::{Call, Service, Unreachable, dial};
