//! Checked access to the caller's memory.

use std::ffi::{OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{ptr, slice};

use privpy_core::{Error, Result, ensure, error};
use privpy_runtime::store::Place;
use privpy_runtime::{Config, MAX_COLUMN_BYTES, MAX_COLUMNS, MAX_CONFIG_BYTES, MAX_NAME_BYTES};

const MAX_PATH_BYTES: usize = 4096;

/// Where a result goes. It is checked before the work, and written after it has succeeded.
pub(crate) struct Out<T>(*mut T);

impl<T> Out<T> {
    /// # Safety
    /// `pointer` is NULL, or valid for as many writes as are made.
    pub(crate) unsafe fn new(pointer: *mut T) -> Result<Self> {
        ensure!(!pointer.is_null(), NullPointer, "the pointer for the result is NULL");
        Ok(Self(pointer))
    }

    pub(crate) fn set(self, value: T) {
        self.set_all([value]);
    }

    pub(crate) fn set_all(self, values: impl IntoIterator<Item = T>) {
        for (index, value) in values.into_iter().enumerate() {
            // SAFETY: by the contract of `new`.
            unsafe { self.0.add(index).write_unaligned(value) };
        }
    }
}

/// A copy of `len` items, which need not be aligned. `len` is checked before `items` is read.
///
/// # Safety
/// `items` is NULL, or points to `len` valid items if that is within `limit`.
pub(crate) unsafe fn list<T: Copy>(what: &str, items: *const T, len: usize, limit: usize) -> Result<Vec<T>> {
    ensure!(len <= limit, Limit, "{what} has {len} entries, past the limit of {limit}");
    let mut copy = Vec::<T>::new();
    if len > 0 {
        ensure!(!items.is_null(), NullPointer, "{what} is NULL");
        copy.try_reserve_exact(len).map_err(|_| error!(Limit, "there is no memory for a copy of {what}"))?;
        // SAFETY: both sides hold `len` items, and the copy is new.
        unsafe {
            ptr::copy_nonoverlapping(items.cast::<u8>(), copy.as_mut_ptr().cast(), len * size_of::<T>());
            copy.set_len(len);
        }
    }
    Ok(copy)
}

/// # Safety
/// Here and below, a text is NULL, or ends in a zero byte and outlives the call.
unsafe fn bytes<'a>(what: &str, text: *const c_char, limit: usize) -> Result<Option<&'a [u8]>> {
    if text.is_null() {
        return Ok(None);
    }
    // SAFETY: the search stops at the zero byte, and the slice ends before it.
    let bytes = unsafe { slice::from_raw_parts(text.cast(), libc::strnlen(text, limit + 1)) };
    ensure!(bytes.len() <= limit, Limit, "{what} is too long; use at most {limit} bytes");
    Ok(Some(bytes))
}

pub(crate) unsafe fn utf8<'a>(what: &str, text: *const c_char, limit: usize) -> Result<Option<&'a str>> {
    // SAFETY: the contract is the same.
    let bytes = unsafe { bytes(what, text, limit) }?;
    bytes.map(str::from_utf8).transpose().map_err(|_| error!(Value, "{what} is not UTF-8"))
}

pub(crate) unsafe fn optional_name<'a>(what: &str, text: *const c_char) -> Result<Option<&'a str>> {
    // SAFETY: the contract is the same.
    unsafe { utf8(what, text, MAX_NAME_BYTES) }
}

pub(crate) unsafe fn name<'a>(what: &str, text: *const c_char) -> Result<&'a str> {
    // SAFETY: the contract is the same.
    unsafe { optional_name(what, text) }?.ok_or_else(|| is_null(what))
}

/// Text of any length.
pub(crate) unsafe fn text<'a>(what: &str, text: *const c_char) -> Result<&'a str> {
    // SAFETY: the contract is the same.
    unsafe { utf8(what, text, i32::MAX as usize) }?.ok_or_else(|| is_null(what))
}

/// The client and the name of an input.
pub(crate) unsafe fn input_name<'a>(
    client: *const c_char,
    input: *const c_char,
) -> Result<(&'a str, Option<&'a str>)> {
    // SAFETY: the contract is the same.
    unsafe { Ok((name("the name of the client", client)?, optional_name("the name of the input", input)?)) }
}

/// Where an item of a store lies.
pub(crate) unsafe fn place(kind: *const c_char, client: *const c_char, item: *const c_char) -> Result<Place> {
    // SAFETY: the contract is the same.
    unsafe {
        let client = optional_name("the name of the client", client)?;
        Place::new(name("the kind", kind)?, client, optional_name("the name", item)?)
    }
}

/// Column names; none if `count` is 0.
pub(crate) unsafe fn columns(names: *const *const c_char, count: usize) -> Result<Option<Vec<String>>> {
    let what = "the name of a column";
    // SAFETY: the contract is the same, and that of `list`.
    let name =
        |text| unsafe { utf8(what, text, MAX_COLUMN_BYTES) }?.map(Into::into).ok_or_else(|| is_null(what));
    // SAFETY: as above.
    let names = unsafe { list("the list of columns", names, count, MAX_COLUMNS) }?;
    (count > 0).then(|| names.into_iter().map(name).collect()).transpose()
}

pub(crate) unsafe fn path<'a>(what: &str, text: *const c_char) -> Result<&'a Path> {
    // SAFETY: the contract is the same.
    unsafe { optional_path(what, text) }?.ok_or_else(|| is_null(what))
}

pub(crate) unsafe fn optional_path<'a>(what: &str, text: *const c_char) -> Result<Option<&'a Path>> {
    // SAFETY: the contract is the same.
    Ok(unsafe { bytes(what, text, MAX_PATH_BYTES) }?.map(|bytes| Path::new(OsStr::from_bytes(bytes))))
}

pub(crate) unsafe fn config(path: *const c_char, overrides: *const c_char) -> Result<Config> {
    // SAFETY: the contract is the same.
    let (path, overrides) = unsafe {
        (optional_path("the config path", path)?, utf8("the text of overrides", overrides, MAX_CONFIG_BYTES)?)
    };
    Config::load(path, overrides.unwrap_or_default())
}

fn is_null(what: &str) -> Error {
    error!(NullPointer, "{what} is NULL")
}

/// The variant of an enum that the caller's number stands for.
pub(crate) fn variant<T>(prefix: &str, number: u32, from_repr: fn(u32) -> Option<T>) -> Result<T> {
    from_repr(number).ok_or_else(|| error!(Value, "{number} is not one of the PRIVPY_{prefix}_* constants"))
}
