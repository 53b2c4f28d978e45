"""The rows of each fold of a cross-validation. Their positions are public, so a fold is a plain slice."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._frames import Series, is_table, permuted_tables, taken_tables, validity_of
from .._functions import steps
from .._secrets.arguments import require_public
from .._secrets.operands import Operand, as_array, as_secret
from .._secrets.secret import Secret
from ._classes import Classes
from ._data import by_position, names_of, row_count
from ._settings import generator, whole

_DEFAULT_FOLDS = 5

#: The positions of the rows to fit on, and of those to score.
Split = tuple[Any, Any]


def taken(data: Sequence[Operand], positions: Any) -> list[Any]:
    """Those rows of each array, frame or series. None stays None."""
    tables = iter(taken_tables([each for each in data if is_table(each)], positions))

    def rows(x: Any) -> Any:
        return None if x is None else getattr(x, "iloc", x)[positions]

    return [next(tables) if is_table(each) else rows(each) for each in data]


def folds(
    data: list[Any], cv: Any, groups: Operand, classes: Classes | None
) -> tuple[list[Any], list[Split]]:
    """`data`, which begins with X and y, perhaps in a new order, and the splits of its rows."""
    require_public("cv and groups", cv, groups)
    if groups is not None and "Group" not in type(cv).__name__ and not _is_own_splitter(cv):
        raise ArgumentError(
            "this cv ignores groups, so a group would be on both sides; pass cv=GroupKFold(5)"
        )
    rows, y = row_count(data[0]), data[1]
    is_public = not (is_table(y) or isinstance(y, Secret))
    if type(cv).__name__ == "StratifiedKFold" and classes and (not is_public or is_table(data[0])):
        if cv.shuffle:
            data = taken(data, generator(cv.random_state).permutation(rows))
        cv = cv.n_splits
    if hasattr(cv, "split") and not isinstance(cv, str):
        if not is_public and "Stratified" in type(cv).__name__:
            raise ArgumentError(
                f"{type(cv).__name__} would read the secret labels; for a classifier, give cv as a number "
                "or a StratifiedKFold, which are stratified on shares"
            )
        cv = _seeded(cv).split(np.zeros((rows, 1)), y if is_public else None, groups)
    elif not np.iterable(cv) or isinstance(cv, str):
        return _dealt(data, _DEFAULT_FOLDS if cv is None else whole("cv", cv, 2), classes)
    if not (splits := [_checked(split, rows) for split in cv]):
        raise ArgumentError("cv has no splits; give a number, a splitter, or a list of (train, test) pairs")
    return data, splits


def _is_own_splitter(cv: Any) -> bool:
    return hasattr(cv, "split") and type(cv).__module__.partition(".")[0] not in ("sklearn", "builtins")


def _seeded(splitter: Any) -> Any:
    """Every server must draw the same splits, so None is the seed 0."""
    if getattr(splitter, "random_state", 0) is None and getattr(splitter, "shuffle", True):
        splitter = copy.copy(splitter)
        splitter.random_state = 0
    return splitter


def _checked(split: Any, rows: int) -> Split:
    parts = [as_array(part) for part in split] if np.iterable(split) else []
    require_public("the splits of cv", *parts)
    sides = [np.flatnonzero(x) if x.dtype == bool and x.shape == (rows,) else np.asarray(x) for x in parts]
    if len(sides) != 2 or not all(
        x.ndim == 1 and x.size and x.dtype.kind == "i" and x.min() >= 0 and x.max() < rows for x in sides
    ):
        raise ArgumentError(
            f"each split of cv must be a pair (train, test) of positions from 0 to {rows - 1}, neither empty"
        )
    return sides[0], sides[1]


def _dealt(data: list[Any], count: int, classes: Classes | None) -> tuple[list[Any], list[Split]]:
    """scikit-learn's `StratifiedKFold` of the valid rows, or without classes its `KFold`."""
    rows = row_count(data[0])
    if count > rows:
        raise ArgumentError(f"cv={count} is more than the {rows} rows of X")
    parts = np.array_split(np.arange(rows), count)
    valid = validity_of([each for each in data if is_table(each)])
    if classes or valid is not None:
        members = _members(data[1], rows, classes, valid)
        places = _places(members, np.array([part[0] for part in parts]))
        if isinstance(places, Secret):
            data = _permuted(data, places)
        else:
            parts = [np.argsort(places)[part] for part in parts]
    return data, [(np.setdiff1d(np.arange(rows), part), part) for part in parts]


def _members(y: Operand, rows: int, classes: Classes | None, valid: Any) -> Any:
    """A column of 0 and 1 for each class. Whatever the labels hold, no row has more than one 1."""
    if classes is None:
        return valid[:, None] * 1
    numbers = classes.as_numbers(y)
    if isinstance(numbers, Series):
        # The fit checks the nulls, in the rows that are valid in all of the data.
        numbers = numbers.fillna(0).to_array()
    indicators = classes.indicators(numbers, rows)
    counts = indicators.sum(axis=1) == 1
    return indicators * (counts if valid is None else counts & valid)[:, None]


def _places(members: Any, starts: Any) -> Any:
    """Where each row goes, so that the folds begin at `starts`, and each keeps the order of its rows.

    scikit-learn lines up the classes as they first appear, and deals that line out to the folds. That gives
    each fold's share of a class, which it takes as one stretch. The rows of no class come last here, so they
    change no other row's fold, and fill each fold to a public size.
    """
    count, seen = len(starts), np.cumsum(members, axis=0)
    sizes, firsts = members.sum(axis=0), (seen == 0).sum(axis=0)
    begins = np.append((firsts < firsts[:, None]) * 1 @ sizes, sizes.sum())
    members = np.column_stack([members, 1 - members.sum(axis=1)])
    laps, rest = divmod(np.stack([begins, begins + members.sum(axis=0)])[..., None], count)
    # How many of the line, up to each end of a class, go to the first 1, 2 and so on folds.
    dealt = laps * np.arange(1, count) + np.minimum(rest, np.arange(1, count))
    ranks = (members * np.cumsum(members, axis=0)).sum(axis=1, keepdims=True)
    is_past = (ranks > members @ (dealt[1] - dealt[0])) * 1
    in_fold = np.column_stack([1 - is_past[:, 0], is_past[:, :-1] - is_past[:, 1:], is_past[:, -1]])
    return (in_fold * (np.cumsum(in_fold, axis=0) + starts - 1)).sum(axis=1)


def _permuted(data: list[Any], places: Any) -> list[Any]:
    def moved(x: Operand) -> Any:
        array = by_position(as_secret(x, places), None)
        if array._RANK:
            raise ArgumentError("an array on disk cannot be stratified on shares; pass cv=KFold(...)")
        columns = steps.recode(array.reshape(len(array), -1).T, places.dtype)
        result = steps.recode(steps.permute(places, columns), array.dtype).T.reshape(array.shape)
        if names := names_of(x):
            result.columns = names
        return result

    tables = iter(permuted_tables([each for each in data if is_table(each)], places))
    return [next(tables) if is_table(each) else None if each is None else moved(each) for each in data]
