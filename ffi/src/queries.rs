//! A whole sort, group-by or join, from the steps in `tables.rs`. Here `table` has its rows along the first axis.

use std::sync::Arc;

use privpy_core::{Check, DType, Plain, Result, Values, ensure};
use privpy_ops::{Binary, Key, MAX_KEYS, Op, TableOp};
use privpy_runtime::{Session, Value};

use crate::boundary::{guard, privpy_status};
use crate::held::{VALUES, privpy_value};
use crate::memory::{self, Out};
use crate::naming::Named;
use crate::session::{privpy_session, with_session};
use crate::tables::keys_of;
use crate::value::return_value;

type Held = Arc<Named<Value>>;

const DUPLICATE: &str = "a key of the right table of a join is repeated; group that table by its keys first";

/// `table` with its rows sorted by the keys, which are as for `privpy_table_order`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_sort(
    session: *mut privpy_session,
    keys: *const *const privpy_value,
    bits: *const u32,
    descending: *const bool,
    key_count: usize,
    table: *const privpy_value,
    out: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    unsafe {
        return_value(session, out, |s| {
            let ((handles, keys), table) = (keys_of(keys, bits, descending, key_count)?, VALUES.get(table)?);
            let [_, places] = ordered(s, &borrowed(&held(&handles)?), keys)?;
            let columns = transposed(s, &table)?;
            let sorted = step(s, TableOp::Permute, &[&places, &columns])?;
            like(s, &table, &sorted)
        })
    }
}

/// The sums of `table` over the rows with equal keys. Each result has as many rows as the table: first one for each
/// group, in the order of the keys, and then zeros. `*is_group` tells them apart. `group_keys` has room for
/// `key_count` handles.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_group_by(
    session: *mut privpy_session,
    keys: *const *const privpy_value,
    bits: *const u32,
    key_count: usize,
    table: *const privpy_value,
    group_keys: *mut *mut privpy_value,
    sums: *mut *mut privpy_value,
    is_group: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let ((handles, keys), table) =
            (keys_of(keys, bits, std::ptr::null(), key_count)?, VALUES.get(table)?);
        let mut outs = vec![Out::new(is_group)?, Out::new(sums)?, Out::new(group_keys)?];
        (1..key_count).try_for_each(|index| Out::new(group_keys.add(index)).map(|out| outs.push(out)))?;
        with_session(session, |s| {
            let results = grouped(s, &borrowed(&held(&handles)?), keys, &table)?;
            outs.into_iter().zip(results).for_each(|(out, result)| out.set(VALUES.insert(result)));
            Ok(())
        })
    })
}

/// For each left row, the row of `right_table` that has its keys, or else zeros; `*is_matched` tells which. If the
/// right keys are not unique, later results are withheld.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn privpy_table_join(
    session: *mut privpy_session,
    left_keys: *const *const privpy_value,
    right_keys: *const *const privpy_value,
    bits: *const u32,
    key_count: usize,
    right_table: *const privpy_value,
    rows: *mut *mut privpy_value,
    is_matched: *mut *mut privpy_value,
) -> privpy_status {
    // SAFETY: by the contract of all exported functions.
    guard(|| unsafe {
        let (left, keys) = keys_of(left_keys, bits, std::ptr::null(), key_count)?;
        let right = memory::list("the list of keys", right_keys, key_count, MAX_KEYS)?;
        let (outs, table) = ([Out::new(rows)?, Out::new(is_matched)?], VALUES.get(right_table)?);
        with_session(session, |s| {
            let results = joined(s, &held(&left)?, &held(&right)?, keys, &table)?;
            outs.into_iter().zip(results).for_each(|(out, result)| out.set(VALUES.insert(result)));
            Ok(())
        })
    })
}

fn grouped(s: &mut Session, values: &[&Value], keys: Vec<Key>, table: &Held) -> Result<Vec<Named<Value>>> {
    let [_, places] = ordered(s, values, keys.clone())?;
    let len = places.shape()[0];
    let sorted =
        values.iter().map(|key| step(s, TableOp::Permute, &[&places, key])).collect::<Result<Vec<_>>>()?;
    let next = Op::Take { positions: (1..=len).map(|row| row % len).collect(), shape: vec![len] };
    let following = sorted.iter().map(|key| s.execute(&next, &[key])).collect::<Result<Vec<_>>>()?;
    let is_equal = step(s, TableOp::Equal(keys), &Vec::from_iter(sorted.iter().chain(&following)))?;
    let has_next = s.constant(Plain::vector(Values::Bool((1..=len).map(|row| row < len).collect())))?;
    let goes_on = s.execute(&Op::Binary(Binary::LogicalAnd), &[&is_equal, &has_next])?;
    let ends = s.execute(&Op::Unary(privpy_ops::Unary::LogicalNot), &[&goes_on])?;

    let compaction = step(s, TableOp::Compact, &[&ends])?;
    let is_group = step(s, TableOp::Permute, &[&compaction, &ends])?;
    let columns = transposed(s, table)?;
    let columns = step(s, TableOp::Permute, &[&places, &columns])?;
    let sums = step(s, TableOp::RunSums, &[&compaction, &columns])?;
    let sums = s.execute(&Op::Binary(Binary::Multiply), &[&sums, &is_group])?;
    let mut results = vec![like(s, table, &sums)?];
    for key in &sorted {
        let key = step(s, TableOp::Permute, &[&compaction, key])?;
        results.push(s.execute(&Op::Binary(Binary::Multiply), &[&key, &is_group])?.into());
    }
    results.insert(0, is_group.into());
    Ok(results)
}

fn joined(
    s: &mut Session,
    left: &[Held],
    right: &[Held],
    keys: Vec<Key>,
    table: &Held,
) -> Result<[Named<Value>; 2]> {
    let both =
        left.iter().zip(right).map(|(left, right)| s.execute(&Op::Concatenate(0), &[right, left, right]));
    let both = both.collect::<Result<Vec<_>>>()?;
    let [order, places] = ordered(s, &Vec::from_iter(&both), keys)?;
    let (probes, len) = (left[0].shape()[0], right[0].shape()[0]);
    let fits = right.iter().chain([table]).all(|it| it.shape().first() == Some(&len));
    ensure!(fits, Value, "the right table and its keys must have the same number of rows");

    let (ones, columns) = (s.constant(Plain::vector(Values::Integer(vec![1; len])))?, transposed(s, table)?);
    let counts = step(s, TableOp::MatchSums { of_first: true }, &[&order, &places, &ones])?;
    let own = rows_of(s, &counts, 0, len)?;
    let is_unique = s.execute(&Op::Binary(Binary::Equal), &[&own, &ones])?;
    s.execute(&Op::Require(Check::new(DUPLICATE, true)?), &[&is_unique])?;
    let counts = rows_of(s, &counts, len, probes)?;
    let found = step(s, TableOp::MatchSums { of_first: true }, &[&order, &places, &columns])?;
    let found = rows_of(s, &found, len, probes)?;
    Ok([like(s, table, &found)?, s.execute(&Op::Cast(DType::Bool), &[&counts])?.into()])
}

fn step(s: &mut Session, op: TableOp, operands: &[&Value]) -> Result<Value> {
    s.execute(&Op::Table(op), operands)
}

/// The order, and its inverse.
fn ordered(s: &mut Session, values: &[&Value], keys: Vec<Key>) -> Result<[Value; 2]> {
    let order = step(s, TableOp::Order { keys, wanted: usize::MAX }, values)?;
    let places = step(s, TableOp::Invert, &[&order])?;
    Ok([order, places])
}

fn transposed(s: &mut Session, x: &Value) -> Result<Value> {
    s.execute(&Op::Transpose(None), &[x])
}

/// `count` entries of the last axis.
fn rows_of(s: &mut Session, columns: &Value, first: usize, count: usize) -> Result<Value> {
    let (&len, outer) = columns.shape().split_last().expect("columns have rows");
    let starts = (0..outer.iter().product()).map(|column: usize| column * len + first);
    let positions = starts.flat_map(|start| start..start + count).collect();
    s.execute(&Op::Take { positions, shape: [outer, &[count]].concat() }, &[columns])
}

/// The columns as a table with the names of `table`.
fn like(s: &mut Session, table: &Held, columns: &Value) -> Result<Named<Value>> {
    let rows = transposed(s, columns)?;
    let names = table.names.clone().filter(|_| rows.shape().len() > 1);
    Ok(Named::new(s.execute(&Op::Copy, &[&rows])?, names))
}

fn held(handles: &[*const privpy_value]) -> Result<Vec<Held>> {
    handles.iter().map(|&handle| VALUES.get(handle)).collect()
}

fn borrowed(held: &[Held]) -> Vec<&Value> {
    held.iter().map(|value| &***value).collect()
}
