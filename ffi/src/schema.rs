//! The schema that gives the types of a table's columns.

use std::ffi::c_char;

use privpy_core::{Result, error};
use privpy_runtime::{Labels, MAX_SCHEMA_BYTES};

use crate::boundary::privpy_status;
use crate::held::{VALUES, privpy_value};
use crate::memory;
use crate::naming::normalise;
use crate::session::privpy_session;
use crate::text::{privpy_text, return_text};
use crate::value::return_value;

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
    let schema = unsafe { schema_text(memory::list("the list of columns", columns, 1, 1)?[0]) }?;
    let malformed = || error!(Value, "a schema is a JSON object whose `fields` each have a `name`");
    let json: serde_json::Value = serde_json::from_str(&schema).map_err(|_| malformed())?;
    let fields = json["fields"].as_array().ok_or_else(malformed)?;
    let names =
        || fields.iter().map(|field| field["name"].as_str().map(normalise).ok_or_else(malformed)).collect();
    Ok(Labels { columns: (json["is_packed"] == false).then(names).transpose()?, schema: Some(schema) })
}

unsafe fn schema_text(schema: *const c_char) -> Result<String> {
    // SAFETY: by the contract of all exported functions.
    let text = unsafe { memory::utf8("the schema", schema, MAX_SCHEMA_BYTES) }?;
    text.map(Into::into).ok_or_else(|| error!(NullPointer, "the schema is NULL"))
}

/// The schema that an input or a loaded value was stored with, or an empty text. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_schema(
    value: *const privpy_value,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_text(out, || Ok(VALUES.get(value)?.labels().schema.clone().unwrap_or_default())) }
}

/// A copy of `x` that is revealed or saved with this schema.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_with_schema(
    session: *mut privpy_session,
    x: *const privpy_value,
    schema: *const c_char,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| session.with_schema(&*VALUES.get(x)?, schema_text(schema)?))
    }
}
