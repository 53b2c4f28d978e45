//! Typed access to a table of settings, with errors that name the key and the nearest right word.

use std::fmt::Display;

use itertools::Itertools;
use privpy_core::{Error, Result, error};
use toml::{Table, Value};

/// How much of a wrong word an error shows and compares.
const SHOWN_CHARS: usize = 64;

/// A table whose keys are all known.
pub struct Fields<'a> {
    table: &'a Table,
    /// What precedes a key in errors, such as `link.`.
    prefix: String,
}

impl<'a> Fields<'a> {
    pub fn new(table: &'a Table, prefix: String, known: &[&str]) -> Result<Self> {
        match table.keys().find(|key| !known.contains(&key.as_str())) {
            Some(key) => {
                let (shown, advice) = (shortened(&format!("{prefix}{key}")), suggest(key, known));
                Err(error!(Config, "unknown config key {shown:?}; {advice}"))
            }
            None => Ok(Self { table, prefix }),
        }
    }

    pub fn text(&self, key: &str) -> Result<Option<&'a str>> {
        self.get(key, "a string", Value::as_str)
    }

    pub fn texts(&self, key: &str) -> Result<Option<Vec<&'a str>>> {
        self.get(key, "a list of strings", |value| value.as_array()?.iter().map(Value::as_str).collect())
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>> {
        self.get(key, "true or false", Value::as_bool)
    }

    pub fn count<T: TryFrom<i64>>(&self, key: &str) -> Result<Option<T>> {
        self.get(key, "a small whole number, 0 or more", |value| value.as_integer()?.try_into().ok())
    }

    pub fn number(&self, key: &str) -> Result<Option<f64>> {
        self.get(key, "a number", |value| value.as_float().or(value.as_integer().map(|whole| whole as f64)))
    }

    /// A number of bytes, given as such or with a unit.
    pub fn size(&self, key: &str, least: u64) -> Result<Option<u64>> {
        self.get(key, &format!("a size of at least {least} bytes, such as \"512MiB\""), |value| {
            let bytes = value.as_integer().or_else(|| parse_size(value.as_str()?))?;
            u64::try_from(bytes).ok().filter(|&bytes| bytes >= least)
        })
    }

    /// The one of `options` that prints as the value.
    pub fn choice<T: Display + Copy>(&self, key: &str, options: &[T]) -> Result<Option<T>> {
        let Some(word) = self.text(key)? else { return Ok(None) };
        match options.iter().find(|option| option.to_string() == word) {
            Some(&option) => Ok(Some(option)),
            None => Err(error!(Config, "unknown {key} {:?}; {}", shortened(word), suggest(word, options))),
        }
    }

    pub fn table(&self, key: &str, known: &[&str]) -> Result<Option<Self>> {
        let table = self.get(key, &format!("a table with {}", known.join(" and ")), Value::as_table)?;
        table.map(|table| Self::new(table, format!("{key}."), known)).transpose()
    }

    pub fn tables(&self, key: &str, known: &[&str]) -> Result<Option<Vec<Self>>> {
        let each =
            |value: &'a Value| value.as_array()?.iter().map(Value::as_table).collect::<Option<Vec<_>>>();
        let check = |(index, table)| Self::new(table, format!("{key}[{index}]."), known);
        let tables = self.get(key, &format!("a list of [[{key}]] tables"), each)?;
        tables.map(|tables| tables.into_iter().enumerate().map(check).collect()).transpose()
    }

    pub fn missing(&self, key: &str, meaning: &str) -> Error {
        error!(Config, "{}{key} is missing; set it to {meaning}", self.prefix)
    }

    fn get<T>(&self, key: &str, due: &str, convert: impl Fn(&'a Value) -> Option<T>) -> Result<Option<T>> {
        let Some(value) = self.table.get(key) else { return Ok(None) };
        let given = value.type_str();
        let refusal = || error!(Config, "{}{key} must be {due}, which the {given} given is not", self.prefix);
        convert(value).map(Some).ok_or_else(refusal)
    }
}

fn parse_size(text: &str) -> Option<i64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
    let power =
        |units: [&str; 5], base: f64| Some(base.powi(units.iter().position(|&it| it == unit)? as i32));
    let scale =
        power(["B", "KiB", "MiB", "GiB", "TiB"], 1024.0).or(power(["B", "kB", "MB", "GB", "TB"], 1e3))?;
    Some((number.trim().parse::<f64>().ok()? * scale) as i64)
}

fn shortened(word: &str) -> String {
    word.chars().take(SHOWN_CHARS).collect()
}

fn suggest(word: &str, options: &[impl Display]) -> String {
    let word = shortened(word).to_lowercase();
    let likeness = |option: &String| strsim::jaro_winkler(&word, option);
    let nearest = options.iter().map(ToString::to_string).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    format!("did you mean {:?}? The choices are {}", nearest.unwrap_or_default(), options.iter().join(", "))
}
