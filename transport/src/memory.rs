//! Channels inside one process.

use std::collections::VecDeque;
use std::mem;
use std::sync::{Arc, Mutex, OnceLock};
use std::task::{Context, Poll, Waker};

use privpy_core::{Error, Expected, Message, Result, Transport, error};

use crate::{check_peer, lock};

/// Connects `endpoints` parties of one process. Messages change hands without a copy.
///
/// What a peer sent before it was dropped or aborted is still delivered. After that a wait on it
/// fails with a `Network` error, and so does every wait that would block once any endpoint has aborted.
pub fn memory_mesh(endpoints: usize) -> Vec<Box<dyn Transport>> {
    let mesh = Arc::new(Mesh {
        endpoints,
        lanes: (0..endpoints * endpoints).map(|_| Lane::default()).collect(),
        first_abort: OnceLock::new(),
    });
    (0..endpoints)
        .map(|endpoint| {
            let taken = vec![VecDeque::new(); endpoints];
            Box::new(MemoryTransport { endpoint, mesh: mesh.clone(), taken }) as Box<dyn Transport>
        })
        .collect()
}

struct MemoryTransport {
    endpoint: usize,
    mesh: Arc<Mesh>,
    /// By sender, messages already moved out of the lane, so that a burst costs one lock.
    taken: Vec<VecDeque<Message>>,
}

impl Transport for MemoryTransport {
    fn endpoint(&self) -> usize {
        self.endpoint
    }

    fn endpoints(&self) -> usize {
        self.mesh.endpoints
    }

    fn send(&mut self, to: usize, message: Message) -> Result<()> {
        check_peer(self.endpoint, self.mesh.endpoints, to)?;
        self.mesh.lane(self.endpoint, to).update(|lane| lane.messages.push_back(message));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn poll_recv(
        &mut self,
        context: &mut Context<'_>,
        from: usize,
        expected: Expected,
    ) -> Poll<Result<Message>> {
        check_peer(self.endpoint, self.mesh.endpoints, from)?;
        loop {
            if let Some(message) = self.taken[from].pop_front() {
                expected.check(from, message.tag, message.bytes().len() as u64)?;
                return Poll::Ready(Ok(message));
            }
            let mut lane = lock(&self.mesh.lane(from, self.endpoint).0);
            if !lane.messages.is_empty() {
                mem::swap(&mut lane.messages, &mut self.taken[from]);
            } else if let Some(cause) = self.mesh.first_abort.get() {
                return Poll::Ready(Err(cause.clone()));
            } else if lane.sender_left {
                return Poll::Ready(Err(error!(
                    Network,
                    "party {from} has left without sending what this party waits for; \
                     every party must run the same program to its end"
                )));
            } else {
                lane.receiver = Some(context.waker().clone());
                return Poll::Pending;
            }
        }
    }

    fn abort(&mut self, reason: &str) {
        if self.mesh.first_abort.set(error!(Network, "party {} stopped: {reason}", self.endpoint)).is_ok() {
            self.mesh.lanes.iter().for_each(|lane| lane.update(|_| ()));
        }
    }

    fn is_instant(&self) -> bool {
        true
    }
}

impl Drop for MemoryTransport {
    fn drop(&mut self) {
        for to in 0..self.mesh.endpoints {
            self.mesh.lane(self.endpoint, to).update(|lane| lane.sender_left = true);
        }
    }
}

struct Mesh {
    endpoints: usize,
    lanes: Vec<Lane>,
    first_abort: OnceLock<Error>,
}

impl Mesh {
    fn lane(&self, from: usize, to: usize) -> &Lane {
        &self.lanes[from * self.endpoints + to]
    }
}

/// One direction between two endpoints, aligned so that two lanes never share a cache line.
#[derive(Default)]
#[repr(align(128))]
struct Lane(Mutex<LaneState>);

#[derive(Default)]
struct LaneState {
    messages: VecDeque<Message>,
    /// Present only while the receiver waits.
    receiver: Option<Waker>,
    sender_left: bool,
}

impl Lane {
    /// Applies `change`, then wakes the receiver if it waits.
    fn update(&self, change: impl FnOnce(&mut LaneState)) {
        let mut state = lock(&self.0);
        change(&mut state);
        let receiver = state.receiver.take();
        drop(state);
        if let Some(receiver) = receiver {
            receiver.wake();
        }
    }
}
