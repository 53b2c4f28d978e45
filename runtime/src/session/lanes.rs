//! The `threads` setting: further sets of the same parties, each with its own channels and keys, that run the
//! parts of a large operation side by side.
//!
//! In a local session a lane's parties share one thread, so a chunk stays in one core's cache for all its rounds.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;

use privpy_core::{Cost, Result, error};
use privpy_ops::{self as ops, Op, Tensor};

use super::parties::Parties;
use crate::Config;
use crate::executor::{TICK, interrupted};

/// From this much [work](ops::work) on, an operation is cut into parts.
const PARTED_WORK: u64 = 1_000_000;

/// By hosted party: by lane: the operands.
type Parts = Vec<Vec<Vec<Tensor>>>;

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
        let count = match config.threads {
            _ if !is_portable => 1,
            Some(threads) => threads,
            None if config.uses_tls || config.link.is_some() => 1,
            None => {
                thread::available_parallelism().map_or(1, |cores| cores.get().min(crate::config::MAX_THREADS))
            }
        };
        let mut lanes = Self { count, lanes: Vec::new(), stop: Arc::default() };
        if config.party().is_some() && count > 1 {
            lanes.connect(config)?;
        }
        Ok(lanes)
    }

    /// Each hosted party's result, or `None` if the operation is better run whole.
    pub fn execute(
        &mut self,
        config: &Config,
        main: &mut Parties,
        op: &Op,
        work: u64,
        operands: &[&[&Tensor]],
    ) -> Result<Option<Vec<Tensor>>> {
        let count = self.count.min((work / (PARTED_WORK / 2)) as usize);
        if count < 2 {
            return Ok(None);
        }
        let Some(cuts) =
            operands.iter().map(|operands| ops::parts(op, operands, count)).collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        let (parts, axes): (Parts, Vec<usize>) = cuts.into_iter().unzip();
        main.check_alive()?;
        // A party that is at another step would wait on other channels for ever.
        main.gather("lanes", vec![[work]; operands.len()])?;
        self.connect(config)?;

        let before: Vec<Vec<Cost>> = self.costs();
        let results = self.run(main, op, &parts, count);
        for (party, machine) in main.machines().iter().enumerate() {
            let spent =
                self.costs().into_iter().zip(&before).map(|(after, before)| (after[party], before[party]));
            machine.net().add_cost(spent.fold(Cost::default(), |total, (after, before)| Cost {
                rounds: total.rounds.max(after.rounds - before.rounds),
                bytes_sent: total.bytes_sent + after.bytes_sent - before.bytes_sent,
            }));
        }
        let results = match results {
            Ok(results) => results,
            // Run whole, it is refused again, with positions that the user knows.
            Err(refusal) if !refusal.kind.is_fatal() => return Ok(None),
            Err(cause) => {
                main.fail(cause.clone());
                return Err(cause);
            }
        };
        let join = Op::Concatenate(axes[0] as isize);
        let joined = main.run(work, async |party, m| {
            ops::execute(m, &join, &results.iter().map(|lane| &lane[party]).collect::<Vec<_>>()).await
        });
        joined.map(Some)
    }

    /// By lane: each hosted party's result. The calling thread only watches for a request to stop.
    fn run(&mut self, main: &mut Parties, op: &Op, parts: &Parts, count: usize) -> Result<Vec<Vec<Tensor>>> {
        let (stop, interrupts): (_, Vec<_>) =
            (&*self.stop, self.lanes.iter().map(Parties::interrupt).collect());
        let (finished, outcomes) = mpsc::channel();
        let mut results = vec![Vec::new(); count];
        let mut failure = None;
        thread::scope(|scope| {
            for (lane, parties) in self.lanes[..count].iter_mut().enumerate() {
                let sender = finished.clone();
                let task = async move |party: usize, m: &_| {
                    ops::execute(m, op, &parts[party][lane].iter().collect::<Vec<_>>()).await
                };
                let spawned = thread::Builder::new()
                    .spawn_scoped(scope, move || sender.send((lane, parties.run(0, task))));
                if let Err(cause) = spawned {
                    let _ = finished.send((
                        lane,
                        Err(error!(SessionFailed, "cannot start a thread: {cause}; lower threads")),
                    ));
                }
            }
            drop(finished);
            loop {
                let cause = match outcomes.recv_timeout(TICK) {
                    Ok((lane, Ok(result))) => {
                        results[lane] = result;
                        continue;
                    }
                    Ok((_, Err(cause))) => cause,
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
        });
        failure.map_or(Ok(results), Err)
    }

    fn connect(&mut self, config: &Config) -> Result<()> {
        while self.lanes.len() < self.count {
            let stop = self.stop.clone();
            self.lanes.push(Parties::start(config, &[], Box::new(move || stop.load(Relaxed)))?);
        }
        Ok(())
    }

    fn costs(&self) -> Vec<Vec<Cost>> {
        self.lanes
            .iter()
            .map(|lane| lane.machines().iter().map(|machine| machine.net().cost()).collect())
            .collect()
    }
}
