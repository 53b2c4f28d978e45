//! Local sessions: results, costs, refusals and failures.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once};
use std::thread;

use async_trait::async_trait;
use privpy_backend_privpy4::PrivPy4;
use privpy_core::{
    Description, Engine, ErrorKind, Instruction, Int, Network, Parcel, Price, Result, Scheme, Settings,
    Share, Truncation, error,
};
use privpy_ops::{Binary, Op};
use privpy_runtime::{Config, Session, engines, register};

use crate::support::{assert_refused, open, reals, revealed, square};

/// One length that runs on the calling thread, and one that runs on a thread for each party.
const LENGTHS: [usize; 2] = [3, 20_000];

fn halves(len: usize) -> Vec<f64> {
    (0..len).map(|index| index as f64 / 2.0 - 1.0).collect()
}

#[test]
fn every_transport_gives_the_same_results_and_costs() {
    for len in LENGTHS {
        let run = |config| {
            let mut session = open(config);
            session.provide("alice", Some("x"), &reals(&halves(len))).unwrap();
            let x = session.input("alice", Some("x")).unwrap();
            let squares = square(&mut session, &x).unwrap();
            let expected: Vec<_> = halves(len).iter().map(|x| x * x).collect();
            assert_eq!(revealed(&mut session, &squares), expected);
            assert_eq!(session.declassify(&squares).unwrap().values().to_reals(), expected);
            let stats = session.stats().unwrap();
            session.close().unwrap();
            stats
        };
        for config in ["transport = 'tls'", "link.rtt_ms = 2", "transport = 'tls'\nlink.mbit = 1000"] {
            assert_eq!(run(config), run(""), "{config}");
        }
    }
}

#[test]
fn a_refusal_costs_nothing_and_leaves_the_session_usable() {
    for len in LENGTHS {
        let (mut session, mut other) = (open(""), open(""));
        let x = session.share(&reals(&halves(len))).unwrap();
        let y = session.share(&reals(&halves(len + 1))).unwrap();
        let foreign = other.share(&reals(&[1.0])).unwrap();
        let before = session.stats().unwrap();
        assert_refused(session.execute(&Op::Concatenate(5), &[&x, &y, &x]), ErrorKind::Index, "axis");
        assert_refused(session.execute(&Op::Binary(Binary::Less), &[&x, &y]), ErrorKind::Value, "broadcast");
        assert_refused(session.share(&reals(&[0.0, f64::NAN])), ErrorKind::Range, "position [1]");
        assert_refused(square(&mut session, &foreign), ErrorKind::InvalidHandle, "another session");
        assert_refused(session.reveal(&x, &[""], None), ErrorKind::Value, "empty");
        assert_refused(session.reveal(&x, &[], Some("result-1")), ErrorKind::Value, "unnamed results");
        assert_refused(session.input("a\u{1b}[2J", None), ErrorKind::Value, r#""a\u{1b}[2J""#);
        assert_refused(session.input(&"n".repeat(129), None), ErrorKind::Limit, "at most 128");
        assert_eq!(session.stats().unwrap(), before);
        assert_eq!(revealed(&mut session, &x), halves(len));
    }
}

#[test]
fn a_missing_input_names_those_present() {
    let mut session = open("");
    assert_refused(session.input("alice", None), ErrorKind::NotFound, "present: none");
    session.provide("alice", None, &reals(&[1.0])).unwrap();
    session.provide("bob", Some("ages"), &reals(&[1.0])).unwrap();
    assert_refused(
        session.input("bob", None),
        ErrorKind::NotFound,
        r#"client "bob" named "ages", client "alice""#,
    );
}

#[test]
fn a_stop_is_asked_for_on_the_calling_thread_and_fails_the_session() {
    for len in LENGTHS {
        let (stop, caller) = (Arc::new(AtomicBool::new(false)), thread::current().id());
        let asked = stop.clone();
        let should_stop = move || thread::current().id() == caller && asked.load(Ordering::Relaxed);
        // The link makes a product last many times longer than the interval between questions.
        let config = Config::parse("link.rtt_ms = 400").unwrap();
        let mut session = Session::open_interruptible(config, Box::new(should_stop)).unwrap();
        let x = session.share(&reals(&halves(len))).unwrap();
        stop.store(true, Ordering::Relaxed);
        let waited = square(&mut session, &x).and_then(|_| session.flush());
        assert_refused(waited, ErrorKind::Interrupted, "interrupted");
        stop.store(false, Ordering::Relaxed);
        assert_refused(square(&mut session, &x), ErrorKind::SessionFailed, "interrupted");
        assert_refused(session.constant(reals(&[1.0])), ErrorKind::SessionFailed, "interrupted");
        assert!(session.has_failed());
    }
}

#[test]
fn the_first_cause_of_a_failure_is_reported_and_stays() {
    let faults = [
        ("cheated", "tls", ErrorKind::Cheating, "party 2 saw it"),
        ("cheated", "memory", ErrorKind::Cheating, "party 2 saw it"),
        ("crashes", "tls", ErrorKind::Internal, "a party crashed"),
        ("crashes", "memory", ErrorKind::Internal, "a party crashed"),
        ("refuses_alone", "memory", ErrorKind::Internal, "none will send"),
    ];
    register_faulty_engines();
    for ((backend, transport, kind, part), len) in itertools::iproduct!(faults, LENGTHS) {
        let mut session = open(&format!("backend = '{backend}'\ntransport = '{transport}'"));
        let x = session.share(&reals(&halves(len))).unwrap();
        assert_refused(session.declassify(&x), kind, part);
        assert_refused(session.reveal(&x, &[], None), ErrorKind::SessionFailed, part);
        session.close().unwrap();
    }
}

#[test]
fn a_fatal_error_in_the_queue_fails_the_session_and_names_the_operation() {
    register_faulty_engines();
    for count in [1, 3] {
        let mut session = open("backend = 'cheated'");
        let x = session.share(&reals(&halves(3))).unwrap();
        // This engine compares by opening masked values.
        (0..count).for_each(|_| drop(session.execute(&Op::Binary(Binary::Less), &[&x, &x]).unwrap()));
        assert_refused(session.stats(), ErrorKind::Cheating, "party 2 saw it (in less)");
        assert_refused(session.declassify(&x), ErrorKind::SessionFailed, "party 2 saw it");
    }
}

#[test]
fn a_registered_engine_is_listed_and_held_to_its_description() {
    register_faulty_engines();
    assert!(engines().iter().any(|engine| engine.name == "crashes"));
    assert_refused(register(Arc::new(PrivPy4)), ErrorKind::Config, "already an engine");
    let config = Config::parse("backend = 'crashes'\ntruncation = 'one_round'");
    assert_refused(config, ErrorKind::Config, r#"no truncation "one_round"; use wrap_free"#);
}

fn register_faulty_engines() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        for name in ["cheated", "crashes", "refuses_alone"] {
            register(Arc::new(Faulty(name))).unwrap();
        }
    });
}

/// The 2-out-of-4 engine, except that party 2 goes wrong in the named way when it opens a secret.
struct Faulty(&'static str);

struct FaultyParty(&'static str, Box<dyn Engine>);

#[async_trait(?Send)]
impl Scheme for Faulty {
    fn describe(&self) -> Description {
        Description { name: self.0, truncations: &[Truncation::WrapFree], ..PrivPy4.describe() }
    }

    fn price(&self, _: &Settings, _: Instruction) -> Option<Price> {
        None
    }

    async fn start(&self, net: &Network, settings: &Settings) -> Result<Box<dyn Engine>> {
        Ok(Box::new(FaultyParty(self.0, PrivPy4.start(net, settings).await?)))
    }
}

#[async_trait(?Send)]
impl Engine for FaultyParty {
    fn one(&self) -> Share {
        self.1.one()
    }

    async fn input(&self, net: &Network, parcel: &Parcel, len: usize) -> Result<Share> {
        self.1.input(net, parcel, len).await
    }

    async fn multiply(&self, net: &Network, x: &Share, y: &Share) -> Result<Share> {
        self.1.multiply(net, x, y).await
    }

    async fn random(&self, net: &Network, len: usize) -> Result<Share> {
        self.1.random(net, len).await
    }

    async fn open(&self, net: &Network, x: &Share) -> Result<Vec<Int>> {
        match (net.party(), self.0) {
            (2, "cheated") => Err(error!(Cheating, "party 2 saw it")),
            (2, "crashes") => panic!("a fault on purpose"),
            (2, _) => Err(error!(Value, "only party 2 objects")),
            _ => self.1.open(net, x).await,
        }
    }

    async fn output(&self, net: &Network, x: &Share) -> Result<Parcel> {
        self.1.output(net, x).await
    }

    fn takes_arrays(&self) -> bool {
        true
    }
}
