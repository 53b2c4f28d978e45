"""The refusal of scikit-learn's scorers, which cannot read a secret prediction.

A search catches whatever its scorer raises, records NaN, and lets the first candidate win. So the refusal
has to come earlier, and only the calling frames say how the search will score.
"""

import inspect
from typing import Any

from .._errors import SecrecyError


def refuse_plain_scoring(model: Any) -> None:
    """Raises if scikit-learn is copying the model for a search or a validation that could not score it."""
    frame = inspect.currentframe() if hasattr(model, "predict") else None
    while frame := frame and frame.f_back:
        if _package(frame.f_globals.get("__name__")) != "sklearn":
            continue
        # Its functions have the arguments `estimator` and `scoring`, and its searches such attributes.
        for given in frame.f_locals, getattr(frame.f_locals.get("self"), "__dict__", {}):
            if "scoring" in given and "estimator" in given and _fails(given["scoring"], given["estimator"]):
                raise SecrecyError(
                    f"scikit-learn cannot score the secret results of {type(model).__name__}; use "
                    "pp.ml.cross_val_score, whose scores stay secret, once for each candidate. Or pass "
                    "scoring=lambda model, X, y=None: model.score(X, y).declassify(), "
                    "which shows each score to the servers"
                )


def last_step(estimator: Any) -> Any:
    """That of a pipeline, or else the estimator itself."""
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[-1][1]
    return estimator


def _fails(scoring: Any, estimator: Any) -> bool:
    """A scorer or an estimator of the user's own may declassify, so it is left to try."""
    if isinstance(scoring, dict | list | tuple | set):
        return any(
            _fails(each, estimator) for each in (scoring.values() if isinstance(scoring, dict) else scoring)
        )
    method = getattr(type(last_step(estimator)), "score" if scoring is None else "predict", None)
    metric = getattr(scoring, "_score_func", None)
    is_plain = (
        scoring is None
        or isinstance(scoring, str)
        or _package(getattr(metric, "__module__", "")) == "sklearn"
    )
    return is_plain and _package(getattr(method, "__module__", "")) in ("privpy", "sklearn")


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]
