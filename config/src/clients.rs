//! The clients of a deployment: who they are, who may upload, and who may receive which results.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use privpy_core::{Error, Result, ensure, error};
use privpy_transport::Certificate;

use crate::certificate::certificate_of;
use crate::fields::Fields;
use crate::names;

const CLIENT_KEYS: [&str; 4] = ["name", "certificate", "uploads", "receives"];

/// The `[[clients]]`, indexed so that no question needs a pass over them all.
#[derive(Debug, Default)]
pub struct Clients {
    by_name: BTreeMap<String, Member>,
    /// The clients that have each pattern in `receives`.
    by_pattern: HashMap<String, Vec<String>>,
}

/// One client.
#[derive(Debug)]
pub struct Member {
    /// The certificate by which it is known.
    pub certificate: Certificate,
    pub(crate) uploads: bool,
    receives: BTreeSet<String>,
}

impl Clients {
    /// `None` if there is no list. A client reads `only` its own entry, and needs no other's certificate.
    pub(crate) fn from_fields(fields: &Fields, only: Option<&str>) -> Result<Option<Self>> {
        let Some(tables) = fields.tables("clients", &CLIENT_KEYS)? else { return Ok(None) };
        let mut clients = Self::default();
        for fields in &tables {
            let name = fields.text("name")?.ok_or_else(|| fields.missing("name", "the client's name"))?;
            if only.is_none_or(|only| only == name) {
                clients.add(name, fields)?;
            }
        }
        Ok(Some(clients))
    }

    /// Each client with its name, in the order of names.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Member)> {
        self.by_name.iter().map(|(name, member)| (name.as_str(), member))
    }

    pub(crate) fn get(&self, name: &str) -> Result<&Member> {
        self.by_name.get(name).ok_or_else(|| {
            error!(
                Config,
                "the deployment lists no client {name:?}; check the name, or add it to [[clients]]"
            )
        })
    }

    /// Refuses a client that is not listed, or may not upload.
    pub fn check_uploads(&self, client: &str) -> Result<()> {
        ensure!(
            self.get(client)?.uploads,
            Config,
            "client {client:?} may not upload; the deployment file must give it uploads = true"
        );
        Ok(())
    }

    /// Whether `client` may have the result `name` that was revealed `to` those, or to all who are allowed.
    pub fn may_receive(&self, client: &str, name: &str, to: &[String]) -> bool {
        let is_allowed =
            |member: &Member| patterns_of(name).any(|pattern| member.receives.contains(&pattern));
        (to.is_empty() || to.iter().any(|it| it == client))
            && self.by_name.get(client).is_some_and(is_allowed)
    }

    /// Who gets the result `name`: all of `to`, who must be allowed it, or else all who are.
    pub fn receivers(&self, name: &str, to: &[String]) -> Result<Vec<String>> {
        for client in to {
            self.get(client)?;
            if !self.may_receive(client, name, &[]) {
                return Err(not_allowed(&format!("client {client:?} may not"), name));
            }
        }
        if !to.is_empty() {
            return Ok(to.to_vec());
        }
        let allowed = patterns_of(name).filter_map(|pattern| self.by_pattern.get(&pattern)).flatten();
        let allowed: BTreeSet<_> = allowed.cloned().collect();
        if allowed.is_empty() {
            return Err(not_allowed("no client may", name));
        }
        Ok(allowed.into_iter().collect())
    }

    /// The same for lists that differ only in order.
    pub(crate) fn digest(&self) -> String {
        let facts =
            self.iter().map(|(name, it)| (name, it.certificate.fingerprint(), it.uploads, &it.receives));
        blake3::hash(serde_json::json!(facts.collect::<Vec<_>>()).to_string().as_bytes()).to_string()
    }

    fn add(&mut self, name: &str, fields: &Fields) -> Result<()> {
        let in_config = |cause| error!(Config, "[[clients]]: {cause}");
        names::check_name("a client", name).map_err(in_config)?;
        let receives = fields.texts("receives")?.unwrap_or_default();
        let receives: BTreeSet<String> = receives.into_iter().map(Into::into).collect();
        for pattern in &receives {
            names::check_name("a result", pattern).map_err(in_config)?;
            ensure!(
                !pattern.strip_suffix('*').unwrap_or(pattern).contains('*'),
                Config,
                "client {name:?} receives {pattern:?}, but * stands only at the end; list the names"
            );
            self.by_pattern.entry(pattern.clone()).or_default().push(name.into());
        }
        let certificate = certificate_of(fields, &format!("client {name:?}"))?;
        let member = Member { certificate, uploads: fields.flag("uploads")?.unwrap_or(false), receives };
        let is_new = self.by_name.insert(name.into(), member).is_none();
        ensure!(is_new, Config, "client {name:?} is listed twice; keep one entry");
        Ok(())
    }
}

/// Every pattern that matches `name`.
fn patterns_of(name: &str) -> impl Iterator<Item = String> {
    let starts = (0..=name.len()).filter_map(|end| name.get(..end));
    starts.map(|start| format!("{start}*")).chain([name.into()])
}

fn not_allowed(who: &str, name: &str) -> Error {
    error!(
        Config,
        "{who} receive the result {name:?}; the deployment file must list it in a client's receives"
    )
}
