//! Deployed parties, each a session on a thread of its own, over loopback TLS.

use std::fs;
use std::path::Path;

use privpy_core::{ErrorKind, Result};
use privpy_runtime::{Cluster, Config, Session};

use crate::support::{assert_refused, cluster, config_of, on_threads, open, reals, run_parties, square};

const DATA: [f64; 3] = [1.5, -2.0, 100.25];

fn reveal_squares(session: &mut Session) -> Result<()> {
    let x = session.input("alice", None)?;
    let squares = square(session, &x)?;
    let shown =
        [session.reveal(&squares, &["zoe", "bob"], Some("../squares"))?, session.reveal(&x, &[], None)?];
    assert!(shown.iter().all(|plain| plain.is_some() == session.config().party().is_none()));
    Ok(())
}

fn run_on(cluster: &Cluster, data: &[f64]) {
    cluster.provide("alice", None, &reals(data)).unwrap();
    run_parties(cluster, |_, session| reveal_squares(session)).into_iter().for_each(Result::unwrap);
}

fn fetched(cluster: &Cluster, name: &str) -> Vec<f64> {
    cluster.fetch(name).unwrap().values().to_reals()
}

/// Reads the files of a folder, and returns a function that puts them back.
fn backup(folder: &Path) -> impl FnOnce() + use<> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = paths.map(|path| (fs::read(&path).unwrap(), path)).collect();
    || files.into_iter().for_each(|(bytes, path)| fs::write(path, bytes).unwrap())
}

#[test]
fn four_parties_compute_what_a_local_session_does_at_the_same_cost() {
    for config in ["", "ring_bits = 64\nlink.rtt_ms = 1"] {
        let (cluster, _directory) = cluster(config);
        run_on(&cluster, &DATA);
        let results = cluster.results().unwrap();
        let listed: Vec<_> =
            results.iter().map(|result| (result.name.as_str(), result.to.join(" "))).collect();
        assert_eq!(listed, [("../squares", "bob zoe".into()), ("result-2", String::new())]);
        assert_eq!(fetched(&cluster, "../squares"), DATA.map(|x| x * x));
        assert_eq!(fetched(&cluster, "result-2"), DATA);
        assert_refused(cluster.fetch("cubes"), ErrorKind::NotFound, r#""../squares", "result-2""#);

        let mut local = open(config);
        local.provide("alice", None, &reals(&DATA)).unwrap();
        reveal_squares(&mut local).unwrap();
        assert_eq!(cluster.stats().unwrap(), local.stats().unwrap());
    }
}

#[test]
fn a_rerun_replaces_named_results_and_keeps_numbered_ones() {
    let (cluster, directory) = cluster("");
    run_on(&cluster, &[2.0]);
    let restore = backup(&directory.path().join("party-1/store/results"));
    run_on(&cluster, &[3.0]);
    assert_eq!(
        ["../squares", "result-2", "result-4"].map(|name| fetched(&cluster, name)),
        [[9.0], [2.0], [3.0]]
    );
    restore();
    assert_refused(cluster.fetch("../squares"), ErrorKind::Storage, "different results");
}

#[test]
fn a_deployed_party_takes_no_data_in_the_clear_and_stays_usable() {
    let (cluster, _directory) = cluster("");
    cluster.provide("alice", None, &reals(&DATA)).unwrap();
    let outcomes = run_parties(&cluster, |party, session| {
        assert_refused(session.share(&reals(&DATA)), ErrorKind::Unsupported, "deployed");
        assert_refused(session.provide("bob", None, &reals(&DATA)), ErrorKind::Unsupported, "deployed");
        assert_refused(session.input("bob", None), ErrorKind::NotFound, r#"client "alice""#);
        let x = session.input("alice", None)?;
        assert_eq!(session.declassify(&x)?.values().to_reals(), DATA);
        let has_sent: Vec<_> = session.stats().unwrap().bytes_sent.iter().map(|&bytes| bytes > 0).collect();
        assert_eq!(has_sent, [0, 1, 2, 3].map(|other| other == party));
        Ok(())
    });
    outcomes.into_iter().for_each(Result::unwrap);
}

#[test]
fn mixed_uploads_stop_every_party_before_any_result() {
    let (cluster, directory) = cluster("");
    cluster.provide("alice", None, &reals(&DATA)).unwrap();
    let restore = backup(&directory.path().join("party-3/store/inputs"));
    cluster.provide("alice", None, &reals(&DATA)).unwrap();
    restore();
    let errors =
        run_parties(&cluster, |_, session| reveal_squares(session)).into_iter().map(Result::unwrap_err);
    let errors: Vec<_> = errors.collect();
    assert!(errors.iter().all(|error| error.message.contains("mismatch")), "{errors:?}");
    assert!(errors.iter().any(|error| error.message.contains("same upload")), "{errors:?}");
    assert_eq!(cluster.results().unwrap(), []);
}

#[test]
fn a_party_that_skips_a_reveal_or_renames_its_receiver_stops_all() {
    for strayed in [None, Some("eve")] {
        let (cluster, _directory) = cluster("");
        cluster.provide("alice", None, &reals(&DATA)).unwrap();
        let outcomes = run_parties(&cluster, |party, session| {
            let x = session.input("alice", None)?;
            let receiver = if party == 1 { strayed } else { Some("bob") };
            receiver.map_or(Ok(()), |receiver| session.reveal(&x, &[receiver], None).map(drop))
        });
        for error in outcomes.into_iter().map(Result::unwrap_err) {
            assert!(error.kind.is_fatal() && error.message.contains("program mismatch"), "{error:?}");
        }
        assert_eq!(cluster.results().unwrap(), []);
    }
}

#[test]
fn a_party_that_takes_another_operand_of_the_same_shape_stops_all() {
    let (cluster, _directory) = cluster("");
    cluster.provide("alice", None, &reals(&DATA)).unwrap();
    let outcomes = run_parties(&cluster, |party, session| {
        let x = session.input("alice", None)?;
        let y = square(session, &x)?;
        let squares = square(session, if party == 1 { &y } else { &x })?;
        session.reveal(&squares, &[], None).map(drop)
    });
    for error in outcomes.into_iter().map(Result::unwrap_err) {
        assert!(error.message.contains("program mismatch"), "{error:?}");
    }
    assert_eq!(cluster.results().unwrap(), []);
}

#[test]
fn the_handshake_names_a_setting_that_differs() {
    let (cluster, directory) = cluster("");
    let public = fs::read_to_string(directory.path().join("deployment.toml")).unwrap();
    let edited = directory.path().join("party-2/edited.toml");
    let own = "party = 2\nkey = 'key.pem'\nstore = 'store'\n";
    fs::write(&edited, own.to_owned() + &public.replace("fraction_bits = 32", "fraction_bits = 40")).unwrap();
    let outcomes = on_threads(&cluster, |party| match party {
        2 => Session::open(Config::load(Some(&edited), "")?),
        _ => Session::open(config_of(&cluster, party)),
    });
    for error in outcomes.into_iter().map(Result::unwrap_err) {
        assert!(error.message.contains("fraction_bits"), "{error:?}");
    }
}

#[test]
fn a_party_alone_gives_up_or_is_stopped_and_needs_its_own_key() {
    let (cluster, directory) = cluster("");
    let hasty = Config::load(Some(&cluster.processes()[0].config), "connect_timeout_s = 0.2").unwrap();
    assert_refused(Session::open(hasty), ErrorKind::Network, "party 1, party 2, party 3");
    let stopped = Session::open_interruptible(config_of(&cluster, 0), Box::new(|| true));
    assert_refused(stopped, ErrorKind::Interrupted, "interrupted");
    fs::copy(directory.path().join("party-1/key.pem"), directory.path().join("party-0/key.pem")).unwrap();
    assert_refused(Session::open(config_of(&cluster, 0)), ErrorKind::Config, "not the key of party 0");
}
