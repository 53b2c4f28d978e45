//! Alone in its process, so that it can count threads and files.

#![cfg(target_os = "linux")]

use std::time::{Duration, Instant};
use std::{fs, thread};

use privpy_transport::{Link, loopback_tls_mesh, shaped};

#[test]
fn dropping_a_mesh_frees_its_threads_and_sockets() {
    let in_use = || ["/proc/self/task", "/proc/self/fd"].map(|list| fs::read_dir(list).unwrap().count());
    let before = in_use();
    let link = Link { rtt_ms: 1.0, mbit: 100.0 };
    drop(
        loopback_tls_mesh(4).unwrap().into_iter().map(|endpoint| shaped(endpoint, link)).collect::<Vec<_>>(),
    );
    // A joined thread can stay listed for a moment.
    let start = Instant::now();
    while in_use() != before && start.elapsed() < Duration::from_secs(10) {
        thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(in_use(), before);
}
