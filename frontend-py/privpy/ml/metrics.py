"""scikit-learn's metrics, on arrays, series and frames. Each gives a secret."""

import sys
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._frames import Series, is_table
from .._functions.checks import checked, require
from .._functions.scaling import range_of_reals
from .._owners.frames.schema import TEXT
from .._secrets.arguments import require_public
from .._secrets.operands import Operand, as_array, as_secret
from ._classes import Classes
from ._data import as_labels, as_table, as_targets, row_count
from ._numerics import last_place, nonzero, tolerance, wants_checks
from ._ranking import area_under_curve
from ._sample import Sample
from ._settings import choice, flag
from ._weights import Weights, explained

__all__ = [
    "accuracy_score",
    "confusion_matrix",
    "log_loss",
    "mean_absolute_error",
    "mean_squared_error",
    "r2_score",
    "roc_auc_score",
    "root_mean_squared_error",
]

#: The logarithm of a chance of fewer last places than this is too rough.
_LEAST_PLACES = 64


def accuracy_score(
    y_true: Operand, y_pred: Operand, *, normalize: bool = True, sample_weight: Operand = None
) -> Any:
    """The share of the rows whose labels agree, or without `normalize` their number."""
    if _is_text(y_true) and _is_text(y_pred):
        y_true, y_pred = (y_true == y_pred).where(y_true.notna() & y_pred.notna()), y_pred.notna()
    elif classes := _shared_classes(y_true, y_pred):
        y_true, y_pred = classes.as_numbers(y_true), classes.as_numbers(y_pred)
    sample, weights = _rows("accuracy_score", y_true, y_pred, sample_weight)
    true, predicted = as_labels(sample.y, len(sample.x)), _vector(sample, "y_pred")
    if wants_checks(predicted):
        # Labels may be any numbers, but none that are all whole go with predictions that are not.
        true_parts, predicted_parts = (
            weights.kept((y != np.floor(y)) * 1).sum() for y in (true * 1, predicted)
        )
        require(
            (predicted_parts == 0) | (true_parts > 0),
            "accuracy_score: y_pred has fractions, and y_true has none; pass predict(X), not chances",
            warn=True,
        )
    agree = (predicted == true) * 1
    return weights.mean(agree) if flag("normalize", normalize) else weights.sum(agree)


def confusion_matrix(
    y_true: Operand,
    y_pred: Operand,
    *,
    labels: Any = None,
    sample_weight: Operand = None,
    normalize: str | None = None,
) -> Any:
    """The number of rows with the true label `i` and the predicted label `j`, at `[i, j]`.

    Rows with a label outside `labels` are left out. By default, secret numbers must be 0 or 1.
    """
    choice("normalize", normalize, [None, "true", "pred", "all"])
    if labels is not None:
        classes = Classes.listed("labels", labels, 1)
    else:
        classes = _shared_classes(y_true, y_pred) or _visible_classes(y_true, y_pred) or Classes.counted(2)
    name = "confusion_matrix"
    sample, weights = _rows(name, classes.as_numbers(y_true), classes.as_numbers(y_pred), sample_weight)
    true, predicted = (
        _indicators(name, classes, y, sample, weights)
        if labels is None
        else as_secret(classes.indicators(y, len(sample.x)), sample.x)
        for y in (sample.y, _vector(sample, "y_pred"))
    )
    if normalize is None:
        return weights.cross_sums(true, predicted)
    counts = (weights.kept(true) if weights.is_mask else weights.weighted(true)).T @ predicted
    totals = counts.sum(axis={"true": 1, "pred": 0, "all": None}[normalize], keepdims=True)
    return counts / (totals + (totals == 0))


def log_loss(
    y_true: Operand,
    y_proba: Operand,
    *,
    normalize: bool = True,
    sample_weight: Operand = None,
    labels: Any = None,
) -> Any:
    """The mean of minus the logarithm of each true label's chance, or without `normalize` the sum.

    `y_proba` has a column for each of `labels`, or is the chance of the second of two.
    """
    sample, weights, indicators = _labelled("log_loss", y_true, y_proba, sample_weight, labels)
    chances, place = sample.x, last_place(sample.x)
    if chances.shape[1] == 1:
        chances = np.column_stack([1 - chances, chances])
    chance = np.maximum((chances * indicators).sum(axis=1), max(place, sys.float_info.epsilon))
    if wants_checks(chances):
        slack = tolerance(chances)
        are_wrong = (chances < -slack).any(axis=1) | (abs(chances.sum(axis=1) - 1) > slack)
        require(
            weights.kept(are_wrong * 1).sum() == 0,
            "log_loss: y_proba has chances outside 0 to 1, or that do not sum to 1; pass predict_proba(X)",
            warn=True,
        )
        require(
            weights.kept((chance < _LEAST_PLACES * place) * indicators.sum(axis=1)).sum() == 0,
            "log_loss: the chance of some true label is too near the last place of a real to take its "
            "logarithm; clip the chances, or use ring_bits=256",
            warn=True,
        )
    return -(weights.mean if flag("normalize", normalize) else weights.sum)(np.log(chance))


def roc_auc_score(
    y_true: Operand,
    y_score: Operand,
    *,
    average: str | None = "macro",
    sample_weight: Operand = None,
    max_fpr: float | None = None,
    multi_class: str = "raise",
    labels: Any = None,
) -> Any:
    """The area under the ROC curve, in which a tie counts half.

    `y_score` is the score of the second of two `labels`. With `multi_class="ovr"` it has a column for each.
    """
    choice("average", average, ["macro", "weighted", None])
    choice("max_fpr", max_fpr, [None, 1])
    choice("multi_class", multi_class, ["raise", "ovr"])
    sample, weights, indicators = _labelled("roc_auc_score", y_true, y_score, sample_weight, labels)
    if sample.x.shape[1] == 1:
        return area_under_curve(sample.x[:, 0], indicators[:, 1], weights)
    if multi_class == "raise":
        raise ArgumentError(
            "y_score has several columns; give the second of two classes' alone, or pass multi_class='ovr'"
        )
    pairs = zip(sample.x.T, indicators.T, strict=True)
    areas = np.stack([area_under_curve(scores, positives, weights) for scores, positives in pairs])
    if average is None:
        return areas
    return areas.mean() if average == "macro" else areas @ weights.mean(indicators)


def r2_score(
    y_true: Operand,
    y_pred: Operand,
    *,
    sample_weight: Operand = None,
    multioutput: Any = "uniform_average",
    force_finite: bool = True,
) -> Any:
    """The coefficient of determination. It is no lower than about -2**24."""
    choice("force_finite", force_finite, [True])
    targets, errors, weights = _errors("r2_score", y_true, y_pred, sample_weight, least=2)
    scores, spread = explained(targets, errors, weights)
    if isinstance(multioutput, str) and multioutput == "variance_weighted":
        # If all targets are constant, they count alike.
        largest = spread.max()
        shares = np.where(largest > 2 * last_place(spread), (spread / nonzero(largest)) ** 2, 1.0)
        return scores @ shares / shares.sum()
    return _averaged(scores, multioutput)


def mean_squared_error(
    y_true: Operand, y_pred: Operand, *, sample_weight: Operand = None, multioutput: Any = "uniform_average"
) -> Any:
    """The mean of the squared errors. If it is out of range, it fails a check."""
    _, errors, weights = _errors("mean_squared_error", y_true, y_pred, sample_weight)
    roots, most = weights.root_mean_square(errors), (range_of_reals(errors) / errors.shape[1]) ** 0.5
    require(
        roots < most,
        "mean_squared_error: the result is past the range of reals; use root_mean_squared_error, "
        "or ring_bits=256",
        warn=True,
    )
    return _averaged(np.minimum(roots, most) ** 2, multioutput)


def root_mean_squared_error(
    y_true: Operand, y_pred: Operand, *, sample_weight: Operand = None, multioutput: Any = "uniform_average"
) -> Any:
    """The root of the mean squared error, which need not itself be in range, or above the last place."""
    _, errors, weights = _errors("root_mean_squared_error", y_true, y_pred, sample_weight)
    return _averaged(weights.root_mean_square(errors), multioutput)


def mean_absolute_error(
    y_true: Operand, y_pred: Operand, *, sample_weight: Operand = None, multioutput: Any = "uniform_average"
) -> Any:
    """The mean of the absolute errors."""
    _, errors, weights = _errors("mean_absolute_error", y_true, y_pred, sample_weight)
    return _averaged(weights.mean(abs(errors)), multioutput)


def _rows(
    name: str, y_true: Operand, found: Operand, sample_weight: Operand, least: int = 1
) -> tuple[Sample, Weights]:
    """A sample whose `x` is what the model has `found`."""
    y_true, found = (y if is_table(y) or hasattr(y, "shape") else as_array(y) for y in (y_true, found))
    if not (y_true.ndim and found.ndim) or not 0 < row_count(y_true) == row_count(found):
        raise ArgumentError(f"{name} needs a true and a predicted entry for each row, and at least one row")
    if found.ndim == 1:
        column: Any = found if is_table(found) else as_array(found)
        found = column.to_frame() if is_table(found) else column[:, None]
    sample = Sample(found, y_true, sample_weight)
    return sample, sample.weights(name, least)


def _vector(sample: Sample, name: str) -> Any:
    if sample.x.shape[1] != 1:
        raise ArgumentError(f"{name} must hold one label for each row; use predict, or argmax(axis=1)")
    return sample.x[:, 0]


def _errors(
    name: str, y_true: Operand, y_pred: Operand, sample_weight: Operand, least: int = 1
) -> tuple[Any, Any, Weights]:
    """The targets and their errors, with a column for each output."""
    sample, weights = _rows(name, y_true, y_pred, sample_weight, least)
    rows = len(sample.x)
    if rows < least:
        raise ArgumentError(f"{name} needs at least {least} rows")
    targets = as_table(as_targets(sample.y, rows, sample.names).reshape(rows, -1), sample.x)
    if targets.shape != sample.x.shape:
        raise ArgumentError(f"y_true has {targets.shape[1]} outputs, but y_pred has {sample.x.shape[1]}")
    return targets, targets - sample.x, weights


def _averaged(values: Any, multioutput: Any) -> Any:
    require_public("multioutput", multioutput)
    if isinstance(multioutput, str):
        choice("multioutput", multioutput, ["uniform_average", "raw_values"])
        return values if multioutput == "raw_values" else values.mean()
    shares = np.asarray(as_array(multioutput), float)
    if shares.shape != values.shape or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise ArgumentError(f"multioutput must have a weight of 0 or more for each of {len(values)} outputs")
    return (values * (shares / shares.sum())).sum()


def _labelled(
    name: str, y_true: Operand, scores: Operand, sample_weight: Operand, labels: Any
) -> tuple[Sample, Weights, Any]:
    """The rows of a score for each class, or for the second of two, with the indicators of their labels."""
    classes = Classes.brought_by(y_true) if labels is None else Classes.listed("labels", labels)
    if labels is None and classes and list(classes.labels) != sorted(classes.labels):
        raise ArgumentError(
            f"{name}: the categories {list(classes.labels)} are not sorted, as scikit-learn's would be; "
            "give the order of the scores, as in labels=model.classes_"
        )
    numbers = classes.as_numbers(y_true) if classes else _without_text(y_true)
    sample, weights = _rows(name, numbers, scores, sample_weight)
    count = max(sample.x.shape[1], 2)
    if classes is None:
        visible = _visible_classes(y_true)
        classes = visible if visible and len(visible) == count else Classes.counted(count)
    if len(classes) != count:
        raise ArgumentError(
            f"{name} has scores for {count} classes, but the labels are {list(classes.labels)}; "
            "pass labels=model.classes_"
        )
    return sample, weights, _indicators(name, classes, sample.y, sample, weights)


def _indicators(name: str, classes: Classes, y: Operand, sample: Sample, weights: Weights) -> Any:
    indicators, is_valid = classes.one_hot(y, len(sample.x), weights)
    known = f"whole numbers below {len(classes)}" if classes.is_counted else "among those listed"
    checked(is_valid, f"{name}: some labels are not {known}; pass all of them as labels=[...]")
    return as_secret(indicators, sample.x)


def _is_text(y: Operand) -> bool:
    return isinstance(y, Series) and y.dtype == TEXT


def _without_text(y: Operand) -> Any:
    if _is_text(y):
        raise ArgumentError("the labels are secret text, so list them as labels=[...]")
    return y


def _shared_classes(y_true: Operand, y_pred: Operand) -> Classes | None:
    """All that the two bring. Numbers cannot meet texts, since nothing says which list they count in."""
    brought = [Classes.brought_by(y) for y in (y_true, y_pred)]
    kinds = {
        not own.are_numbers if own else _is_text(y) for own, y in zip(brought, (y_true, y_pred), strict=True)
    }
    if len(kinds) > 1:
        raise ArgumentError(
            "one of y_true and y_pred holds text, and the other numbers; predict on a frame, "
            "use model.score, or give confusion_matrix labels=model.classes_"
        )
    if not any(brought):
        _without_text(y_true)
        return None
    return Classes(tuple(dict.fromkeys(label for own in brought if own for label in own.labels)))


def _visible_classes(*labels: Operand) -> Classes | None:
    """The sorted numbers in all of them, if they are public."""
    arrays: list[Any] = [y if is_table(y) else as_array(y) for y in labels]
    if not all(isinstance(y, np.ndarray) for y in arrays):
        return None
    return Classes(tuple(np.unique(np.concatenate([y.ravel() for y in arrays])).tolist()))
