//! Measures each transport: `cargo run --release -p privpy-transport --example speed`.

use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Instant;

use privpy_core::{Expected, Message, Result, Tag, Transport};
use privpy_transport::{Link, loopback_tls_mesh, memory_mesh, shaped};

type Mesh = Vec<Box<dyn Transport>>;

const CHUNK: usize = 64 << 10;
const CHUNKS: usize = 256;

fn main() -> Result<()> {
    report("memory", |endpoints| Ok(memory_mesh(endpoints)))?;
    report("TLS", loopback_tls_mesh)?;
    let link = Link { rtt_ms: 1.0, mbit: 1000.0 };
    report("memory at 1 ms and 1 Gbit/s", |endpoints| {
        Ok(memory_mesh(endpoints).into_iter().map(|endpoint| shaped(endpoint, link)).collect())
    })
}

fn report(name: &str, connect: impl Fn(usize) -> Result<Mesh>) -> Result<()> {
    println!("{name}, mean round:");
    for endpoints in [2, 4] {
        let small = on_threads(connect(endpoints)?, 2000, 1, 256)?;
        let together = time_per_round(&mut connect(endpoints)?, 2000, 1, 256)?;
        let bulk = on_threads(connect(endpoints)?, 9, CHUNKS, CHUNK)?;
        println!(
            "  {endpoints} parties: 256 B in {:.2} µs ({:.2} µs on one thread); 16 MiB at {:.2} GB/s in all",
            small * 1e6,
            together * 1e6,
            (endpoints * CHUNKS * CHUNK) as f64 / bulk / 1e9
        );
    }
    Ok(())
}

/// The slowest party's time, with a thread for each.
fn on_threads(mesh: Mesh, rounds: usize, count: usize, len: usize) -> Result<f64> {
    let spawn = |party| thread::spawn(move || time_per_round(&mut [party], rounds, count, len));
    let parties: Vec<_> = mesh.into_iter().map(spawn).collect();
    parties
        .into_iter()
        .try_fold(0.0, |slowest, party| Ok(party.join().expect("a party panicked")?.max(slowest)))
}

/// In a round each party sends `count` messages to the next and takes as many from the one before.
fn time_per_round(
    parties: &mut [Box<dyn Transport>],
    rounds: usize,
    count: usize,
    len: usize,
) -> Result<f64> {
    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    let message = Message::from_bytes(Tag::default(), &vec![1; len]);
    let expected = Expected { tag: message.tag, len };
    let start = Instant::now();
    for _ in 0..rounds {
        for party in parties.iter_mut() {
            let next = (party.endpoint() + 1) % party.endpoints();
            (0..count).try_for_each(|_| party.send(next, message.clone()))?;
            party.flush()?;
        }
        for party in parties.iter_mut() {
            let previous = (party.endpoint() + party.endpoints() - 1) % party.endpoints();
            for _ in 0..count {
                while party.poll_recv(&mut Context::from_waker(&waker), previous, expected)?.is_pending() {
                    thread::park();
                }
            }
        }
    }
    Ok(start.elapsed().as_secs_f64() / rounds as f64)
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}
