"""Survival curves, and the test of their difference."""

from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._frames import Series
from .._frames.ordering import Ranking
from .._functions.maths import rsqrt
from .._functions.steps import Key
from .._owners.frames.schema import CATEGORY, TEXT
from .._secrets.arguments import require_public
from .._secrets.operands import Operand
from .._secrets.secret import first_secret
from ._arguments import refuse_changed
from ._cases import Cases
from ._floating import Floating
from ._newton import inverted
from ._results import Result, TestResult
from ._risk_sets import RiskSets

#: Room for the groups, where no public list has them.
_SECRET_GROUPS = 16
#: Greenwood's terms, and a group's shares of the risk sets, are held 2 to these powers too large.
_TERM_LIFT, _SHARE_LIFT = 32, 8


def kaplan_meier(
    time: Operand, status: Operand = None, entry: None = None, *, times: Any = None, missing: str = "drop"
) -> Result:
    """The survival curve, with Greenwood's standard errors. `status` is 1 for an event, and 0 if censored.

    The receiver gets every time with an event, and the numbers of events and of rows at risk then.
    With public `times`, it gets only the estimate and its error at those.
    """
    refuse_changed("kaplan_meier", entry=(entry, None))
    grid = None if times is None else _grid(times)
    cases = Cases("kaplan_meier", {"time": time, "status": status}, missing)
    sets = RiskSets(cases, "time", censored_first=grid is not None)
    cases.check(sets.counts[0] == 1, "no row counts; widen the filter, or fill the nulls")
    if grid is None:
        columns = {"time": sets.times, "at_risk": sets.sizes, "events": sets.tied_events}
        return Result(
            "kaplan_meier",
            {key: column[::-1] for key, column in columns.items()},
            valid=(sets.tied_events > 0)[::-1] & cases.is_sound,
        )

    # Taken one by one, tied events give the same sums. Then what each event adds is public.
    sizes = sets.sizes[1:].astype(float)
    terms = np.stack([-np.log1p(-1 / sizes), 1 / (sizes * (sizes - 1))]) * 2.0**_TERM_LIFT
    added = np.pad(terms, [(0, 0), (1, 1)]) * np.append(sets.events, 0)
    later = np.searchsorted(-sets.times, -grid)
    is_over = (later == 0) & (sets.events[0] == 1)
    sums = Floating(np.cumsum(added[:, ::-1], axis=1)[:, ::-1][:, later] * ~is_over, -_TERM_LIFT)
    columns = {"time": grid, "hazard": sums[0], "greenwood": sums[1], "is_over": is_over}
    return Result("kaplan_meier", columns, is_defined=cases.is_sound)


def logrank(
    time: Operand,
    status: Operand,
    group: Operand,
    weight_type: None = None,
    strata: None = None,
    entry: None = None,
    *,
    missing: str = "drop",
) -> TestResult:
    """The log-rank test of whether two or more groups have the same survival.

    A group that has no row at risk at any event is left out, and so is its degree of freedom.
    """
    refuse_changed("logrank", weight_type=(weight_type, None), strata=(strata, None), entry=(entry, None))
    group, count = _coded(group)
    cases = Cases("logrank", {"time": time, "status": status, "group": group}, missing)
    codes = cases.vector("group")
    if count is None:
        codes, count = _ranks(codes, cases), _SECRET_GROUPS
    sets = RiskSets(cases, "time")
    members = (sets.sorted(codes[:, None]) == np.arange(count)) * 1

    events, sizes = sets.tied_events, sets.sizes
    shares = np.cumsum(members, axis=0) * (2.0**_SHARE_LIFT / sizes)[:, None]
    excess = sets.events @ members * 2**_SHARE_LIFT - events @ shares
    spreads = events * (sizes - events) * (1 / np.maximum(sizes - 1, 1))
    pairs = shares.T @ (shares * spreads[:, None]) * (1 - np.eye(count, dtype=int))
    # As a sum of the others, a variance loses no digits where a share is nearly 1.
    variances = pairs.sum(axis=1)
    is_present = variances > 4.0 ** (_SHARE_LIFT - 1) / len(sizes)
    # The excesses sum to 0, so one group is left out. The largest leaves the best conditioned rest.
    is_kept = is_present & (np.argmax(variances) != np.arange(count))
    scale = rsqrt(variances + ~is_kept) * is_kept
    matrix = (np.diag(variances) - pairs) * scale * scale[:, None] + np.diag(~is_kept * 1.0)
    inverse, unit, is_regular = inverted(matrix, 0)
    cases.check(
        is_kept.any() & is_regular,
        "fewer than two groups are at risk at an event; check status, group and any filter",
    )
    scores = excess * (scale * 2**_SHARE_LIFT)
    solved = unit.divide(inverse @ scores)
    # In this form, the error of the solution counts only squared.
    statistic = Floating(np.maximum(solved @ (2 * scores - matrix @ solved), 0), -2 * _SHARE_LIFT)
    return TestResult("logrank", {"statistic": statistic, "dof": is_kept.sum()}, is_defined=cases.is_sound)


def _grid(times: Any) -> Any:
    require_public("times", times)
    try:
        grid = np.atleast_1d(times)
        if grid.dtype.kind in "iuf" and grid.ndim == 1 and grid.size:
            grid = grid.astype(float)
            if np.isfinite(grid).all() and grid[0] >= 0 and (np.diff(grid) > 0).all():
                return grid
    except (TypeError, ValueError):
        pass
    raise ArgumentError("times must be a list of rising numbers from 0 up, such as range(0, 366, 30)")


def _coded(group: Operand) -> tuple[Operand, int | None]:
    """The groups as numbers. If they are known to run from 0, also how many there are."""
    if group is None:
        return group, None
    if first_secret([group]) is None and not isinstance(group, Series) and np.ndim(group) == 1:
        import pandas as pd

        series = pd.Series(group)
        codes, labels = pd.factorize(series)
        codes = np.where(codes < 0, np.nan, codes)
        return pd.Series(codes, series.index) if isinstance(group, pd.Series) else codes, _several(labels)
    if isinstance(group, Series):
        if group.dtype == CATEGORY:
            return group, _several(group.cat.categories)
        if group.dtype == TEXT:
            return group.rank(method="dense"), None
    return group, 2 if str(getattr(group, "dtype", "")) in ("bool", "boolean") else None


def _several(labels: Any) -> int:
    if len(labels) < 2:
        raise ArgumentError(f"logrank needs two or more groups, not {len(labels)}")
    return len(labels)


def _ranks(values: Any, cases: Cases) -> Any:
    """For each row that counts, how many different values are below its own."""
    ranking = Ranking([*([] if cases.valid is None else [Key(1 - cases.counts, 1)]), Key(values)])
    ranks = ranking.restored(np.cumsum(ranking.group_starts) - 1)
    cases.check(
        ranks * cases.counts < _SECRET_GROUPS,
        f"group has over {_SECRET_GROUPS} different values; use astype(pd.CategoricalDtype([...]))",
    )
    return ranks
