//! Uploads that break off, full disks and damaged files.

use std::process::Command;
use std::{env, fs};

use privpy_core::{ErrorKind, Parcel};
use privpy_runtime::list_store;
use privpy_runtime::protocol::Request;
use privpy_runtime::store::format::{self, Header};

use crate::support::{assert_refused, reals};
use crate::world::{World, flip_a_late_bit};

/// Stages alice's integer `value` at the first `staged` parties, and commits it at the first `committed`.
fn upload_in_part(world: &World, generation: u64, value: u64, staged: usize, committed: usize) {
    for party in 0..staged {
        let (mut raw, header) =
            (world.raw("alice", party).unwrap(), world.header(party, "alice", generation));
        raw.stage(&header, if party == 0 { value } else { 0 }).unwrap();
        if party < committed {
            raw.ask(Request::Commit(header.place(), header.version())).unwrap();
        }
    }
}

#[test]
fn an_upload_that_reached_only_some_servers_never_counts_and_can_be_retried() {
    let mut world = World::new("aby3", "");
    upload_in_part(&world, 1, 7, 2, 0);
    for outcome in world.run(|session| session.input("alice", None)) {
        assert_refused(outcome, ErrorKind::NotFound, r#"no input from client "alice""#);
    }
    world.upload(&[1.0]).unwrap();
    (3..9).for_each(|generation| upload_in_part(&world, generation, 7, 2, 0));
    let mut alice = world.client("alice");
    let stopped = alice.upload(None, &reals(&[2.0; 99_000]), None, &mut |done, _| done > 1000);
    assert_refused(stopped, ErrorKind::Interrupted, "does not count");
    world.stop(2);
    assert_refused(world.upload(&[3.0]), ErrorKind::Network, "the store of party 2");
    assert_eq!(world.counted_upload(), [1.0]);

    fs::write(world.path("store-2/incoming/.draft-of-a-crash"), "x").unwrap();
    world.start(2, "");
    alice.upload(None, &reals(&[4.0]), None, &mut |_, _| false).unwrap();
    assert_eq!(world.counted_upload(), [4.0]);
    assert!((0..3).all(|party| world.files(party, "inputs").len() == 1 && world.files(party, "incoming").is_empty()));
}

#[test]
fn an_upload_that_all_hold_counts_once_any_has_committed_it() {
    let world = World::new("aby3", "");
    world.upload(&[1.0]).unwrap();
    upload_in_part(&world, 2, 7, 3, 0);
    assert_eq!(world.counted_upload(), [1.0]);
    upload_in_part(&world, 3, 8, 3, 1);
    assert_eq!(world.counted_upload(), [8.0]);
    // More failed retries than there are slots, which must not push it out.
    let mut alice = world.client("alice");
    for _ in 0..6 {
        let stopped = alice.upload(None, &reals(&[2.0; 99_000]), None, &mut |done, _| done > 1000);
        assert_refused(stopped, ErrorKind::Interrupted, "does not count");
    }
    assert_eq!(world.counted_upload(), [8.0]);
    assert!(alice.list(&mut |_, _| false).unwrap()[0].1);
}

#[test]
fn concurrent_uploads_of_one_name_leave_one_of_them() {
    let world = World::new("aby3", "");
    std::thread::scope(|scope| {
        for value in [1.0, 2.0, 3.0] {
            let world = &world;
            scope.spawn(move || world.upload(&[value; 2]).unwrap());
        }
    });
    let counted = world.counted_upload();
    assert!([[1.0; 2], [2.0; 2], [3.0; 2]].iter().any(|it| counted == it), "{counted:?}");
}

#[test]
fn a_client_that_tells_the_servers_different_things_stops_the_program() {
    let world = World::new("aby3", "");
    for party in 0..3 {
        let header = Header { columns: Some(vec![party.to_string()]), ..world.header(party, "alice", 1) };
        let mut raw = world.raw("alice", party).unwrap();
        raw.stage(&header, 0).unwrap();
        raw.ask(Request::Commit(header.place(), header.version())).unwrap();
    }
    for outcome in world.run(|session| session.input("alice", None)) {
        let error = outcome.unwrap_err();
        assert!(error.message.contains(r#"do not hold the same upload from client "alice""#), "{error:?}");
    }
}

#[test]
fn a_damaged_file_is_named_and_stops_only_those_who_need_it() {
    let world = World::new("aby3", "");
    world.upload(&[1.0]).unwrap();
    world.reveal_upload(&[], "shared");
    flip_a_late_bit(&world.files(1, "inputs")[0]);
    world.must_run(|session| {
        let own = if session.config().party() == Some(1) { ": cannot use" } else { "" };
        let part = format!("party 1 cannot read its share of the upload from client \"alice\"{own}");
        assert_refused(session.input("alice", None), ErrorKind::Storage, &part);
        Ok(())
    });
    assert_eq!(world.fetch("bob", "shared").unwrap(), [1.0]);
    let result = &world.files(2, "results")[0];
    flip_a_late_bit(result);
    assert_refused(world.fetch("bob", "shared"), ErrorKind::Storage, "its checksum is wrong");
    fs::write(result, "").unwrap();
    assert_refused(world.fetch("bob", "shared"), ErrorKind::Storage, "the store of party 2");
    assert_eq!(list_store(&world.config(2, "").unwrap()).unwrap()[1]["kind"], "damaged");

    world.upload(&[2.0]).unwrap();
    world.reveal_upload(&[], "shared");
    assert_eq!(world.fetch("bob", "shared").unwrap(), [2.0]);
}

#[test]
fn a_receiver_finds_out_a_server_that_alters_its_part() {
    let world = World::new("spdz", "");
    world.upload(&[1.0]).unwrap();
    world.reveal_upload(&[], "shared");
    let path = &world.files(0, "results")[0];
    let (header, Parcel::Words(words)) = format::parse(&fs::read(path).unwrap()).unwrap() else {
        panic!("a seed")
    };
    let rewrite =
        |header, words| format::write(header, &Parcel::Words(words), &mut fs::File::create(path).unwrap());
    let mut altered = words.clone();
    *altered.make_mut().last_mut().unwrap() ^= 1;
    rewrite(&header, altered).unwrap();
    assert_refused(world.fetch("bob", "shared"), ErrorKind::Cheating, "altered");
    let as_integer = Header { dtype: privpy_core::DType::Integer, ..header.clone() };
    rewrite(&as_integer, words).unwrap();
    assert_refused(world.fetch("bob", "shared"), ErrorKind::Storage, "different results");
}

/// A child runs this test again, under a limit on the size of files that makes long writes fail.
#[test]
fn a_full_disk_is_named_and_loses_nothing() {
    if env::var_os("PRIVPY_TEST_FILES_ARE_LIMITED").is_none() {
        let child = Command::new("sh")
            .args(["-c", "trap '' XFSZ; ulimit -f 64; exec \"$0\" a_full_disk"])
            .arg(env::current_exe().unwrap())
            .env("PRIVPY_TEST_FILES_ARE_LIMITED", "1")
            .output()
            .unwrap();
        let report = String::from_utf8_lossy(&child.stdout);
        return assert!(child.status.success() && report.contains(" 1 passed"), "{report}");
    }
    let (world, long) = (World::new("aby3", ""), reals(&[2.0; 99_000]));
    world.upload(&[1.0]).unwrap();
    let outcome = world.client("alice").upload(None, &long, None, &mut |_, _| false);
    assert_refused(outcome, ErrorKind::Storage, "check the free space");
    world.must_run(|session| {
        let (x, long) = (session.input("alice", None)?, session.constant(long.clone())?);
        session.save("x", &x)?;
        session.reveal(&x, &[], Some("shared"))?;
        assert_refused(session.save("x", &long), ErrorKind::Storage, r#"cannot store the saved value "x""#);
        assert_refused(
            session.reveal(&long, &[], Some("shared")),
            ErrorKind::Storage,
            "any earlier one stands",
        );
        let x = session.load("x")?;
        session.declassify(&x).map(|x| assert_eq!(x.values().to_reals(), [1.0]))
    });
    assert_eq!(world.fetch("bob", "shared").unwrap(), [1.0]);
    for party in 0..3 {
        assert_eq!(
            ["inputs", "saved", "results", "incoming"].map(|it| world.files(party, it).len()),
            [1, 1, 1, 0]
        );
    }
}
