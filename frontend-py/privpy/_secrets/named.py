"""What operations do with column names.

As a rule an implementation sees no names. Its operands are lined up and stripped first, and its result is
named afterwards if its last axis still holds those columns. Names that were dropped too early would let two
owners' tables be stacked by position, so every operation that keeps the columns keeps the names.
"""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._binding.warning import warn
from .._errors import BoundsError
from .._owners.columns import Columns
from .public import PublicTable, public_table
from .registry import CURVES, IMPLEMENTATIONS, OF_EACH_ELEMENT, call, run, signature_of, with_out_by_name
from .secret import SEQUENCES, Arguments, Function, Options, Secret, first_secret

#: Beside the ufuncs, these leave each element in its column.
_KEEP_COLUMNS = {
    *("allclose", "around", "array", "asarray", "astype", "atleast_1d", "atleast_2d", "broadcast_to", "clip"),
    *("copy", "flipud", "full_like", "isclose", "ones_like", "round", "vsplit", "where", "zeros_like"),
    *("empty_like", "_softmax", *OF_EACH_ELEMENT),
}
#: These only call functions that match and keep names, so they are given the names.
_SEE_NAMES = {
    *("apply_along_axis", "array_equal", "array_equiv", "block", "broadcast_arrays", "choose", "copyto"),
    *("linspace", "piecewise", "putmask", "select"),
}
#: These give the same whatever the order of the columns that they span.
_IGNORE_ORDER = {
    *("all", "amax", "amin", "any", "count_nonzero", "max", "mean", "median", "min", "ndim", "percentile"),
    *("prod", "ptp", "quantile", "shape", "size", "sort", "std", "sum", "var"),
}
#: The place of the one argument whose columns the result has.
_NAMED_BY: dict[Function, int] = {**CURVES, np.polyfit: 1}
_JOINS: set[Function] = {np.append, np.column_stack, np.concatenate, np.hstack, np.stack, np.vstack}


def named(x: Any, columns: Columns | None) -> Any:
    """Gives a new array these names, if it has as many columns."""
    if columns and isinstance(x, Secret) and x._shape[-1:] == (len(columns.names),):
        x._columns = columns
    return x


def lined_up(operands: Sequence[Any]) -> tuple[list[Any], Columns | None]:
    """The operands of an element-wise operation without their names, and the names of its result.

    Columns of one table meet by position, as in `x[:, 1:] - x[:, :-1]`, and so do those of tables with no
    name in common. Otherwise the names must match.
    """
    operands = [_as_table(x) for x in operands]
    tables = [x._columns for x in operands if _columns_of(x)]
    if not tables:
        return operands, None
    first = max(tables, key=lambda columns: len(columns.names))
    results, is_named = [], True
    for x in operands:
        own = _columns_of(x)
        if own is None or len(own.names) == 1 < len(first.names):
            results.append(stripped(x))
        elif own.names != first.names and (own.source is first.source or not {*own.names} & {*first.names}):
            _warn_of_rivals("an element-wise operation", [first, own])
            results.append(stripped(x))
            is_named = False
        else:
            results.append(_in_order(x, first))
    return results, first if is_named else None


def call_on_tables(plain: Function, args: Arguments, kwargs: Options) -> Any:
    """A NumPy call of which some operand has column names."""
    if plain in (operator.getitem, operator.setitem):
        return _index(plain, *args)
    # An output among the operands would be lined up as a copy, and the write would be lost.
    args, kwargs = with_out_by_name(plain, args, kwargs)
    if plain in _JOINS:
        return _join(plain, args, kwargs)
    if plain.__name__ in _SEE_NAMES:
        return run(plain, args, kwargs)
    if plain in _NAMED_BY and (arguments := list(_bound(plain, args, kwargs).values())):
        is_vector = plain is np.polyfit and getattr(arguments[1], "ndim", 1) == 1
        columns = None if is_vector else _columns_of(arguments.pop(_NAMED_BY[plain]))
        _warn_of_rivals(plain.__name__, [x._columns for x in _tables_in(arguments)])
        return _finish(plain, stripped(args), kwargs, columns)
    is_ufunc = isinstance(plain, np.ufunc) and plain.signature is None
    if is_ufunc or plain.__name__ in _KEEP_COLUMNS or _is_along_rows(plain, args, kwargs):
        return _keep(plain, args, kwargs)
    # Along an axis of a list, its tables meet by position.
    is_stacked = (
        args and isinstance(args[0], SEQUENCES) and _bound(plain, args, kwargs).get("axis") is not None
    )
    if is_stacked or plain.__name__.removeprefix("nan") not in _IGNORE_ORDER:
        _warn_of_rivals(plain.__name__, [x._columns for x in _tables_in([*args, *kwargs.values()])])
    return _finish(plain, stripped(args), kwargs, None)


def _keep(plain: Function, args: Arguments, kwargs: Options) -> Any:
    # The output comes first, so that a write never moves its columns.
    keys = [key for key in kwargs if key != "out"]
    out = _out(kwargs)
    operands = [*args, *(kwargs[key] for key in keys)]
    (_, *bare), columns = lined_up([out, *operands])
    options = kwargs | dict(zip(keys, bare[len(args) :], strict=True))
    result = _finish(plain, bare[: len(args)], options, columns)
    # As `asarray` does, a call may return its operand.
    return operands[0] if result is bare[0] and _columns_of(operands[0]) else result


def _finish(plain: Function, args: Sequence[Any], kwargs: Options, columns: Columns | None) -> Any:
    result = call(plain, *args, **{key: stripped(value) for key, value in kwargs.items()})
    out = _out(kwargs)
    if isinstance(out, Secret) and isinstance(result, Secret):
        result = out
    for part in result if isinstance(result, list | tuple) else [result]:
        named(part, columns)
    return result


def _out(kwargs: Options) -> Any:
    out = kwargs.get("out")
    return out[0] if isinstance(out, tuple) and len(out) == 1 else out


def _is_along_rows(plain: Function, args: Arguments, kwargs: Options) -> bool:
    """Whether the call has an `axis`, and that leaves the last axis of its first argument alone."""
    arguments = _bound(plain, args, kwargs)
    table, axis = next(iter(arguments.values()), None), arguments.get("axis")
    if axis is None or _columns_of(table) is None or plain is np.rollaxis:
        return False
    axes = axis if isinstance(axis, tuple | list) else [axis]
    last = (-1, np.ndim(stripped(table)) - 1)
    return all(isinstance(one, int | np.integer) and one not in last for one in axes)


def _bound(plain: Function, args: Arguments, kwargs: Options) -> Options:
    """The arguments by name, or none if they do not fit, which the call itself reports."""
    try:
        bound = signature_of(IMPLEMENTATIONS[plain] if plain in _JOINS else plain).bind(*args, **kwargs)
    except (TypeError, ValueError):
        return {}
    bound.apply_defaults()
    return dict(bound.arguments)


def _join(plain: Function, args: Arguments, kwargs: Options) -> Any:
    arguments = _bound(plain, args, kwargs)
    if not arguments:
        return _finish(plain, stripped(args), kwargs, None)
    if plain is np.append:
        return call(np.concatenate, [arguments["arr"], arguments["values"]], arguments["axis"])
    parts = [_as_table(part) for part in arguments.pop(next(iter(arguments)))]
    tables = [part._columns for part in _tables_in(parts)]
    ndim = max((part.ndim for part in _tables_in(parts)), default=0)
    axis = {np.vstack: -2, np.hstack: min(ndim - 1, 1), np.column_stack: 1}.get(plain, arguments.get("axis"))
    last = ndim if plain is np.stack else max(ndim - 1, plain is np.column_stack)

    columns = None
    if tables and axis is not None and axis not in (-1, last):
        is_mixed = any(table.source is not tables[0].source for table in tables)
        columns = replace(tables[0], rival=None) if is_mixed else tables[0]
        parts = [_in_order(part, columns) if _columns_of(part) else part for part in parts]
    elif len(tables) == len(parts) and axis is not None and last == ndim - 1:
        rival = next((table.rival for table in tables if table.rival), None)
        names = tuple(name for table in tables for name in table.names)
        columns = replace(tables[0], names=names, rival=rival)
    else:
        _warn_of_rivals(plain.__name__, tables)
    return _finish(plain, [stripped(parts)], arguments, columns)


def _index(plain: Function, x: Any, key: Any, *values: Any) -> Any:
    items = list(key) if isinstance(key, tuple) else [key]
    own, columns = _columns_of(x), None
    if own and items and _is_names(items[-1]):
        chosen, rows = items[-1], items[:-1] or [...]
        if not _reaches_columns([*rows, 0], x.ndim):
            raise BoundsError("column names index the last axis; write x[rows, names] or x[..., names]")
        place = own.position(chosen) if isinstance(chosen, str) else [own.position(name) for name in chosen]
        if isinstance(place, list) and not _is_basic(rows):
            return _index_both(plain, x, rows, chosen, *values)
        items = [place] if x.ndim == 1 and len(items) == 1 else [*rows, place]
        key, own = tuple(items), replace(own, rival=None)
    if own:
        columns = _selected(own, items, x.ndim)
        if columns is None:
            _warn_of_rivals("this index", [own])
    if values and columns:
        values = (lined_up([_stand_in(x, columns), values[0]])[0][1],)
    return named(call(plain, stripped(x), stripped(key), *stripped(values)), columns)


def _index_both(plain: Function, x: Any, rows: list[Any], names: Any, *values: Any) -> Any:
    """`x[rows, names]` means those columns of those rows, where NumPy would pair the two lists."""
    table = x[list(names)]
    if plain is operator.getitem:
        return table[(*rows, slice(None))]
    table[(*rows, slice(None))] = values[0]
    x[list(names)] = table
    return None


def _selected(columns: Columns, items: list[Any], ndim: int) -> Columns | None:
    """The names of the last axis of `x[items]`, if that axis is of columns."""
    if not items or items[-1] is ... or not _reaches_columns(items, ndim):
        return columns
    *rows, last = items
    parts = [last.start, last.stop, last.step] if isinstance(last, slice) else [last]
    if last is None or first_secret(parts) is not None:
        return None
    if not isinstance(last, slice) and not (
        _is_basic(rows) and (ndim <= 2 or all(row is ... for row in rows))
    ):
        return None
    try:
        names = np.array(columns.names, object)[last]
    except (IndexError, TypeError, ValueError):
        return None
    return replace(columns, names=tuple(names)) if np.ndim(names) == 1 else None


def _reaches_columns(items: list[Any], ndim: int) -> bool:
    """Whether the items span every axis."""
    return any(item is ... for item in items) or sum(map(_axes_spanned, items)) >= ndim


def _axes_spanned(item: Any) -> int:
    if isinstance(item, list):
        item = call(np.asarray, stripped(item))
    is_mask = getattr(item, "dtype", None) == np.bool_
    return int(item.ndim) if is_mask else int(item is not None and not isinstance(item, bool))


def _is_basic(items: list[Any]) -> bool:
    return all(item is ... or isinstance(item, slice | int | np.integer) for item in items)


def _is_names(item: Any) -> bool:
    is_list = isinstance(item, list) and bool(item)
    return isinstance(item, str) or (is_list and all(isinstance(name, str) for name in item))


def _stand_in(x: Secret, columns: Columns) -> Any:
    """Something with these names, of which only the names are read."""
    alias = stripped(x)
    alias._columns = columns
    return alias


def _as_table(x: Any) -> Any:
    """A list that holds tables, as one."""
    is_list = isinstance(x, list | tuple) and any(True for _ in _tables_in(x))
    if is_list and first_secret(x) is None:
        rows = [_as_table(item) for item in x]
        first = next(_tables_in(rows))._columns
        return public_table(
            np.array([_in_order(row, first) if _columns_of(row) else row for row in rows]), first
        )
    return call(np.stack, x) if is_list else x


def _in_order(x: Any, wanted: Columns) -> Any:
    own, bare = x._columns, stripped(x)
    return bare if own.names == wanted.names else bare[..., own.order_for(wanted)]


def _columns_of(x: Any) -> Columns | None:
    return x._columns if isinstance(x, Secret | PublicTable) else None


def _tables_in(items: Sequence[Any]) -> Iterator[Any]:
    for x in items:
        if isinstance(x, SEQUENCES):
            yield from _tables_in(x)
        elif _columns_of(x):
            yield x


def stripped(x: Any) -> Any:
    """The same, with a nameless alias in place of each table."""
    if type(x) in (list, tuple):
        return type(x)(map(stripped, x))
    if isinstance(x, PublicTable):
        return np.asarray(x)
    return type(x)(x._storage, x._dtype, x._layout) if _columns_of(x) else x


def _warn_of_rivals(what: str, tables: Sequence[Columns]) -> None:
    for table in tables:
        if table.rival:
            warn(
                UserWarning(
                    f"{what} takes columns by position, and {table.label} has them in another order than "
                    f"{table.rival}; fix one order with pp.ss(..., columns=[...])"
                )
            )
            return
