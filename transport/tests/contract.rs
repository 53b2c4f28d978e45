//! What every transport promises.

use std::thread;
use std::time::Duration;

use privpy_core::ErrorKind;
use privpy_transport::{Link, loopback_tls_mesh, memory_mesh, shaped};

use crate::support::{Endpoint, array, assert_fails, assert_receives, message, receive};

/// A mesh of each kind, plain and shaped.
fn every_mesh<const N: usize>() -> [[Endpoint; N]; 4] {
    let link = Link { rtt_ms: 2.0, mbit: f64::INFINITY };
    let shape = |mesh: Vec<Endpoint>| mesh.into_iter().map(|endpoint| shaped(endpoint, link)).collect();
    let tls = || loopback_tls_mesh(N).unwrap();
    [memory_mesh(N), tls(), shape(memory_mesh(N)), shape(tls())].map(array)
}

#[test]
fn only_plain_memory_is_instant() {
    assert_eq!(every_mesh().map(|[only]| only.is_instant()), [true, false, false, false]);
}

#[test]
fn memory_shares_the_buffer() {
    let [mut sender, mut receiver] = array(memory_mesh(2));
    let sent = message(0, 100);
    sender.send(1, sent.clone()).unwrap();
    assert_eq!(receive(&mut receiver, 0, 0, 100).unwrap().bytes().as_ptr(), sent.bytes().as_ptr());
}

#[test]
fn messages_of_any_size_arrive_in_order_on_one_thread() {
    let steps = || (0..).zip([0, 1, 7, 8, 16_368, 16_384, 65_536, 300_001, 0]);
    for mut mesh in every_mesh::<3>() {
        let pairs = || (0..3).flat_map(|from| [(from, (from + 1) % 3), (from, (from + 2) % 3)]);
        for (from, to) in pairs() {
            assert_eq!((mesh[from].endpoint(), mesh[from].endpoints()), (from, 3));
            steps().for_each(|(step, len)| mesh[from].send(to, message(step, len + from)).unwrap());
            mesh[from].flush().unwrap();
        }
        for (from, to) in pairs() {
            steps().for_each(|(step, len)| assert_receives(&mut mesh[to], from, step, len + from));
        }
    }
}

#[test]
fn many_rounds_on_a_thread_each_lose_no_wake_up() {
    for mesh in every_mesh::<4>() {
        let parties = mesh.map(|mut party| {
            thread::spawn(move || {
                let peers: Vec<_> = (0..4).filter(|&peer| peer != party.endpoint()).collect();
                for step in 0..200 {
                    peers.iter().for_each(|&to| party.send(to, message(step, 200)).unwrap());
                    party.flush().unwrap();
                    peers.iter().for_each(|&from| assert_receives(&mut party, from, step, 200));
                }
            })
        });
        parties.into_iter().for_each(|party| party.join().unwrap());
    }
}

#[test]
fn a_large_exchange_in_both_directions_does_not_deadlock() {
    // More than the socket buffers and the read-ahead together.
    let len = 40 << 20;
    let large = message(0, len);
    for mut mesh in every_mesh::<2>() {
        for (from, party) in mesh.iter_mut().enumerate() {
            party.send(1 - from, large.clone()).unwrap();
            party.flush().unwrap();
        }
        for (to, party) in mesh.iter_mut().enumerate() {
            assert!(receive(party, 1 - to, 0, len).unwrap().bytes() == large.bytes());
        }
    }
}

#[test]
fn another_tag_or_length_is_a_mismatch() {
    for (step, len, phrase) in [(1, 8, "is at step 0"), (0, 9, "sent 8 bytes")] {
        for [mut sender, mut receiver] in every_mesh() {
            sender.send(1, message(0, 8)).unwrap();
            sender.flush().unwrap();
            assert_fails(receive(&mut receiver, 0, step, len), ErrorKind::Mismatch, &["party 0", phrase]);
        }
    }
}

#[test]
fn a_party_that_finishes_first_delivers_everything_and_breaks_nobody() {
    let kinds = [ErrorKind::Network, ErrorKind::Mismatch].into_iter().cycle();
    for ([mut early, mut second, mut third], kind) in every_mesh().into_iter().zip(kinds) {
        early.send(1, message(0, 100_000)).unwrap();
        drop(early);
        third.send(0, message(1, 8)).unwrap();
        third.send(1, message(1, 8)).unwrap();
        third.flush().unwrap();
        assert_receives(&mut second, 2, 1, 8);
        assert_receives(&mut second, 0, 0, 100_000);
        assert_fails(receive(&mut second, 0, 1, 8), kind, &["party 0", "same program"]);
    }
}

#[test]
fn an_abort_follows_earlier_messages_and_wakes_waits_on_other_peers() {
    let cause = ["party 0 stopped: the MAC check failed"];
    for [mut quitter, mut second, mut third] in every_mesh() {
        let waiting = thread::spawn(move || receive(&mut third, 1, 0, 8));
        thread::sleep(Duration::from_millis(30));
        quitter.send(1, message(0, 8)).unwrap();
        quitter.abort("the MAC check failed");
        drop(quitter);
        assert_fails(waiting.join().unwrap(), ErrorKind::Network, &cause);
        assert_receives(&mut second, 0, 0, 8);
        assert_fails(receive(&mut second, 0, 1, 8), ErrorKind::Network, &cause);
    }
}

#[test]
fn a_channel_that_does_not_exist_is_an_error() {
    for [mut first, _second] in every_mesh() {
        assert_fails(first.send(0, message(0, 8)), ErrorKind::Internal, &["no channel"]);
        assert_fails(receive(&mut first, 2, 0, 8), ErrorKind::Internal, &["no channel"]);
    }
}
