//! From files and override text to one table of settings.

use std::fs::File;
use std::io::Read;
use std::path::{self, Path};

use privpy_core::{Result, ensure, error};
use toml::{Table, Value};

use crate::keys::{OWN_KEYS, RUN_KEYS};

/// The longest config file or override text, in bytes.
pub const MAX_CONFIG_BYTES: usize = 1 << 24;

/// The key by which a party's own file names the public one.
pub const PUBLIC_FILE: &str = "deployment";

/// The keys of one participant that guard nothing, so that the public file may set them for all.
const SHARED_DEFAULTS: [&str; 3] = ["connect_timeout_s", "peer_timeout_s", "log_level"];

/// Reads a file, together with the public file that it names.
pub fn read(path: &Path) -> Result<Table> {
    let mut own = read_one(path)?;
    let Some(public_path) = own.remove(PUBLIC_FILE) else { return Ok(own) };
    let public_path =
        public_path.as_str().ok_or_else(|| error!(Config, "{PUBLIC_FILE} must be the path of a file"))?;
    let mut public = read_one(Path::new(public_path))?;
    ensure!(
        public.contains_key("servers") && !public.contains_key(PUBLIC_FILE),
        Config,
        "{public_path:?} is not a deployment file; it must list the [[servers]] itself"
    );
    if let Some(key) = public.keys().find(|key| is_private(key)) {
        return Err(error!(
            Config,
            "{key} is each participant's own to set, but the public file {public_path:?} has it; remove it \
             there, and put it in {path:?} if you want it"
        ));
    }
    if let Some(key) = own.keys().find(|&key| public.contains_key(key)) {
        return Err(error!(Config, "{key:?} is set in both {path:?} and {public_path:?}; keep one"));
    }
    public.extend(own);
    Ok(public)
}

/// Parses TOML, or a JSON object whose nulls count as absent. Paths are relative to the working directory.
pub fn parse_overrides(text: &str) -> Result<Table> {
    let origin = "the config overrides";
    ensure!(text.len() <= MAX_CONFIG_BYTES, Limit, "{origin} are past the limit of {MAX_CONFIG_BYTES} bytes");
    let mut table =
        if text.trim_start().starts_with('{') { parse_json(text)? } else { parse_toml(text, origin)? };
    ensure!(
        !table.contains_key(PUBLIC_FILE),
        Config,
        "{PUBLIC_FILE} cannot be an override; give that file as the config"
    );
    anchor_paths(&mut table, Path::new(""));
    Ok(table)
}

/// Lays `overrides` over `base`, key by key, in nested tables too.
pub fn merge(base: &mut Table, overrides: Table) {
    for (key, value) in overrides {
        match (base.get_mut(&key), value) {
            (Some(Value::Table(inner)), Value::Table(value)) => merge(inner, value),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}

/// Whether a `certificate` value is the certificate itself, not a path.
pub fn is_pem(value: &str) -> bool {
    value.trim_start().starts_with("-----BEGIN")
}

/// Whoever writes the public file must not choose what a server runs, where its shares go, or its limits.
fn is_private(key: &str) -> bool {
    (OWN_KEYS.contains(&key) || RUN_KEYS.contains(&key)) && !SHARED_DEFAULTS.contains(&key)
}

fn read_one(path: &Path) -> Result<Table> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_CONFIG_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| error!(Config, "cannot read the config file {path:?}: {cause}; check the path"))?;
    ensure!(bytes.len() <= MAX_CONFIG_BYTES, Limit, "{path:?} is past the limit of {MAX_CONFIG_BYTES} bytes");
    let text =
        str::from_utf8(&bytes).map_err(|_| error!(Config, "{path:?} is not text; save it as UTF-8"))?;
    let mut table = parse_toml(text, &format!("{path:?}"))?;
    anchor_paths(&mut table, path.parent().unwrap_or(path));
    Ok(table)
}

/// The parser's own report quotes the line, which could be a key if the wrong file was named.
fn parse_toml(text: &str, origin: &str) -> Result<Table> {
    text.parse().map_err(|cause: toml::de::Error| {
        let before = cause.span().map_or(0, |span| span.start);
        let line = 1 + text.bytes().take(before).filter(|&byte| byte == b'\n').count();
        error!(Config, "line {line} of {origin} is not valid TOML: {}", cause.message())
    })
}

fn parse_json(text: &str) -> Result<Table> {
    fn drop_nulls(value: &mut serde_json::Value) {
        if let Some(object) = value.as_object_mut() {
            object.retain(|_, value| !value.is_null());
            object.values_mut().for_each(drop_nulls);
        }
    }
    let parsed = serde_json::from_str(text).and_then(|mut value| {
        drop_nulls(&mut value);
        serde_json::from_value(value)
    });
    parsed.map_err(|cause| error!(Config, "the config overrides are not a valid JSON object: {cause}"))
}

/// Makes paths absolute, so that they survive merging and a change of directory.
fn anchor_paths(table: &mut Table, directory: &Path) {
    for (key, value) in table.iter_mut() {
        match (key.as_str(), value) {
            ("certificate", Value::String(text)) if is_pem(text) => {}
            ("certificate" | "key" | "store" | "spill_directory" | PUBLIC_FILE, Value::String(text)) => {
                let joined = directory.join(&*text);
                *text = path::absolute(&joined).unwrap_or(joined).to_string_lossy().into_owned();
            }
            (_, Value::Table(inner)) => anchor_paths(inner, directory),
            (_, Value::Array(items)) => {
                items
                    .iter_mut()
                    .filter_map(Value::as_table_mut)
                    .for_each(|item| anchor_paths(item, directory));
            }
            _ => {}
        }
    }
}
