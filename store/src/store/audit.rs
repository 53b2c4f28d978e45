//! The append-only record of what has entered, left and happened on a server.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::time::SystemTime;

use privpy_config::timestamp;
use privpy_core::Result;
use serde_json::json;

use super::Store;
use crate::files;
use crate::format::Header;
use crate::place::Place;

const AUDIT_LOG: &str = "audit.jsonl";
const AUDIT_FORMAT: u32 = 1;

impl Store {
    /// Adds a line with the fields of `facts`. It is on disk when this returns, and only then may the event happen.
    pub fn audit(&self, event: &str, mut facts: serde_json::Value) -> Result<()> {
        facts["format"] = json!(AUDIT_FORMAT);
        facts["time"] = json!(timestamp(SystemTime::now()));
        facts["event"] = json!(event);
        let (path, line) = (self.directory.join(AUDIT_LOG), in_ascii(&facts.to_string()));
        let append = || -> io::Result<bool> {
            let mut file = File::options().read(true).append(true).create(true).mode(0o600).open(&path)?;
            // The daemon and the program both write here.
            file.lock()?;
            let (len, mut last) = (file.metadata()?.len(), [b'\n']);
            if len > 0 {
                file.read_exact_at(&mut last, len - 1)?;
            }
            // A full disk or a crash may have cut the last line short.
            let fresh_line = if last == [b'\n'] { "" } else { "\n" };
            file.write_all(format!("{fresh_line}{line}\n").as_bytes())?;
            file.unlock()?;
            file.sync_data().map(|()| len == 0)
        };
        if append().map_err(|cause| files::cannot_write(&path, &cause))? {
            files::sync_parent(&path)?;
        }
        Ok(())
    }
}

impl Place {
    /// `more`, with the fields by which the log names this place.
    pub fn facts(&self, mut more: serde_json::Value) -> serde_json::Value {
        (more["kind"], more["name"]) = match self {
            Self::Input(input) => {
                more["client"] = json!(input.client);
                (json!("input"), json!(input.name))
            }
            Self::Result(name) => (json!("result"), json!(name)),
            Self::Saved(name) => (json!("saved"), json!(name)),
        };
        more
    }
}

impl Header {
    /// The fields by which the log names this array.
    pub fn facts(&self) -> serde_json::Value {
        self.place().facts(json!({"id": self.id, "dtype": self.dtype, "shape": self.shape}))
    }
}

/// The same JSON in printable ASCII, so that no name can steer a terminal or reorder a line.
fn in_ascii(json: &str) -> String {
    let escaped = json.encode_utf16().map(|unit| match unit {
        0x20..0x7f => char::from(unit as u8).to_string(),
        _ => format!("\\u{unit:04x}"),
    });
    escaped.collect()
}
