//! Runs independent protocols in the same rounds.
//!
//! Each task runs until it ends a round, then the next one does, always in the same order. So every party
//! sends, receives and draws randomness in one agreed order, and messages need no routing.

use std::cell::Cell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::ops::Range;
use std::pin::Pin;
use std::task::Poll;

use crate::{Network, Result, Share, ShareBuilder};

/// Long vectors go through a protocol in chunks of this many elements, which stay in the cache.
pub const CHUNK: usize = 4096;
/// Chunks in flight when messages arrive at once: few, to stay in the cache.
const INSTANT_WINDOW: usize = 4;
/// Chunks in flight on a real link: enough that bandwidth, not latency, sets the time.
const NETWORK_WINDOW: usize = 256;

/// A protocol run that can be listed beside runs of other kinds.
pub type Task<'a, T> = Pin<Box<dyn Future<Output = Result<T>> + 'a>>;

pub(crate) struct Lockstep {
    window: usize,
    footprint: Cell<usize>,
    rounds: Cell<u64>,
    /// How many schedulers are polling the running task.
    nesting: Cell<u32>,
    /// Set by a task that is pending because it ended a round, not because it waits for a message.
    round_ended: Cell<bool>,
}

impl Lockstep {
    pub(crate) fn new(instant: bool) -> Self {
        let window = if instant { INSTANT_WINDOW } else { NETWORK_WINDOW };
        Self {
            window,
            footprint: Cell::new(1),
            rounds: Cell::new(0),
            nesting: Cell::new(0),
            round_ended: Cell::new(false),
        }
    }

    pub(crate) fn rounds(&self) -> u64 {
        self.rounds.get()
    }

    pub(crate) fn add_rounds(&self, rounds: u64) {
        self.rounds.set(self.rounds.get() + rounds);
    }

    pub(crate) fn reset_rounds(&self) {
        self.rounds.set(0);
    }

    /// Runs a task until it ends a round (`None`) or finishes.
    async fn advance<T>(&self, task: &mut Task<'_, T>) -> Result<Option<T>> {
        poll_fn(|context| {
            self.nesting.set(self.nesting.get() + 1);
            let polled = task.as_mut().poll(context);
            self.nesting.set(self.nesting.get() - 1);
            match polled {
                Poll::Pending if self.round_ended.take() => Poll::Ready(Ok(None)),
                other => other.map_ok(Some),
            }
        })
        .await
    }
}

enum Slot<'a, T> {
    Running { task: Task<'a, T>, rounds: u64 },
    Finished(T),
}

impl Network {
    /// Says how many times more memory this engine's protocols take than usual, so that fewer run at once.
    pub fn set_footprint(&self, footprint: usize) {
        self.lockstep.footprint.set(footprint.max(1));
    }

    /// Ends a round: what was sent can now be received.
    pub async fn round(&self) -> Result<()> {
        self.lockstep.add_rounds(1);
        self.let_others_send().await
    }

    /// For a scheduler of its own: runs `task` until it ends a round (`None`) or finishes, and adds the rounds that
    /// it has taken to `rounds`, and not to this network's cost.
    ///
    /// Each party must advance the same tasks in the same order, call [`Network::let_others_send`], and then
    /// advance the unfinished ones in that order again, before any new one.
    pub async fn advance<T>(&self, task: &mut Task<'_, T>, rounds: &mut u64) -> Result<Option<T>> {
        let outer = self.lockstep.rounds.replace(*rounds);
        let outcome = self.lockstep.advance(task).await;
        *rounds = self.lockstep.rounds.replace(outer);
        outcome
    }

    /// Ends a round that the tasks have counted themselves.
    pub async fn let_others_send(&self) -> Result<()> {
        if self.lockstep.nesting.get() == 0 {
            return self.flush();
        }
        self.lockstep.round_ended.set(true);
        let mut resumed = false;
        poll_fn(|_| if std::mem::replace(&mut resumed, true) { Poll::Ready(Ok(())) } else { Poll::Pending })
            .await
    }

    /// Runs the tasks in the rounds of the longest, and returns their results in order.
    pub async fn together<'a, T, F>(&self, tasks: impl IntoIterator<Item = F>) -> Result<Vec<T>>
    where
        F: Future<Output = Result<T>> + 'a,
    {
        let mut results = Vec::new();
        let mut tasks = tasks.into_iter().map(|task| Box::pin(task) as Task<'a, T>);
        self.interleave(usize::MAX, &mut tasks, &mut |result| results.push(result)).await?;
        Ok(results)
    }

    /// Runs two tasks in the rounds of the longer.
    pub async fn both<A, B>(
        &self,
        first: impl Future<Output = Result<A>>,
        second: impl Future<Output = Result<B>>,
    ) -> Result<(A, B)> {
        let (mut a, mut b) = (None, None);
        let tasks: [Task<'_, ()>; 2] = [
            Box::pin(async { first.await.map(|result| a = Some(result)) }),
            Box::pin(async { second.await.map(|result| b = Some(result)) }),
        ];
        self.interleave(2, &mut tasks.into_iter(), &mut drop).await?;
        Ok(a.zip(b).expect("both tasks have finished"))
    }

    /// Runs `protocol` on each chunk of `0..len`, many at a time, and joins the results, one for each position.
    pub async fn stream<'a, F>(&self, len: usize, protocol: impl Fn(Range<usize>) -> F) -> Result<Share>
    where
        F: Future<Output = Result<Share>> + 'a,
    {
        self.stream_by(CHUNK, 1, len, &|range| Box::pin(protocol(range))).await
    }

    /// [`Network::stream`] with chunks of `chunk` elements, for a protocol that takes `footprint` times the memory
    /// of a product. As much memory is in flight.
    pub async fn stream_by<'a>(
        &self,
        chunk: usize,
        footprint: usize,
        len: usize,
        protocol: &dyn Fn(Range<usize>) -> Task<'a, Share>,
    ) -> Result<Share> {
        if len <= chunk {
            return protocol(0..len).await;
        }
        let mut joined = None;
        let mut tasks = (0..len).step_by(chunk).map(|start| protocol(start..len.min(start + chunk)));
        let mut join = |part: Share| joined.get_or_insert_with(|| ShareBuilder::like(&part, len)).push(&part);
        self.interleave(self.chunks_in_flight(chunk, footprint), &mut tasks, &mut join).await?;
        Ok(joined.expect("there is a chunk").finish())
    }

    /// How many chunks [`Network::stream_by`] runs at once.
    pub fn chunks_in_flight(&self, chunk: usize, footprint: usize) -> usize {
        (self.lockstep.window * CHUNK / (chunk * footprint * self.lockstep.footprint.get())).max(2)
    }

    async fn interleave<'a, T>(
        &self,
        window: usize,
        tasks: &mut dyn Iterator<Item = Task<'a, T>>,
        deliver: &mut dyn FnMut(T),
    ) -> Result<()> {
        let lockstep = &self.lockstep;
        let start = lockstep.rounds.get();
        let mut longest = start;
        let mut slots = VecDeque::new();
        loop {
            self.go_on()?;
            let room = window - slots.len();
            slots.extend((&mut *tasks).take(room).map(|task| Slot::Running { task, rounds: start }));
            if slots.is_empty() {
                lockstep.rounds.set(longest);
                return Ok(());
            }
            for slot in &mut slots {
                let Slot::Running { task, rounds } = slot else { continue };
                lockstep.rounds.set(*rounds);
                let outcome = lockstep.advance(task).await?;
                *rounds = lockstep.rounds.get();
                longest = longest.max(*rounds);
                if let Some(result) = outcome {
                    *slot = Slot::Finished(result);
                }
            }
            while let Some(Slot::Finished(_)) = slots.front() {
                if let Some(Slot::Finished(result)) = slots.pop_front() {
                    deliver(result);
                }
            }
            if !slots.is_empty() {
                self.let_others_send().await?;
            }
        }
    }
}
