//! One party's run of several operations in shared rounds.
//!
//! The order depends on the operations alone, so all parties send, receive and draw alike.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::future::poll_fn;
use std::pin::pin;
use std::time::{Duration, Instant};

use privpy_core::{CHUNK, Cost, Machine, Result, Task};
use privpy_ops as ops;
use smallvec::SmallVec;

use super::node::{Node, Wires};

/// What one operation has cost one party, as if it had run alone.
#[derive(Clone, Copy, Default)]
pub struct Spent {
    pub cost: Cost,
    /// Computing, and not waiting.
    pub busy: Duration,
}

/// Consecutive operations, and which of them wait for which.
pub struct Schedule<'a> {
    nodes: &'a [Node],
    /// For each, how many of its operands the others make.
    missing: Vec<usize>,
    readers: Vec<SmallVec<[usize; 2]>>,
}

impl<'a> Schedule<'a> {
    pub fn new(nodes: &'a [Node]) -> Self {
        let (mut missing, mut readers) = (vec![0; nodes.len()], vec![SmallVec::new(); nodes.len()]);
        for (index, node) in nodes.iter().enumerate() {
            for maker in node.needs.iter().filter_map(|need| need.checked_sub(nodes[0].number)) {
                missing[index] += 1;
                readers[maker as usize].push(index);
            }
        }
        Self { nodes, missing, readers }
    }

    /// In each round, goes on with the operations that are running, and then starts those whose operands are ready,
    /// in the program's order, until as much is in flight as of one long product. It counts no rounds on `m`.
    pub async fn run(&self, m: &Machine, wires: Vec<Wires>) -> Result<Vec<Spent>> {
        let net = m.net();
        let window = net.chunks_in_flight(CHUNK, 1) * CHUNK;
        // In memory only a few at once stay in the cache, however short they are.
        let least = if net.is_instant() { CHUNK.min(window / 2) } else { 1 };
        // A long operation has a window of its own, and leaves room for short ones beside it.
        let load_of = |index: usize| self.nodes[index].load.clamp(least, window / 2);
        let mut wires: Vec<_> = wires.into_iter().map(Some).collect();
        let (mut missing, mut spent) = (self.missing.clone(), vec![Spent::default(); self.nodes.len()]);
        let mut ready: BinaryHeap<_> =
            (0..missing.len()).filter(|&index| missing[index] == 0).map(Reverse).collect();
        let (mut running, mut load) = (Vec::new(), 0);
        loop {
            let mut resumed = std::mem::take(&mut running).into_iter();
            while let Some((index, mut task)) = resumed.next().or_else(|| {
                let Reverse(index) = (load < window).then(|| ready.pop())??;
                load += load_of(index);
                Some((index, self.start(m, index, wires[index].take()?)))
            }) {
                let outcome = advance(m, &mut task, &mut spent[index]).await;
                if outcome.map_err(|cause| self.nodes[index].blame(cause))?.is_none() {
                    running.push((index, task));
                    continue;
                }
                load -= load_of(index);
                for &reader in &self.readers[index] {
                    missing[reader] -= 1;
                    if missing[reader] == 0 {
                        ready.push(Reverse(reader));
                    }
                }
            }
            let Some(&(oldest, _)) = running.first() else { return Ok(spent) };
            net.let_others_send().await.map_err(|cause| self.nodes[oldest].blame(cause))?;
        }
    }

    fn start(&self, m: &'a Machine, index: usize, mut wires: Wires) -> Task<'a, ()> {
        let op = &self.nodes[index].op;
        Box::pin(async move {
            wires.renew();
            let result = ops::execute_in_step(m, op, &wires.tensors(), index).await?;
            wires.result.get_or_init(|| result);
            Ok(())
        })
    }
}

/// Runs a task until it ends a round (`None`) or finishes, and adds what that cost.
async fn advance(m: &Machine, task: &mut Task<'_, ()>, spent: &mut Spent) -> Result<Option<()>> {
    let (net, Spent { cost, busy }) = (m.net(), spent);
    let sent = net.cost().bytes_sent;
    let mut advancing = pin!(net.advance(task, &mut cost.rounds));
    let outcome = poll_fn(|context| {
        let start = Instant::now();
        let polled = advancing.as_mut().poll(context);
        *busy += start.elapsed();
        polled
    });
    let outcome = outcome.await;
    cost.bytes_sent += net.cost().bytes_sent - sent;
    outcome
}
