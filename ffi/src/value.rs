//! Values: how they enter a session and leave it.

use std::ffi::c_char;
use std::ptr;

use privpy_core::{Result, ensure};
use privpy_runtime::{InputName, MAX_RECEIVERS, Session, Value};

use crate::boundary::{guard, privpy_status};
use crate::held::{VALUES, privpy_value};
use crate::memory::{self, Out};
use crate::naming::Named;
use crate::plain::{PLAINS, privpy_plain};
use crate::session::{names_of_input, privpy_session, with_session};
use crate::structs::{SizedOut, privpy_array, privpy_info};
use crate::text::{privpy_text, return_json};

/// A client's input, with the dtype and the shape that the client gave it.
/// `name` is NULL for the client's unnamed input. A table with text, dates or nulls needs `privpy_table_input`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_input(
    session: *mut privpy_session,
    client: *const c_char,
    name: *const c_char,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_input(session, client, name, false, out) }
}

/// `privpy_value_input`, which also reads a packed table: a matrix of integers that `privpy_value_schema` explains.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_input(
    session: *mut privpy_session,
    client: *const c_char,
    name: *const c_char,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_input(session, client, name, true, out) }
}

unsafe fn return_input(
    session: *mut privpy_session,
    client: *const c_char,
    name: *const c_char,
    may_be_packed: bool,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |open| {
            let (client, name) = memory::input_name(client, name)?;
            let value = open.input(client, name)?;
            let input = InputName { client: client.into(), name: name.map(Into::into) };
            ensure!(
                may_be_packed || !value.labels().is_packed(),
                Value,
                "the input from {input} is a table with text, dates or nulls; read it with privpy_table_input, or \
                 have its owner share only columns of numbers"
            );
            let names = names_of_input(session, &input, value.columns(), value.shape());
            Ok(Named::new(value, names))
        })
    }
}

/// A secret copy of data that this process holds. A deployed party gives `PRIVPY_ERROR_UNSUPPORTED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_share(
    session: *mut privpy_session,
    array: *const privpy_array,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| session.share(&privpy_array::read(array)?)) }
}

/// A public copy of `array`, to use as an operand. Every party must give the same.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_constant(
    session: *mut privpy_session,
    array: *const privpy_array,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| session.constant(privpy_array::read(array)?)) }
}

/// The dtype and the shape of a value. Set `out->struct_size` first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_info(
    value: *const privpy_value,
    out: *mut privpy_info,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        unsafe { SizedOut::new(out) }?.set(privpy_info::of(VALUES.get(value)?.as_ref()));
        Ok(())
    })
}

/// A JSON list of the column names that an input's owner gave, or null. Only a value from `privpy_value_input`
/// has any here; `privpy_value_column_name` also reads those of a value made from it.
/// Free the text with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_columns(
    value: *const privpy_value,
    out: *mut *mut privpy_text,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, || Ok(serde_json::json!(VALUES.get(value)?.columns()))) }
}

/// Keeps shares of a value under `name`, in place of any earlier ones, at every party or at none.
/// They are on disk when it returns, unless the session is local and its config has no `store`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_save(
    session: *mut privpy_session,
    value: *const privpy_value,
    name: *const c_char,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let name = unsafe { memory::name("the name of the saved value", name) }?;
        with_session(session, |session| {
            let value = VALUES.get(value)?;
            value.names.iter().for_each(|names| names.lose_to("saving"));
            session.save(name, &value)
        })
    })
}

/// The value that this run or an earlier one saved under `name`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_load(
    session: *mut privpy_session,
    name: *const c_char,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| session.load(memory::name("the name of the saved value", name)?))
    }
}

/// Frees a value, from any thread, without waiting for a running call. NULL and stale handles are ignored.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_value_free(value: *mut privpy_value) {
    VALUES.remove(value);
}

/// Sends a value to the `to_count` receivers named in `to`, or if that is 0 to all whom the deployment allows it.
/// A receiver that the deployment does not allow gives `PRIVPY_ERROR_CONFIG`, before anything is computed.
///
/// In a local session `*out` is the value; free it with `privpy_plain_free`. A deployed party learns nothing:
/// `*out` is NULL, and its parcel is in its store under `name`, or under the next `result-N` if that is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_reveal(
    session: *mut privpy_session,
    value: *const privpy_value,
    to: *const *const c_char,
    to_count: usize,
    name: *const c_char,
    out: *mut *mut privpy_plain,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let (out, name) = (Out::new(out)?, memory::optional_name("the name of the result", name)?);
        let to = memory::list("the list of receivers", to, to_count, MAX_RECEIVERS)?.into_iter();
        let to = to
            .map(|receiver| memory::name("the name of a receiver", receiver))
            .collect::<Result<Vec<_>>>()?;
        let plain = with_session(session, |session| {
            let value = VALUES.get(value)?;
            let columns = value.names.as_ref().map(|names| names.list.to_vec());
            session.reveal_table(&value, columns, &to, name)
        })?;
        out.set(plain.map_or(ptr::null_mut(), |plain| PLAINS.insert(plain)));
        Ok(())
    })
}

/// Tells a value to every party, for control flow. Free `*out` with `privpy_plain_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_declassify(
    session: *mut privpy_session,
    value: *const privpy_value,
    out: *mut *mut privpy_plain,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let out = unsafe { Out::new(out) }?;
        out.set(
            PLAINS.insert(with_session(session, |session| session.declassify(VALUES.get(value)?.as_ref()))?),
        );
        Ok(())
    })
}

/// The body of a function that returns a value.
///
/// # Safety
/// `out` is NULL or writable.
pub(crate) unsafe fn return_value<V: Into<Named<Value>>>(
    session: *mut privpy_session,
    out: *mut *mut privpy_value,
    make: impl FnOnce(&mut Session) -> Result<V>,
) -> privpy_status {
    guard(|| {
        // SAFETY: the contract is the same.
        let out = unsafe { Out::new(out) }?;
        // Listed during the session's turn, so that a close on another thread cannot miss it.
        out.set(with_session(session, |session| Ok(VALUES.insert(make(session)?.into())))?);
        Ok(())
    })
}
