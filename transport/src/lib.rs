//! Channels between parties: in memory or over mutual TLS 1.3, and link shaping for either.

mod memory;
mod shaping;
mod sigpipe;
mod tls;

pub use memory::memory_mesh;
pub use shaping::{Link, shaped};
pub use sigpipe::write_to_stderr;
pub use tls::{Call, Channel, MAX_MESSAGE_BYTES, Service, Unreachable, Watch, bind_all, dial};
pub use tls::{Certificate, Identity, Listener, Peer, TlsMesh, frame, hello, loopback_tls_mesh};

use std::sync::{Mutex, MutexGuard, PoisonError};

use privpy_core::{Result, ensure};

/// Locks even after another thread's panic, so that peers can still be told and threads freed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Refuses a channel that does not exist, which only a bug in a protocol asks for.
fn check_peer(endpoint: usize, endpoints: usize, peer: usize) -> Result<()> {
    ensure!(
        peer < endpoints && peer != endpoint,
        Internal,
        "party {endpoint} of {endpoints} has no channel to party {peer}; please report this bug"
    );
    Ok(())
}
