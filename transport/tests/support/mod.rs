//! What the test files share.

pub mod raw_peer;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use privpy_core::{ErrorKind, Expected, Message, Result, Tag, Transport};
use privpy_transport::TlsMesh;

pub type Endpoint = Box<dyn Transport>;

/// Long enough for a loaded machine; reaching it means a hang.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub fn tag(step: u32) -> Tag {
    Tag { step, history: !step }
}

/// A message whose bytes depend on its step and their position.
pub fn message(step: u32, len: usize) -> Message {
    let bytes: Vec<u8> = (0..len).map(|index| (index ^ index >> 8 ^ step as usize) as u8).collect();
    Message::from_bytes(tag(step), &bytes)
}

/// Polls only when woken, so a lost wake-up fails the test.
pub fn receive(endpoint: &mut Endpoint, from: usize, step: u32, len: usize) -> Result<Message> {
    let signal = Arc::new(Signal { thread: thread::current(), woken: AtomicBool::new(false) });
    let waker = Waker::from(signal.clone());
    let expected = Expected { tag: tag(step), len };
    let start = Instant::now();
    loop {
        if let Poll::Ready(outcome) = endpoint.poll_recv(&mut Context::from_waker(&waker), from, expected) {
            return outcome;
        }
        while !signal.woken.swap(false, Ordering::AcqRel) {
            assert!(start.elapsed() < PATIENCE, "the wait was never woken");
            thread::park_timeout(PATIENCE);
        }
    }
}

#[track_caller]
pub fn assert_receives(endpoint: &mut Endpoint, from: usize, step: u32, len: usize) {
    assert!(receive(endpoint, from, step, len).unwrap().bytes() == message(step, len).bytes());
}

#[track_caller]
pub fn assert_fails<T>(outcome: Result<T>, kind: ErrorKind, phrases: &[&str]) {
    let Err(error) = outcome else { panic!("expected a {kind:?} error") };
    assert_eq!(error.kind, kind, "{error}");
    for phrase in phrases {
        assert!(error.message.contains(phrase), "{phrase:?} is missing from {:?}", error.message);
    }
}

pub fn array<T, const N: usize>(items: Vec<T>) -> [T; N] {
    items.try_into().unwrap_or_else(|_| panic!("expected {N} items"))
}

/// Descriptions of a loopback mesh, to alter before connecting.
pub fn meshes<const N: usize>() -> [TlsMesh; N] {
    array(TlsMesh::on_loopback(N).unwrap())
}

pub fn start(mesh: TlsMesh) -> JoinHandle<Result<Endpoint>> {
    thread::spawn(|| mesh.connect(&mut |_| Ok(())))
}

pub fn connect_all<const N: usize>(meshes: [TlsMesh; N]) -> [Result<Endpoint>; N] {
    meshes.map(start).map(|setup| setup.join().unwrap())
}

struct Signal {
    thread: Thread,
    woken: AtomicBool,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.woken.store(true, Ordering::Release);
        self.thread.unpark();
    }
}
