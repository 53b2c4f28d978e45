//! Who gets into a TLS mesh, and what the others are told.

use std::io::Write;
use std::net::TcpStream;
use std::thread;
use std::time::{Duration, SystemTime};

use privpy_core::{ErrorKind, error};
use privpy_transport::frame::Kind;
use privpy_transport::{Identity, Listener, TlsMesh};

use crate::support::raw_peer::{RawPeer, honest_hello};
use crate::support::{assert_fails, assert_receives, connect_all, meshes, message, start};

const SHORT: Duration = Duration::from_millis(300);

#[test]
fn parties_start_in_any_order() {
    let [mut first, mut second, mut third] = meshes();
    // The port is closed at first, and the wait is longer than the early parties' peer timeout.
    first.listener = Listener::Address(first.peers[0].address.clone());
    (second.peer_timeout, third.peer_timeout) = (Duration::from_secs(1), Duration::from_secs(1));
    let early = [third, second].map(start);
    thread::sleep(Duration::from_millis(1300));
    let mut first = start(first).join().unwrap().unwrap();
    let [mut third, _second] = early.map(|setup| setup.join().unwrap().unwrap());
    third.send(0, message(0, 8)).unwrap();
    third.flush().unwrap();
    assert_receives(&mut first, 2, 0, 8);
}

#[test]
fn a_party_alone_says_whom_it_waits_for() {
    let [_first, mut alone, _third] = meshes();
    alone.connect_timeout = SHORT;
    let mut reports = Vec::new();
    let outcome = alone.connect(&mut |awaited| {
        reports.push(awaited.to_vec());
        Ok(())
    });
    assert_fails(outcome, ErrorKind::Network, &["waiting for party 0, party 2"]);
    assert_eq!(reports[0], ["party 0", "party 2"]);
}

#[test]
fn progress_can_stop_the_set_up() {
    let [alone, _absent] = meshes();
    assert_fails(
        alone.connect(&mut |_| Err(error!(Interrupted, "Ctrl-C"))),
        ErrorKind::Interrupted,
        &["Ctrl-C"],
    );
}

#[test]
fn strangers_silence_and_garbage_do_not_disturb_the_set_up() {
    let [first, second] = meshes();
    let (address, hello) = (first.peers[0].address.clone(), honest_hello(&first.peers));
    let first = start(first);
    let _silent: Vec<_> = (0..100).map(|_| TcpStream::connect(&address).unwrap()).collect();
    TcpStream::connect(&address).unwrap().write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();

    let stranger = Identity::generate("party 1").unwrap();
    assert!(RawPeer::dial(&address, stranger.certificate(), &stranger).greet(&hello).is_err());
    // The right certificate is public; without its key the signature fails.
    assert!(RawPeer::dial(&address, second.identity.certificate(), &stranger).greet(&hello).is_err());

    let mut genuine = RawPeer::dial(&address, second.identity.certificate(), &second.identity);
    assert_eq!(genuine.greet(&hello).unwrap(), Kind::Hello);
    drop(genuine);
    assert!(first.join().unwrap().is_ok());
}

#[test]
fn a_server_with_another_certificate_is_refused() {
    let [mut impostor, mut dialler] = meshes();
    impostor.identity = Identity::generate("party 0").unwrap();
    impostor.peers[0].certificate = impostor.identity.certificate().clone();
    (impostor.connect_timeout, dialler.connect_timeout) = (8 * SHORT, 4 * SHORT);
    let [_, dialler] = connect_all([impostor, dialler]);
    assert_fails(dialler, ErrorKind::Network, &["party 0", "not the listed one"]);
}

#[test]
fn dates_are_checked_in_the_description_and_in_the_handshake() {
    let lifetime = Duration::from_secs(3);
    let now = SystemTime::now();
    let fleeting = Identity::generate_valid_during("party 1", now - lifetime..now + lifetime).unwrap();
    let [mut first, mut second] = meshes();
    first.peers[1].certificate = fleeting.certificate().clone();
    first.connect_timeout = lifetime + Duration::from_secs(4);
    (second.identity, second.peers) = (fleeting.clone(), first.peers.clone());
    let first = start(first);

    thread::sleep(lifetime + Duration::from_millis(1100));
    let mut late = RawPeer::dial(&second.peers[0].address, fleeting.certificate(), &fleeting);
    assert!(late.greet(&honest_hello(&second.peers)).is_err());
    assert_fails(start(second).join().unwrap(), ErrorKind::Config, &["party 1", "expired"]);
    assert_fails(first.join().unwrap(), ErrorKind::Network, &["party 1", "expired"]);
}

#[test]
fn two_hosts_that_claim_one_party_are_refused() {
    let [first, _absent, third] = meshes();
    let (identity, peers) = (third.identity.clone(), third.peers.clone());
    let first = start(first);
    let mut twin = RawPeer::dial(&peers[0].address, identity.certificate(), &identity);
    assert_eq!(twin.greet(&honest_hello(&peers)).unwrap(), Kind::Hello);
    for setup in [start(third), first] {
        assert_fails(setup.join().unwrap(), ErrorKind::Config, &["two hosts claim to be party 2"]);
    }
}

#[test]
fn a_party_cannot_take_the_place_of_another() {
    let [first, mut second, _absent] = meshes();
    second.peers.swap(1, 2);
    second.endpoint = 2;
    let [first, _] = connect_all([first, second]);
    assert_fails(first, ErrorKind::Mismatch, &["certificates, in order", "at party 1"]);
}

#[test]
fn a_different_setting_is_named_on_every_side() {
    let mut meshes = meshes::<3>();
    for (mesh, ring) in meshes.iter_mut().zip(["128", "128", "6\u{1b}4"]) {
        mesh.agreement = vec![("engine".into(), "aby3".into()), ("ring_bits".into(), ring.into())];
    }
    for outcome in connect_all(meshes) {
        assert_fails(outcome, ErrorKind::Mismatch, &["\"ring_bits\"", "\"128\"", "\"64\""]);
    }
}

#[test]
fn another_wire_version_is_a_mismatch() {
    let [first, TlsMesh { identity, peers, .. }] = meshes();
    let first = start(first);
    RawPeer::dial(&peers[0].address, identity.certificate(), &identity).greet(&[9, 0, 0, 0]).unwrap();
    assert_fails(first.join().unwrap(), ErrorKind::Mismatch, &["wire version is 9 at party 1 and 1 here"]);
}

#[test]
fn a_faulty_description_is_a_config_error() {
    let refuses = |phrase, spoil: fn(&mut TlsMesh)| {
        let [mut mesh, _, _] = meshes();
        spoil(&mut mesh);
        assert_fails(mesh.connect(&mut |_| Ok(())), ErrorKind::Config, &[phrase]);
    };
    refuses("party 1 and party 2 have the same", |mesh| {
        mesh.peers[2].certificate = mesh.peers[1].certificate.clone()
    });
    refuses("no party 3", |mesh| mesh.endpoint = 3);
    refuses("not the one listed for party 1", |mesh| mesh.endpoint = 1);
    refuses("host:port", |mesh| mesh.peers[1].address = "127.0.0.1".into());
    refuses("peer timeout", |mesh| mesh.peer_timeout = Duration::ZERO);
    refuses("twice", |mesh| mesh.agreement = vec![("a".into(), "b".into()); 2]);
    refuses("exceed", |mesh| mesh.agreement = vec![("a".into(), "b".repeat(1 << 16))]);
}
