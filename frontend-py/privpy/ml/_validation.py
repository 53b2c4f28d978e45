"""Cross-validation whose scores stay secret, and whose folds share their rounds."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._frames import is_table
from .._secrets.operands import Operand, as_array, as_secret, session_of
from .._secrets.turns import in_turns
from . import metrics
from ._data import row_count
from ._estimator import Classifier
from ._folds import Split, folds, taken
from ._scoring import last_step

Scorer = Callable[[Any, Any, Any], Any]


def cross_val_score(
    estimator: Any,
    X: Operand,
    y: Operand = None,
    *,
    groups: Operand = None,
    scoring: str | Scorer | None = None,
    cv: Any = None,
    n_jobs: int | None = None,
    params: Mapping[str, Operand] | None = None,
) -> Any:
    """A secret vector with the score of each fold, from a copy of `estimator` that is fitted on the others.

    `cv` is a number of folds, which are stratified for a classifier, a public splitter, or a list of splits.
    `params` has arguments of `fit` with an entry for each row. `n_jobs` has no effect.
    """
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise ArgumentError("estimator must be an estimator or a pipeline, such as pp.ml.Ridge()")
    estimator, classes, further = _fresh(estimator), None, dict(params or {})
    if isinstance(final := last_step(estimator), Classifier):
        classes = final._classes_for(y)
        if not (is_table(y) or classes.are_numbers):
            # Public text must not bring another list to each fold.
            final.classes, y = classes.labels, classes.as_numbers(y)
    scorer = _scorer(scoring, estimator)
    data = _aligned({"X": X, "y": y} | further)
    tables = [each for each in data if is_table(each)]
    session = tables[0]._session if tables else session_of(data)
    data, splits = folds(data, cv, groups, classes)

    def score(split: Split) -> Any:
        (x, target, *rest), model = taken(data, split[0]), _fresh(estimator)
        model.fit(x, target, **dict(zip(further, rest, strict=True)))
        return scorer(model, *taken(data, split[1])[:2])

    tasks = [partial(score, split) for split in splits]
    # The steps on an array on disk do not wait in the queue.
    is_in_memory = is_table(X) or not getattr(X, "_RANK", 0)
    scores = in_turns(session, tasks) if is_in_memory else [task() for task in tasks]
    if any(is_table(each) or np.shape(each) != () for each in scores):
        raise ArgumentError("scoring must give one number for each fold")
    return as_secret(np.stack(scores))


def _fresh(estimator: Any) -> Any:
    return (
        estimator.__sklearn_clone__() if hasattr(estimator, "__sklearn_clone__") else copy.deepcopy(estimator)
    )


def _aligned(given: dict[str, Operand]) -> list[Any]:
    """The values, each with the rows of the first, and with arrays in place of lists."""
    data = [x if x is None or is_table(x) or hasattr(x, "shape") else as_array(x) for x in given.values()]
    for name, each in zip(given, data, strict=True):
        if name == "y" and each is None:
            continue
        if each is None or not each.ndim or row_count(each) != row_count(data[0]):
            raise ArgumentError(f"{name} must have an entry for each row of X, or of a frame's capacity")
    return data


def _scorer(scoring: Any, estimator: Any) -> Scorer:
    if callable(scoring) and not type(scoring).__module__.startswith("sklearn."):
        return scoring  # type: ignore[no-any-return]
    if scoring is None:
        if not hasattr(estimator, "score"):
            raise ArgumentError(
                f"{type(last_step(estimator)).__name__} has no score; pass a scoring function"
            )
        return _own_score
    if not isinstance(scoring, str) or scoring not in _OF_CLASSIFIERS | _OF_REGRESSORS:
        raise ArgumentError(
            f"scoring is one of {', '.join(_OF_CLASSIFIERS | _OF_REGRESSORS)}, or a function of "
            f"(model, X, y) that uses pp.ml.metrics, not {scoring!r}"
        )
    if scoring in _OF_CLASSIFIERS and not isinstance(last_step(estimator), Classifier):
        raise ArgumentError(f"scoring={scoring!r} needs a classifier of pp.ml")
    return (_OF_CLASSIFIERS | _OF_REGRESSORS)[scoring]


def _own_score(model: Any, x: Any, y: Any) -> Any:
    return model.score(x, y)


def _of_chances(model: Any, x: Any, y: Any, metric: Any, sign: int = 1) -> Any:
    classes = last_step(model)._classes
    return sign * metric(classes.as_numbers(y), model.predict_proba(x), labels=classes.numbers)


def _area(model: Any, x: Any, y: Any) -> Any:
    classes = last_step(model)._classes
    if len(classes) > 2:
        raise ArgumentError("scoring='roc_auc' is for two classes; use 'roc_auc_ovr'")
    # Chances near 0 or 1 tie, where their log-odds do not.
    if hasattr(model, "decision_function"):
        scores = model.decision_function(x)
    else:
        chances = model.predict_proba(x)
        scores = chances[1] if is_table(chances) else chances[:, 1]
    return metrics.roc_auc_score(classes.as_numbers(y), scores, labels=classes.numbers)


def _of_predictions(model: Any, x: Any, y: Any, metric: Any, sign: int = 1) -> Any:
    return sign * metric(y, model.predict(x))


_OF_CLASSIFIERS: dict[str, Scorer] = {
    "accuracy": _own_score,
    "roc_auc": _area,
    "roc_auc_ovr": partial(_of_chances, metric=partial(metrics.roc_auc_score, multi_class="ovr")),
    "neg_log_loss": partial(_of_chances, metric=metrics.log_loss, sign=-1),
}
_OF_REGRESSORS: dict[str, Scorer] = {
    "r2": partial(_of_predictions, metric=metrics.r2_score),
    "neg_mean_squared_error": partial(_of_predictions, metric=metrics.mean_squared_error, sign=-1),
    "neg_root_mean_squared_error": partial(_of_predictions, metric=metrics.root_mean_squared_error, sign=-1),
    "neg_mean_absolute_error": partial(_of_predictions, metric=metrics.mean_absolute_error, sign=-1),
}
