//! The names that users give to clients, inputs and results.

use std::fmt;

use itertools::Itertools;
use privpy_core::plain::show_shape;
use privpy_core::{Error, Result, ensure, error};
use serde::{Deserialize, Serialize};

/// The longest name of a client, an input or a result, in bytes of UTF-8.
pub const MAX_NAME_BYTES: usize = 128;
/// The most receivers that one result can name.
pub const MAX_RECEIVERS: usize = 1024;

/// The most column names of one input.
pub const MAX_COLUMNS: usize = 1 << 17;
/// The longest name of a column, in bytes of UTF-8.
pub const MAX_COLUMN_BYTES: usize = 1024;

/// The most that the column names take up in a header.
const MAX_ALL_COLUMNS_BYTES: usize = 512 << 10;
/// The most that a schema takes up in a header.
pub const MAX_SCHEMA_BYTES: usize = 384 << 10;
const NUMBERED_PREFIX: &str = "result-";
/// How many names an error lists.
const LISTED: usize = 12;

/// Says which input is meant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct InputName {
    /// Its owner.
    pub client: String,
    /// Which of the owner's inputs it is; `None` for the unnamed one.
    pub name: Option<String>,
}

impl InputName {
    /// Refuses a name that [`check_name`] refuses.
    pub fn new(client: &str, name: Option<&str>) -> Result<Self> {
        check_name("a client", client)?;
        name.map_or(Ok(()), |name| check_name("an input", name))?;
        Ok(Self { client: client.into(), name: name.map(Into::into) })
    }

    /// The error for an input that is not among `present`. The same client's inputs are listed first.
    pub fn not_among(&self, present: impl IntoIterator<Item = Self>) -> Error {
        let present = present.into_iter().sorted_by_key(|other| (other.client != self.client, other.clone()));
        error!(NotFound, "there is no input from {self}; provide it first. Inputs present: {}", list(present))
    }
}

impl fmt::Display for InputName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "client {:?}", self.client)?;
        self.name.iter().try_for_each(|name| write!(formatter, " named {name:?}"))
    }
}

/// Refuses a name that is empty, too long or not printable. `of_what` is its holder, such as "a client".
pub fn check_name(of_what: &str, name: &str) -> Result<()> {
    ensure!(!name.is_empty(), Value, "the name of {of_what} is empty; give it one");
    ensure!(
        name.len() <= MAX_NAME_BYTES,
        Limit,
        "the name of {of_what} has {} bytes; use at most {MAX_NAME_BYTES}",
        name.len()
    );
    ensure!(
        !name.contains(char::is_control),
        Value,
        "the name of {of_what}, {name:?}, has a control character; use printable text"
    );
    Ok(())
}

/// The name of an unnamed result.
pub fn numbered(sequence: u64) -> String {
    format!("{NUMBERED_PREFIX}{sequence}")
}

/// Checks the name that a program gives a result, which must never replace an unnamed one.
pub fn check_result_name(name: &str) -> Result<()> {
    check_name("a result", name)?;
    let is_numbered = name.strip_prefix(NUMBERED_PREFIX).is_some_and(|rest| rest.parse::<u64>().is_ok());
    ensure!(!is_numbered, Value, "names such as {name:?} are kept for unnamed results; choose another");
    Ok(())
}

/// The receivers in one order, each once.
pub fn receivers(to: &[&str]) -> Result<Vec<String>> {
    ensure!(to.len() <= MAX_RECEIVERS, Limit, "a result has at most {MAX_RECEIVERS} receivers");
    to.iter().try_for_each(|receiver| check_name("a receiver", receiver))?;
    Ok(to.iter().sorted().dedup().map(|&receiver| receiver.into()).collect())
}

/// What is public about the columns of an array.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Labels {
    /// A name for each entry of the last axis, or one for a vector.
    pub columns: Option<Vec<String>>,
    /// The JSON text that gives a table's types. The library only keeps it.
    pub schema: Option<String>,
}

impl From<Option<Vec<String>>> for Labels {
    fn from(columns: Option<Vec<String>>) -> Self {
        Self { columns, schema: None }
    }
}

impl Labels {
    /// Refuses labels that are too long, or do not fit the shape.
    pub fn check(&self, shape: &[usize]) -> Result<()> {
        ensure!(
            serde_json::json!(self.schema).to_string().len() <= MAX_SCHEMA_BYTES,
            Limit,
            "the names, types and categories of a table take at most {MAX_SCHEMA_BYTES} bytes; use fewer"
        );
        self.columns.iter().try_for_each(|columns| check_columns(columns, shape))
    }

    /// Whether an input's elements are words that only its schema explains.
    pub fn is_packed(&self) -> bool {
        self.schema.is_some() && self.columns.is_none()
    }
}

fn check_columns(columns: &[String], shape: &[usize]) -> Result<()> {
    ensure!(
        shape.last() == Some(&columns.len()) || (shape.len(), columns.len()) == (1, 1),
        Value,
        "{} column names do not fit the shape {}; give one for each entry of the last axis",
        columns.len(),
        show_shape(shape)
    );
    ensure!(
        columns.iter().all(|name| name.len() <= MAX_COLUMN_BYTES)
            && serde_json::json!(columns).to_string().len() <= MAX_ALL_COLUMNS_BYTES,
        Limit,
        "the column names are too long; use at most {MAX_COLUMN_BYTES} bytes each and {MAX_ALL_COLUMNS_BYTES} in all"
    );
    Ok(())
}

/// The error for a saved value that is not among `present`.
pub fn not_saved<'a>(name: &str, present: impl ExactSizeIterator<Item = &'a String>) -> Error {
    let present = list(present.map(|name| format!("{name:?}")));
    error!(NotFound, "there is no saved value {name:?}; save it first. Saved values present: {present}")
}

/// A size as people write it.
pub fn show_bytes(bytes: u64) -> String {
    match bytes.max(1).ilog2() / 10 {
        0 => format!("{bytes} bytes"),
        power => {
            let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize - 1];
            format!("{:.1} {unit}", bytes as f64 / (1u64 << (10 * power)) as f64)
        }
    }
}

/// The bytes in lower-case hexadecimal.
pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The first few names, for an error.
pub fn list(names: impl ExactSizeIterator<Item = impl fmt::Display>) -> String {
    match (names.len(), names.take(LISTED).join(", ")) {
        (0, _) => "none".into(),
        (..=LISTED, all) => all,
        (count, first) => format!("{first} and {} more", count - LISTED),
    }
}
