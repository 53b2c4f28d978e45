//! The handles that belong to a session, and end with it.

use privpy_runtime::{Large, Value};

use crate::handles::Table;
use crate::naming::Named;

/// A secret array, or a public constant, of one session.
/// The caller frees it with `privpy_value_free`, or leaves that to `privpy_session_close`.
pub struct privpy_value;

pub(crate) static VALUES: Table<privpy_value, Named<Value>> = Table::new("value");

/// A secret array of one session that stays on disk. A row is an entry of its first axis.
/// The caller frees it with `privpy_large_free`, or leaves that to `privpy_session_close`.
pub struct privpy_large;

pub(crate) static LARGES: Table<privpy_large, Named<Large>> = Table::new("large array");
