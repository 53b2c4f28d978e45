//! Where an item lies in a store, and which of its versions is the newer.

use std::fmt;

use privpy_config::InputName;
use privpy_config::names::check_name;
use privpy_core::{Result, ensure, error};
use serde::{Deserialize, Serialize};

use crate::format::{Header, Item};

/// The name under which one array is kept.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// A client's upload.
    Input(InputName),
    /// What a program revealed.
    Result(String),
    /// What a program saved.
    Saved(String),
}

/// Orders the arrays that have been kept in one place, in the same way at every party.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Version {
    /// Higher than that of any version that its maker found.
    pub generation: u64,
    /// The header's id, which breaks a tie.
    pub id: u128,
}

pub(crate) const FOLDERS: [&str; 3] = ["inputs", "results", "saved"];

impl Place {
    /// The place that a user names by `kind`: "input", "result" or "saved".
    pub fn new(kind: &str, client: Option<&str>, name: Option<&str>) -> Result<Self> {
        let place = match (kind, client) {
            ("input", _) => Self::Input(InputName::new(client.unwrap_or_default(), name)?),
            ("result", None) => Self::Result(name.unwrap_or_default().into()),
            ("saved", None) => Self::Saved(name.unwrap_or_default().into()),
            _ => {
                ensure!(client.is_none(), Value, "only the kind \"input\" belongs to a client; check both");
                return Err(error!(Value, "unknown kind {kind:?}; use \"input\", \"result\" or \"saved\""));
            }
        };
        place.check().map(|()| place)
    }

    /// Refuses a place whose names are not valid.
    pub fn check(&self) -> Result<()> {
        match self {
            Self::Input(InputName { client, name }) => InputName::new(client, name.as_deref()).map(drop),
            Self::Result(name) => check_name("a result", name),
            Self::Saved(name) => check_name("a saved value", name),
        }
    }

    /// What makes a spoilt item usable again.
    pub fn remedy(&self) -> &'static str {
        if matches!(self, Self::Input(_)) { "its owner shares it again" } else { "it is saved again" }
    }

    /// A digest stands for the name, so no name can leave the directory, or collide by letter case.
    pub(crate) fn folder_and_digest(&self) -> (&'static str, blake3::Hash) {
        let [inputs, results, saved] = FOLDERS;
        let (folder, name) = match self {
            Self::Input(InputName { client, name }) => {
                (inputs, &format!("{client}\0{}", name.as_deref().unwrap_or_default()))
            }
            Self::Result(name) => (results, name),
            Self::Saved(name) => (saved, name),
        };
        (folder, blake3::hash(name.as_bytes()))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(name) => write!(formatter, "upload from {name}"),
            Self::Result(name) => write!(formatter, "result {name:?}"),
            Self::Saved(name) => write!(formatter, "saved value {name:?}"),
        }
    }
}

impl Header {
    /// Where the parcel is kept.
    pub fn place(&self) -> Place {
        match &self.item {
            Item::Input(name) => Place::Input(name.clone()),
            Item::Result { name, .. } => Place::Result(name.clone()),
            Item::Saved { name } => Place::Saved(name.clone()),
        }
    }

    /// Which of the arrays of that place it belongs to.
    pub fn version(&self) -> Version {
        Version { generation: self.generation, id: u128::from_str_radix(&self.id, 16).unwrap_or_default() }
    }

    /// A digest of all that the parcels of one array have in common.
    pub fn common_digest(&self) -> blake3::Hash {
        // Programs in different languages may name a result's columns differently.
        let columns = self.columns.clone().filter(|_| !matches!(self.item, Item::Result { .. }));
        blake3::hash(serde_json::json!(Self { party: 0, columns, ..self.clone() }).to_string().as_bytes())
    }
}

/// An id for the parcels of one upload or result, from public or throw-away bytes that never repeat.
pub fn id_from(parts: &[&[u8]]) -> String {
    blake3::hash(&parts.concat()).to_hex()[..32].into()
}
