//! The dealer, in local sessions and as a role of a deployment, and uploads that a cheater has touched.

use std::sync::Arc;
use std::{fs, thread};

use async_trait::async_trait;
use privpy_backend_spdz::Spdz;
use privpy_core::{
    Description, Engine, ErrorKind, Instruction, Int, Network, Parcel, Price, Result, Scheme, Settings, error,
};
use privpy_runtime::store::format;
use privpy_runtime::{Cluster, Config, Session, register, run_dealer};

use crate::support::{assert_refused, cluster, config_of, open, reals, revealed, run_parties, square};

const DATA: [f64; 3] = [1.5, -2.0, 100.25];

fn reveal_squares(session: &mut Session) -> Result<()> {
    let x = session.input("alice", None)?;
    let squares = square(session, &x)?;
    session.reveal(&squares, &[], Some("squares")).map(drop)
}

/// The outcome of each server, and then of the dealer.
fn run_with_dealer(cluster: &Cluster) -> Vec<Result<()>> {
    thread::scope(|scope| {
        let config = config_of(cluster, cluster.config().settings().parties);
        let dealer = scope.spawn(move || run_dealer(&config, Box::new(|| false)));
        let mut outcomes = run_parties(cluster, |_, session| reveal_squares(session));
        outcomes.push(dealer.join().unwrap());
        outcomes
    })
}

fn assert_computes_squares(cluster: &Cluster) {
    run_with_dealer(cluster).into_iter().for_each(Result::unwrap);
    assert_eq!(cluster.fetch("squares").unwrap().values().to_reals(), DATA.map(|x| x * x));
}

#[test]
fn a_local_session_hosts_the_dealer_on_every_transport() {
    let configs = ["", "parties = 15", "transport = 'tls'", "link.rtt_ms = 1"];
    for (config, len) in itertools::iproduct!(configs, [3, 20_000]) {
        let mut session = open(&format!("backend = 'spdz'\n{config}"));
        let x = session.share(&reals(&vec![-1.5; len])).unwrap();
        let squares = square(&mut session, &x).unwrap();
        assert_eq!(revealed(&mut session, &squares), vec![2.25; len]);
        session.close().unwrap();
    }
}

#[test]
fn a_deployed_dealer_serves_one_session_after_another() {
    let (cluster, _directory) = cluster("backend = 'spdz'\nparties = 3");
    cluster.provide("alice", None, &reals(&DATA)).unwrap();
    assert_computes_squares(&cluster);
    assert_computes_squares(&cluster);
    assert_refused(
        run_dealer(&config_of(&cluster, 3), Box::new(|| true)),
        ErrorKind::Interrupted,
        "interrupted",
    );
}

#[test]
fn an_upload_that_failed_its_test_is_refused_until_it_is_shared_again() {
    let (cluster, directory) = cluster("backend = 'spdz'");
    cluster.provide("alice", None, &reals(&DATA)).unwrap();
    let inputs = directory.path().join("party-1/store/inputs");
    let path = fs::read_dir(inputs).unwrap().next().unwrap().unwrap().path();
    let intact = fs::read(&path).unwrap();
    let (header, Parcel::Words(mut words)) = format::parse(&intact).unwrap() else { panic!("a seed") };
    words.make_mut()[0] ^= 1;
    format::write(&header, &Parcel::Words(words), &mut fs::File::create(&path).unwrap()).unwrap();

    let refusal = r#"client "alice" is refused for good, until its owner shares it again"#;
    assert_refused(run_with_dealer(&cluster).remove(0), ErrorKind::Cheating, refusal);
    // The cheater puts its parcel right and forgets; the honest server does not.
    fs::write(&path, intact).unwrap();
    fs::remove_dir_all(directory.path().join("party-1/store/refused")).unwrap();
    for _ in 0..2 {
        let mut outcomes = run_with_dealer(&cluster);
        assert_refused(outcomes.remove(0), ErrorKind::Cheating, refusal);
        assert_refused(outcomes.remove(0), ErrorKind::Network, refusal);
    }
    assert_eq!(cluster.results().unwrap(), []);
    cluster.provide("alice", None, &reals(&DATA)).unwrap();
    assert_computes_squares(&cluster);
}

#[test]
fn a_deployment_lists_a_dealer_of_its_own_exactly_if_it_needs_one() {
    let (_cluster, directory) = cluster("backend = 'spdz'");
    let public: toml::Table =
        fs::read_to_string(directory.path().join("deployment.toml")).unwrap().parse().unwrap();
    let edited = |own: &str, edit: &dyn Fn(&mut toml::Table)| {
        let mut table = public.clone();
        edit(&mut table);
        Config::parse(&format!("key = 'key.pem'\n{own}\n{table}"))
    };
    let refused = |own, edit: &dyn Fn(&mut toml::Table), part| {
        assert_refused(edited(own, edit), ErrorKind::Config, part)
    };
    let server = "party = 0\nstore = 'store'";
    assert_eq!(edited(server, &|_| ()).unwrap().party(), Some(0));
    for key in ["certificate", "address"] {
        refused(server, &|it| it["dealer"][key] = it["servers"][1][key].clone(), "never also be a server");
    }
    refused(server, &|it| drop(it.remove("dealer")), "needs a dealer, which must be trusted");
    refused(server, &|it| it["backend"] = "clear".into(), "not private");
    refused("party = 'dealer'\nstore = 'store'", &|_| (), "holds no shares");
    assert_refused(
        Config::parse("backend = 'spdz'\ndealer.address = 'a:1'"),
        ErrorKind::Config,
        "[[servers]]",
    );

    let own = directory.path().join("party-0/config.toml");
    assert_refused(
        Config::load(Some(&own), "dealer.address = 'a:1'"),
        ErrorKind::Config,
        "cannot change dealer",
    );
    let clear = Config::parse("backend = 'clear'").unwrap();
    assert_refused(Cluster::create(clear, &directory.path().join("clear")), ErrorKind::Config, "not private");
}

#[test]
fn a_dealers_failure_is_the_first_cause() {
    let faults = [
        ("objects", "memory", ErrorKind::Value, "the dealer objects"),
        ("objects", "tls", ErrorKind::Value, "the dealer objects"),
        ("panics", "memory", ErrorKind::Internal, "crashed"),
        ("stalls", "memory", ErrorKind::Internal, "none will send"),
    ];
    for name in ["objects", "panics", "stalls"] {
        register(Arc::new(FaultyDealer(name))).unwrap();
    }
    for (backend, transport, kind, part) in faults {
        let config = Config::parse(&format!("backend = '{backend}'\ntransport = '{transport}'")).unwrap();
        // The dealer fails on its own thread, so any call may be the first to notice.
        let error = Session::open(config).and_then(|mut session| session.share(&reals(&DATA))).unwrap_err();
        assert!(
            [kind, ErrorKind::SessionFailed].contains(&error.kind) && error.message.contains(part),
            "{error:?}"
        );
    }
}

/// SPDZ, with a dealer that goes wrong in the named way.
struct FaultyDealer(&'static str);

#[async_trait(?Send)]
impl Scheme for FaultyDealer {
    fn describe(&self) -> Description {
        Description { name: self.0, ..Spdz.describe() }
    }

    fn price(&self, _: &Settings, _: Instruction) -> Option<Price> {
        None
    }

    async fn start(&self, net: &Network, settings: &Settings) -> Result<Box<dyn Engine>> {
        Spdz.start(net, settings).await
    }

    fn assistants(&self, settings: &Settings) -> &'static [&'static str] {
        Spdz.assistants(settings)
    }

    async fn assist(&self, _: &Network, _: &Settings) -> Result<()> {
        match self.0 {
            "objects" => Err(error!(Value, "the dealer objects")),
            "panics" => panic!("a fault on purpose"),
            _ => std::future::pending().await,
        }
    }

    fn split(&self, settings: &Settings, secrets: &[Int]) -> Result<Vec<Parcel>> {
        Spdz.split(settings, secrets)
    }
}
