//! Data that comes in blocks, and the three ways to make an input of it.

use std::ffi::{c_char, c_void};
use std::ops::Range;

use privpy_core::plain::MAX_AXES;
use privpy_core::{DType, Result, Values, ensure, error};
use privpy_runtime::Source;

use crate::boundary::{guard, privpy_status};
use crate::client::{as_callback, privpy_client, privpy_progress, with_client};
use crate::cluster::{CLUSTERS, privpy_cluster};
use crate::memory;
use crate::schema;
use crate::session::{privpy_session, with_session};
use crate::structs::read_sized;

/// Fills `buffer` with the `count` rows from `first` on, in row-major order, as `uint8_t`, `int64_t` or `double`.
/// It is called on the calling thread, for consecutive blocks of one row or at most 2^17 elements. It returns
/// non-zero to stop the call with `PRIVPY_ERROR_INTERRUPTED`. It must not throw or jump out, and can use
/// neither a client nor the session that calls it.
pub type privpy_read_rows = Option<
    unsafe extern "C" fn(context: *mut c_void, first: usize, count: usize, buffer: *mut c_void) -> i32,
>;

/// An array in the clear that need not fit in memory. A row is an entry of its first axis.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct privpy_source {
    /// `sizeof(privpy_source)`, set by the caller.
    pub struct_size: usize,
    /// One of `PRIVPY_DTYPE_*`.
    pub dtype: u32,
    /// The number of axes, at least 1.
    pub ndim: usize,
    /// The length of each axis.
    pub shape: *const usize,
    /// Gives the rows.
    pub read: privpy_read_rows,
    /// What `read` is called with.
    pub context: *mut c_void,
}

/// `privpy_session_provide_table` for a source, whose shares go to a temporary file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_provide_source(
    session: *mut privpy_session,
    client: *const c_char,
    name: *const c_char,
    source: *const privpy_source,
    columns: *const *const c_char,
    column_count: usize,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let ((client, name), source) =
            (memory::input_name(client, name)?, open(source, columns, column_count)?);
        with_session(session, |session| session.provide_source(client, name, source))
    })
}

/// `privpy_cluster_provide_table` for a source.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_cluster_provide_source(
    cluster: *mut privpy_cluster,
    client: *const c_char,
    name: *const c_char,
    source: *const privpy_source,
    columns: *const *const c_char,
    column_count: usize,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let ((client, name), source) =
            (memory::input_name(client, name)?, open(source, columns, column_count)?);
        CLUSTERS.get(cluster)?.0.provide_source(client, name, source)
    })
}

/// `privpy_client_upload` for a source.
///
/// Unless `resume_path` is NULL, the source is read twice, and the seeds are kept in that file, with mode 0600,
/// until the upload has succeeded. The same call then goes on where an earlier one stopped, so its second pass
/// may start at any block. If the data differs, it starts afresh with new seeds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_client_upload_source(
    client: *mut privpy_client,
    name: *const c_char,
    source: *const privpy_source,
    columns: *const *const c_char,
    column_count: usize,
    resume_path: *const c_char,
    progress: privpy_progress,
    context: *mut c_void,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let name = memory::optional_name("the name of the input", name)?;
        let resume_path = memory::optional_path("the resume path", resume_path)?;
        let source = open(source, columns, column_count)?;
        with_client(client, progress, context, |client, progress| {
            client.upload_source(name, source, resume_path, progress)
        })
    })
}

/// Reads a source and sends nothing. It gives the `PRIVPY_WARNING_PRECISION` that uploading it would give, under the
/// config that `privpy_session_open` would read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_source_check_digits(
    config_path: *const c_char,
    overrides: *const c_char,
    source: *const privpy_source,
    columns: *const *const c_char,
    column_count: usize,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let config = memory::config(config_path, overrides)?;
        open(source, columns, column_count)?.survey_digits("the data".into(), config.settings())
    })
}

/// # Safety
/// The pointers are NULL or valid, and the callback and its context stay so while the result is used.
unsafe fn open<'a>(
    source: *const privpy_source,
    columns: *const *const c_char,
    column_count: usize,
) -> Result<Source<'a>> {
    // SAFETY: the contract is the same.
    let privpy_source { dtype, ndim, shape, read, context, .. } = unsafe { read_sized("source", source) }?;
    // SAFETY: the contract is the same.
    let (shape, labels) = unsafe {
        (memory::list("the shape", shape, ndim, MAX_AXES)?, schema::labels(columns, column_count)?)
    };
    let dtype = memory::variant("DTYPE", dtype, DType::from_repr)?;
    let read = read.ok_or_else(|| error!(NullPointer, "the source's read function is NULL"))?;
    // The runtime checks the shape before it asks for rows.
    let row_len = shape.iter().skip(1).copied().fold(1, usize::saturating_mul);
    let read = move |rows: Range<usize>| {
        let (len, first) = (rows.len() * row_len, rows.start);
        let fill = |buffer: *mut c_void| {
            // SAFETY: by this function's contract. The buffer holds these rows in the source's dtype.
            let status = as_callback(|| unsafe { read(context, first, rows.len(), buffer) });
            ensure!(status == 0, Interrupted, "the source stopped at the block from row {first}");
            Ok(())
        };
        Ok(match dtype {
            DType::Bool => Values::Bool(filled::<u8>(len, fill)?.into_iter().map(|byte| byte != 0).collect()),
            DType::Integer => Values::Integer(filled(len, fill)?),
            DType::Real => Values::Real(filled(len, fill)?),
        })
    };
    Ok(Source { dtype, shape, labels, read: Box::new(read) })
}

fn filled<T: Clone + Default>(len: usize, fill: impl FnOnce(*mut c_void) -> Result<()>) -> Result<Vec<T>> {
    let mut buffer = vec![T::default(); len];
    fill(buffer.as_mut_ptr().cast()).map(|()| buffer)
}
