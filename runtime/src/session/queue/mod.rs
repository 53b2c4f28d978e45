//! Operations wait here, so that independent ones share their rounds.
//!
//! What runs when depends on the program's calls alone: never on timing, free memory, or which handles are freed.
//! So an operation runs even if nobody holds its result.

mod agreement;
mod batch;
mod node;
mod schedule;

use std::collections::HashSet;
use std::sync::Arc;

use privpy_core::{Check, MAX_CHECKS, Result};
use privpy_ops::{Op, Tensor};

use super::Session;
use super::value::{Value, Version};
use batch::Batch;
pub use batch::Charge;
use node::Node;

/// The queue runs once its operations and their public operands add up to this many elements.
const MOST_PENDING: usize = 1 << 22;
/// What an operation counts for at least.
const LEAST_WEIGHT: usize = 256;
/// The queue's results may fill one part in so many of `memory_limit`.
const MEMORY_PARTS: u64 = 4;
/// A write may copy a buffer of this many times the elements that it counts for, to leave earlier readers queued.
const MOST_COPIED: usize = 64;
/// More than the different checks that the operations themselves note.
const OWN_CHECKS: usize = 16;

#[derive(Default)]
pub struct Queue {
    nodes: Vec<Node>,
    /// The number of the latest operation.
    latest: u64,
    /// The elements that have been made or promised since it last ran.
    weight: usize,
    /// How many checks there were when the parties were last known to be in step. `None` while they are.
    noted: Option<usize>,
    /// What the program has required since.
    required: HashSet<Check>,
    /// Whether the engine may refuse any operation, so that each call waits for its own.
    pub is_closed: bool,
    label: u64,
    charges: Vec<Charge>,
    pub line: Option<Arc<str>>,
    software: String,
}

impl Session {
    /// Runs the operations that are queued. A deployed party waits until the others have queued them too, and run
    /// their own queues. An error fails the session.
    pub fn flush(&mut self) -> Result<()> {
        self.parties.check_alive()?;
        let (mut nodes, demand) = (std::mem::take(&mut self.queue.nodes), self.consumed());
        self.queue.weight = 0;
        let mut rest = &mut nodes[..];
        while !rest.is_empty() {
            let len = self.run_batch(rest).inspect_err(|cause| {
                if cause.kind.is_fatal() {
                    self.parties.fail(cause.clone());
                }
            })?;
            rest = &mut rest[len..];
        }
        self.note_effort(demand);
        Ok(())
    }

    /// Has the operations from now on charged to `label`, or for 0 to nobody, and gives the charges of those that
    /// have run since the last call. It runs nothing.
    pub fn trace(&mut self, label: u64) -> Vec<Charge> {
        self.queue.label = label;
        std::mem::take(&mut self.queue.charges)
    }

    /// Says which `line` of the program makes the next constants, and what `software` runs it. All parties see both
    /// if their public reals differ. `None` leaves one as it is.
    pub fn locate(&mut self, line: Option<&str>, software: Option<&str>) {
        if let Some(line) = line {
            self.queue.line = Some(line.replace(char::is_control, " ").into());
        }
        software.into_iter().for_each(|software| software.clone_into(&mut self.queue.software));
    }

    /// [`Session::flush`] at a call that every party makes, before it reads a tensor or sends a message.
    pub(super) fn settle(&mut self) -> Result<()> {
        self.queue.noted = None;
        self.queue.required.clear();
        self.flush()
    }

    /// Queues an operation whose plan gives `result`.
    pub(super) fn enqueue(&mut self, op: &Op, operands: &[&Value], result: Tensor) -> Result<Value> {
        let is_awaited = self.may_be_refused(op, operands);
        let mut weight = match op {
            Op::View { .. } | Op::Transpose(_) => 0,
            Op::Put(positions) => positions.len(),
            _ => result.len(),
        };
        weight += operands.iter().filter(|it| !it.is_secret()).map(|it| it.facts.len()).sum::<usize>();
        weight = weight.max(LEAST_WEIGHT);
        let copied = self.copied_by(op, operands);
        if is_awaited {
            self.settle()?;
        } else if copied > MOST_COPIED * weight {
            self.flush()?;
        } else {
            weight += copied;
        }

        self.queue.latest += 1;
        let (number, hosted) = (self.queue.latest, self.parties.machines().len());
        let mut value = Value::new(self.id, result.numbered(number), Version::awaiting(number, hosted));
        value.is_view = matches!(op, Op::View { .. } | Op::Transpose(_));
        let node = Node::new(number, op.clone(), operands, &value);
        self.queue.nodes.push(Node { label: self.queue.label, is_awaited, ..node });
        if is_awaited { self.settle() } else { self.weigh(weight) }.map(|()| value)
    }

    /// Counts elements that the queue may keep in memory, and runs it if they have become too many.
    pub(super) fn weigh(&mut self, elements: usize) -> Result<()> {
        self.queue.weight += elements;
        let most = self.budget().elements() / MEMORY_PARTS;
        if self.queue.weight as u64 >= most.min(MOST_PENDING as u64) { self.flush() } else { Ok(()) }
    }

    /// Whether the run so far could refuse what the plan has accepted. It is the same at every party.
    fn may_be_refused(&mut self, op: &Op, operands: &[&Value]) -> bool {
        let (queue, m) = (&mut self.queue, &self.parties.machines()[0]);
        let noted = *queue.noted.get_or_insert_with(|| m.check_count());
        if let Op::Require(check) = op {
            queue.required.insert(check.clone());
        }
        let is_doubtful = match op {
            Op::Put(_) => operands[0].is_view,
            Op::Require(_) | Op::Solve | Op::Variance { .. } => {
                noted + queue.required.len() + OWN_CHECKS > MAX_CHECKS
            }
            _ => false,
        };
        is_doubtful || queue.is_closed
    }

    /// The elements that a write may have to copy, because a queued operation still reads its target.
    fn copied_by(&self, op: &Op, operands: &[&Value]) -> usize {
        match (op, self.queue.nodes.first()) {
            (Op::Put(_), Some(first)) if operands[0].version().holder >= first.number => {
                operands[0].facts.len()
            }
            _ => 0,
        }
    }

    /// Runs as many of the `nodes` as every party has, and says how many.
    fn run_batch(&mut self, nodes: &mut [Node]) -> Result<usize> {
        let Self { config, parties, lanes, queue, .. } = self;
        let is_everyone = parties.machines().len() == config.settings().parties;
        let len = if is_everyone { nodes.len() } else { agreement::agree(parties, nodes, &queue.software)? };
        // All parties now have the same operations, and none has run: here a rewrite of them would be made alike.
        Batch { config, parties, lanes, charges: &mut queue.charges }.run(&mut nodes[..len]).map(|()| len)
    }
}
