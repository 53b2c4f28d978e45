//! The first failure of an endpoint, and the waits that must hear of it.

use std::sync::{Mutex, OnceLock};
use std::task::Waker;

use privpy_core::Error;

use crate::lock;

/// Shared by all connections of an endpoint, so that one failure ends the waits on every peer.
pub(super) struct Alarm {
    cause: OnceLock<Error>,
    /// By peer, who waits for a message from it.
    waiters: Vec<Mutex<Option<Waker>>>,
}

impl Alarm {
    pub fn new(endpoints: usize) -> Self {
        Self { cause: OnceLock::new(), waiters: (0..endpoints).map(|_| Mutex::default()).collect() }
    }

    pub fn cause(&self) -> Option<&Error> {
        self.cause.get()
    }

    /// Keeps `cause` if it is the first.
    pub fn raise(&self, cause: Error) {
        if self.cause.set(cause).is_ok() {
            (0..self.waiters.len()).for_each(|peer| self.wake(peer));
        }
    }

    pub fn register(&self, peer: usize, waker: &Waker) {
        *lock(&self.waiters[peer]) = Some(waker.clone());
    }

    pub fn wake(&self, peer: usize) {
        let waiter = lock(&self.waiters[peer]).take();
        if let Some(waiter) = waiter {
            waiter.wake();
        }
    }
}
