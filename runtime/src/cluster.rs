//! A throw-away deployment on loopback, whose creator plays every client.

use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::symlink;
use std::path::{self, Path, PathBuf};
use std::{fs, io};

use privpy_config::names::Labels;
use privpy_config::{Config, DEALER, InputName, check_deployable, label_of};
use privpy_core::{Plain, Result, ensure, error, prg};
use privpy_store::format::{Header, Item};
use privpy_store::{
    LASTING_FOLDERS, Place, Revealed, Source, Split, Splitter, Store, different_results, files, id_from,
};
use privpy_transport::Identity;
use serde::Serialize;
use socket2::{Domain, Socket, Type};
use toml::{Table, toml};

use crate::Stats;

/// Keys, stores and config files for a process for each party and the dealer. The creator starts the processes, and removes
/// the directory afterwards.
pub struct Cluster {
    config: Config,
    processes: Vec<Process>,
    stores: Vec<Store>,
    _reserved_ports: Vec<Socket>,
}

/// A process that a [`Cluster`] needs.
#[derive(Clone, Debug, Serialize)]
pub struct Process {
    /// What to call it in messages.
    pub label: String,
    /// The file that `PRIVPY_CONFIG` must name in it.
    pub config: PathBuf,
    /// Whether it runs the user's program, as every computing party does. If not, it is the dealer.
    pub runs_program: bool,
}

impl Cluster {
    /// Deploys the settings of a local config in `directory`, which must be empty or missing.
    pub fn create(config: Config, directory: &Path) -> Result<Self> {
        ensure!(
            config.deployment().is_none(),
            Config,
            "the config already describes a deployment; run it as one party, or use one without [[servers]]"
        );
        check_deployable(&config.engine())?;
        let config = config.over_tls();
        let directory = empty_directory(directory)?;
        let (mut processes, mut stores, mut reserved, mut servers) = (vec![], vec![], vec![], vec![]);
        let (parties, lasting) = (config.settings().parties, Store::all_of(&config)?);
        for endpoint in 0..parties + usize::from(!config.assistants().is_empty()) {
            let (label, runs_program) = (label_of(endpoint, parties), endpoint < parties);
            let home = directory.join(if runs_program { format!("party-{endpoint}") } else { DEALER.into() });
            files::create_directory(&home)?;
            let identity = Identity::generate(&label)?;
            files::write(&home.join("key.pem"), |file| file.write_all(identity.key_to_pem().as_bytes()))?;
            let (socket, address) = reserve_port().map_err(|cause| {
                error!(Network, "cannot get a port on 127.0.0.1: {cause}; run in one process")
            })?;
            // Elsewhere a reservation would keep the party itself out.
            reserved.extend(cfg!(target_os = "linux").then_some(socket));
            let (address, certificate) = (address.to_string(), identity.certificate().to_pem());
            servers.push(toml! { address = address certificate = certificate });

            let (own_file, number) = (home.join("config.toml"), endpoint as i64);
            let mut own = toml! { deployment = "../deployment.toml" key = "key.pem" log_level = "warning" };
            if runs_program {
                lasting
                    .get(endpoint)
                    .map_or(Ok(()), |store| share_saved_values(store, &home.join("store")))?;
                stores.push(Store::open(&home.join("store"), endpoint, &config)?);
                own.extend(toml! { party = number store = "store" });
            } else {
                // The program may take any time to open a session.
                own.extend(toml! { party = DEALER connect_timeout_s = 86_400 });
            }
            let spills = config.spill_directory().into_iter().map(|path| path.to_string_lossy().into_owned());
            own.extend(spills.map(|path| ("spill_directory".into(), path.into())));
            write_table(&own_file, &own)?;
            processes.push(Process { label, config: own_file, runs_program });
        }
        let mut public = config.to_table()?;
        public.extend(servers.split_off(parties).pop().map(|dealer| (DEALER.into(), dealer.into())));
        // One user starts them all, and may give each party another build.
        public.insert("program_name".into(), "cluster".into());
        public.insert("servers".into(), servers.into());
        write_table(&directory.join("deployment.toml"), &public)?;
        Ok(Self { config, processes, stores, _reserved_ports: reserved })
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The processes to start.
    pub fn processes(&self) -> &[Process] {
        &self.processes
    }

    /// Plays a data owner: splits `plain`, and puts one parcel into each party's store.
    pub fn provide(&self, client: &str, name: Option<&str>, plain: &Plain) -> Result<()> {
        self.provide_table(client, name, plain, None)
    }

    /// [`Cluster::provide`], with a name for each entry of the last axis.
    pub fn provide_table(
        &self,
        client: &str,
        name: Option<&str>,
        plain: &Plain,
        labels: impl Into<Labels>,
    ) -> Result<()> {
        let name = InputName::new(client, name)?;
        let split = Split::of_input(&name, plain, labels.into(), &self.config)?;
        let id = id_from(&[&*prg::fresh_key()?]);
        self.stores.iter().zip(&split.parcels).enumerate().try_for_each(|(party, (store, parcel))| {
            store.put(&split.header(&self.config, party, Item::Input(name.clone()), &id), parcel)
        })
    }

    /// [`Cluster::provide_table`] for data that comes in blocks.
    pub fn provide_source(&self, client: &str, name: Option<&str>, source: Source) -> Result<()> {
        let (name, payload) = (InputName::new(client, name)?, source.check(&self.config)?);
        let (place, last) = (Place::Input(name.clone()), self.stores.len() - 1);
        let mut source = source.watching_digits(format!("the input from {name}"), self.config.settings());
        let splitter = Splitter::new(&prg::fresh_key()?, self.config.settings());
        let generation = self.stores[last].held(&place, |_| true).last_generation() + 1;
        let header = source.header(&self.config, &name, &splitter.id, generation);
        let mut file = self.stores[last].begin(Header { party: last, ..header.clone() }, payload)?;
        source.split(&name, &splitter, |_, words| file.push(bytemuck::cast_slice(words)))?;
        self.stores[last].stage_incoming(&header.id, file)?;
        for (party, seed) in splitter.seeds().enumerate() {
            self.stores[party].stage(&Header { party, ..header.clone() }, &seed)?;
        }
        self.stores.iter().try_for_each(|store| store.commit(&place, header.version()).map(drop))
    }

    /// The results that every party has stored, in the order of revealing.
    pub fn results(&self) -> Result<Vec<Revealed>> {
        let mut results = self.stores[0].results()?;
        for store in &self.stores[1..] {
            let theirs = store.results()?;
            results.retain(|result| theirs.binary_search_by_key(&result.sequence, |it| it.sequence).is_ok());
        }
        Ok(results)
    }

    /// Plays a receiver: combines the parties' parcels of a result.
    pub fn fetch(&self, name: &str) -> Result<Plain> {
        let place = Place::new("result", None, Some(name))?;
        let headers = self.stores.iter().map(|store| store.peek(&place)).collect::<Result<Vec<_>>>()?;
        let newest = headers.iter().flatten().map(Header::version).max();
        let newest = newest.ok_or_else(|| self.stores[0].absence(&place))?;
        let read =
            |store: &Store| store.read_version(&place, newest)?.ok_or_else(|| different_results(&place));
        Split::of_result(&place, self.stores.iter().map(read).collect::<Result<_>>()?)?
            .into_plain(&self.config)
    }

    /// The cost of the last session that the parties closed.
    pub fn stats(&self) -> Result<Stats> {
        let costs = self.stores.iter().map(Store::recorded_cost).collect::<Result<Vec<_>>>()?;
        let rounds = costs.iter().map(|cost| cost.rounds).max().unwrap_or(0);
        Ok(Stats { rounds, bytes_sent: costs.iter().map(|cost| cost.bytes_sent).collect() })
    }
}

/// Lets a party's throw-away store in `directory` keep its saved values in `lasting`.
fn share_saved_values(lasting: &Store, directory: &Path) -> Result<()> {
    files::create_directory(directory)?;
    LASTING_FOLDERS.iter().try_for_each(|folder| {
        symlink(lasting.directory().join(folder), directory.join(folder))
            .map_err(|cause| files::cannot_write(directory, &cause))
    })
}

fn empty_directory(directory: &Path) -> Result<PathBuf> {
    let unreadable = |cause| files::cannot_read(directory, &cause);
    let absolute = path::absolute(directory).map_err(unreadable)?;
    ensure!(absolute.to_str().is_some(), Value, "the path {absolute:?} is not UTF-8; choose another");
    files::create_directory(&absolute)?;
    let is_empty = fs::read_dir(&absolute).map_err(unreadable)?.next().is_none();
    ensure!(is_empty, Storage, "{directory:?} is not empty; give the cluster a directory of its own");
    Ok(absolute)
}

/// A socket that is bound and never listens. Linux then gives its port to nobody who asks for a free one,
/// and still lets the party listen on it.
fn reserve_port() -> io::Result<(Socket, SocketAddr)> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into())?;
    socket.set_reuse_address(true)?;
    let address = socket.local_addr()?.as_socket().ok_or(io::ErrorKind::AddrNotAvailable)?;
    Ok((socket, address))
}

fn write_table(path: &Path, table: &Table) -> Result<()> {
    files::write(path, |file| file.write_all(table.to_string().as_bytes()))
}
