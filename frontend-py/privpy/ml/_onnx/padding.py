"""A tree ensemble as complete trees of one depth, whose shapes show nothing else."""

from typing import Any

import numpy as np

from ..._binding.plain import INTEGER, REAL, Plain
from ..._errors import UnsupportedError

_MOST_DEPTH, _MOST_ELEMENTS = 16, 1 << 25
#: For each kind of split: whether its first child has the larger values, and whether an equal one is among
#: those.
_MODES = {
    "BRANCH_GT": (True, False),
    "BRANCH_GTE": (True, True),
    "BRANCH_LEQ": (False, False),
    "BRANCH_LT": (False, True),
    "LEAF": (False, False),
}
#: LightGBM splits beside 0 at 1e-35.
_NEAR_ZERO = 1e-30


def padded(attributes: dict[str, Any], classes: int) -> dict[str, Plain]:
    """Takes the trees out of a node's attributes. A regressor has no `classes`."""
    modes = attributes.pop("nodes_modes")
    if not _MODES.keys() >= set(modes):
        raise UnsupportedError("a split by equality is not supported; train on one-hot columns")
    trees, ids = attributes.pop("nodes_treeids"), attributes.pop("nodes_nodeids")
    place = {key: at for at, key in enumerate(zip(trees, ids, strict=True))}
    is_swapped, is_strict = np.array([_MODES[mode] for mode in modes]).T
    is_leaf = np.array(modes) == "LEAF"
    first, second = (
        np.array(
            [
                at if is_leaf[at] else place[key]
                for at, key in enumerate(zip(trees, attributes.pop(name), strict=True))
            ]
        )
        for name in ("nodes_truenodeids", "nodes_falsenodeids")
    )
    children = np.where(is_swapped, [second, first], [first, second]).T
    nulls_first = np.array(attributes.pop("nodes_missing_value_tracks_true", [0] * len(modes)), bool)
    columns = 2 * np.array(attributes.pop("nodes_featureids"), INTEGER) + (nulls_first != is_swapped)
    thresholds, is_strict = _thresholds(attributes, is_strict)
    _reals(attributes, "nodes_hitrates")
    votes, base = _votes(attributes, place, classes, len(set(trees)))

    levels = [np.unique(trees, return_index=True)[1][:, None]]
    while len(levels) == 1 or not is_leaf[levels[-1]].all():
        if len(levels) > _MOST_DEPTH or 2 * levels[-1].size * (3 + votes.shape[1]) > _MOST_ELEMENTS:
            raise UnsupportedError(
                f"its trees are deeper than {len(levels) - 1}, the most to which {len(levels[0])} of them "
                "can be padded; train with a smaller max_depth"
            )
        levels.append(children[levels[-1]].reshape(len(levels[0]), -1))
    splits = np.hstack(levels[:-1])
    arrays = {"columns": columns, "thresholds": thresholds, "strict": is_strict * 1}
    arrays = {key: np.where(is_leaf, 0, array)[splits] for key, array in arrays.items()}
    return arrays | {"leaves": votes[levels[-1]], "base": base}


def _reals(attributes: dict[str, Any], key: str) -> Plain:
    return np.array(attributes.pop(f"{key}_as_tensor", attributes.pop(key, [])), REAL)


def _thresholds(attributes: dict[str, Any], is_strict: Plain) -> tuple[Plain, Plain]:
    """A value up to its threshold goes left.

    The model would first round it to a float, so that is midway to the next.
    """
    is_double = "nodes_values_as_tensor" in attributes
    given = _reals(attributes, "nodes_values")
    if np.isnan(given).any():
        raise UnsupportedError("a threshold is NaN")
    towards = np.where(is_strict, -np.inf, np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        midway = (given + np.nextafter(given.astype(np.float32), towards.astype(np.float32))) / 2
    moved = np.where(is_strict, np.nextafter(given, -np.inf), given) if is_double else midway
    is_near_zero = abs(given) < _NEAR_ZERO
    return np.where(is_near_zero, 0, moved), np.where(is_near_zero & (given != 0), given < 0, is_strict)


def _votes(
    attributes: dict[str, Any], place: dict[tuple[int, int], int], classes: int, trees: int
) -> tuple[Plain, Plain]:
    """A row of scores for each node, and the scores to start from. Two classes may share one column."""
    kind, count = ("class", classes) if classes else ("target", attributes.pop("n_targets", 1))
    keys = zip(attributes.pop(f"{kind}_treeids"), attributes.pop(f"{kind}_nodeids"), strict=True)
    nodes, targets = [place[key] for key in keys], np.array(attributes.pop(f"{kind}_ids"))
    weights, base = _reals(attributes, f"{kind}_weights"), _reals(attributes, "base_values")
    aggregate = attributes.pop("aggregate_function", "SUM")
    if aggregate not in ("SUM", "AVERAGE"):
        raise UnsupportedError(f"aggregate_function={aggregate!r} is not supported")
    if not (
        np.isfinite([*weights, *base]).all() and targets.min() >= 0 and count * len(place) <= _MOST_ELEMENTS
    ):
        raise UnsupportedError(f"its leaves must hold finite scores, at most {_MOST_ELEMENTS} in all")
    base = np.broadcast_to(base if base.size else 0.0, count)
    if classes == 2 and len(set(targets)) == 1:
        if targets[0] or base[0] != base[1]:
            raise UnsupportedError("two classes with one score need class_ids of 0, and one base value")
        # It is the second's score. The first's is 1 minus it if they are chances, and otherwise its negative.
        are_chances = attributes.get("post_transform", "NONE") == "NONE" and weights.min() >= 0
        base, count = np.array([are_chances - base[0], base[0]]), 1
    cells = np.ravel_multi_index((nodes, targets), (len(place), count))
    votes = np.bincount(cells, weights, len(place) * count).reshape(-1, count)
    return votes / trees if aggregate == "AVERAGE" else votes, base.copy()
