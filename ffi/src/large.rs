//! Arrays that stay on disk.

use std::ffi::c_char;

use privpy_core::plain::{MAX_AXES, MAX_ELEMENTS};
use privpy_core::{DType, Result, ensure};
use privpy_runtime::store::Place;
use privpy_runtime::{Large, Rows, Session};
use serde_json::json;

use crate::boundary::{guard, privpy_status};
use crate::held::{LARGES, VALUES, privpy_large, privpy_value};
use crate::memory::{self, Out};
use crate::naming::Named;
use crate::session::{names_of_input, privpy_session, with_session};
use crate::text::{privpy_text, return_json};
use crate::value::return_value;

/// The bytes of memory that this process's shares of one element fill, as `memory_limit` counts them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_element_bytes(
    session: *mut privpy_session,
    out: *mut usize,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        unsafe { Out::new(out) }?.set(with_session(session, |session| Ok(session.element_bytes()))?);
        Ok(())
    })
}

/// A JSON object with the `dtype`, `shape`, `columns`, `schema` and `bytes_per_element` of an input (`kind` is "input";
/// `name` may be NULL) or a saved value ("saved"; `client` is NULL), which is not loaded. Every party must ask.
/// Free the text with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_stored_describe(
    session: *mut privpy_session,
    kind: *const c_char,
    client: *const c_char,
    name: *const c_char,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_json(out, || {
            let place = memory::place(kind, client, name)?;
            Ok(json!(with_session(session, |session| session.describe_stored(&place))?))
        })
    }
}

/// An input or a saved value, named as for `privpy_stored_describe`, as a large array. Writing to the array
/// never changes what is stored, nor does replacing that change the array. `spdz` gives
/// `PRIVPY_ERROR_UNSUPPORTED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_large_open(
    session: *mut privpy_session,
    kind: *const c_char,
    client: *const c_char,
    name: *const c_char,
    out: *mut *mut privpy_large,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_large(session, out, |open| {
            let place = memory::place(kind, client, name)?;
            let array = open.open_large(&place)?;
            let Place::Input(input) = &place else { return Ok(array.into()) };
            let outline = array.outline();
            let names = names_of_input(session, input, outline.labels.columns.as_deref(), &outline.shape);
            // The rows of a vector are its columns.
            let names = names.filter(|_| outline.shape.len() > 1);
            Ok(Named::new(array, names))
        })
    }
}

/// A temporary large array of zeros. `dtype` is one of `PRIVPY_DTYPE_*`, and `ndim` at least 1.
/// If any party's disk lacks the room, all give `PRIVPY_ERROR_STORAGE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_large_create(
    session: *mut privpy_session,
    dtype: u32,
    shape: *const usize,
    ndim: usize,
    out: *mut *mut privpy_large,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_large(session, out, |session| {
            let dtype = memory::variant("DTYPE", dtype, DType::from_repr)?;
            session.create_large(dtype, &memory::list("the shape", shape, ndim, MAX_AXES)?).map(Named::from)
        })
    }
}

/// A JSON object as from `privpy_stored_describe`. Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_large_describe(
    array: *const privpy_large,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, || Ok(json!(LARGES.get(array)?.outline()))) }
}

/// Some rows as an ordinary value: the `count` from `first` on if `rows` is NULL, or else the `count` that it
/// lists, with `first` 0. It costs what an input of that size does. A failure of the disk fails the session.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_large_read(
    session: *mut privpy_session,
    array: *const privpy_large,
    rows: *const usize,
    first: usize,
    count: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let array = LARGES.get(array)?;
            let value = with_rows(rows, first, count, |rows| session.read_rows(&array, rows))?;
            Ok(Named::new(value, array.names.clone()))
        })
    }
}

/// Replaces rows, named as for `privpy_large_read`, with a value of just their dtype and shape.
/// Of repeated rows the last counts. A failure of the disk fails the session.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_large_write(
    session: *mut privpy_session,
    array: *mut privpy_large,
    rows: *const usize,
    first: usize,
    count: usize,
    value: *const privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        with_rows(rows, first, count, |rows| {
            with_session(session, |session| {
                let (array, value) = (LARGES.get(array)?, VALUES.get(value)?);
                match (&array.names, &value.names) {
                    (Some(own), Some(given)) => drop(own.match_with(given, true)?),
                    (_, given) => given.iter().for_each(|names| names.lose_to("writing rows")),
                }
                session.write_rows(&array, rows, &value)
            })
        })
    })
}

/// Asks the system to read ahead some rows, named as for `privpy_large_read`. No other party takes part.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_large_prefetch(
    array: *const privpy_large,
    rows: *const usize,
    first: usize,
    count: usize,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe { with_rows(rows, first, count, |rows| LARGES.get(array)?.prefetch(rows)) })
}

/// `privpy_value_save` for a large array, as it is now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_large_save(
    session: *mut privpy_session,
    array: *const privpy_large,
    name: *const c_char,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let name = unsafe { memory::name("the name of the saved value", name) }?;
        with_session(session, |session| {
            let array = LARGES.get(array)?;
            array.names.iter().for_each(|names| names.lose_to("saving"));
            session.save_large(name, &array)
        })
    })
}

/// Frees a large array and its temporary files. NULL and stale handles are ignored.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_large_free(array: *mut privpy_large) {
    LARGES.remove(array);
}

/// # Safety
/// `list` is NULL or points to `count` rows.
unsafe fn with_rows<T>(
    list: *const usize,
    first: usize,
    count: usize,
    call: impl FnOnce(Rows) -> Result<T>,
) -> Result<T> {
    if list.is_null() {
        return call(Rows::Range { first, count });
    }
    ensure!(first == 0, Value, "both a list of rows and a first row are given; set first to 0");
    // SAFETY: the contract is the same.
    call(Rows::List(&unsafe { memory::list("the list of rows", list, count, MAX_ELEMENTS) }?))
}

/// # Safety
/// `out` is NULL or writable.
unsafe fn return_large(
    session: *mut privpy_session,
    out: *mut *mut privpy_large,
    make: impl FnOnce(&mut Session) -> Result<Named<Large>>,
) -> privpy_status {
    guard(|| {
        // SAFETY: the contract is the same.
        let out = unsafe { Out::new(out) }?;
        out.set(with_session(session, |session| Ok(LARGES.insert(make(session)?)))?);
        Ok(())
    })
}
