//! What holds for the length of a run, and what is recorded of it.

use std::sync::Barrier;

use privpy_core::{ErrorKind, Result};
use privpy_runtime::protocol::Request;
use privpy_runtime::store::{Place, RunState};
use privpy_runtime::{Session, delete_from_store};
use serde_json::json;

use crate::support::{assert_refused, reals};
use crate::world::World;

/// Does `step` once, while every party waits.
fn between(parties: &Barrier, step: impl FnOnce()) {
    if parties.wait().is_leader() {
        step();
    }
    parties.wait();
}

fn read(session: &mut Session, name: Option<&str>) -> Result<Vec<f64>> {
    let x = session.input("alice", name)?;
    Ok(session.declassify(&x)?.values().to_reals())
}

#[test]
fn a_run_keeps_the_version_of_an_input_that_it_first_read() {
    for backend in ["aby3", "spdz"] {
        let world = World::new(backend, "");
        let parties = Barrier::new(world.parties);
        world.upload(&[1.0]).unwrap();
        let seen = world.must_run(|session| {
            let first = read(session, None)?;
            between(&parties, || world.upload(&[2.0]).unwrap());
            let second = read(session, None)?;
            between(&parties, || world.client("alice").delete("input", None, &mut |_, _| false).unwrap());
            Ok([first, second, read(session, None)?])
        });
        assert_eq!(seen, [[1.0]; 3]);
    }
}

#[test]
fn an_input_past_those_that_a_run_holds_on_to_must_not_change() {
    let world = World::new("aby3", "");
    let (parties, names) = (Barrier::new(3), (0..=128).map(|it| it.to_string()).collect::<Vec<_>>());
    let upload = |names: &[String]| {
        let mut alice = world.client("alice");
        names.iter().for_each(|it| alice.upload(Some(it), &reals(&[1.0]), None, &mut |_, _| false).unwrap());
    };
    upload(&names);
    world.must_run(|session| {
        for name in &names {
            session.describe_stored(&Place::new("input", Some("alice"), Some(name))?)?;
        }
        between(&parties, || upload(&names[127..]));
        assert_refused(
            read(session, Some("128")),
            ErrorKind::Storage,
            "has changed since this run first read",
        );
        read(session, Some("127"))
    });
}

#[test]
fn a_result_says_how_far_its_run_came() {
    let (world, parties) = (World::new("aby3", ""), Barrier::new(3));
    let fetch = |name| world.client("bob").fetch_described(name, &mut |_, _| false).unwrap().1;
    let reveal = |session: &mut Session, name| {
        session.constant(reals(&[1.0])).and_then(|x| session.reveal(&x, &[], Some(name)))
    };
    world.must_run(|session| reveal(session, "bob-sum").and_then(|_| reveal(session, "bob-count")));
    world.run(|session| {
        reveal(session, "bob-sum")?;
        // The first to leave would otherwise stop a party that is still storing.
        between(&parties, || assert_eq!(fetch("bob-sum").run_state, Some(RunState::Running)));
        session.load("absent")
    });
    let (sum, count) = (fetch("bob-sum"), fetch("bob-count"));
    assert_eq!((sum.run_state, count.run_state), (Some(RunState::Unfinished), Some(RunState::Finished)));
    assert!(sum.warning().unwrap().contains("did not finish") && count.warning().is_none());
    let (new, old) = (sum.header.run.unwrap(), count.header.run.unwrap());
    assert!(new.id != old.id && new.program == old.program && new.started >= old.started);
}

#[test]
fn the_audit_log_has_every_event() {
    let world = World::new("aby3", "");
    world.upload(&[1.0]).unwrap();
    world.must_run(|session| {
        let x = session.input("alice", None)?;
        session.save("x", &x)?;
        session.open_large(&Place::Saved("x".into()))?;
        assert_refused(session.input("bob", None), ErrorKind::Config, "bob");
        assert_refused(session.reveal(&x, &["carol"], Some("shared")), ErrorKind::Config, "carol");
        session.reveal(&x, &[], Some("shared"))
    });
    world.run(|session| session.load("x").and_then(|_| session.load("absent")));
    let mut alice = world.client("alice");
    alice.delete("input", None, &mut |_, _| false).unwrap();
    let delete_saved = || world.raw("bob", 1)?.ask(Request::Delete(Place::Saved("x".into())));
    assert_refused(delete_saved(), ErrorKind::Config, "belong to the servers");
    delete_from_store(&world.config(1, "").unwrap(), &Place::Saved("x".into())).unwrap();

    let log = world.audited(1);
    let events = log.iter().map(|it| json!([it["event"], it["client"], it["name"], it["by"]]));
    let expected = json!([
        ["uploaded", "alice", null, null],
        ["started", null, null, null],
        ["read", "alice", null, null],
        ["saved", null, "x", null],
        ["loaded", null, "x", null],
        ["refused", null, null, null],
        ["refused", null, null, null],
        ["revealed", null, "shared", null],
        ["finished", null, null, null],
        ["started", null, null, null],
        ["loaded", null, "x", null],
        ["failed", null, null, null],
        ["deleted", "alice", null, "alice"],
        ["refused", null, null, "bob"],
        ["deleted", null, "x", null],
    ]);
    assert_eq!(events.collect::<serde_json::Value>(), expected);
    assert!(log[0]["id"] == log[2]["id"] && log[1]["run"] == log[8]["run"] && log[1]["run"] != log[9]["run"]);
}

#[test]
fn refusals_cannot_fill_the_disk() {
    let world = World::new("aby3", "");
    let mut bob = world.raw("bob", 0).unwrap();
    for _ in 0..110 {
        bob.ask(Request::Delete(Place::Saved("x".into()))).unwrap_err();
    }
    let log = world.audited(0);
    assert_eq!((log.len(), &log[99]["more_are_left_out"]), (100, &true.into()));
}
