//! Slow, dead and faulty peers of an established TLS mesh.

use std::io::Write;
use std::thread;
use std::time::Duration;

use privpy_core::ErrorKind;
use privpy_transport::TlsMesh;
use privpy_transport::frame::{Header, Kind};

use crate::support::raw_peer::{RawPeer, honest_hello};
use crate::support::{
    Endpoint, assert_fails, assert_receives, connect_all, meshes, message, receive, start, tag,
};

const PEER_TIMEOUT: Duration = Duration::from_secs(1);
const CHUNK: usize = 64 << 10;
/// More than the socket buffers and the read-ahead together.
const BACKLOG_CHUNKS: usize = 640;

fn impatient_mesh<const N: usize>() -> [Endpoint; N] {
    connect_all(meshes().map(|mesh| TlsMesh { peer_timeout: PEER_TIMEOUT, ..mesh })).map(Result::unwrap)
}

fn facing_raw_peer() -> (Endpoint, RawPeer) {
    let [first, TlsMesh { identity, peers, .. }] = meshes();
    let first = start(TlsMesh { peer_timeout: PEER_TIMEOUT, ..first });
    let mut raw = RawPeer::dial(&peers[0].address, identity.certificate(), &identity);
    raw.greet(&honest_hello(&peers)).unwrap();
    (first.join().unwrap().unwrap(), raw)
}

fn send_backlog(sender: &mut Endpoint, to: usize) {
    let chunk = message(0, CHUNK);
    (0..BACKLOG_CHUNKS).for_each(|_| sender.send(to, chunk.clone()).unwrap());
    sender.flush().unwrap();
}

fn receive_backlog(receiver: &mut Endpoint, from: usize) {
    let chunk = message(0, CHUNK);
    (0..BACKLOG_CHUNKS)
        .for_each(|_| assert!(receive(receiver, from, 0, CHUNK).unwrap().bytes() == chunk.bytes()));
}

#[test]
fn a_peer_may_compute_alone_for_longer_than_the_timeout() {
    let [mut waiter, mut busy] = impatient_mesh();
    send_backlog(&mut waiter, 1);
    let busy = thread::spawn(move || {
        thread::sleep(PEER_TIMEOUT * 5 / 2);
        receive_backlog(&mut busy, 0);
        busy.send(0, message(1, 8)).unwrap();
    });
    assert_receives(&mut waiter, 1, 1, 8);
    busy.join().unwrap();
}

#[test]
fn dropping_delivers_a_backlog_to_a_busy_peer() {
    let [mut early, mut busy] = impatient_mesh();
    send_backlog(&mut early, 1);
    let dropping = thread::spawn(|| drop(early));
    thread::sleep(PEER_TIMEOUT * 5 / 2);
    receive_backlog(&mut busy, 0);
    assert_fails(receive(&mut busy, 0, 1, 8), ErrorKind::Mismatch, &["party 0 has finished its program"]);
    dropping.join().unwrap();
}

#[test]
fn dropping_gives_up_on_a_peer_that_never_reads() {
    let quick = meshes().map(|mesh| TlsMesh { peer_timeout: PEER_TIMEOUT / 4, ..mesh });
    let [mut early, _idle] = connect_all(quick).map(Result::unwrap);
    send_backlog(&mut early, 1);
    drop(early);
}

#[test]
fn an_abort_overtakes_a_backlog() {
    let [mut quitter, mut other] = impatient_mesh();
    send_backlog(&mut quitter, 1);
    quitter.abort("out of\u{7} disk");
    let failure = (0..BACKLOG_CHUNKS).try_for_each(|_| receive(&mut other, 0, 0, CHUNK).map(drop));
    assert_fails(failure, ErrorKind::Network, &["party 0 stopped: out of disk"]);
}

#[test]
fn a_party_that_fails_passes_the_cause_on() {
    let [mut first, mut second] = impatient_mesh();
    first.send(1, message(0, 8)).unwrap();
    first.flush().unwrap();
    assert!(receive(&mut second, 0, 1, 8).is_err());
    drop(second);
    assert_fails(receive(&mut first, 1, 1, 8), ErrorKind::Network, &["party 1 stopped: program mismatch"]);
}

#[test]
fn a_silent_peer_is_named() {
    let (mut party, _silent) = facing_raw_peer();
    send_backlog(&mut party, 1);
    assert_fails(receive(&mut party, 1, 0, 8), ErrorKind::Network, &["party 1 has been silent"]);
}

#[test]
fn a_peer_that_dies_within_a_message_is_named() {
    let (mut party, mut raw) = facing_raw_peer();
    raw.send(Header { kind: Kind::Data, len: 8, tag: tag(0) }, &[1, 2]).unwrap();
    drop(raw);
    assert_fails(receive(&mut party, 1, 0, 8), ErrorKind::Network, &["lost the connection to party 1"]);
}

#[test]
fn a_huge_length_is_refused_before_room_is_made() {
    let (mut party, mut raw) = facing_raw_peer();
    raw.send(Header { kind: Kind::Data, len: 1 << 55, tag: tag(0) }, &[0; 100]).unwrap();
    assert_fails(receive(&mut party, 1, 0, 8), ErrorKind::Mismatch, &["where 8 were due"]);
}

#[test]
fn malformed_frames_are_refused() {
    let oversized = Header::control(Kind::Abort, 1 << 40).to_bytes();
    for header in [[0xff; 16], oversized, Header::control(Kind::Hello, 0).to_bytes()] {
        let (mut party, mut raw) = facing_raw_peer();
        raw.0.write_all(&header).unwrap();
        assert_fails(receive(&mut party, 1, 0, 8), ErrorKind::Network, &["party 1 sent a"]);
    }
}

#[test]
fn a_forged_record_is_refused() {
    let (mut party, mut raw) = facing_raw_peer();
    assert_eq!(
        raw.0.conn.negotiated_cipher_suite().unwrap().suite(),
        rustls::CipherSuite::TLS13_AES_128_GCM_SHA256
    );
    raw.0.sock.write_all(&[&[23, 3, 3, 0, 40][..], &[0; 40]].concat()).unwrap();
    assert_fails(receive(&mut party, 1, 0, 8), ErrorKind::Network, &["lost the connection to party 1"]);
}
