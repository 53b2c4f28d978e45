//! Arrays that stay on disk, uploads in blocks, and the memory limit.

use std::cell::Cell;
use std::fs::{self, File};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::time::{Duration, Instant, SystemTime};

use privpy_core::{DType, ErrorKind, Plain, Result, Values};
use privpy_ops::{Binary, Op};
use privpy_runtime::store::Place;
use privpy_runtime::{Config, Large, Rows, Session, Source};

use crate::support::{assert_refused, cluster, open, reals, revealed, run_parties};
use crate::world::World;

const WIDTH: usize = 100;
/// A little over two blocks of a source.
const ROWS: usize = 2_700;

fn element(index: usize) -> f64 {
    index as f64 / 4.0 - 1_000.0
}

fn source<'a>(rows: usize, element: impl Fn(usize) -> f64 + 'a) -> Source<'a> {
    let read = move |rows: std::ops::Range<usize>| {
        Ok(Values::Real((rows.start * WIDTH..rows.end * WIDTH).map(&element).collect()))
    };
    Source { dtype: DType::Real, shape: vec![rows, WIDTH], labels: None.into(), read: Box::new(read) }
}

fn expected(rows: &[usize]) -> Vec<f64> {
    rows.iter().flat_map(|row| row * WIDTH..(row + 1) * WIDTH).map(element).collect()
}

fn alice() -> Place {
    Place::new("input", Some("alice"), None).unwrap()
}

fn read(session: &mut Session, array: &Large, rows: &[usize]) -> Result<Vec<f64>> {
    let value = session.read_rows(array, Rows::List(rows))?;
    Ok(session.declassify(&value)?.values().to_reals())
}

fn uploaded(world: &World, rows: &[usize]) -> Vec<f64> {
    world.must_run(|session| {
        let array = session.open_large(&alice())?;
        read(session, &array, rows)
    })
}

/// Reads, writes, saves and loads an input made by `source(ROWS, element)`.
fn exercise(session: &mut Session) -> Result<()> {
    assert_eq!(session.describe_stored(&alice())?.shape, [ROWS, WIDTH]);
    let (array, batch) = (session.open_large(&alice())?, [2_699, 0, 1_309, 1_310, 1_311, 0, 20]);
    assert_eq!(read(session, &array, &batch)?, expected(&batch));
    session.save_large("before", &array)?;

    let three = session.read_rows(&array, Rows::Range { first: 7, count: 3 })?;
    session.write_rows(&array, Rows::List(&[64, 2_000, 64]), &three)?;
    assert_eq!(read(session, &array, &[63, 64, 65, 2_000])?, expected(&[63, 9, 65, 8]));
    session.save_large("after", &array)?;
    session.write_rows(&array, Rows::Range { first: 63, count: 3 }, &three)?;
    let saved = |name| Place::new("saved", None, Some(name)).unwrap();
    for (place, rows) in [(alice(), [63, 64]), (saved("before"), [63, 64]), (saved("after"), [63, 9])] {
        let again = session.open_large(&place)?;
        assert_eq!(read(session, &again, &[63, 64])?, expected(&rows));
    }

    let temporary = session.create_large(DType::Real, &[4, WIDTH])?;
    session.write_rows(&temporary, Rows::Range { first: 1, count: 3 }, &three)?;
    session.save_large("small", &temporary)?;
    let whole = session.load("small")?;
    let zeros_and_rows = [vec![0.0; WIDTH], expected(&[7, 8, 9])].concat();
    assert_eq!(session.declassify(&whole)?.values().to_reals(), zeros_and_rows);
    Ok(())
}

#[test]
fn rows_are_read_written_and_saved_in_local_sessions() {
    let store = tempfile::tempdir().unwrap();
    let on_disk = format!("backend = 'aby3'\nring_bits = 64\nstore = {:?}", store.path());
    for config in ["", &on_disk, "backend = 'clear'"] {
        let mut session = open(&format!("memory_limit = '1MiB'\n{config}"));
        session.provide_source("alice", None, source(ROWS, element)).unwrap();
        exercise(&mut session).unwrap();
        assert_refused(session.input("alice", None), ErrorKind::Limit, "over the memory_limit of 1.0 MiB");
    }
}

#[test]
fn rows_are_read_written_and_saved_in_a_cluster() {
    let (cluster, _directory) = cluster("memory_limit = '1MiB'");
    cluster.provide_source("alice", None, source(ROWS, element)).unwrap();
    let outcomes = run_parties(&cluster, |_, session| {
        assert_refused(session.input("alice", None), ErrorKind::Limit, "(2700, 100) needs 8.2 MiB");
        exercise(session)
    });
    outcomes.into_iter().for_each(Result::unwrap);
}

#[test]
fn an_input_is_the_same_whole_and_by_rows_however_it_came() {
    let mut session = open("");
    session.provide_source("alice", None, source(3, element)).unwrap();
    let whole = session.input("alice", None).unwrap();
    assert_eq!(revealed(&mut session, &whole), expected(&[0, 1, 2]));
    session
        .provide("alice", None, &Plain::new(vec![3], Values::Bool(vec![true, false, true])).unwrap())
        .unwrap();
    let array = session.open_large(&alice()).unwrap();
    assert_eq!(read(&mut session, &array, &[1, 2]).unwrap(), [0.0, 1.0]);
}

#[test]
fn misuse_is_refused_and_leaves_the_session_usable() {
    let mut session = open("memory_limit = '64 KiB'");
    let array = session.create_large(DType::Real, &[1_000]).unwrap();
    let (pair, range) =
        (session.share(&reals(&[1.0, 2.0])).unwrap(), |first, count| Rows::Range { first, count });
    assert_refused(session.read_rows(&array, Rows::List(&[1_000])), ErrorKind::Index, "row 1000");
    assert_refused(session.read_rows(&array, range(2, usize::MAX)), ErrorKind::Index, "out of bounds");
    assert_refused(session.read_rows(&array, range(0, 513)), ErrorKind::Limit, "513 elements");
    assert_refused(session.write_rows(&array, range(0, 3), &pair), ErrorKind::Value, "(3,)");
    let integers = session.create_large(DType::Integer, &[2]).unwrap();
    assert_refused(session.write_rows(&integers, range(0, 2), &pair), ErrorKind::Type, "cast");
    assert_refused(open("").read_rows(&array, range(0, 1)), ErrorKind::InvalidHandle, "another session");
    assert_refused(session.create_large(DType::Real, &[1 << 20, 1 << 20]), ErrorKind::Storage, "64.0 TiB");
    assert_refused(session.create_large(DType::Real, &[1 << 40, 2]), ErrorKind::Limit, "past the limit");
    let poisoned = source(ROWS, |index| if index == 131_205 { f64::NAN } else { 0.0 });
    let position = "counting from row 1310, the value at position [2, 5]";
    assert_refused(session.provide_source("alice", None, poisoned), ErrorKind::Range, position);
    assert_refused(session.open_large(&alice()), ErrorKind::NotFound, "no input");

    let row = session.read_rows(&array, range(0, 512)).unwrap();
    let short = session.read_rows(&array, range(0, 30)).unwrap();
    let column = session.execute(&Op::Reshape(vec![30, 1]), &[&short]).unwrap();
    assert_refused(session.execute(&Op::Outer, &[&row, &row]), ErrorKind::Limit, "32.0 MiB");
    assert_refused(session.execute(&Op::Binary(Binary::Add), &[&short, &column]), ErrorKind::Limit, "900");
    assert_eq!(revealed(&mut session, &pair), [1.0, 2.0]);
    assert_refused(Config::parse("memory_limit = '5 pints'"), ErrorKind::Config, "512MiB");
    assert_refused(
        open("backend = 'spdz'").create_large(DType::Real, &[2]),
        ErrorKind::Unsupported,
        "as a whole",
    );
}

#[test]
fn only_the_rows_asked_for_are_read_and_damage_to_them_is_found() {
    let world = World::new("aby3", "");
    world.client("alice").upload_source(None, source(50, element), None, &mut |_, _| false).unwrap();
    assert!(fs::metadata(&world.files(0, "inputs")[0]).unwrap().len() < 512);
    let file = File::options().write(true).open(&world.files(2, "inputs")[0]).unwrap();
    file.write_all_at(&[0; 16], file.metadata().unwrap().len() - 100).unwrap();
    assert_eq!(uploaded(&world, &[3, 30]), expected(&[3, 30]));
    let mut outcomes = world.run(|session| {
        let array = session.open_large(&alice())?;
        read(session, &array, &[49])
    });
    assert!(outcomes.iter().all(Result::is_err));
    assert_refused(outcomes.swap_remove(2), ErrorKind::Storage, "checksum");
}

/// Leaves a resume file, and a part of the upload at the last party, whose daemon has since been restarted.
fn interrupted_upload() -> World {
    let mut world = World::new("aby3", "");
    let (path, stop) = (world.path("resume"), &mut |done, _| done > 1_500_000);
    let outcome = world.client("alice").upload_source(None, source(ROWS, element), Some(&path), stop);
    assert_refused(outcome, ErrorKind::Interrupted, "does not count");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    let deadline = Instant::now() + Duration::from_secs(30);
    while fs::metadata(&world.files(2, "incoming")[0]).unwrap().len() < 900_000 {
        assert!(Instant::now() < deadline, "the daemon never wrote what it was sent");
        std::thread::yield_now();
    }
    world.start(2, "");
    world
}

#[test]
fn an_upload_goes_on_from_its_last_sound_block() {
    let world = interrupted_upload();
    let partial = File::options().write(true).open(&world.files(2, "incoming")[0]).unwrap();
    partial.write_all_at(&[0; 16], 50 * 16_416 + 1_000).unwrap();
    let (mut client, path) = (world.client("alice"), world.path("resume"));
    client.upload_source(None, source(ROWS, element), Some(&path), &mut |_, _| false).unwrap();
    assert_eq!(client.stats().bytes_sent as usize, 8 * ROWS * WIDTH - 50 * 16_384 + 2 * 32);
    assert!(!path.exists() && world.files(2, "incoming").is_empty());
    let rows = [0, 1_023, 1_024, 1_025, 1_310, 2_699];
    assert_eq!(uploaded(&world, &rows), expected(&rows));
}

#[test]
fn seeds_never_mask_changed_data() {
    let world = interrupted_upload();
    let (mut client, path) = (world.client("alice"), world.path("resume"));
    let (before, reads) = (fs::read(&path).unwrap(), Cell::new(0));
    let unsteady = source(ROWS, |index| {
        reads.set(reads.get() + 1);
        element(index) + if reads.get() > ROWS * WIDTH { 1.0 } else { 0.0 }
    });
    let outcome = client.upload_source(None, unsteady, Some(&path), &mut |_, _| false);
    assert_refused(outcome, ErrorKind::Value, "changed");
    assert_eq!(client.stats().bytes_sent, 0);

    let changed = || source(ROWS, |index| if index == 0 { 7.0 } else { element(index) });
    let outcome = client.upload_source(None, changed(), Some(&path), &mut |done, _| done > 0);
    assert_refused(outcome, ErrorKind::Interrupted, "does not count");
    assert_ne!(fs::read(&path).unwrap()[48..80], before[48..80]);
    client.upload_source(None, changed(), Some(&path), &mut |_, _| false).unwrap();
    assert_eq!(uploaded(&world, &[0])[..2], [7.0, element(1)]);

    fs::write(&path, "the owner's notes").unwrap();
    let outcome = client.upload_source(None, changed(), Some(&path), &mut |_, _| false);
    assert_refused(outcome, ErrorKind::Storage, "not a resume file");
}

#[test]
fn a_stale_partial_upload_expires() {
    let world = interrupted_upload();
    let partial = File::options().write(true).open(&world.files(2, "incoming")[0]).unwrap();
    partial.set_modified(SystemTime::now() - Duration::from_secs(25 * 60 * 60)).unwrap();
    world.upload(&[1.0]).unwrap();
    assert!(world.files(2, "incoming").is_empty());
}
