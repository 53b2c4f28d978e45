//! Which programs may run, and what they may reveal.

use std::process::Command;
use std::{env, fs};

use privpy_core::ErrorKind::{Config, Storage};
use privpy_core::error;
use privpy_runtime::{PROGRAM_HASH_VARIABLE, Session, create_identity};

use crate::support::{assert_refused, reals};
use crate::world::World;

fn hash_override(digit: usize) -> String {
    format!("program_hash = '{}'", digit.to_string().repeat(64))
}

#[test]
fn a_reveal_that_the_file_forbids_is_refused_before_anything_is_computed() {
    let world = World::on_paper("aby3");
    world.must_run(|session| {
        let x = session.constant(reals(&[1.0]))?;
        for (to, name, part) in [
            (&["bob", "alice"][..], Some("bob-1"), r#"client "alice" may not receive the result "bob-1""#),
            (&["eve"], Some("shared"), r#"lists no client "eve""#),
            (&[], Some("shared-too"), "no client may receive"),
            (&[], None, r#"no client may receive the result "result-1""#),
        ] {
            assert_refused(session.reveal(&x, to, name), Config, part);
        }
        assert_refused(session.input("bob", None), Config, "may not upload");
        assert_eq!(session.stats().unwrap().rounds, 0);
        session.reveal(&x, &["bob"], Some("bob-"))
    });
    assert_eq!(world.files(0, "results").len(), 1);
}

#[test]
fn programs_must_have_one_hash_unless_the_file_names_the_program() {
    let world = World::on_paper("aby3");
    let run = || world.run_with(|party| hash_override(party / 2), |_| Ok(()));
    for error in run().into_iter().map(Result::unwrap_err) {
        assert!(
            error.message.contains("program mismatch") && error.message.contains(&"1".repeat(64)),
            "{error:?}"
        );
    }
    world.edit_public("ring_bits", "program_name = 'study'\nring_bits");
    run().into_iter().for_each(Result::unwrap);
}

#[test]
fn servers_must_list_the_same_clients() {
    let world = World::on_paper("aby3");
    let lenient = fs::read_to_string(world.path("public.toml")).unwrap().replace("'bob-*'", "'*'");
    fs::write(world.path("1.toml"), format!("party = 1\nkey = '1.key'\nstore = 's'\n{lenient}")).unwrap();
    for error in world.run(|_| Ok(())).into_iter().map(Result::unwrap_err) {
        assert!(error.message.contains("[[clients]]"), "{error:?}");
    }
}

/// A child runs this test again with the variable set.
#[test]
fn an_operator_can_pin_the_hashes_of_programs() {
    let world = World::on_paper("aby3");
    let pinning = |hash: &str, more: &str| {
        world.config(0, &format!("approved_programs = ['{hash}']\nconnect_timeout_s = 0.1\n{more}"))
    };
    let twos = "2".repeat(64);
    assert_refused(Session::open(pinning(&twos, &hash_override(2)).unwrap()), Config, "cannot pass");
    if env::var_os(PROGRAM_HASH_VARIABLE).is_some() {
        return assert_refused(pinning(&twos, "").unwrap().check_program(), Config, "not approved");
    }
    assert_refused(pinning("22", ""), Config, "64 hexadecimal digits");
    let this_program = env::current_exe().unwrap();
    let sum = Command::new("sha256sum").arg(&this_program).output().unwrap().stdout;
    pinning(str::from_utf8(&sum[..64]).unwrap(), "").unwrap().check_program().unwrap();
    let child =
        Command::new(this_program).arg("an_operator_can_pin").env(PROGRAM_HASH_VARIABLE, twos).output();
    assert!(String::from_utf8_lossy(&child.unwrap().stdout).contains(" 1 passed"));
}

#[test]
fn the_public_file_cannot_set_what_guards_a_server() {
    let hash = hash_override(2);
    for line in
        [&hash, "approved_programs = []", "store = 's'", "spill_directory = 's'", "max_upload_bytes = 9"]
    {
        let world = World::on_paper("aby3");
        world.edit_public("ring_bits", "peer_timeout_s = 30\nring_bits");
        world.config(0, "").unwrap();
        world.edit_public("ring_bits", &format!("{line}\nring_bits"));
        assert_refused(world.config(0, ""), Config, "own to set, but the public file");
    }
}

#[test]
fn the_others_learn_that_a_party_failed_and_not_its_private_cause() {
    for error in [error!(Value, "secret"), error!(Storage, "/secret"), error!(Internal, "secret")] {
        let outcomes = World::on_paper("aby3").run(|session| {
            if session.config().party() == Some(1) {
                session.fail(error.clone());
            }
            Ok(())
        });
        for party in [0, 2] {
            let message = &outcomes[party].as_ref().unwrap_err().message;
            assert!(message.contains("party 1 stopped") && !message.contains("secret"), "{message}");
        }
    }
}

#[test]
fn faulty_lists_of_clients_are_refused() {
    for (from, to, part) in [
        ("name = 'bob'", "name = 'alice'", "listed twice"),
        ("'bob.pem'", "'alice.pem'", "the same certificate"),
        ("'bob-*'", "'*-bob'", "only at the end"),
        ("uploads = true", "upload = true", r#"did you mean "uploads""#),
        ("receives = ['shared']", "receives = 'shared'", "a list of strings"),
    ] {
        let world = World::on_paper("aby3");
        world.edit_public(from, to);
        assert_refused(world.config(0, ""), Config, part);
    }
    let world = World::on_paper("aby3");
    assert_refused(world.config(0, "clients = []"), Config, "cannot change clients");
    assert_refused(world.config(0, "program_name = 'any'"), Config, "cannot change program_name");
    assert_refused(world.config("bob", "party = 0"), Config, "a client is not a server");
}

#[test]
fn making_an_identity_never_replaces_a_file() {
    let world = World::on_paper("aby3");
    let contents = || ["bob.key", "bob.pem"].map(|name| fs::read(world.path(name)).unwrap());
    let before = contents();
    for (key, certificate) in [("bob.key", "new.pem"), ("new.key", "bob.pem")] {
        assert_refused(create_identity("bob", &world.path(key), &world.path(certificate)), Storage, "exists");
    }
    assert!(contents() == before && !world.path("new.key").exists() && !world.path("new.pem").exists());
}
