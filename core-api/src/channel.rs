//! What a protocol needs from a transport.

use std::ops::Range;
use std::sync::Arc;
use std::task::{Context, Poll};

use crate::Result;

/// One party's end of ordered, reliable, private channels to every other endpoint.
pub trait Transport: Send {
    /// This endpoint's number.
    fn endpoint(&self) -> usize;

    /// How many endpoints there are, this one included.
    fn endpoints(&self) -> usize;

    /// Queues a message. It never waits for the peer, so no pattern of sends can deadlock.
    fn send(&mut self, to: usize, message: Message) -> Result<()>;

    /// Pushes out what is queued. Called at the end of each round.
    fn flush(&mut self) -> Result<()>;

    /// The next message from `from`, which must pass [`Expected::check`] before any room is made for it.
    fn poll_recv(
        &mut self,
        context: &mut Context<'_>,
        from: usize,
        expected: Expected,
    ) -> Poll<Result<Message>>;

    /// Tells every peer that this endpoint has stopped, and why. Their waits then fail with that reason.
    fn abort(&mut self, reason: &str);

    /// [`Transport::abort`], but where that is possible the peers first get every message that was sent, and
    /// only their waits for this endpoint fail.
    fn abandon(&mut self, reason: &str) {
        self.abort(reason);
    }

    /// Whether messages arrive at once, so that few need to be in flight. The same at every endpoint.
    fn is_instant(&self) -> bool;
}

/// Names the step of the program that a message belongs to, so that parties out of step notice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tag {
    /// How many steps came before, wrapping.
    pub step: u32,
    /// A digest of every step so far: operations, dtypes and shapes.
    pub history: u32,
}

/// What the receiver's own program says that the next message must be.
#[derive(Clone, Copy, Debug)]
pub struct Expected {
    /// Its tag.
    pub tag: Tag,
    /// Its length in bytes.
    pub len: usize,
}

impl Expected {
    /// Compares a message's header with what is expected.
    pub fn check(self, from: usize, tag: Tag, len: u64) -> Result<()> {
        let advice = "every party must run the same program on inputs of the same shapes";
        crate::ensure!(
            tag == self.tag,
            Mismatch,
            "program mismatch: party {from} is at step {} and this party at step {}, after different \
             operations; {advice}",
            tag.step,
            self.tag.step
        );
        crate::ensure!(
            len == self.len as u64,
            Mismatch,
            "program mismatch: party {from} sent {len} bytes at step {} where {} were due; {advice}",
            tag.step,
            self.len
        );
        Ok(())
    }
}

/// Bytes in an 8-byte-aligned buffer. Cloning shares the buffer.
#[derive(Clone)]
pub struct Message {
    /// The step that sent it.
    pub tag: Tag,
    pub(crate) buffer: Arc<Vec<u64>>,
    pub(crate) span: Range<usize>,
}

impl Message {
    /// A message of the first `len` bytes of `buffer`.
    pub fn new(tag: Tag, buffer: Vec<u64>, len: usize) -> Self {
        assert!(len <= 8 * buffer.len());
        Self { tag, buffer: Arc::new(buffer), span: 0..len }
    }

    /// A message with a copy of `bytes`.
    pub fn from_bytes(tag: Tag, bytes: &[u8]) -> Self {
        let mut buffer = vec![0u64; bytes.len().div_ceil(8)];
        bytemuck::cast_slice_mut(&mut buffer)[..bytes.len()].copy_from_slice(bytes);
        Self::new(tag, buffer, bytes.len())
    }

    /// Erases a message that held key material, unless its buffer is still in use.
    pub(crate) fn wipe(self) {
        crate::Words::<u8>::from_message(self).wipe();
    }

    /// The payload.
    pub fn bytes(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.buffer)[self.span.clone()]
    }
}
