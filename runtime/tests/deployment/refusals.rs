//! What a daemon refuses. Each test ends by showing that it still serves.

use std::io::Read;
use std::net::TcpStream;
use std::time::{Duration, SystemTime};
use std::{fs, thread};

use privpy_core::ErrorKind::{Config, Limit, Network, NotFound, Storage, Value};
use privpy_runtime::protocol::{Reply, Request};
use privpy_runtime::store::format::{Header, Item, Payload};
use privpy_runtime::store::{Held, Place, Store};
use privpy_runtime::{Session, serve};
use privpy_transport::{Identity, MAX_MESSAGE_BYTES};

use crate::support::{assert_refused, reals};
use crate::world::World;

#[test]
fn an_unknown_or_expired_certificate() {
    let mut world = World::on_paper("aby3");
    let (now, day) = (SystemTime::now(), Duration::from_secs(86_400));
    ["carol.key", "carol.pem"].iter().for_each(|name| fs::remove_file(world.path(name)).unwrap());
    let expired = Identity::generate_valid_during("carol", now - 2 * day..now - day).unwrap();
    expired.write(&world.path("carol.key"), &world.path("carol.pem")).unwrap();
    world.enrol("mallory", "");
    (0..3).for_each(|party| world.start(party, ""));
    assert_refused(world.raw("mallory", 0), Network, "refused this party's certificate");
    assert_refused(world.client("carol").connect(&mut |_, _| false), Network, "as expired");
    world.upload(&[1.0]).unwrap();
}

#[test]
fn a_client_posing_as_another_client_or_writing_what_is_the_servers() {
    let world = World::new("aby3", "");
    world.upload(&[1.0]).unwrap();
    let (mut carol, header) = (world.raw("carol", 0).unwrap(), world.header(0, "alice", 9));
    let (place, version, posing) = (header.place(), header.version(), r#"cannot act as client "alice""#);
    assert_refused(carol.stage(&header, 0), Config, posing);
    for request in [
        Request::Status(place.clone()),
        Request::Commit(place.clone(), version),
        Request::Discard(place.clone(), version),
        Request::Delete(place.clone()),
    ] {
        assert_refused(carol.ask(request), Config, posing);
    }
    assert_refused(carol.ask(Request::Fetch(place, version)), Value, "only a result");
    let result = Item::Result { name: "shared".into(), sequence: 1, receivers: vec![] };
    for item in [result, Item::Saved { name: "model".into() }] {
        assert_refused(carol.stage(&Header { item, ..header.clone() }, 0), Config, "only its inputs");
    }
    assert_refused(carol.stage(&world.header(1, "carol", 9), 0), Storage, "made for party 1");
    assert_refused(
        world.raw("bob", 0).unwrap().stage(&world.header(0, "bob", 1), 0),
        Config,
        "may not upload",
    );
    assert_refused(world.raw("1", 0).unwrap().ask(Request::List), Config, "party 1 is not a client");
    assert_eq!(world.counted_upload(), [1.0]);
}

#[test]
fn a_client_posing_as_a_server() {
    let mut world = World::new("aby3", "");
    // Towards a party that waits for its peers.
    let hasty = world.config(0, "connect_timeout_s = 2").unwrap();
    thread::scope(|scope| {
        let party = scope.spawn(|| Session::open(hasty));
        while TcpStream::connect(&world.addresses[0][0]).is_err() && !party.is_finished() {
            thread::sleep(Duration::from_millis(5));
        }
        assert_refused(
            world.dial("carol", 0, &world.addresses[0][0]).reply(),
            Network,
            "refused this party's",
        );
        assert_refused(party.join().unwrap(), Network, "waiting for party 1, party 2");
    });
    assert_refused(Session::open(world.config("carol", "").unwrap()), Config, "never runs the program");
    assert_refused(serve(&world.config("carol", "").unwrap(), Box::new(|| true)), Config, "not a server's");

    // Towards another client, from the address of a store.
    let mut alice = world.client("alice");
    world.edit_public("'2.pem'", "'carol.pem'");
    assert_refused(world.config(0, ""), Config, r#"party 2 and client "carol" have the same certificate"#);
    world.edit_public("'carol'\ncertificate = 'carol.pem'", "'carol'\ncertificate = '2.pem'");
    fs::copy(world.path("carol.key"), world.path("2.key")).unwrap();
    world.start(2, "");
    let outcome = alice.upload(None, &reals(&[1.0]), None, &mut |_, _| false);
    assert_refused(outcome, Network, "its certificate is not the listed one");
    assert_eq!(alice.stats().bytes_sent, 0);
    world.raw("alice", 0).unwrap();
}

#[test]
fn a_fetch_of_someone_elses_result() {
    let world = World::new("aby3", "");
    world.upload(&[1.0]).unwrap();
    world.reveal_upload(&["bob"], "shared");
    world.reveal_upload(&[], "bob-1");
    let store = Store::open(&world.path("store-0"), 0, &world.config(0, "").unwrap()).unwrap();
    for name in ["shared", "bob-1"] {
        let (place, mut alice) = (Place::Result(name.into()), world.raw("alice", 0).unwrap());
        let version = store.held(&place, |_| true).committed.unwrap();
        assert_eq!(alice.ask(Request::Status(place.clone())).unwrap(), Reply::Held(Held::default()));
        assert_refused(alice.ask(Request::Fetch(place, version)), NotFound, r#"for client "alice""#);
        assert_refused(world.fetch("alice", name), NotFound, r#"for client "alice""#);
        assert_eq!(world.fetch("bob", name).unwrap(), [1.0]);
    }
}

#[test]
fn a_name_that_would_escape_the_store() {
    let world = World::new("aby3", "");
    let mut alice = world.client("alice");
    for name in ["../../escaped", "/absolute", "a/../../b", "..\\c"] {
        assert_refused(
            alice.upload(Some(name), &reals(&[1.0]), None, &mut |_, _| false),
            Value,
            "reads as a path",
        );
    }
    let header = Header { id: "../../escaped".into(), ..world.header(0, "alice", 1) };
    assert_refused(world.raw("alice", 0).unwrap().stage(&header, 0), Value, "32 hexadecimal digits");
    assert!(world.files(0, "inputs").is_empty() && world.files(0, "incoming").is_empty());
    alice.upload(Some("2024/a..b"), &reals(&[1.0]), None, &mut |_, _| false).unwrap();
}

#[test]
fn a_frame_or_an_upload_over_the_limits() {
    let world = World::new("aby3", "max_upload_bytes = 800");
    let mut alice = world.client("alice");
    assert_refused(
        alice.upload(None, &reals(&[1.0; 101]), None, &mut |_, _| false),
        Limit,
        "808 bytes, over",
    );
    assert_eq!(alice.stats().bytes_sent, 0);

    let (mut raw, header) = (world.raw("alice", 0).unwrap(), world.header(0, "alice", 1));
    let begin = |shape: &[usize], is_seed, bytes| {
        Request::Begin(Box::new(Header { shape: shape.into(), ..header.clone() }), Payload { is_seed, bytes })
    };
    assert_refused(raw.ask(begin(&[1], false, u64::MAX)), Limit, "max_upload_bytes");
    assert_refused(raw.ask(begin(&[1 << 41], true, 32)), Limit, "");
    assert_refused(raw.ask(begin(&[1], true, 8)), Limit, "does not fit");
    let id = || header.id.clone();
    for (offset, len, kind, part) in
        [(0, 16, Limit, "longer than"), (0, 4, Value, "missing"), (8, 8, Value, "missing")]
    {
        raw.ask(begin(&[1], false, 8)).unwrap();
        raw.tell(&Request::Chunk { id: id(), offset }, &vec![0; len]);
        assert_refused(raw.ask(Request::Stage { id: id() }), kind, part);
    }
    // The daemon hangs up at the frame's header, so the rest may not get through.
    let _ = raw.0.send(&[&vec![0; MAX_MESSAGE_BYTES + 1]], &mut || Ok(()));
    assert_refused(raw.reply(), Limit, "over the limit of 1048576");
    let mut raw = world.raw("alice", 0).unwrap();
    raw.0.send(&[b"\x1b[2J\n"], &mut || Ok(())).unwrap();
    assert_refused(raw.reply(), Network, "malformed");
    assert!(world.files(0, "inputs").is_empty() && world.files(0, "incoming").is_empty());
    alice.upload(None, &reals(&[1.0; 100]), None, &mut |_, _| false).unwrap();
}

#[test]
fn a_client_that_connects_and_goes_silent() {
    let world = World::new("aby3", "peer_timeout_s = 1");
    let mut alice = world.client("alice");
    alice.connect(&mut |_, _| false).unwrap();
    let mut before_tls = TcpStream::connect(&world.addresses[0][1]).unwrap();
    let mut amid_upload = world.raw("carol", 0).unwrap();
    let payload = Payload { is_seed: true, bytes: 32 };
    amid_upload.ask(Request::Begin(Box::new(world.header(0, "carol", 1)), payload)).unwrap();
    world.upload(&[1.0]).unwrap();

    assert_refused(amid_upload.reply(), Network, "silent for 1s");
    assert_refused(amid_upload.reply(), Network, "closed the connection");
    assert_eq!(before_tls.read(&mut [0]).unwrap(), 0);
    // An idle client was dropped too, and comes back by itself.
    alice.upload(None, &reals(&[2.0]), None, &mut |_, _| false).unwrap();
    assert!(alice.stats().connections >= 6 && world.files(0, "incoming").is_empty());
}

#[test]
fn too_many_connections() {
    let world = World::new("aby3", "max_connections = 9");
    let _unproven: Vec<_> = (0..200).map(|_| TcpStream::connect(&world.addresses[0][1]).unwrap()).collect();
    let mut held: Vec<_> = (0..8).map(|_| world.raw("carol", 0).unwrap()).collect();
    assert_refused(world.raw("carol", 0), Limit, r#"client "carol" has 8 already"#);
    held.push(world.raw("bob", 0).unwrap());
    assert_refused(world.upload(&[1.0]), Limit, "all 9 of max_connections");
    for mut raw in held {
        raw.0.send(&[b"\n"], &mut || Ok(())).unwrap();
        assert_refused(raw.reply(), Network, "malformed");
    }
    world.upload(&[1.0]).unwrap();
}
