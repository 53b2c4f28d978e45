//! Sessions, and the lock that lets calls on one take turns.

use std::ffi::{c_char, c_void};
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use privpy_core::{Result, ensure};
use privpy_runtime::{InputName, Session};

use crate::boundary::{crashed, guard, privpy_status};
use crate::handles::Table;
use crate::held::{LARGES, VALUES};
use crate::memory::{self, Out};
use crate::naming::{FirstTables, Names};
use crate::program::failure_of;
use crate::schema;
use crate::spare::Tenant;
use crate::stop::{asking, privpy_should_stop};
use crate::structs::{SizedOut, privpy_array, privpy_stats};
use crate::text::{privpy_text, return_json};
use crate::warnings::warn;

/// All the parties of a computation (a local session), or one deployed party.
/// The caller ends it with `privpy_session_close`.
pub struct privpy_session;

static SESSIONS: Table<privpy_session, Slot> = Table::new("session");

/// Opens a session. A deployed party waits here for the others.
///
/// `config_path` is a TOML file; NULL means the file that `PRIVPY_CONFIG` names, or else the defaults.
/// `overrides` is NULL, TOML text or a JSON object.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_open(
    config_path: *const c_char,
    overrides: *const c_char,
    out: *mut *mut privpy_session,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { privpy_session_open_interruptible(config_path, overrides, None, ptr::null_mut(), out) }
}

/// `privpy_session_open`, with a way to stop long calls on the session, this one included.
///
/// `should_stop(context)` is called on the calling thread about every 50 ms, so both must stay valid until
/// the session is closed. A stop gives `PRIVPY_ERROR_INTERRUPTED` and fails the session. The callback may
/// free handles and close the session; other calls on the session give it `PRIVPY_ERROR_UNSUPPORTED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_open_interruptible(
    config_path: *const c_char,
    overrides: *const c_char,
    should_stop: privpy_should_stop,
    context: *mut c_void,
    out: *mut *mut privpy_session,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let (out, config) = unsafe { (Out::new(out)?, memory::config(config_path, overrides)?) };
        // SAFETY: the caller keeps the callback and its context valid for the session.
        let session = Session::open_interruptible(config, unsafe { asking(should_stop, context) })?;
        if let Some(bytes) = session.config().memory_limit() {
            privpy_kernels::limit_cached_memory(bytes as usize);
        }
        session.config().warning().as_deref().into_iter().for_each(warn);
        let slot = Slot {
            id: session.id(),
            session: Mutex::new(Some(session)),
            user: AtomicUsize::new(0),
            first_tables: Mutex::new(Some(FirstTables::default())),
            _tenant: Tenant::new(),
        };
        out.set(SESSIONS.insert(slot));
        Ok(())
    })
}

/// Ends a session and frees it and its values, whatever the status, and wipes and releases the library's spare
/// memory. NULL is ignored.
///
/// Unless it has failed, the parties first run the queue, and confirm that all ran the same program.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_session_close(session: *mut privpy_session) -> privpy_status {
    end(session, Session::close)
}

/// `privpy_session_close` for a program that has failed. The run does not count as finished, and the other parties
/// learn `failure`, one of `PRIVPY_FAILURE_*`. For any other number the session stays open.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_session_abandon(session: *mut privpy_session, failure: u32) -> privpy_status {
    match failure_of(failure) {
        Ok(failure) => end(session, |session| {
            session.abandon(failure);
            Ok(())
        }),
        Err(cause) => guard(|| Err(cause)),
    }
}

fn end(session: *mut privpy_session, ending: impl FnOnce(Session) -> Result<()>) -> privpy_status {
    guard(|| {
        if session.is_null() {
            return Ok(());
        }
        let slot = SESSIONS.remove(session).ok_or_else(|| SESSIONS.refusal(session))?;
        if slot.is_in_use_here() {
            // Called from `should_stop`: the running call drops the last reference.
            return Ok(());
        }
        let open = slot.session.lock().unwrap_or_else(PoisonError::into_inner).take();
        slot.free_values();
        open.map_or(Ok(()), ending)
    })
}

/// A JSON object with `backend`, `ring_bits`, `fraction_bits`, `truncation`, `transport`, `link`, `parties`,
/// `preprocessing` (null if the engine has none), `memory_limit` (bytes or null), `checks`,
/// `security` (who may collude and what is trusted), `warning`
/// (null if the engine is private), `party` (null in a local session) and `failed`.
/// Free it with `privpy_text_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_describe(
    session: *mut privpy_session,
    out: *mut *mut privpy_text,
) -> privpy_status {
    let describe = |session: &mut Session| {
        let mut facts = session.config().describe();
        facts.insert("security".into(), session.config().engine().security.into());
        facts.insert("warning".into(), session.config().warning().into());
        facts.insert("party".into(), session.config().party().into());
        facts.insert("failed".into(), session.has_failed().into());
        Ok(facts.into())
    };
    // SAFETY: by the contract of all exported functions.
    unsafe { return_json(out, || with_session(session, describe)) }
}

/// The cost of every call so far. Unless the session has failed, it runs the queue, as `privpy_session_flush` does.
/// Set `out->struct_size` first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_stats(
    session: *mut privpy_session,
    out: *mut privpy_stats,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let out = unsafe { SizedOut::new(out) }?;
        out.set(privpy_stats::of(with_session(session, Session::stats)?));
        Ok(())
    })
}

/// Plays a client of a local session: splits a copy of `array` for `privpy_value_input`, in place of any
/// earlier input of that name. `name` is NULL for the client's unnamed input.
///
/// A deployed party gives `PRIVPY_ERROR_UNSUPPORTED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_provide(
    session: *mut privpy_session,
    client: *const c_char,
    name: *const c_char,
    array: *const privpy_array,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { privpy_session_provide_table(session, client, name, array, ptr::null(), 0) }
}

/// `privpy_session_provide`, with column names as in `privpy_client_upload`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_session_provide_table(
    session: *mut privpy_session,
    client: *const c_char,
    name: *const c_char,
    array: *const privpy_array,
    columns: *const *const c_char,
    column_count: usize,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        let ((client, name), plain, columns) = unsafe {
            (
                memory::input_name(client, name)?,
                privpy_array::read(array)?,
                schema::labels(columns, column_count)?,
            )
        };
        with_session(session, |session| session.provide_table(client, name, &plain, columns))
    })
}

/// Runs `call` when no other thread is using the session.
pub(crate) fn with_session<T>(
    handle: *const privpy_session,
    call: impl FnOnce(&mut Session) -> Result<T>,
) -> Result<T> {
    let slot = SESSIONS.get(handle)?;
    ensure!(
        !slot.is_in_use_here(),
        Unsupported,
        "a session cannot be used from its own should_stop callback"
    );
    let mut open = slot.session.lock().unwrap_or_else(PoisonError::into_inner);
    let session = open.as_mut().ok_or_else(|| SESSIONS.refusal(handle))?;
    slot.user.store(this_thread(), Relaxed);
    let turn = Turn { slot: &slot, session };
    call(turn.session)
}

/// Lets `call` see or replace the session's record of column names. It does not wait for a running call.
pub(crate) fn first_tables<T>(
    handle: *const privpy_session,
    call: impl FnOnce(&mut Option<FirstTables>) -> T,
) -> Result<T> {
    Ok(call(&mut SESSIONS.get(handle)?.first_tables.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// The names that follow an input through the session's operations.
pub(crate) fn names_of_input(
    handle: *const privpy_session,
    input: &InputName,
    columns: Option<&[String]>,
    shape: &[usize],
) -> Option<Names> {
    let (columns, label) = (columns?, format!("the input from {input}"));
    first_tables(handle, |tables| Some(tables.as_mut()?.admit(label, columns))).ok()??.fitting(shape)
}

struct Slot {
    id: u64,
    /// `None` once closed, for calls that were waiting their turn.
    session: Mutex<Option<Session>>,
    /// The thread that holds the lock, or 0.
    user: AtomicUsize,
    /// `None` if the caller matches column names itself.
    first_tables: Mutex<Option<FirstTables>>,
    _tenant: Tenant,
}

impl Slot {
    fn is_in_use_here(&self) -> bool {
        self.user.load(Relaxed) == this_thread()
    }

    fn free_values(&self) {
        VALUES.remove_where(|value| value.session_id() == self.id);
        LARGES.remove_where(|array| array.session_id() == self.id);
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if self.session.get_mut().unwrap_or_else(PoisonError::into_inner).take().is_some() {
            self.free_values();
        }
        if SESSIONS.is_empty() {
            privpy_kernels::lift_memory_limit();
        }
    }
}

/// Ends one thread's use of a session, also when it panics.
struct Turn<'a> {
    slot: &'a Slot,
    session: &'a mut Session,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.session.fail(crashed());
        }
        self.slot.user.store(0, Relaxed);
    }
}

/// A number other than 0 that no other live thread has.
fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| ptr::from_ref(mark).addr())
}
