//! What one client can take of a server.

use std::thread;
use std::time::Duration;

use privpy_core::ErrorKind::{Limit, Network, Storage};
use privpy_core::Result;
use privpy_runtime::InputName;
use privpy_runtime::protocol::{Reply, Request};
use privpy_runtime::store::format::{Header, Item, Payload};

use crate::support::{assert_refused, reals};
use crate::world::{Raw, World};

const SEED: Payload = Payload { is_seed: true, bytes: 32 };
const BLOCK: usize = 100_000;

/// Party 0's header for `BLOCK` bytes from `client`, and their payload.
fn block(world: &World, client: &str, name: &str) -> (Box<Header>, Payload) {
    let item = Item::Input(InputName { client: client.into(), name: Some(name.into()) });
    let header = Header { item, shape: vec![BLOCK / 8], ..world.header(0, client, 1) };
    (Box::new(header), Payload { is_seed: false, bytes: BLOCK as u64 })
}

fn begin(world: &World, raw: &mut Raw, client: &str, name: &str) -> Result<Reply> {
    let (header, payload) = block(world, client, name);
    raw.ask(Request::Begin(header, payload))
}

fn send(raw: &mut Raw, offset: usize, len: usize) {
    raw.tell(&Request::Chunk { id: format!("{:032x}", 1), offset: offset as u64 }, &vec![0; len]);
}

fn stage(raw: &mut Raw) -> Result<Reply> {
    raw.ask(Request::Stage { id: format!("{:032x}", 1) })
}

#[test]
fn a_seed_counts_for_its_shape() {
    let mut world = World::new("aby3", "");
    world.start(0, "max_upload_bytes = 1000");
    let mut raw = world.raw("alice", 0).unwrap();
    for opening in [Request::Begin, Request::Resume] {
        let mut open = |shape: &[usize]| {
            raw.ask(opening(Box::new(Header { shape: shape.into(), ..world.header(0, "alice", 1) }), SEED))
        };
        assert_refused(open(&[1 << 28]), Limit, "2147483648 bytes, over the limit of 1000");
        assert_refused(open(&[1 << 28, 0]), Limit, "max_upload_bytes");
        assert_refused(open(&[usize::MAX, usize::MAX]), Limit, "max_upload_bytes");
        open(&[125]).unwrap();
    }
    assert_refused(world.upload(&[1.0; 126]), Limit, "1008 bytes, over");
    world.upload(&[1.0; 125]).unwrap();
}

#[test]
fn a_quota_counts_staged_unfinished_and_running_uploads_also_after_a_restart() {
    let (mut world, quota) = (World::on_paper("aby3"), "max_client_bytes = '350kB'");
    world.start(0, quota);
    let [mut first, mut second] = [(); 2].map(|()| world.raw("alice", 0).unwrap());
    begin(&world, &mut first, "alice", "staged").unwrap();
    send(&mut first, 0, BLOCK);
    stage(&mut first).unwrap();
    let (unfinished, payload) = block(&world, "alice", "unfinished");
    first.ask(Request::Resume(unfinished.clone(), payload)).unwrap();
    send(&mut first, 0, BLOCK - 8);
    begin(&world, &mut first, "alice", "running").unwrap();
    assert_refused(begin(&world, &mut second, "alice", "fourth"), Limit, "max_client_bytes");
    begin(&world, &mut world.raw("carol", 0).unwrap(), "carol", "hers").unwrap();
    send(&mut first, 0, BLOCK);
    stage(&mut first).unwrap();

    world.start(0, quota);
    let mut raw = world.raw("alice", 0).unwrap();
    assert_refused(begin(&world, &mut raw, "alice", "fourth"), Limit, "max_client_bytes");
    // What is there of an upload is not counted twice when it goes on.
    let resumed = raw.ask(Request::Resume(unfinished.clone(), payload)).unwrap();
    assert!(matches!(resumed, Reply::Received(bytes) if bytes > 0));
    assert_refused(begin(&world, &mut raw, "alice", "fourth"), Limit, "max_client_bytes");
    raw.ask(Request::Delete(unfinished.place())).unwrap();
    begin(&world, &mut raw, "alice", "fourth").unwrap();
}

#[test]
fn a_quota_bounds_the_number_of_uploads_and_not_their_replacements() {
    let world = World::new("aby3", "max_client_bytes = '48KiB'");
    let mut alice = world.client("alice");
    let mut upload = |name| alice.upload(Some(name), &reals(&[1.0]), None, &mut |_, _| false);
    for name in ["a", "a", "a", "a", "b", "b", "c"] {
        upload(name).unwrap();
    }
    assert_refused(upload("d"), Limit, "max_client_bytes");
}

#[test]
fn a_store_that_is_down_to_its_reserve_refuses_uploads_and_serves_the_rest() {
    let mut world = World::new("aby3", "");
    world.upload(&[1.0]).unwrap();
    world.start(1, "min_free_bytes = '1000000TB'");
    assert_refused(world.upload(&[2.0]), Storage, "kept for fetches and runs");
    world.reveal_upload(&[], "shared");
    assert_eq!(world.fetch("bob", "shared").unwrap(), [1.0]);
    world.client("alice").delete("input", None, &mut |_, _| false).unwrap();
}

#[test]
fn heartbeats_idle_requests_and_a_trickle_do_not_hold_a_connection_but_a_transfer_does() {
    let mut world = World::on_paper("aby3");
    world.start(0, "client_deadline_s = 1");
    let hold = |step: &(dyn Fn(&mut Raw, usize) -> Result<()> + Sync)| {
        let mut raw = world.raw("alice", 0).unwrap();
        begin(&world, &mut raw, "alice", "slow")?;
        for turn in 0..40 {
            thread::sleep(Duration::from_millis(50));
            if !raw.0.is_open() {
                return raw.reply();
            }
            step(&mut raw, turn)?;
        }
        stage(&mut raw)
    };
    let chunks = |len| {
        move |raw: &mut Raw, turn| {
            send(raw, turn * len, len);
            Ok(())
        }
    };
    thread::scope(|scope| {
        let idle = [
            scope.spawn(|| hold(&|raw, _| raw.0.send_heartbeat(&mut || Ok(())))),
            scope.spawn(|| hold(&|raw, _| raw.ask(Request::List).map(drop))),
            scope.spawn(|| hold(&chunks(1))),
        ];
        hold(&chunks(BLOCK / 40)).unwrap();
        for outcome in idle {
            assert_refused(outcome.join().unwrap(), Network, "client_deadline_s");
        }
    });
}
