//! The columns of a table, by name.

use std::ffi::c_char;

use privpy_core::plain::element_count;
use privpy_core::{ensure, error};
use privpy_ops::Op;

use crate::boundary::{guard, privpy_status};
use crate::held::{VALUES, privpy_value};
use crate::memory::{self, Out};
use crate::naming::{Named, Names, normalise};
use crate::schema::labels_of_schema;
use crate::session::{first_tables, privpy_session};
use crate::text::{privpy_text, return_text};
use crate::value::return_value;

/// The `count` columns of a table that `names` lists, in that order. A missing one gives `PRIVPY_ERROR_INDEX`.
///
/// A value has the names of the input that it derives from, while its last axis holds those columns. An element-wise
/// operation or a concatenation of rows gives `PRIVPY_ERROR_VALUE` if two tables have a name in different places.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_select_columns(
    session: *mut privpy_session,
    table: *const privpy_value,
    names: *const *const c_char,
    count: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let (table, wanted) = (VALUES.get(table)?, memory::columns(names, count)?.unwrap_or_default());
            ensure!(count > 0, Value, "no column is named; list at least one");
            let own = table.names.as_ref().ok_or_else(|| {
                error!(Value, "this value has no column names; select from an input whose owner named them")
            })?;
            let (places, names) = own.select(&wanted)?;
            let shape = [&table.shape()[..table.shape().len() - 1], &[count]].concat();
            let position = |index| index / count * own.list.len() + places[index % count];
            let positions = (0..element_count(&shape)?).map(position).collect();
            Ok(Named::new(session.execute(&Op::Take { positions, shape }, &[&table])?, Some(names)))
        })
    }
}

/// How many column names a value has: the length of its last axis, or 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_column_count(
    value: *const privpy_value,
    out: *mut usize,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        unsafe { Out::new(out) }?.set(VALUES.get(value)?.names.as_ref().map_or(0, |names| names.list.len()));
        Ok(())
    })
}

/// The normalised name of a value's column, counted from 0. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_column_name(
    value: *const privpy_value,
    index: usize,
    out: *mut *mut privpy_text,
) -> privpy_status {
    let name = || {
        let value = VALUES.get(value)?;
        let list = value.names.as_ref().map_or(&[][..], |names| &names.list);
        let missing =
            || error!(Index, "there is no column {index} among {} named ones; count from 0", list.len());
        list.get(index).cloned().ok_or_else(missing)
    };
    // SAFETY: by the contract of all exported functions.
    unsafe { return_text(out, name) }
}

/// The form in which column names are compared: in NFKC, case folded and trimmed, with single spaces.
/// Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_column_normalise(
    name: *const c_char,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_text(out, || memory::text("the name of a column", name).map(normalise)) }
}

/// Inputs that the session reads from now on go by position alone, and are never refused for their column names.
/// It is for a caller that matches them itself, from `privpy_value_columns`.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_session_ignore_columns(session: *mut privpy_session) -> privpy_status {
    guard(|| first_tables(session, |tables| *tables = None))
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

/// The same value, to be revealed or saved with this schema. Of one that is not packed, a result keeps the names.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_with_schema(
    session: *mut privpy_session,
    x: *const privpy_value,
    schema: *const c_char,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let labels = labels_of_schema(schema)?;
            let names =
                labels.columns.as_deref().map(|list| Names::new(list.into(), "the table".into(), None));
            Ok(Named::new(session.relabelled(&*VALUES.get(x)?, labels)?, names))
        })
    }
}
