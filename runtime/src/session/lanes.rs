//! The `threads` setting: further sets of the same parties, each with its own channels and keys, that run the
//! parts of a large operation side by side.
//!
//! In a local session a lane's parties share one thread, so a chunk stays in one core's cache for all its rounds.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;

use privpy_config::{Config, MAX_THREADS, interrupted};
use privpy_core::{Cost, Machine, Result, error};
use privpy_kernels::keep_blocks_on_this_thread;
use privpy_ops::{Op, Parts, Tensor};
use smallvec::SmallVec;

use super::parties::Parties;
use crate::executor::TICK;

/// From this much [work](privpy_ops::work) on, an operation is cut into parts.
const PARTED_WORK: u64 = 1_000_000;

pub struct Lanes {
    count: usize,
    lanes: Vec<Parties>,
    stop: Arc<AtomicBool>,
}

impl Lanes {
    /// A deployed party connects its lanes now, while the others are known to be there. A local session waits
    /// until it needs them.
    pub fn new(config: &Config, main: &Parties) -> Result<Self> {
        let is_portable = main.machines()[0].engine().has_portable_shares();
        let count = match config.threads() {
            _ if !is_portable => 1,
            Some(threads) => threads,
            None if config.uses_tls() || config.link().is_some() => 1,
            None => thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS)),
        };
        let mut lanes = Self { count, lanes: Vec::new(), stop: Arc::default() };
        if config.party().is_some() && count > 1 {
            lanes.connect(config)?;
        }
        Ok(lanes)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// How many of `count` lanes share this much work.
    pub fn in_use(count: usize, work: u64) -> usize {
        count.min((work / (PARTED_WORK / 2)) as usize)
    }

    /// Runs one operation now, in parts if it is large, and gives each hosted party's result.
    pub fn execute(
        &mut self,
        config: &Config,
        main: &mut Parties,
        op: &Op,
        work: u64,
        operands: &[SmallVec<[&Tensor; 3]>],
    ) -> Result<Vec<Tensor>> {
        let operands: SmallVec<[&[&Tensor]; 4]> = operands.iter().map(|tensors| &tensors[..]).collect();
        match self.execute_in_parts(config, main, op, work, &operands)? {
            Some(results) => Ok(results),
            None => main.run(work, async |index, m: &_| privpy_ops::execute(m, op, operands[index]).await),
        }
    }

    /// `None` if the operation is better run whole.
    fn execute_in_parts<'a>(
        &mut self,
        config: &Config,
        main: &mut Parties,
        op: &'a Op,
        work: u64,
        operands: &[&'a [&'a Tensor]],
    ) -> Result<Option<Vec<Tensor>>> {
        let count = Self::in_use(self.count, work);
        if count < 2 {
            return Ok(None);
        }
        let cut = |(m, operands): (_, &&'a [&'a Tensor])| Parts::new(m, op, operands, count);
        let Some(parts) = main.machines().iter().zip(operands).map(cut).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        main.check_alive()?;
        // A party that is at another step would wait on other channels for ever.
        main.gather("lanes", vec![[work]; operands.len()])?;
        self.connect(config)?;

        let costs = match self.run(main, &parts, count.min(parts[0].count())) {
            Ok(costs) => costs,
            // Run whole, it is refused again, with positions that the user knows.
            Err(refusal) if !refusal.kind.is_fatal() => return Ok(None),
            Err(cause) => {
                main.fail(cause.clone());
                return Err(cause);
            }
        };
        let join = |((m, parts), cost): ((&Machine, Parts), Cost)| {
            m.net().add_cost(cost);
            parts.join(m)
        };
        Ok(Some(main.machines().iter().zip(parts).zip(costs).map(join).collect()))
    }

    /// Runs each hosted party's parts on `count` lanes, and gives what they cost it. The calling thread only
    /// watches for a request to stop.
    fn run(&mut self, main: &mut Parties, parts: &[Parts], count: usize) -> Result<Vec<Cost>> {
        let (stop, interrupts): (_, Vec<_>) =
            (&*self.stop, self.lanes.iter().map(Parties::interrupt).collect());
        let (finished, outcomes) = mpsc::channel();
        let mut costs = vec![Cost::default(); parts.len()];
        let mut failure = None;
        let (is_local, next_part) =
            (parts.len() == main.machines()[0].net().parties(), &AtomicUsize::new(count));
        thread::scope(|scope| {
            let mut workers = Vec::new();
            for (lane, parties) in self.lanes[..count].iter_mut().enumerate() {
                let sender = finished.clone();
                // A core that is slower, or busy, takes fewer parts. Separate processes could not agree on that.
                let indices = std::iter::successors(Some(lane), move |part| {
                    Some(if is_local { next_part.fetch_add(1, Relaxed) } else { part + count })
                });
                let work = move || sender.send(run_lane(parties, parts, indices));
                match thread::Builder::new().spawn_scoped(scope, work) {
                    Ok(worker) => workers.push(worker),
                    Err(cause) => {
                        let cause = error!(SessionFailed, "cannot start a thread: {cause}; lower threads");
                        drop(finished.send(Err(cause)));
                    }
                }
            }
            drop(finished);
            loop {
                let cause = match outcomes.recv_timeout(TICK) {
                    Ok(Ok(spent)) => {
                        add_beside(&mut costs, spent);
                        continue;
                    }
                    Ok(Err(cause)) => cause,
                    Err(mpsc::RecvTimeoutError::Timeout) if main.should_stop() => interrupted(),
                    Err(mpsc::RecvTimeoutError::Timeout) => continue,
                    Err(mpsc::RecvTimeoutError::Disconnected) => break,
                };
                if cause.kind.is_fatal() && !stop.swap(true, Relaxed) {
                    interrupts.iter().for_each(|interrupt| interrupt.store(true, Relaxed));
                    failure = Some(cause);
                } else {
                    failure.get_or_insert(cause);
                }
            }
            // The end of the scope would not wait until they have handed back the blocks that they kept.
            for worker in workers {
                if worker.join().is_err() {
                    failure = Some(error!(Internal, "a thread crashed; please report this bug"));
                }
            }
        });
        failure.map_or(Ok(costs), Err)
    }

    fn connect(&mut self, config: &Config) -> Result<()> {
        while self.lanes.len() < self.count {
            let stop = self.stop.clone();
            self.lanes.push(Parties::start(config, &[], Box::new(move || stop.load(Relaxed)))?);
        }
        Ok(())
    }
}

/// Runs parts until an index is past the last, and gives what they cost each hosted party.
fn run_lane(lane: &mut Parties, parts: &[Parts], indices: impl Iterator<Item = usize>) -> Result<Vec<Cost>> {
    keep_blocks_on_this_thread();
    let mut costs = vec![Cost::default(); parts.len()];
    for index in indices.take_while(|&index| index < parts[0].count()) {
        let spent = lane.run(0, async |party, m| {
            m.net().go_on()?;
            m.net().reset_cost();
            // So that each party's traffic does not depend on which lane takes the part.
            m.net().set_turn(index);
            parts[party].execute(m, index).await.map(|()| m.net().cost())
        })?;
        add_beside(&mut costs, spent);
    }
    Ok(costs)
}

fn add_beside(costs: &mut [Cost], spent: Vec<Cost>) {
    costs.iter_mut().zip(spent).for_each(|(cost, spent)| *cost = cost.beside(spent));
}
