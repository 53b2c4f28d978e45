//! Decides when asking again is cheaper than sleeping.

use std::thread;
use std::time::{Duration, Instant};

/// How long a wait keeps asking. Sleeping costs two thread wake-ups, more than a round on one host.
const BUDGET: Duration = Duration::from_micros(200);
/// The most waits that sleep at once after asking proved futile.
const MAX_PENALTY: u32 = 256;

/// Backs off on long links, and on busy hosts, where yielding gives away a whole time slice.
#[derive(Default)]
pub(super) struct Spin {
    /// When the present wait began to ask again.
    since: Option<Instant>,
    /// How many more waits sleep at once.
    waits_to_skip: u32,
    /// Doubles with each futile spin, and shrinks with each that pays.
    penalty: u32,
}

impl Spin {
    /// Gives other threads a turn and returns true, or returns false if it is time to sleep.
    pub fn try_again(&mut self) -> bool {
        if self.waits_to_skip > 0 {
            self.waits_to_skip -= 1;
            return false;
        }
        let worthwhile = self.since.get_or_insert_with(Instant::now).elapsed() < BUDGET;
        if worthwhile {
            thread::yield_now();
        }
        worthwhile
    }

    pub fn end_wait(&mut self) {
        match self.since.take() {
            None => {}
            Some(since) if since.elapsed() < BUDGET => self.penalty = self.penalty.saturating_sub(1),
            Some(_) => {
                self.waits_to_skip = self.penalty;
                self.penalty = MAX_PENALTY.min(2 * self.penalty + 1);
            }
        }
    }
}
