//! Values that last from one run to the next.

use std::fs;

use privpy_core::{DType, ErrorKind, Parcel, Plain, Result, Values};
use privpy_ops::{Binary, Op};
use privpy_runtime::Session;
use privpy_runtime::store::format;

use crate::support::{assert_refused, cluster, open, reals, run_parties};
use crate::world::World;

fn save(session: &mut Session, name: &str, value: f64) -> Result<()> {
    let value = session.constant(reals(&[value]))?;
    session.save(name, &value)
}

fn loaded(session: &mut Session, name: &str) -> Result<Vec<f64>> {
    let x = session.load(name)?;
    Ok(session.declassify(&x)?.values().to_reals())
}

fn save_factors(session: &mut Session) -> Result<()> {
    [("a", 1.0), ("a", 100.0), ("b", 7.0)]
        .into_iter()
        .try_for_each(|(name, value)| save(session, name, value))
}

fn check_product(session: &mut Session) -> Result<()> {
    assert_refused(session.load("c"), ErrorKind::NotFound, r#"present: "a", "b""#);
    let (a, b) = (session.load("a")?, session.load("b")?);
    let product = session.execute(&Op::Binary(Binary::Multiply), &[&a, &b])?;
    session.declassify(&product).map(|product| assert_eq!(product.values().to_reals(), [700.0]))
}

#[test]
fn a_later_run_multiplies_what_an_earlier_one_saved() {
    for backend in ["privpy4", "aby3", "spdz"] {
        let world = World::on_paper(backend);
        world.must_run(save_factors);
        world.must_run(check_product);
    }
}

#[test]
fn a_local_session_saves_in_memory_or_in_its_store() {
    for backend in ["privpy4", "aby3", "spdz", "clear"] {
        let (directory, in_memory) = (tempfile::tempdir().unwrap(), format!("backend = '{backend}'"));
        let mut session = open(&in_memory);
        save_factors(&mut session).and_then(|()| check_product(&mut session)).unwrap();
        assert_refused(open(&in_memory).load("a"), ErrorKind::NotFound, "present: none");

        let on_disk = format!("{in_memory}\nstore = {:?}", directory.path());
        save_factors(&mut open(&on_disk)).unwrap();
        let mut session = open(&on_disk);
        check_product(&mut session).unwrap();
        let flags = session.share(&Plain::new(vec![2, 1], Values::Bool(vec![true, false])).unwrap()).unwrap();
        session.save("flags", &flags).unwrap();
        let flags = session.load("flags").unwrap();
        assert_eq!((flags.dtype(), flags.shape()), (DType::Bool, &[2, 1][..]));
        assert_eq!(loaded(&mut session, "flags").unwrap(), [1.0, 0.0]);
        if backend == "aby3" {
            let outcomes = run_parties(&cluster(&on_disk).0, |_, session| check_product(session));
            outcomes.into_iter().for_each(Result::unwrap);
        }
    }
}

#[test]
fn a_save_counts_only_once_all_hold_it_and_one_has_committed_it() {
    let world = World::on_paper("aby3");
    let run_and_copy = |value| {
        world.must_run(|session| save(session, "x", value));
        [0, 1, 2].map(|party| fs::read(&world.files(party, "saved")[0]).unwrap())
    };
    let (old, new) = (run_and_copy(1.0), run_and_copy(2.0));
    let paths = [0, 1, 2].map(|party| world.files(party, "saved").remove(0));
    // What a crash leaves, step by step: the new version is staged at each party in turn, and then committed.
    (0..3).for_each(|party| fs::write(&paths[party], &old[party]).unwrap());
    for party in 0..3 {
        fs::write(paths[party].with_extension("staged-0"), &new[party]).unwrap();
        assert_eq!(world.must_run(|session| loaded(session, "x")), [1.0]);
    }
    fs::rename(paths[1].with_extension("staged-0"), &paths[1]).unwrap();
    assert_eq!(world.must_run(|session| loaded(session, "x")), [2.0]);
    run_and_copy(3.0);
    assert_eq!(world.must_run(|session| loaded(session, "x")), [3.0]);
    assert!((0..3).all(|party| world.files(party, "saved").len() == 1));
}

#[test]
fn cheating_retires_a_saved_value_until_it_is_saved_again() {
    let world = World::on_paper("spdz");
    world.must_run(|session| save(session, "x", 1.0));
    let path = &world.files(1, "saved")[0];
    let intact = fs::read(path).unwrap();
    let (header, Parcel::Words(mut words)) = format::parse(&intact).unwrap() else { panic!("a seed") };
    words.make_mut()[0] ^= 1;
    format::write(&header, &Parcel::Words(words), &mut fs::File::create(path).unwrap()).unwrap();
    let refusal = r#"The saved value "x" is refused for good, until it is saved again"#;
    for _ in 0..2 {
        assert_refused(world.run(|session| loaded(session, "x")).remove(0), ErrorKind::Cheating, refusal);
        // The cheater puts its parcel right and forgets; the honest server does not.
        fs::write(path, &intact).unwrap();
        fs::remove_dir_all(world.path("store-1/refused")).unwrap();
    }
    world.must_run(|session| save(session, "x", 2.0));
    assert_eq!(world.must_run(|session| loaded(session, "x")), [2.0]);
}
