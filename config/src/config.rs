//! The settings of a session: a TOML file with overrides, checked against the engine that it names.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fmt, fs};

use itertools::Itertools;
use privpy_core::{Description, Result, Scheme, Settings, Truncation, ensure, error};
use privpy_transport::Link;
use serde_json::json;
use toml::Table;

use crate::clients::Clients;
use crate::deployment::{Deployment, Seat};
use crate::fields::Fields;
use crate::hash::{ProgramHash, parse_hash};
use crate::keys::{COMMON_KEYS, DEALER, OWN_KEYS, PUBLIC_KEYS, RUN_KEYS};
use crate::log::Level;
use crate::registry::{self, DEFAULT_BACKEND, MAX_ASSISTANTS};
use crate::source;

/// The environment variable that names the config file.
pub const CONFIG_VARIABLE: &str = "PRIVPY_CONFIG";

/// The most that `threads` may be.
pub const MAX_THREADS: usize = 64;
const LEAST_MEMORY_LIMIT: u64 = 1024;
const DEFAULT_RING_BITS: u32 = 128;

/// Checked settings, from which a session can be opened.
#[derive(Clone)]
pub struct Config {
    scheme: Arc<dyn Scheme>,
    settings: Settings,
    uses_tls: bool,
    link: Option<Link>,
    threads: Option<usize>,
    pub(crate) deployment: Option<Deployment>,
    store: Option<PathBuf>,
    memory_limit: Option<u64>,
    spill_directory: Option<PathBuf>,
    log_level: Level,
    pub(crate) program_hash: Option<ProgramHash>,
}

impl Config {
    /// Reads `path`, or else the file that [`CONFIG_VARIABLE`] names, or else takes the defaults.
    /// `overrides` is TOML text or a JSON object, and may be empty.
    ///
    /// # Errors
    /// Besides faulty settings: overrides that would change a deployment, and a `path` other than the
    /// deployment that [`CONFIG_VARIABLE`] names.
    pub fn load(path: Option<&Path>, overrides: &str) -> Result<Self> {
        let assigned = env::var_os(CONFIG_VARIABLE).filter(|name| !name.is_empty()).map(PathBuf::from);
        if let (Some(path), Some(assigned)) = (path, &assigned) {
            check_may_replace(assigned, path)?;
        }
        let mut table = path.or(assigned.as_deref()).map_or_else(|| Ok(Table::new()), source::read)?;
        let overrides = source::parse_overrides(overrides)?;
        if table.contains_key("servers") {
            return Self::deployed(table, overrides);
        }
        source::merge(&mut table, overrides);
        Self::from_table(&table)
    }

    /// The config in TOML text or a JSON object. It ignores the environment.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_table(&source::parse_overrides(text)?)
    }

    /// The name of the engine.
    pub fn backend(&self) -> &'static str {
        self.scheme.describe().name
    }

    /// The ring, the precision and the number of parties.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The engine.
    pub fn scheme(&self) -> &Arc<dyn Scheme> {
        &self.scheme
    }

    /// Whether the parties talk over TLS, and not in memory.
    pub fn uses_tls(&self) -> bool {
        self.uses_tls
    }

    /// The same config, with TLS between the parties.
    pub fn over_tls(self) -> Self {
        Self { uses_tls: true, ..self }
    }

    /// The delay and the bandwidth to imitate.
    pub fn link(&self) -> Option<Link> {
        self.link
    }

    /// How many sets of parties run a large operation. `None` leaves the choice to the session.
    pub fn threads(&self) -> Option<usize> {
        self.threads
    }

    /// The other participants, unless the config is a local one.
    pub fn deployment(&self) -> Option<&Deployment> {
        self.deployment.as_ref()
    }

    /// A server's store, or the directory with a store for each party of a local session.
    pub fn store(&self) -> Option<&Path> {
        self.store.as_deref()
    }

    /// Where large arrays keep the rows that are written, if the config says.
    pub fn spill_directory(&self) -> Option<&Path> {
        self.spill_directory.as_deref()
    }

    /// How much this process logs.
    pub fn log_level(&self) -> Level {
        self.log_level
    }

    /// The most bytes that this process's shares of one value may fill.
    pub fn memory_limit(&self) -> Option<u64> {
        self.memory_limit
    }

    /// The deployed party that this process is, or `None` if it hosts them all, or is the dealer or a client.
    pub fn party(&self) -> Option<usize> {
        self.deployment.as_ref()?.endpoint().filter(|&party| party < self.settings.parties)
    }

    /// The client that this process is.
    pub fn client(&self) -> Option<&str> {
        let Some(Seat::Client(name)) = self.seat() else { return None };
        Some(name)
    }

    /// What this process is: "local", "server", "dealer" or "client".
    pub fn role(&self) -> &'static str {
        match self.seat() {
            None => "local",
            Some(Seat::Party(_)) => "server",
            Some(Seat::Dealer) => DEALER,
            Some(Seat::Client(_)) => "client",
        }
    }

    /// What the engine promises.
    pub fn engine(&self) -> Description {
        self.scheme.describe()
    }

    /// What to tell the user, once for each session, if the engine hides nothing.
    pub fn warning(&self) -> Option<String> {
        let Description { name, is_private, .. } = self.engine();
        (!is_private).then(|| format!("the {name} engine is not private; use it only on sample data"))
    }

    /// Whether this process is a deployment's dealer.
    pub fn is_dealer(&self) -> bool {
        self.seat() == Some(&Seat::Dealer)
    }

    /// The `[[clients]]`, if a deployment lists them.
    pub fn clients(&self) -> Option<&Clients> {
        self.deployment.as_ref()?.clients.as_deref()
    }

    fn seat(&self) -> Option<&Seat> {
        self.deployment.as_ref().map(|own| &own.seat)
    }

    /// The names of the endpoints that the engine needs besides the parties.
    pub fn assistants(&self) -> &'static [&'static str] {
        self.scheme.assistants(&self.settings)
    }

    /// The settings that all parties have in common, by config key.
    pub fn describe(&self) -> serde_json::Map<String, serde_json::Value> {
        let Settings { ring_bits, fraction_bits, truncation, parties, preprocessing, checks } = self.settings;
        let entries = [
            ("backend", json!(self.backend())),
            ("ring_bits", json!(ring_bits)),
            ("fraction_bits", json!(fraction_bits)),
            ("truncation", json!(truncation)),
            ("transport", json!(if self.uses_tls { "tls" } else { "memory" })),
            ("link", json!(self.link.map(|link| json!({"rtt_ms": link.rtt_ms, "mbit": link.mbit})))),
            ("threads", json!(self.threads)),
            ("parties", json!(parties)),
            ("preprocessing", json!(preprocessing)),
            ("checks", json!(checks)),
            ("memory_limit", json!(self.memory_limit)),
        ];
        entries.into_iter().map(|(key, value)| (key.into(), value)).collect()
    }

    /// What deployed parties compare in their handshake. Protocols may differ between releases.
    pub fn agreement(&self) -> Vec<(String, String)> {
        let settings = self.describe().into_iter().map(|(key, value)| match value.as_str() {
            Some(text) => (key, text.into()),
            None => (key, value.to_string()),
        });
        let program_name = self.deployment.as_ref().and_then(|own| own.program_name.clone());
        let further = [
            ("PrivPy version", Some(env!("CARGO_PKG_VERSION").into())),
            ("digest of [[clients]]", self.clients().map(Clients::digest)),
            ("program_name", program_name),
        ];
        settings.chain(further.into_iter().filter_map(|(key, value)| Some((key.into(), value?)))).collect()
    }

    /// The same settings as the table of a config file.
    pub fn to_table(&self) -> Result<Table> {
        source::parse_overrides(&json!(self.describe()).to_string())
    }

    /// Overrides may repeat what a deployment's file says and add this server's own keys, but no more.
    fn deployed(mut table: Table, overrides: Table) -> Result<Self> {
        let refuse = |key: &str| {
            error!(
                Config,
                "this process is a deployed party, so an override cannot change {key}; remove the \
                 override, or change the deployment's config file"
            )
        };
        let (free, overrides): (Table, Table) =
            overrides.into_iter().partition(|(key, _)| RUN_KEYS.contains(&key.as_str()));
        table.extend(free);
        let (own, common): (Table, Table) =
            overrides.into_iter().partition(|(key, _)| OWN_KEYS.contains(&key.as_str()));
        for (key, value) in own {
            if *table.entry(&key).or_insert_with(|| value.clone()) != value {
                return Err(refuse(&key));
            }
        }
        let config = Self::from_table(&table)?;
        if let Some(key) = PUBLIC_KEYS.into_iter().find(|&key| common.contains_key(key)) {
            return Err(refuse(key));
        }
        // Compared first, so that a change is reported as such and not as the clash that it would cause.
        for (key, fixed) in
            config.describe().iter().filter(|&(key, _)| key != "link" && key != "memory_limit")
        {
            if let Some(wanted) = common.get(key).map(|value| json!(value)).filter(|wanted| wanted != fixed) {
                return Err(refuse(&format!("{key} from {fixed} to {wanted}")));
            }
        }
        if common.is_empty() {
            return Ok(config);
        }
        source::merge(&mut table, common);
        let wanted = Self::from_table(&table)?;
        if wanted.link != config.link {
            return Err(refuse("link"));
        }
        if wanted.memory_limit != config.memory_limit {
            return Err(refuse("memory_limit"));
        }
        Ok(config)
    }

    fn from_table(table: &Table) -> Result<Self> {
        let known = [&COMMON_KEYS[..], &PUBLIC_KEYS, &OWN_KEYS, &RUN_KEYS, &[source::PUBLIC_FILE]].concat();
        let fields = Fields::new(table, String::new(), &known)?;
        let deployment = Deployment::from_fields(&fields)?;
        let servers = deployment.as_ref().map(|deployment| deployment.servers.len());
        if servers.is_none()
            && let Some(key) =
                OWN_KEYS.iter().chain(&PUBLIC_KEYS).find(|&&key| key != "store" && table.contains_key(key))
        {
            return Err(error!(Config, "{key} is for a deployed party; list the [[servers]], or remove it"));
        }
        let transport = fields.choice("transport", &["memory", "tls"])?;
        ensure!(
            servers.is_none() || transport != Some("memory"),
            Config,
            "a deployed party always uses TLS; remove transport = \"memory\""
        );
        let scheme = chosen_scheme(&fields)?;
        let engine = scheme.describe();
        if servers.is_some() {
            check_deployable(&engine)?;
        }
        let settings = chosen_settings(&fields, &engine, servers)?;
        let assistants = scheme.assistants(&settings);
        ensure!(
            assistants.len() <= MAX_ASSISTANTS,
            Limit,
            "an engine has at most {MAX_ASSISTANTS} assistants"
        );
        deployment.iter().try_for_each(|deployment| deployment.check_assistants(engine.name, assistants))?;
        let threads = fields.count("threads")?;
        ensure!(
            threads.is_none_or(|count| (1..=MAX_THREADS).contains(&count)),
            Config,
            "threads is 1 to {MAX_THREADS}"
        );
        ensure!(
            threads.is_none_or(|count| count == 1) || !table.contains_key("link"),
            Config,
            "each thread would get the whole of a shaped link; remove threads or link"
        );
        Ok(Self {
            threads,
            settings,
            scheme,
            uses_tls: servers.is_some() || transport == Some("tls"),
            link: fields.table("link", &["rtt_ms", "mbit"])?.as_ref().map(chosen_link).transpose()?,
            deployment,
            store: fields.text("store")?.map(Into::into),
            memory_limit: fields.size("memory_limit", LEAST_MEMORY_LIMIT)?,
            spill_directory: fields.text("spill_directory")?.map(Into::into),
            log_level: fields.choice("log_level", &Level::ALL)?.unwrap_or(Level::Info),
            program_hash: fields
                .text("program_hash")?
                .map(|it| parse_hash("program_hash", it))
                .transpose()?,
        })
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(&self.describe()).entry(&"party", &self.party()).finish()
    }
}

/// An engine that hides nothing must never be mistaken for a deployment.
pub fn check_deployable(Description { name, is_private, .. }: &Description) -> Result<()> {
    ensure!(
        *is_private,
        Config,
        "the {name} engine is not private, so it runs only in a local session; choose another backend"
    );
    Ok(())
}

/// A program that was started as a deployed party must not quietly run as something else.
fn check_may_replace(assigned: &Path, path: &Path) -> Result<()> {
    let is_same_file = fs::canonicalize(assigned).ok() == fs::canonicalize(path).ok();
    ensure!(
        is_same_file || !source::read(assigned)?.contains_key("servers"),
        Config,
        "{CONFIG_VARIABLE} makes this process a deployed party, but the program asks for the config \
         {path:?}; open the session without a config, or unset {CONFIG_VARIABLE}"
    );
    Ok(())
}

fn chosen_scheme(fields: &Fields) -> Result<Arc<dyn Scheme>> {
    let mut schemes = registry::schemes();
    let names: Vec<_> = schemes.iter().map(|scheme| scheme.describe().name).collect();
    let name = fields.choice("backend", &names)?.unwrap_or(DEFAULT_BACKEND);
    schemes.retain(|scheme| scheme.describe().name == name);
    schemes.pop().ok_or_else(|| error!(Internal, "the engine {name} is missing; please report this bug"))
}

fn chosen_settings(fields: &Fields, engine: &Description, servers: Option<usize>) -> Result<Settings> {
    let (name, least, most) = (engine.name, *engine.parties.start(), *engine.parties.end());
    let truncation =
        fields.choice("truncation", &[Truncation::WrapFree, Truncation::OneRound])?.unwrap_or_default();
    ensure!(
        engine.truncations.contains(&truncation),
        Config,
        "the {name} engine has no truncation \"{truncation}\"; use {}, or another backend",
        engine.truncations.iter().join(" or ")
    );
    let parties = fields.count("parties")?.or(servers).unwrap_or(least);
    if let Some(servers) = servers {
        ensure!(servers == parties, Config, "parties is {parties}, but {servers} servers are listed");
    }
    ensure!(
        engine.parties.contains(&parties),
        Config,
        "the {name} engine runs with {} parties, not {parties}; change the count or the backend",
        if least == most { least.to_string() } else { format!("{least} to {most}") }
    );
    let ring_bits = fields.count("ring_bits")?.unwrap_or(DEFAULT_RING_BITS);
    ensure!(
        !engine.preprocessing.is_empty() || fields.text("preprocessing")?.is_none(),
        Config,
        "the {name} engine has no preprocessing; remove that setting"
    );
    let preprocessing =
        fields.choice("preprocessing", engine.preprocessing)?.or(engine.preprocessing.first().copied());
    Ok(Settings {
        preprocessing,
        checks: fields.flag("checks")?.unwrap_or(true),
        ..Settings::new(ring_bits, fields.count("fraction_bits")?, truncation, parties)?
    })
}

fn chosen_link(fields: &Fields) -> Result<Link> {
    let rtt_ms = fields.number("rtt_ms")?.unwrap_or(0.0);
    let link = Link { rtt_ms, mbit: fields.number("mbit")?.unwrap_or(f64::INFINITY) };
    link.check().map(|()| link)
}
