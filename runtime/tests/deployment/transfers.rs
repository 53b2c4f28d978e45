//! Uploading, fetching, listing and deleting, when all goes well.

use std::fs;

use privpy_core::{ErrorKind, Plain, Values};
use privpy_runtime::store::Place;
use privpy_runtime::{Client, delete_from_store, list_store};
use serde_json::{Value, json};

use crate::support::{assert_refused, cluster, open, reals, run_parties, square};
use crate::world::World;

fn table() -> (Plain, Option<Vec<String>>) {
    let plain = Plain::new(vec![2, 2], Values::Real(vec![1.5, -2.0, 3.0, 0.25])).unwrap();
    (plain, Some(vec!["Größe".into(), "two\nlines".into()]))
}

fn listed(client: &mut Client) -> Vec<Value> {
    let entries = client.list(&mut |_, _| false).unwrap();
    let described = entries.iter().map(|(entry, complete)| entry.describe(*complete));
    described.map(|it| json!([it["kind"], it["name"], it["complete"]])).collect()
}

#[test]
fn an_owner_uploads_and_a_receiver_fetches_on_every_engine() {
    for backend in ["privpy4", "aby3", "spdz"] {
        let (world, (plain, columns)) = (World::new(backend, ""), table());
        world.client("alice").upload(Some("t"), &plain, columns.clone(), &mut |_, _| false).unwrap();
        world.must_run(|session| {
            let x = session.input("alice", Some("t"))?;
            let squares = square(session, &x)?;
            assert_eq!((x.columns(), squares.columns()), (columns.as_deref(), None));
            session.reveal(&squares, &["bob"], Some("bob-squares"))
        });
        let fetched = world.client("bob").fetch("bob-squares", &mut |_, _| false).unwrap();
        assert_eq!(
            (fetched.shape(), fetched.values().to_reals()),
            (&[2, 2][..], vec![2.25, 4.0, 9.0, 0.0625])
        );
    }
}

#[test]
fn column_names_come_with_local_and_cluster_inputs_and_must_fit() {
    let (mut local, (cluster, _directory), (plain, columns)) = (open(""), cluster(""), table());
    local.provide_table("alice", None, &plain, columns.clone()).unwrap();
    assert_eq!(local.input("alice", None).unwrap().columns(), columns.as_deref());
    cluster.provide_table("alice", None, &plain, columns.clone()).unwrap();
    for outcome in run_parties(&cluster, |_, session| {
        session.input("alice", None).map(|x| assert_eq!(x.columns(), columns.as_deref()))
    }) {
        outcome.unwrap();
    }
    let mut provide = |columns| local.provide_table("alice", None, &plain, Some(columns));
    assert_refused(provide(vec!["a".into()]), ErrorKind::Value, "1 column names do not fit the shape (2, 2)");
    assert_refused(provide(vec!["a".repeat(1025); 2]), ErrorKind::Limit, "too long");
}

#[test]
fn long_and_empty_arrays_travel_in_chunks_over_kept_connections() {
    let world = World::new("aby3", "");
    let mut alice = world.client("alice");
    // The second fills its chunks exactly.
    for len in [100_000, 65_536, 0] {
        let (values, mut reports) = ((0..len).map(|it| it as f64 / 4.0).collect::<Vec<_>>(), Vec::new());
        let mut report = |done, total| {
            reports.push((done, total));
            false
        };
        alice.upload(None, &reals(&values), None, &mut report).unwrap();
        let total = 2 * 32 + 8 * len;
        assert!(reports.is_sorted() && reports.last() == Some(&(total, total)), "{reports:?}");
        world.reveal_upload(&[], "shared");
        assert_eq!(alice.fetch("shared", &mut |_, _| false).unwrap().values().to_reals(), values);
    }
    let stats = alice.stats();
    assert_eq!((stats.connections, stats.bytes_sent), (3, 6 * 32 + 8 * 165_536));
    assert!(stats.connect_s > 0.0 && stats.sync_s > 0.0);
}

#[test]
fn a_client_lists_and_deletes_its_own_items_and_an_operator_any() {
    let mut world = World::new("aby3", "");
    let [mut alice, mut bob, mut carol] = ["alice", "bob", "carol"].map(|name| world.client(name));
    world.upload(&[1.0]).unwrap();
    carol.upload(Some("c"), &reals(&[2.0]), None, &mut |_, _| false).unwrap();
    world.reveal_upload(&[], "shared");
    world.reveal_upload(&["bob"], "bob-1");
    assert_eq!(listed(&mut alice), [json!(["input", null, true]), json!(["result", "shared", true])]);
    // The index is rebuilt from the files.
    for party in 0..3 {
        fs::remove_dir_all(world.path(&format!("store-{party}/index"))).unwrap();
        world.start(party, "");
    }
    assert_eq!(listed(&mut bob), [json!(["result", "shared", true]), json!(["result", "bob-1", true])]);

    let delete = |client: &mut Client, kind, name| client.delete(kind, name, &mut |_, _| false);
    assert_refused(delete(&mut bob, "result", Some("shared")), ErrorKind::Config, "alone");
    assert_refused(delete(&mut alice, "result", Some("bob-1")), ErrorKind::NotFound, "bob-1");
    assert_refused(delete(&mut alice, "input", Some("c")), ErrorKind::NotFound, "no upload");
    assert_refused(delete(&mut alice, "saved", Some("x")), ErrorKind::Config, "belong to the servers");
    delete(&mut bob, "result", Some("bob-1")).unwrap();
    delete(&mut alice, "input", None).unwrap();

    let operator = world.config(1, "").unwrap();
    let names = || list_store(&operator).unwrap().iter().map(|it| it["name"].clone()).collect::<Vec<_>>();
    assert_eq!(names(), ["c", "shared"]);
    delete_from_store(&operator, &Place::new("input", Some("carol"), Some("c")).unwrap()).unwrap();
    assert_eq!(names(), ["shared"]);
    assert_eq!(listed(&mut carol), [json!(["input", "c", false])]);
}

#[test]
fn each_server_logs_what_left_it_with_names_kept_as_text() {
    let (world, name) = (World::new("aby3", ""), "bob-\"\u{202e}=1");
    world.upload(&[1.0]).unwrap();
    fs::write(world.path("store-0/audit.jsonl"), "{\"cut short").unwrap();
    world.reveal_upload(&[], name);
    world.fetch("bob", name).unwrap();
    world.counted_upload();
    for party in 0..3 {
        let has_left =
            |it: &Value| ["revealed", "fetched", "declassified"].iter().any(|event| it["event"] == *event);
        let lines = world.audited(party).into_iter().filter(has_left);
        let events: Vec<_> = lines.map(|it| json!([it["event"], it["name"], it["to"], it["by"]])).collect();
        let expected = [
            json!(["revealed", name, ["bob"], null]),
            json!(["fetched", name, null, "bob"]),
            json!(["declassified", null, null, null]),
        ];
        assert_eq!(events, expected);
    }
    fs::remove_file(world.path("store-1/audit.jsonl")).unwrap();
    fs::create_dir(world.path("store-1/audit.jsonl")).unwrap();
    assert_refused(world.fetch("bob", name), ErrorKind::Storage, "audit.jsonl");
}
