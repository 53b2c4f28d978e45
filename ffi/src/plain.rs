//! Arrays in the clear that the library returns.

use privpy_core::Plain;

use crate::boundary::{guard, privpy_status};
use crate::handles::Table;
use crate::spare::release_if_vacant;
use crate::structs::{SizedOut, privpy_array};

/// An array in the clear that the library made. It outlives its session.
/// The caller frees it with `privpy_plain_free`.
pub struct privpy_plain;

pub(crate) static PLAINS: Table<privpy_plain, Plain> = Table::of_data("plain array");

/// Fills `*out`, whose pointers stay valid until `plain` is freed. Set `out->struct_size` first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_plain_view(
    plain: *const privpy_plain,
    out: *mut privpy_array,
) -> privpy_status {
    guard(|| {
        // SAFETY: by the contract of all exported functions.
        unsafe { SizedOut::new(out) }?.set(privpy_array::borrowing(&*PLAINS.get(plain)?));
        Ok(())
    })
}

/// Wipes and frees a plain array. NULL and stale handles are ignored.
#[unsafe(no_mangle)]
pub extern "C" fn privpy_plain_free(plain: *mut privpy_plain) {
    PLAINS.remove(plain);
    release_if_vacant();
}
