//! Which parties can go on, and the threads that sleep until one can.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Wake, Waker};
use std::thread::{self, Thread};
use std::time::Duration;

use privpy_config::{MAX_ASSISTANTS, MAX_PARTIES};

/// Each flag has a bit for each party, and then each assistant. All lie in one word, so that one load is a true snapshot.
const WOKEN: usize = 0;
const RUNNING: usize = MAX_PARTIES + MAX_ASSISTANTS;
const FINISHED: usize = 2 * RUNNING;
const _: () = assert!(FINISHED + RUNNING <= u64::BITS as usize);

pub struct Board {
    flags: AtomicU64,
    parties: usize,
    /// By party, the thread that polls it, while that thread sleeps.
    sleepers: Vec<Mutex<Option<Thread>>>,
}

impl Board {
    /// A board, and the waker of each party and assistant.
    pub fn new(parties: usize, assistants: usize) -> (Arc<Self>, Vec<Waker>) {
        let endpoints = parties + assistants;
        let sleepers = (0..endpoints).map(|_| Mutex::default()).collect();
        let flags = AtomicU64::new(mask(parties..endpoints) << WOKEN);
        let board = Arc::new(Self { flags, parties, sleepers });
        let wakers =
            (0..endpoints).map(|party| Arc::new(Bell { board: board.clone(), party }).into()).collect();
        (board, wakers)
    }

    /// Makes every party ready for a new task. The assistants go on with the one that they have.
    pub fn reset(&self) {
        let parties = mask(self.parties());
        self.flags.fetch_or(parties << WOKEN, SeqCst);
        self.flags.fetch_and(!(parties << RUNNING | parties << FINISHED), SeqCst);
    }

    pub fn parties(&self) -> Range<usize> {
        0..self.parties
    }

    /// Marks the party as running if it was woken, and says whether it was.
    pub fn begin_turn(&self, party: usize) -> bool {
        let is_woken = self.flags.load(SeqCst) >> (WOKEN + party) & 1 == 1;
        if is_woken {
            self.flags.fetch_xor(1 << (WOKEN + party) | 1 << (RUNNING + party), SeqCst);
        }
        is_woken
    }

    pub fn end_turn(&self, party: usize) {
        self.flags.fetch_and(!(1 << (RUNNING + party)), SeqCst);
    }

    pub fn finish(&self, party: usize) {
        self.flags.fetch_or(1 << (FINISHED + party), SeqCst);
    }

    pub fn have_finished(&self, parties: Range<usize>) -> bool {
        self.unfinished(self.flags.load(SeqCst)) & mask(parties) == 0
    }

    /// Whether some party waits, and no party or assistant can run.
    pub fn is_idle(&self) -> bool {
        let flags = self.flags.load(SeqCst);
        let unfinished = self.unfinished(flags);
        unfinished & mask(self.parties()) != 0 && (flags >> WOKEN | flags >> RUNNING) & unfinished == 0
    }

    /// Sleeps for at most `limit`, unless or until one of the unfinished `parties` is woken.
    pub fn wait(&self, parties: Range<usize>, limit: Duration) {
        let is_ready = || {
            let flags = self.flags.load(SeqCst);
            flags >> WOKEN & self.unfinished(flags) & mask(parties.clone()) != 0
        };
        if is_ready() {
            return;
        }
        parties.clone().for_each(|party| *self.sleeper(party) = Some(thread::current()));
        if !is_ready() {
            thread::park_timeout(limit);
        }
    }

    fn everyone(&self) -> u64 {
        mask(0..self.sleepers.len())
    }

    fn unfinished(&self, flags: u64) -> u64 {
        !(flags >> FINISHED) & self.everyone()
    }

    fn sleeper(&self, party: usize) -> MutexGuard<'_, Option<Thread>> {
        self.sleepers[party].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn mask(parties: Range<usize>) -> u64 {
    (1 << parties.end) - (1 << parties.start)
}

struct Bell {
    board: Arc<Board>,
    party: usize,
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.board.flags.fetch_or(1 << (WOKEN + self.party), SeqCst);
        let sleeper = self.board.sleeper(self.party).take();
        if let Some(sleeper) = sleeper {
            sleeper.unpark();
        }
    }
}
