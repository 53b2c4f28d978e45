//! The schema that gives the types of a table's columns.

use std::ffi::c_char;

use privpy_core::{Result, error};
use privpy_runtime::{Labels, MAX_SCHEMA_BYTES};

use crate::memory;
use crate::naming::normalise;

/// As the `column_count` of an input, it says that `columns` lists one text: the table's schema, in JSON.
pub const PRIVPY_COLUMNS_SCHEMA: usize = 2147483647;

/// What a list of column names, or of one schema, says of an input.
///
/// # Safety
/// As for [`memory::columns`].
pub(crate) unsafe fn labels(columns: *const *const c_char, count: usize) -> Result<Labels> {
    if count != PRIVPY_COLUMNS_SCHEMA {
        // SAFETY: the contract is the same.
        return unsafe { memory::columns(columns, count) }.map(Into::into);
    }
    // SAFETY: the list then has one text.
    unsafe { labels_of_schema(memory::list("the list of columns", columns, 1, 1)?[0]) }
}

/// A schema, and the names in it if its table is a matrix.
///
/// # Safety
/// `schema` is NULL, or a zero-terminated text.
pub(crate) unsafe fn labels_of_schema(schema: *const c_char) -> Result<Labels> {
    // SAFETY: the contract is the same.
    let schema = unsafe { memory::utf8("the schema", schema, MAX_SCHEMA_BYTES) }?;
    let schema: String = schema.ok_or_else(|| error!(NullPointer, "the schema is NULL"))?.into();
    let malformed = || error!(Value, "a schema is a JSON object whose `fields` each have a `name`");
    let json: serde_json::Value = serde_json::from_str(&schema).map_err(|_| malformed())?;
    let fields = json["fields"].as_array().ok_or_else(malformed)?;
    let names =
        || fields.iter().map(|field| field["name"].as_str().map(normalise).ok_or_else(malformed)).collect();
    Ok(Labels { columns: (json["is_packed"] == false).then(names).transpose()?, schema: Some(schema) })
}
