//! A deployment with daemons on threads, and a client that sends whatever a test likes.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use privpy_core::{DType, Parcel, Result, Words};
use privpy_runtime::protocol::{self, Reply, Request};
use privpy_runtime::store::format::{Header, Item, Payload};
use privpy_runtime::{Client, Config, InputName, Session, create_identity, run_dealer, serve};
use privpy_transport::{Certificate, Channel, Identity, Peer, dial};
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;

use crate::support::reals;

const CLIENTS: [(&str, &str); 3] = [
    ("alice", "uploads = true\nreceives = ['shared']"),
    ("bob", "receives = ['shared', 'bob-*']"),
    ("carol", "uploads = true"),
];

pub struct World {
    daemons: Vec<Option<Daemon>>,
    directory: TempDir,
    pub parties: usize,
    has_dealer: bool,
    /// The program's and the store's, for each endpoint.
    pub addresses: Vec<[String; 2]>,
    _ports: Vec<Socket>,
}

/// It stops when this is dropped.
struct Daemon(Option<(Arc<()>, JoinHandle<Result<()>>)>);

impl Drop for Daemon {
    fn drop(&mut self) {
        let (wanted, thread) = self.0.take().unwrap();
        drop(wanted);
        assert!(thread.join().is_ok_and(|outcome| outcome.is_ok()) || thread::panicking());
    }
}

impl World {
    /// The files of a deployment, with no daemon running.
    pub fn on_paper(backend: &str) -> Self {
        let (parties, has_dealer) = match backend {
            "privpy4" => (4, false),
            "aby3" => (3, false),
            _ => (2, true),
        };
        let (directory, mut ports) = (tempfile::tempdir().unwrap(), Vec::new());
        let addresses =
            (0..parties + usize::from(has_dealer)).map(|_| [(); 2].map(|()| reserve(&mut ports))).collect();
        let daemons = (0..parties).map(|_| None).collect();
        let world = Self { daemons, directory, parties, has_dealer, addresses, _ports: ports };
        let mut public = format!("backend = '{backend}'\nring_bits = 64\n");
        for (party, [address, store]) in world.addresses.iter().enumerate() {
            let (table, own) = if party < parties {
                (
                    format!("[[servers]]\nstore_address = '{store}'"),
                    format!("party = {party}\nstore = 'store-{party}'"),
                )
            } else {
                ("[dealer]".into(), "party = 'dealer'".into())
            };
            world.enrol(&party.to_string(), &own);
            public += &format!("{table}\naddress = '{address}'\ncertificate = '{party}.pem'\n");
        }
        for (name, rights) in CLIENTS {
            world.enrol(name, &format!("client = '{name}'"));
            public += &format!("[[clients]]\nname = '{name}'\ncertificate = '{name}.pem'\n{rights}\n");
        }
        fs::write(world.path("public.toml"), public).unwrap();
        world
    }

    /// With every daemon running under `overrides`.
    pub fn new(backend: &str, overrides: &str) -> Self {
        let mut world = Self::on_paper(backend);
        (0..world.parties).for_each(|party| world.start(party, overrides));
        world
    }

    pub fn enrol(&self, name: &str, own: &str) {
        create_identity(name, &self.path(&format!("{name}.key")), &self.path(&format!("{name}.pem")))
            .unwrap();
        let own = format!("deployment = 'public.toml'\nkey = '{name}.key'\nlog_level = 'off'\n{own}");
        fs::write(self.path(&format!("{name}.toml")), own).unwrap();
    }

    pub fn start(&mut self, party: usize, overrides: &str) {
        self.stop(party);
        let (config, wanted) = (self.config(party, overrides).unwrap(), Arc::new(()));
        let (watched, (ready, readiness)) = (Arc::downgrade(&wanted), mpsc::channel());
        let should_stop = move || {
            let _ = ready.send(());
            watched.strong_count() == 0
        };
        let thread = thread::spawn(move || serve(&config, Box::new(should_stop)));
        if readiness.recv().is_err() {
            panic!("{:?}", thread.join());
        }
        self.daemons[party] = Some(Daemon(Some((wanted, thread))));
    }

    pub fn stop(&mut self, party: usize) {
        self.daemons[party] = None;
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// The files in a folder of a party's store.
    pub fn files(&self, party: usize, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path(&format!("store-{party}/{folder}"))).unwrap();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    /// The whole lines of a party's audit log.
    pub fn audited(&self, party: usize) -> Vec<serde_json::Value> {
        let log = fs::read_to_string(self.path(&format!("store-{party}/audit.jsonl"))).unwrap();
        assert!(log.is_ascii());
        log.lines().flat_map(serde_json::from_str).collect()
    }

    pub fn edit_public(&self, from: &str, to: &str) {
        let public = fs::read_to_string(self.path("public.toml")).unwrap();
        assert!(public.contains(from));
        fs::write(self.path("public.toml"), public.replacen(from, to, 1)).unwrap();
    }

    pub fn config(&self, who: impl ToString, overrides: &str) -> Result<Config> {
        Config::load(Some(&self.path(&format!("{}.toml", who.to_string()))), overrides)
    }

    pub fn client(&self, name: &str) -> Client {
        Client::open(self.config(name, "").unwrap()).unwrap()
    }

    pub fn upload(&self, values: &[f64]) -> Result<()> {
        self.client("alice").upload(None, &reals(values), None, &mut |_, _| false)
    }

    pub fn fetch(&self, client: &str, name: &str) -> Result<Vec<f64>> {
        Ok(self.client(client).fetch(name, &mut |_, _| false)?.values().to_reals())
    }

    /// Each party's outcome of `program`, under its `overrides`.
    pub fn run_with<T: Send>(
        &self,
        overrides: impl Fn(usize) -> String + Sync,
        program: impl Fn(&mut Session) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        let run = &|party| {
            let mut session = Session::open(self.config(party, &overrides(party))?)?;
            let outcome = program(&mut session)?;
            session.close().map(|()| outcome)
        };
        thread::scope(|scope| {
            if self.has_dealer {
                scope.spawn(|| run_dealer(&self.config(self.parties, "")?, Box::new(|| false)));
            }
            let threads: Vec<_> = (0..self.parties).map(|party| scope.spawn(move || run(party))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }

    pub fn run<T: Send>(&self, program: impl Fn(&mut Session) -> Result<T> + Sync) -> Vec<Result<T>> {
        self.run_with(|_| String::new(), program)
    }

    /// Runs a program that must succeed, and returns what the first party got.
    #[track_caller]
    pub fn must_run<T: Send>(&self, program: impl Fn(&mut Session) -> Result<T> + Sync) -> T {
        self.run(program).into_iter().collect::<Result<Vec<_>>>().unwrap().swap_remove(0)
    }

    /// Alice's unnamed input, as a program finds it.
    #[track_caller]
    pub fn counted_upload(&self) -> Vec<f64> {
        self.must_run(|session| {
            let x = session.input("alice", None)?;
            Ok(session.declassify(&x)?.values().to_reals())
        })
    }

    pub fn reveal_upload(&self, to: &[&str], name: &str) {
        self.must_run(|session| {
            let x = session.input("alice", None)?;
            session.reveal(&x, to, Some(name))
        });
    }

    /// A connection to `address`, which holds the certificate of `party`, with the key of `who`.
    pub fn dial(&self, who: &str, party: usize, address: &str) -> Raw {
        let identity =
            Identity::read(&self.path(&format!("{who}.key")), &self.path(&format!("{who}.pem"))).unwrap();
        let certificate = Certificate::read(&self.path(&format!("{party}.pem"))).unwrap();
        let peer = Peer { label: String::new(), address: address.into(), certificate };
        Raw(dial(&identity, &[peer], Duration::from_secs(30), &mut || Ok(())).unwrap().remove(0).unwrap())
    }

    /// A connection that a party's daemon has welcomed.
    pub fn raw(&self, who: &str, party: usize) -> Result<Raw> {
        let mut raw = self.dial(who, party, &self.addresses[party][1]);
        assert!(matches!(raw.reply()?, Reply::Welcome { .. }));
        Ok(raw)
    }

    /// A party's header for one integer from `client`.
    pub fn header(&self, party: usize, client: &str, generation: u64) -> Header {
        let item = Item::Input(InputName { client: client.into(), name: None });
        let (config, id) = (self.config(party, "").unwrap(), format!("{generation:032x}"));
        Header { generation, ..Header::new(&config, party, item, &id, DType::Integer, &[1]) }
    }
}

pub struct Raw(pub Channel);

impl Raw {
    pub fn reply(&mut self) -> Result<Reply> {
        protocol::receive(&mut self.0, &mut || Ok(()), &mut |_| ())
    }

    pub fn tell(&mut self, request: &Request, bytes: &[u8]) {
        protocol::send(&mut self.0, request, bytes, &mut || Ok(())).unwrap();
    }

    pub fn ask(&mut self, request: Request) -> Result<Reply> {
        self.tell(&request, &[]);
        self.reply()
    }

    /// The first phase of an upload of one summand.
    pub fn stage(&mut self, header: &Header, summand: u64) -> Result<Reply> {
        let (parcel, id) = (Parcel::Words(Words::single(summand)), header.id.clone());
        let (payload, bytes) = Payload::of(&parcel);
        self.ask(Request::Begin(Box::new(header.clone()), payload))?;
        self.tell(&Request::Chunk { id: id.clone(), offset: 0 }, bytes);
        self.ask(Request::Stage { id })
    }
}

/// A port that nobody else is given, and that can still be listened on.
fn reserve(ports: &mut Vec<Socket>) -> String {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).unwrap();
    socket.set_reuse_address(true).unwrap();
    let address = socket.local_addr().unwrap().as_socket().unwrap().to_string();
    ports.extend(cfg!(target_os = "linux").then_some(socket));
    address
}

pub fn flip_a_late_bit(path: &std::path::Path) {
    let mut bytes = fs::read(path).unwrap();
    *bytes.iter_mut().nth_back(32).unwrap() ^= 1;
    fs::write(path, bytes).unwrap();
}
