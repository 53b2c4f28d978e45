//! Runs one task for each hosted party, and stops them all when one fails or the caller asks.

mod assistant;
mod board;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Waker};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use privpy_config::{ShouldStop, interrupted};
use privpy_core::{Error, Result, Task, error};
use privpy_kernels::keep_blocks_on_this_thread;
use smallvec::SmallVec;

use board::Board;

/// From this much [work](privpy_ops::work) on, threads save more than they cost to start.
pub const THREADED_WORK: u64 = 200_000;
/// How often the caller is asked whether to stop.
pub const TICK: Duration = Duration::from_millis(50);

type ByParty<T> = SmallVec<[T; 4]>;

pub struct Executor {
    crew: Arc<Crew>,
    assistants: Vec<JoinHandle<()>>,
    should_stop: ShouldStop,
}

/// What the threads of a run share.
struct Crew {
    board: Arc<Board>,
    wakers: Vec<Waker>,
    interrupt: Arc<AtomicBool>,
    /// The first fatal error. Later ones are its echoes.
    failure: OnceLock<Error>,
    /// Whether only the parties and assistants wake each other, so that all of them waiting means waiting for ever.
    is_closed_world: bool,
}

impl Executor {
    pub fn new(parties: usize, assistants: usize, is_closed_world: bool, should_stop: ShouldStop) -> Self {
        let (board, wakers) = Board::new(parties, assistants);
        let crew =
            Crew { board, wakers, interrupt: Arc::default(), failure: OnceLock::new(), is_closed_world };
        Self { crew: Arc::new(crew), assistants: Vec::new(), should_stop }
    }

    /// The flag by which the parties' networks are stopped.
    pub fn interrupt(&self) -> Arc<AtomicBool> {
        self.crew.interrupt.clone()
    }

    /// What ended the first run that failed, after which no other may start.
    pub fn failure(&self) -> Option<&Error> {
        self.crew.failure.get()
    }

    pub fn should_stop(&mut self) -> bool {
        (self.should_stop)()
    }

    pub fn fail(&self, cause: Error) {
        self.crew.fail(cause);
    }

    /// Runs `task(index, state)` for each party's state. An error is fatal, or the same at every party.
    pub fn run<'a, S: Send, T: Send>(
        &mut self,
        work: u64,
        states: impl IntoIterator<Item = S>,
        task: impl Fn(usize, S) -> Task<'a, T> + Sync,
    ) -> Result<Vec<T>> {
        let (crew, should_stop) = (&self.crew, &mut self.should_stop);
        let mut last_tick = Instant::now();
        let mut watch = || {
            if last_tick.elapsed() >= TICK {
                crew.check_on_parties(should_stop);
                last_tick = Instant::now();
            }
            TICK.saturating_sub(last_tick.elapsed())
        };
        crew.board.reset();
        let states = states.into_iter().enumerate();
        let outcomes = if work < THREADED_WORK {
            crew.drive(0, states.map(|(index, state)| task(index, state)).collect(), &mut watch)
        } else {
            crew.drive_on_threads(states, &task, &mut watch)
        };
        crew.verdict(outcomes)
    }
}

fn no_thread(cause: &std::io::Error) -> Error {
    error!(SessionFailed, "cannot start a thread: {cause}; raise the thread limit")
}

impl Crew {
    /// Polls the parties from `first` on until all have finished. `watch` says how long it may sleep.
    fn drive<T>(
        &self,
        first: usize,
        mut tasks: ByParty<Task<'_, T>>,
        watch: &mut dyn FnMut() -> Duration,
    ) -> ByParty<Option<Result<T>>> {
        let parties = first..first + tasks.len();
        let mut outcomes: ByParty<_> = parties.clone().map(|_| None).collect();
        loop {
            for ((party, task), outcome) in parties.clone().zip(&mut tasks).zip(&mut outcomes) {
                if outcome.is_none() && self.board.begin_turn(party) {
                    *outcome = self.take_turn(party, task);
                }
            }
            if self.board.have_finished(parties.clone()) {
                return outcomes;
            }
            self.board.wait(parties.clone(), watch());
        }
    }

    fn take_turn<T>(&self, party: usize, task: &mut Task<'_, T>) -> Option<Result<T>> {
        let mut context = Context::from_waker(&self.wakers[party]);
        // A panic's own text could hold a share.
        let polled =
            catch_unwind(AssertUnwindSafe(|| task.as_mut().poll(&mut context))).unwrap_or_else(|_| {
                Poll::Ready(Err(error!(Internal, "a party crashed; please report this bug")))
            });
        let Poll::Ready(outcome) = polled else {
            self.board.end_turn(party);
            return None;
        };
        if let Err(cause) = &outcome
            && cause.kind.is_fatal()
        {
            self.fail(cause.clone());
        }
        self.board.finish(party);
        Some(outcome)
    }

    fn drive_on_threads<'a, S: Send, T: Send>(
        &self,
        states: impl Iterator<Item = (usize, S)>,
        task: &(impl Fn(usize, S) -> Task<'a, T> + Sync),
        watch: &mut dyn FnMut() -> Duration,
    ) -> ByParty<Option<Result<T>>> {
        let (caller, everyone) = (&thread::current(), self.board.parties());
        thread::scope(|scope| {
            let start = |(party, state)| {
                let everyone = everyone.clone();
                let worker = move || {
                    keep_blocks_on_this_thread();
                    let mut outcomes =
                        self.drive(party, [task(party, state)].into_iter().collect(), &mut || TICK);
                    if self.board.have_finished(everyone) {
                        caller.unpark();
                    }
                    outcomes.pop().flatten()
                };
                let started = thread::Builder::new().name("privpy-party".into()).spawn_scoped(scope, worker);
                started.inspect_err(|cause| {
                    self.fail(no_thread(cause));
                    self.board.finish(party);
                })
            };
            let workers: ByParty<_> = states.map(start).collect();
            while !self.board.have_finished(everyone.clone()) {
                thread::park_timeout(watch());
            }
            workers.into_iter().map(|worker| worker.ok()?.join().ok()?).collect()
        })
    }

    fn check_on_parties(&self, should_stop: &mut ShouldStop) {
        if self.failure.get().is_some() {
            return;
        }
        if self.is_closed_world && self.board.is_idle() {
            self.fail(error!(
                Internal,
                "a party waits for a message that none will send; please report this bug"
            ));
        } else if should_stop() {
            self.fail(interrupted());
        }
    }

    fn fail(&self, cause: Error) {
        if self.failure.set(cause).is_ok() {
            self.interrupt.store(true, Ordering::SeqCst);
            self.wakers.iter().for_each(Waker::wake_by_ref);
        }
    }

    fn verdict<T>(&self, outcomes: ByParty<Option<Result<T>>>) -> Result<Vec<T>> {
        let succeeded = outcomes.iter().filter(|outcome| matches!(outcome, Some(Ok(_)))).count();
        if 0 < succeeded && succeeded < outcomes.len() {
            self.fail(error!(Internal, "only some parties refused an operation; please report this bug"));
        }
        match self.failure.get() {
            Some(cause) => Err(cause.clone()),
            None => outcomes.into_iter().flatten().collect(),
        }
    }
}
