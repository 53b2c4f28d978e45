//! The steps of sorts, group-bys and joins. A key is a vector, and `columns` have their rows along the last axis.

use privpy_core::{DType, Result, ensure};
use privpy_ops::{Key, MAX_KEYS, Op, Reduction, TableOp};

use crate::boundary::privpy_status;
use crate::held::privpy_value;
use crate::memory::{self, variant};
use crate::operations::execute;
use crate::session::privpy_session;
use crate::value::return_value;

type Handle = *const privpy_value;

/// The handles of some keys, and how each is compared.
pub(crate) unsafe fn keys_of(
    keys: *const Handle,
    bits: *const u32,
    descending: *const bool,
    count: usize,
) -> Result<(Vec<Handle>, Vec<Key>)> {
    ensure!(count > 0, Value, "there is no key; give at least one");
    // SAFETY: by the contract of all exported functions.
    unsafe {
        let handles = memory::list("the list of keys", keys, count, MAX_KEYS)?;
        let bits = memory::list("the keys' bits", bits, if bits.is_null() { 0 } else { count }, count)?;
        let flags = descending.cast::<u8>();
        let flags =
            memory::list("the keys' directions", flags, if flags.is_null() { 0 } else { count }, count)?;
        let key = |index: usize| Key {
            bits: bits.get(index).copied().filter(|&bits| bits > 0),
            is_descending: flags.get(index).is_some_and(|&flag| flag != 0),
        };
        Ok((handles, (0..count).map(key).collect()))
    }
}

unsafe fn step(
    session: *mut privpy_session,
    op: TableOp,
    operands: &[Handle],
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { return_value(session, out, |session| execute(session, &Op::Table(op), operands)) }
}

/// The positions that sort the rows by the first key, then by the second, and so on. Equal rows keep their order.
///
/// Key `i` is below `2^bits[i]` in magnitude, as encoded; 0, or a NULL list, stands for the range of its dtype.
/// A tighter bound costs less. A key past its bound gives a wrong order, and shows the servers nothing.
/// `descending` may be NULL. Only the first `wanted` positions are sure to be in order; pass `SIZE_MAX` for all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_order(
    session: *mut privpy_session,
    keys: *const *const privpy_value,
    bits: *const u32,
    descending: *const bool,
    key_count: usize,
    wanted: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let (handles, keys) = keys_of(keys, bits, descending, key_count)?;
            execute(session, &Op::Table(TableOp::Order { keys, wanted }), &handles)
        })
    }
}

/// Whether each of the `left` keys equals its `right` one. They may have any shapes that broadcast.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_equal(
    session: *mut privpy_session,
    left: *const *const privpy_value,
    right: *const *const privpy_value,
    bits: *const u32,
    key_count: usize,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let (left, keys) = keys_of(left, bits, std::ptr::null(), key_count)?;
            let right = memory::list("the list of keys", right, key_count, MAX_KEYS)?;
            execute(session, &Op::Table(TableOp::Equal(keys)), &[left, right].concat())
        })
    }
}

/// The places that move the rows where the booleans `mask` hold before the others, and keep the order of both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_compact(
    session: *mut privpy_session,
    mask: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { step(session, TableOp::Compact, &[mask], out) }
}

/// The inverse of a permutation. That of an order is the place of each row in it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_invert(
    session: *mut privpy_session,
    permutation: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { step(session, TableOp::Invert, &[permutation], out) }
}

/// The columns with row `i` moved to `places[i]`, which are a permutation. It takes a few rounds if they come
/// straight from an order, a compaction, an inverse or the argsort of a vector. Any others cost a sort.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_permute(
    session: *mut privpy_session,
    places: *const privpy_value,
    columns: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { step(session, TableOp::Permute, &[places, columns], out) }
}

/// The running `PRIVPY_REDUCTION_SUM`, `_MIN` or `_MAX` of the columns, begun anew where the booleans `starts` hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_scan(
    session: *mut privpy_session,
    kind: u32,
    starts: *const privpy_value,
    columns: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            let kind = variant("REDUCTION", kind, Reduction::from_repr)?;
            execute(session, &Op::Table(TableOp::Scan(kind)), &[starts, columns])
        })
    }
}

/// The sum of each run of rows. `places` compact the last rows of the runs, and the sums take those places.
/// The rows after them hold other sums of the data, so clear them before a reveal.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_run_sums(
    session: *mut privpy_session,
    places: *const privpy_value,
    columns: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { step(session, TableOp::RunSums, &[places, columns], out) }
}

/// Sums over matching rows. `order` sorts the keys of a first table, a second, and the first again, end to end, and
/// `places` is its inverse.
///
/// With `of_first`, the columns are the first table's. The result has a row for each of the first table, with the sum
/// over itself and earlier equal ones, and then one for each of the second, with the sum over its matches.
/// Otherwise the columns are the second's, and the result has the sum over the matches of each row of the first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_match_sums(
    session: *mut privpy_session,
    order: *const privpy_value,
    places: *const privpy_value,
    columns: *const privpy_value,
    of_first: bool,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe { step(session, TableOp::MatchSums { of_first }, &[order, places, columns], out) }
}

/// The encodings of `x`, read as those of `dtype`, so that columns of any dtypes can move as one matrix of integers.
/// A real's encoding is `x * 2^fraction_bits`, and a boolean is the lowest bit of one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_value_recode(
    session: *mut privpy_session,
    x: *const privpy_value,
    dtype: u32,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |session| {
            execute(session, &Op::Table(TableOp::Recode(variant("DTYPE", dtype, DType::from_repr)?)), &[x])
        })
    }
}
