//! Running the operations that the parties have agreed on, and counting their rounds.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use privpy_config::Config;
use privpy_core::{Cost, Result};
use privpy_ops::{self as ops, Op};
use serde::Serialize;
use smallvec::SmallVec;

use super::node::{Node, Wires};
use super::schedule::{Schedule, Spent};
use crate::executor::THREADED_WORK;
use crate::session::lanes::Lanes;
use crate::session::parties::Parties;

/// What a queued operation has added to the cost of those before it.
#[derive(Clone, Debug, Serialize)]
pub struct Charge {
    /// What the program had given [`Session::trace`](crate::Session::trace) at the call.
    pub label: u64,
    /// The rounds by which it ended after every earlier operation.
    pub rounds: u64,
    /// By party, as in [`Stats`](crate::Stats).
    pub bytes_sent: Vec<u64>,
    /// Its computing, and the waiting in those rounds.
    pub seconds: f64,
}

/// For each hosted party, what each operation of a stretch has cost it.
type Costs = Vec<Vec<Spent>>;

pub struct Batch<'a> {
    pub config: &'a Config,
    pub parties: &'a mut Parties,
    pub lanes: &'a mut Lanes,
    pub charges: &'a mut Vec<Charge>,
}

impl Batch<'_> {
    /// Runs consecutive operations. Their rounds are those of the longest chain among them.
    ///
    /// A large one runs by itself, on threads. In memory that makes no other wait, since a round takes no time, so
    /// it is counted as on a link, beside the others.
    pub fn run(mut self, nodes: &mut [Node]) -> Result<()> {
        let is_instant = self.parties.machines()[0].net().is_instant();
        let lanes = self.lanes.count();
        let runs_alone = |node: &Node| match node.op {
            _ if is_instant => node.work >= THREADED_WORK,
            Op::Unary(_) | Op::Binary(_) | Op::Where | Op::Cast(_) | Op::Matmul => {
                Lanes::in_use(lanes, node.work) > 1
            }
            _ => false,
        };
        let (first, before) = (nodes[0].number, self.parties.cost(0).rounds);
        // The round in which each operation has ended, and the latest of those.
        let (mut ends, mut depth) = (Vec::<u64>::with_capacity(nodes.len()), 0);
        for stretch in nodes.chunk_by_mut(|earlier, later| !runs_alone(earlier) && !runs_alone(later)) {
            let (start, earliest) = (Instant::now(), if is_instant { 0 } else { depth });
            let costs = match stretch {
                [node] => self.run_alone(node)?,
                _ => self.run_merged(stretch)?,
            };
            let mut added = Vec::with_capacity(stretch.len());
            for (index, node) in stretch.iter().enumerate() {
                let needed =
                    node.needs.iter().filter_map(|need| Some(ends[need.checked_sub(first)? as usize]));
                let end = needed.fold(earliest, u64::max) + costs[0][index].cost.rounds;
                ends.push(end);
                added.push(end.saturating_sub(depth));
                depth = depth.max(end);
            }
            self.parties.count_rounds(before + depth);
            if stretch.iter().any(|node| node.label != 0) {
                self.charge(stretch, &costs, &added, start.elapsed());
            }
        }
        Ok(())
    }

    fn run_alone(&mut self, node: &mut Node) -> Result<Costs> {
        let mut wires = std::mem::take(&mut node.wires);
        wires.iter_mut().for_each(Wires::renew);
        let before: SmallVec<[_; 4]> = (0..wires.len()).map(|index| self.parties.cost(index)).collect();
        let (start, operands) =
            (Instant::now(), wires.iter().map(Wires::tensors).collect::<SmallVec<[_; 4]>>());
        let results = self.lanes.execute(self.config, self.parties, &node.op, node.work, &operands);
        for (wires, result) in wires.iter().zip(results.map_err(|cause| node.blame(cause))?) {
            wires.result.get_or_init(|| result);
        }
        let spent = |(index, before): (usize, &Cost)| {
            let Cost { rounds, bytes_sent } = self.parties.cost(index);
            let cost = Cost { rounds: rounds - before.rounds, bytes_sent: bytes_sent - before.bytes_sent };
            vec![Spent { cost, busy: start.elapsed() }]
        };
        Ok(before.iter().enumerate().map(spent).collect())
    }

    fn run_merged(&mut self, nodes: &mut [Node]) -> Result<Costs> {
        let digests: Vec<_> = nodes.iter().map(|node| [node.structure, node.reals_digest()]).collect();
        let mut by_party: Vec<_> = nodes[0].wires.iter().map(|_| Vec::with_capacity(nodes.len())).collect();
        for node in nodes.iter_mut() {
            by_party.iter_mut().zip(std::mem::take(&mut node.wires)).for_each(|(all, wires)| all.push(wires));
        }
        let by_party: Vec<_> = by_party.into_iter().map(Mutex::new).collect();
        // Threads pay for the work within a round, which a long chain of small operations lacks.
        let (schedule, work) = (Schedule::new(nodes), nodes.iter().map(|node| node.work).fold(0, u64::max));
        self.parties.run(work, async |index, m| {
            let wires = std::mem::take(&mut *by_party[index].lock().unwrap_or_else(PoisonError::into_inner));
            ops::begin_step(m, &digests);
            schedule.run(m, wires).await
        })
    }

    /// The time in which no party computed goes to the operations by their `added` rounds.
    fn charge(&mut self, nodes: &[Node], costs: &Costs, added: &[u64], elapsed: Duration) {
        let busy = |index: usize| costs.iter().map(|spent| spent[index].busy.as_secs_f64()).sum::<f64>();
        let (elapsed, all_busy) = (elapsed.as_secs_f64(), (0..nodes.len()).map(busy).sum::<f64>());
        let rounds: u64 = added.iter().sum();
        let waiting = if rounds > 0 { (elapsed - all_busy).max(0.0) } else { 0.0 };
        let (scale, per_round) = ((elapsed - waiting) / all_busy.max(1e-9), waiting / rounds.max(1) as f64);
        for (index, node) in nodes.iter().enumerate().filter(|(_, node)| node.label != 0) {
            let mut bytes_sent = vec![0; self.config.settings().parties];
            for (m, spent) in self.parties.machines().iter().zip(costs) {
                bytes_sent[m.net().party()] = spent[index].cost.bytes_sent;
            }
            let (label, rounds) = (node.label, added[index]);
            let seconds = busy(index) * scale + rounds as f64 * per_round;
            self.charges.push(Charge { label, rounds, bytes_sent, seconds });
        }
    }
}
