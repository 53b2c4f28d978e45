//! Short ways to build arrays, sessions and clusters.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::thread;

use privpy_core::{ErrorKind, Plain, Result, Values};
use privpy_ops::{Binary, Op};
use privpy_runtime::{Cluster, Config, Session, Value};
use tempfile::TempDir;

pub fn reals(values: &[f64]) -> Plain {
    Plain::new(vec![values.len()], Values::Real(values.to_vec())).unwrap()
}

pub fn open(config: &str) -> Session {
    Session::open(Config::parse(config).unwrap()).unwrap()
}

pub fn square(session: &mut Session, x: &Value) -> Result<Value> {
    session.execute(&Op::Binary(Binary::Multiply), &[x, x])
}

pub fn revealed(session: &mut Session, x: &Value) -> Vec<f64> {
    session.reveal(x, &[], None).unwrap().unwrap().values().to_reals()
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T>, kind: ErrorKind, part: &str) {
    let Err(error) = outcome else { panic!("not refused; expected {kind:?} with {part:?}") };
    assert!(error.kind == kind && error.message.contains(part), "{error:?} is not {kind:?} with {part:?}");
}

pub fn cluster(config: &str) -> (Cluster, TempDir) {
    let directory = tempfile::tempdir().unwrap();
    (Cluster::create(Config::parse(config).unwrap(), directory.path()).unwrap(), directory)
}

pub fn config_of(cluster: &Cluster, party: usize) -> Config {
    Config::load(Some(&cluster.processes()[party].config), "").unwrap()
}

/// Runs `task(party)` on a thread for each party.
pub fn on_threads<T: Send>(cluster: &Cluster, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let task = &task;
    thread::scope(|scope| {
        let threads: Vec<_> =
            (0..cluster.config().settings().parties).map(|party| scope.spawn(move || task(party))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Opens a session for each party, runs `program` and closes it.
pub fn run_parties(
    cluster: &Cluster,
    program: impl Fn(usize, &mut Session) -> Result<()> + Sync,
) -> Vec<Result<()>> {
    on_threads(cluster, |party| {
        let mut session = Session::open(config_of(cluster, party))?;
        program(party, &mut session)?;
        session.close()
    })
}
