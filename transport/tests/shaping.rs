//! Shaped links. Only lower bounds on time are asserted, so load cannot fail them.

use std::time::{Duration, Instant};

use privpy_core::ErrorKind;
use privpy_transport::{Link, memory_mesh, shaped};

use crate::support::{Endpoint, array, assert_fails, assert_receives, message, receive};

fn mesh<const N: usize>(rtt_ms: f64, mbit: f64) -> [Endpoint; N] {
    array(memory_mesh(N)).map(|endpoint| shaped(endpoint, Link { rtt_ms, mbit }))
}

#[test]
fn each_message_takes_half_a_round_trip() {
    let mut mesh = mesh::<2>(1.0, f64::INFINITY);
    for step in 0..20 {
        let (from, start) = (step as usize % 2, Instant::now());
        mesh[from].send(1 - from, message(step, 8)).unwrap();
        assert_receives(&mut mesh[1 - from], from, step, 8);
        assert!(start.elapsed() >= Duration::from_micros(500));
    }
}

#[test]
fn all_peers_share_the_outgoing_bandwidth() {
    let [mut sender, _second, mut third] = mesh(20.0, 8.0);
    let start = Instant::now();
    sender.send(1, message(0, 50_000)).unwrap();
    sender.send(2, message(0, 50_000)).unwrap();
    assert_receives(&mut third, 0, 0, 50_000);
    assert!(start.elapsed() >= Duration::from_millis(109));
}

#[test]
fn sending_and_aborting_do_not_wait_for_the_link() {
    let [mut sender, mut receiver] = mesh(60_000.0, 0.001);
    sender.send(1, message(0, 1 << 20)).unwrap();
    sender.flush().unwrap();
    sender.abort("interrupted");
    drop(sender);
    assert_receives(&mut receiver, 0, 0, 1 << 20);
    assert_fails(receive(&mut receiver, 0, 1, 8), ErrorKind::Network, &["interrupted"]);
}

#[test]
fn an_impossible_link_is_a_config_error() {
    for (rtt_ms, mbit) in [(-1.0, 1.0), (f64::NAN, 1.0), (f64::INFINITY, 1.0), (1.0, 0.0), (1.0, f64::NAN)] {
        let [mut sender, _receiver] = mesh(rtt_ms, mbit);
        assert_fails(sender.send(1, message(0, 8)), ErrorKind::Config, &["link."]);
    }
}
