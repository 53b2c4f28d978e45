//! Operations wait here, so that independent ones share their rounds.
//!
//! What runs when depends on the program's calls alone: never on timing, free memory, or which handles are freed.
//! So an operation runs even if nobody holds its result.

mod agreement;
mod batch;
mod fusion;
mod node;
mod schedule;
mod unwritten;

use std::collections::HashSet;
use std::sync::Arc;

use privpy_core::{Check, DType, MAX_CHECKS, Result};
use privpy_ops::{Op, Tensor};

use super::Session;
use super::value::{Value, Version};
use batch::Batch;
pub use batch::Charge;
use node::Node;
use unwritten::{MOST_COPIED, Unwritten};

/// The queue runs once its operations and their public operands add up to this many elements.
const MOST_PENDING: usize = 1 << 22;
/// What an operation counts for at least.
const LEAST_WEIGHT: usize = 256;
/// The queue's results may fill one part in so many of `memory_limit`.
const MEMORY_PARTS: u64 = 4;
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
    /// The operation that first required the latest of those. Later checks wait for it, so that a receiver is told
    /// of them in the program's order.
    latest_check: u64,
    unwritten: Unwritten,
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
        self.queue.unwritten = Unwritten::default();
        self.flush()
    }

    /// Queues an operation whose plan gives `result`.
    pub(super) fn enqueue(&mut self, op: &Op, operands: &[&Value], result: Tensor) -> Result<Value> {
        if let (Op::Require(check), [condition]) = (op, operands)
            && condition.is_secret()
            && condition.dtype() != DType::Bool
            && self.parties.machines()[0].heeds(check)
        {
            // The comparison with zero need not wait for earlier checks.
            let bits = Tensor::promise(DType::Bool, condition.shape());
            let truth = self.enqueue(&Op::Cast(DType::Bool), operands, bits)?;
            return self.enqueue(op, &[&truth], result);
        }
        let is_new_check = matches!(op, Op::Require(check) if self.queue.required.insert(check.clone()));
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
        let mut node = match self.passing_writes(op, operands) {
            Some(earlier) => Node::new(number, op.clone(), &[&earlier], &value),
            None => Node::new(number, op.clone(), operands, &value),
        };
        if let Op::Require(_) = op {
            node.needs.push(self.queue.latest_check);
        }
        if is_new_check {
            self.queue.latest_check = number;
        }
        self.queue.nodes.push(Node { label: self.queue.label, is_awaited, ..node });
        if is_awaited { self.settle() } else { self.weigh(weight) }.map(|()| value)
    }

    /// Counts elements that the queue may keep in memory, and runs it if they have become too many.
    pub(super) fn weigh(&mut self, elements: usize) -> Result<()> {
        self.queue.weight += elements;
        if self.queue.weight >= self.most_pending() { self.flush() } else { Ok(()) }
    }

    fn most_pending(&self) -> usize {
        (self.budget().elements() / MEMORY_PARTS).min(MOST_PENDING as u64) as usize
    }

    /// Notes a write. For a read, gives the operand as it was before the writes that the read need not wait for.
    fn passing_writes(&mut self, op: &Op, operands: &[&Value]) -> Option<Value> {
        match (op, operands) {
            (Op::Put(positions), [target, _]) if !target.is_view => {
                let most = self.most_pending();
                self.queue.unwritten.note_write(target, positions, most);
                None
            }
            (_, [source]) => {
                let version = self.queue.unwritten.version_for(op, source)?;
                Some(Value::new(self.id, source.facts.clone(), version))
            }
            _ => None,
        }
    }

    /// Whether the run so far could refuse what the plan has accepted. It is the same at every party.
    fn may_be_refused(&mut self, op: &Op, operands: &[&Value]) -> bool {
        let (queue, m) = (&mut self.queue, &self.parties.machines()[0]);
        let noted = *queue.noted.get_or_insert_with(|| m.check_count());
        let is_near_limit = noted + queue.required.len() + OWN_CHECKS > MAX_CHECKS;
        is_near_limit || queue.is_closed || matches!(op, Op::Put(_)) && operands[0].is_view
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
        let expects_cheaters = config.scheme().tests_uploads();
        let len = if is_everyone {
            nodes.len()
        } else {
            agreement::agree(parties, nodes, &queue.software, expects_cheaters)?
        };
        // Only now do all parties have the same operations, and so fuse them alike.
        let nodes = &mut nodes[..len];
        let fuses = len > 1 && privpy_ops::fusion::is_possible(&parties.machines()[0]);
        let mut fused = fuses.then(|| fusion::fused(config.settings(), nodes)).flatten();
        let batch = Batch { config, parties, lanes, charges: &mut queue.charges };
        batch.run(fused.as_deref_mut().unwrap_or(nodes)).map(|()| len)
    }
}
