//! What the doctor finds.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use privpy_runtime::{Status, doctor};
use privpy_transport::Identity;

use crate::world::{World, flip_a_late_bit};

/// Asserts that the warnings and failures are exactly these subjects, statuses and parts of details.
#[track_caller]
fn assert_finds(world: &World, who: &str, expected: &[(&str, Status, &str)]) {
    let mut checks = doctor(world.config(who, ""), Box::new(|| false)).unwrap();
    checks.retain(|check| matches!(check.status, Status::Warning | Status::Failed));
    let is_expected = |(check, &(subject, status, part)): (&privpy_runtime::Check, _)| {
        check.subject == subject && check.status == status && check.detail.contains::<&str>(part)
    };
    assert!(checks.len() == expected.len() && checks.iter().zip(expected).all(is_expected), "{checks:#?}");
}

#[test]
fn it_names_the_peer_and_the_cause() {
    let mut world = World::new("spdz", "");
    world.upload(&[1.0]).unwrap();
    ["0", "2", "alice"].into_iter().for_each(|who| assert_finds(&world, who, &[]));

    world.stop(1);
    flip_a_late_bit(&world.files(0, "inputs")[0]);
    fs::set_permissions(world.path("0.key"), Permissions::from_mode(0o644)).unwrap();
    let down = ("the store of party 1", Status::Failed, "start `privpy serve`");
    let exposed = ("the key", Status::Warning, "chmod 600");
    assert_finds(&world, "0", &[exposed, ("a share file", Status::Failed, "checksum"), down]);

    world.edit_public("ring_bits = 64", "ring_bits = 128");
    let differing = ("the store of party 0", Status::Failed, "fraction_bits is 16 there and 32 here");
    assert_finds(&world, "alice", &[differing, down]);
    world.edit_public("ring_bits", "ringbits");
    assert_finds(&world, "alice", &[("the config", Status::Failed, r#"did you mean "ring_bits""#)]);
}

#[test]
fn it_checks_the_key_and_the_dates_of_certificates() {
    let world = World::on_paper("aby3");
    let (now, day) = (SystemTime::now(), Duration::from_secs(86_400));
    for (name, end) in [("0.pem", now + day), ("carol.pem", now - day)] {
        let identity = Identity::generate_valid_during(name, now - 2 * day..end).unwrap();
        fs::write(world.path(name), identity.certificate().to_pem()).unwrap();
    }
    let expected = [
        ("the key", Status::Failed, "not the key of party 0"),
        ("the certificate of party 0", Status::Warning, "it expires at 2"),
        (r#"the certificate of client "carol""#, Status::Failed, "has expired"),
    ];
    assert_finds(&world, "0", &expected);
}
