//! What a server cannot decide by its word alone. Party 1 cheats, by rearranging its files.

use std::fs;
use std::path::PathBuf;

use privpy_core::{ErrorKind, Parcel, Result};
use privpy_runtime::store::format;
use privpy_runtime::{Session, Status, doctor, list_store};

use crate::support::{assert_refused, reals};
use crate::world::{World, flip_a_late_bit};

/// Each party's file of the one item in a folder.
struct Snapshot(Vec<(PathBuf, Vec<u8>)>);

impl Snapshot {
    fn of(world: &World, folder: &str) -> Self {
        let file = |party| {
            let mut files = world.files(party, folder).into_iter();
            let path = files.find(|path| path.extension().is_some_and(|it| it == "share")).unwrap();
            (path.clone(), fs::read(path).unwrap())
        };
        Self((0..world.parties).map(file).collect())
    }

    fn commit_at(&self, party: usize) {
        fs::write(&self.0[party].0, &self.0[party].1).unwrap();
    }

    fn stage_at(&self, party: usize) {
        fs::write(self.0[party].0.with_extension("staged-3"), &self.0[party].1).unwrap();
    }

    /// As if `newer` had been staged everywhere, and never committed.
    fn stands_beside(&self, newer: &Self) {
        for party in 0..self.0.len() {
            self.commit_at(party);
            newer.stage_at(party);
        }
    }
}

fn reveal(world: &World, values: &[f64]) -> Snapshot {
    world.must_run(|session| {
        let reveal = |&value| {
            let value = session.constant(reals(&[value]))?;
            session.reveal(&value, &[], Some("shared")).map(drop)
        };
        values.iter().try_for_each(reveal)
    });
    Snapshot::of(world, "results")
}

fn upload(world: &World, value: f64) -> Snapshot {
    world.upload(&[value]).unwrap();
    Snapshot::of(world, "inputs")
}

fn save(world: &World, value: f64) -> Snapshot {
    world.must_run(|session| session.constant(reals(&[value])).and_then(|x| session.save("x", &x)));
    Snapshot::of(world, "saved")
}

fn loaded(world: &World) -> Result<Vec<f64>> {
    let load = |session: &mut Session| session.load("x").and_then(|x| session.declassify(&x));
    Ok(world.run(load).remove(0)?.values().to_reals())
}

fn read(world: &World) -> Result<Vec<f64>> {
    let read = |session: &mut Session| session.input("alice", None).and_then(|x| session.declassify(&x));
    Ok(world.run(read).remove(0)?.values().to_reals())
}

#[test]
fn the_result_of_an_aborted_run_is_never_passed_off_as_the_newest() {
    let world = World::new("spdz", "");
    let (first, aborted) = (reveal(&world, &[1.0]), reveal(&world, &[2.0; 3]));
    first.stands_beside(&aborted);
    aborted.commit_at(1);
    assert_refused(world.fetch("bob", "shared"), ErrorKind::Storage, "different results");

    first.commit_at(1);
    reveal(&world, &[3.0]);
    assert_eq!(world.fetch("bob", "shared").unwrap(), [3.0]);
    assert_eq!(world.files(0, "results").len(), 1, "the aborted result is gone");
    aborted.commit_at(1);
    assert_refused(world.fetch("bob", "shared"), ErrorKind::Storage, "different results");
}

#[test]
fn an_upload_that_its_owner_did_not_commit_never_counts() {
    let world = World::new("spdz", "");
    let (counted, uncounted) = (upload(&world, 1.0), upload(&world, 2.0));
    counted.stands_beside(&uncounted);
    uncounted.commit_at(1);
    assert_refused(read(&world), ErrorKind::Mismatch, "do not hold the same upload");

    // Nor does the owner commit it on the cheater's word, on its way to another upload that fails.
    let mut alice = world.client("alice");
    assert!(!alice.list(&mut |_, _| false).unwrap()[0].1);
    let stopped = alice.upload(None, &reals(&[3.0; 20_000]), None, &mut |done, _| done > 1000);
    assert_refused(stopped, ErrorKind::Interrupted, "does not count");
    counted.commit_at(1);
    assert_eq!(read(&world).unwrap(), [1.0]);
}

#[test]
fn an_adopted_upload_stays_adopted() {
    let world = World::new("aby3", "");
    let (old, new) = (upload(&world, 1.0), upload(&world, 2.0));
    old.stands_beside(&new);
    new.commit_at(1);
    assert_eq!(read(&world).unwrap(), [2.0]);
    old.commit_at(1);
    new.stage_at(1);
    assert_eq!(read(&world).unwrap(), [2.0]);
}

#[test]
fn the_first_load_after_a_broken_save_decides_for_good() {
    let world = World::on_paper("spdz");
    let (old, new) = (save(&world, 1.0), save(&world, 2.0));
    old.stands_beside(&new);
    assert_eq!(loaded(&world).unwrap(), [1.0]);
    new.commit_at(1);
    assert_refused(loaded(&world), ErrorKind::Mismatch, "do not hold the same saved value");

    old.stands_beside(&new);
    new.commit_at(1);
    assert_eq!(loaded(&world).unwrap(), [2.0]);
    old.commit_at(1);
    assert_refused(loaded(&world), ErrorKind::Mismatch, "do not hold the same saved value");
}

#[test]
fn a_tolerant_program_cannot_go_on_without_what_a_cheater_withholds() {
    let world = World::new("spdz", "");
    flip_a_late_bit(&upload(&world, 1.0).0[1].0);
    let tolerate = |step: fn(&mut Session) -> Result<()>| {
        let outcome = world.run(|session| Ok((step(session), session.has_failed()))).remove(0).unwrap();
        assert!(outcome.1, "the session went on");
        outcome.0
    };
    let unread = tolerate(|session| session.input("alice", None).map(drop));
    assert_refused(unread, ErrorKind::SessionFailed, "party 1 cannot read its share");

    // A directory in each slot keeps party 1 from staging.
    let path = &save(&world, 1.0).0[1].0;
    (0..4).for_each(|slot| fs::create_dir(path.with_extension(format!("staged-{slot}"))).unwrap());
    let unsaved = tolerate(|session| session.constant(reals(&[2.0])).and_then(|x| session.save("x", &x)));
    assert_refused(unsaved, ErrorKind::SessionFailed, "party 1 cannot store");
}

#[test]
fn a_cheater_that_hangs_up_on_a_failed_test_gets_no_second_guess() {
    let world = World::new("spdz", "");
    let intact = upload(&world, 1.0);
    let (header, Parcel::Words(mut words)) = format::parse(&intact.0[1].1).unwrap() else { panic!("a seed") };
    words.make_mut()[0] ^= 1;
    format::write(&header, &Parcel::Words(words), &mut fs::File::create(&intact.0[1].0).unwrap()).unwrap();
    assert_refused(read(&world), ErrorKind::Cheating, "altered an input");

    // Had it hung up before its opening, the others would have their notes and no bar.
    let record = |party, extension: &str| {
        world.files(party, "refused").into_iter().find(|it| it.extension().unwrap() == extension).unwrap()
    };
    (0..2).for_each(|party| fs::remove_file(record(party, "v1")).unwrap());
    intact.commit_at(1);
    let listed = || list_store(&world.config(0, "").unwrap()).unwrap().remove(0);
    assert_eq!((&listed()["broken_tests"], &listed()["refused"]), (&1.into(), &false.into()));

    let (note, aside) = (record(1, "trial"), world.path("aside"));
    fs::rename(&note, &aside).unwrap();
    assert_refused(read(&world), ErrorKind::SessionFailed, "party 1 has no note of it");
    fs::rename(&aside, &note).unwrap();
    assert_refused(read(&world), ErrorKind::Cheating, "refused for good");

    assert_eq!(listed()["refused"], true);
    assert!(world.client("alice").list(&mut |_, _| false).unwrap()[0].0.is_refused);
    let checks = doctor(world.config(0, ""), Box::new(|| false)).unwrap();
    assert!(checks.iter().any(|it| it.status == Status::Failed && it.detail.contains("cheating was found")));
    assert!(world.audited(0).iter().any(|line| line["event"] == "cheating"));
    upload(&world, 2.0);
    assert_eq!(read(&world).unwrap(), [2.0]);
}

#[test]
fn a_cheater_cannot_finish_a_broken_test_with_another_opening() {
    let world = World::new("spdz", "");
    upload(&world, 1.0);
    read(&world).unwrap();
    let rewrite = |party, edit: fn(&mut [u8])| {
        let path = world.files(party, "refused").remove(0);
        let mut body = fs::read(&path).unwrap();
        body.truncate(body.len() - 32);
        edit(&mut body);
        fs::write(path, [&body[..], blake3::hash(&body).as_bytes()].concat()).unwrap();
    };
    let reopen = |body: &mut [u8]| body[8] = 1;
    rewrite(0, reopen);
    assert_eq!(read(&world).unwrap(), [1.0]);

    rewrite(0, reopen);
    // The first byte of the nonce, which leaves the sum at zero.
    rewrite(1, |body| body[8 + 5 + 2 + 3 * 32] ^= 1);
    let error = read(&world).unwrap_err();
    assert!(error.message.contains("party 1 went back on its commitment"), "{error}");
}

#[test]
fn an_owner_that_copies_an_id_spoils_only_its_own_upload() {
    let world = World::new("spdz", "");
    let saved = format::parse(&save(&world, 1.0).0[0].1).unwrap().0;
    for (path, file) in upload(&world, 2.0).0 {
        let (header, _) = format::parse(&file).unwrap();
        let unsound = Parcel::Seed(privpy_core::prg::fresh_key().unwrap());
        let copy = format::Header { id: saved.id.clone(), ..header };
        format::write(&copy, &unsound, &mut fs::File::create(path).unwrap()).unwrap();
    }
    assert_refused(read(&world), ErrorKind::Cheating, "refused for good");
    assert_eq!(loaded(&world).unwrap(), [1.0]);
}

#[test]
fn a_cheater_cannot_steer_an_unnamed_result_to_another_receiver() {
    let world = World::on_paper("spdz");
    world.edit_public("receives = ['shared']", "receives = ['shared', 'result-1']");
    world.edit_public("'bob-*'", "'result-2'");
    fs::remove_file(&reveal(&world, &[1.0]).0[0].0).unwrap();
    let unnamed =
        |session: &mut Session| session.constant(reals(&[2.0])).and_then(|x| session.reveal(&x, &[], None));
    assert_refused(world.run(unnamed).remove(0), ErrorKind::SessionFailed, "would decide who receives");
    // Nor once a named result has carried its count into every store.
    world.edit_public("'result-2'", "'result-3'");
    reveal(&world, &[1.0]);
    assert_refused(world.run(unnamed).remove(0), ErrorKind::SessionFailed, "would decide who receives");
}
