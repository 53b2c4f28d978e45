"""scikit-learn's histogram-based gradient boosting."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from ..._errors import ArgumentError
from ..._functions.maths import sigmoid, softmax
from ..._secrets.arguments import require_public
from ..._secrets.operands import Operand, as_secret
from .._data import as_table, as_targets, row_blocks
from .._estimator import Classifier, Estimator
from .._magnitudes import Magnitude, bits_of
from .._numerics import last_place
from .._sample import Sample
from .._settings import generator, number, whole
from .._weights import explained
from .grower import Grower, Plan, design_of
from .trees import Trees

_MOST_DEPTH = 16
#: A prediction works on about this many pairs of a leaf and a row at once.
_PAIRS = 1 << 20


@dataclass(eq=False)
class _Boosting(Estimator):
    loss: str = ""
    _: KW_ONLY
    learning_rate: float = 0.1
    max_iter: int = 100
    max_leaf_nodes: int | None = 31
    max_depth: int | None = None
    min_samples_leaf: int = 20
    l2_regularization: float = 0.0
    max_bins: int = 255
    early_stopping: str | bool = "auto"
    random_state: int | None = None

    #: All but the last have an axis of iterations, and one of the trees of each.
    _PARAMETERS: ClassVar[tuple[str, ...]] = (
        "_features_",
        "_thresholds_",
        "_missing_go_to_left_",
        "_leaves_",
        "_baseline_",
    )
    _TAKES_NULLS = True

    @property
    def n_iter_(self) -> int:
        """The number of iterations of the fit."""
        return len(self._leaves_)

    def _plan(self) -> Plan:
        require_public("loss", self.loss)
        require_public("early_stopping", self.early_stopping)
        if self.loss != type(self).loss:
            raise ArgumentError(f"the only loss is {type(self).loss!r}, not {self.loss!r}")
        if self.early_stopping not in ("auto", False):
            raise ArgumentError(
                "early stopping would show the servers a score; leave out early_stopping, and set max_iter"
            )
        depths = [] if self.max_depth is None else [whole("max_depth", self.max_depth)]
        if self.max_leaf_nodes is not None:
            depths.append(bits_of(whole("max_leaf_nodes", self.max_leaf_nodes, 2)))
        if min(depths, default=math.inf) > _MOST_DEPTH:
            raise ArgumentError(
                f"trees are complete, so they need a depth; set max_depth, to at most {_MOST_DEPTH}"
            )
        if (bins := whole("max_bins", self.max_bins, 2)) > 255:
            raise ArgumentError(f"max_bins must be at most 255, not {bins}")
        return Plan(
            iterations=whole("max_iter", self.max_iter),
            depth=min(depths),
            bins=bins,
            least_rows=min(whole("min_samples_leaf", self.min_samples_leaf), 1 << 30),
            penalty=number("l2_regularization", self.l2_regularization, most=1e12),
            # A longer step would raise the squared error.
            rate=number("learning_rate", self.learning_rate, 1e-6, 2),
            random=generator(self.random_state),
        )

    def _boost(self, grower: Grower, plan: Plan, baseline: Any, slopes: Callable[[Any], Any]) -> None:
        """`slopes` gives the arguments of `grow` from the scores, which have a row for each tree."""
        scores, grown = baseline[:, None], []
        for _ in self._progress(plan.iterations):
            trees, outputs = grower.grow(*slopes(scores))
            grown.append(trees)
            scores = scores + outputs
        parts = [np.stack(part) for part in zip(*grown, strict=True)]
        self._features_, self._thresholds_, self._missing_go_to_left_, self._leaves_ = parts
        self._baseline_ = baseline

    def _scores(self, sample: Sample) -> Any:
        """A column for each tree of an iteration."""
        parts = self._features_, self._thresholds_, self._missing_go_to_left_, self._leaves_
        trees = Trees(*(part.reshape(-1, *part.shape[2:]) for part in parts))
        scores = []
        for rows in row_blocks(sample.x, max(trees.leaves.size, sample.x.shape[1]), _PAIRS):
            design = design_of(sample.x[rows], {place: null[rows] for place, null in sample.nulls.items()})
            outputs = trees.outputs(design)
            scores.append(outputs.reshape(self.n_iter_, len(self._baseline_), -1).sum(axis=0).T)
        return np.concatenate(scores) + self._baseline_


@dataclass(eq=False)
class HistGradientBoostingClassifier(_Boosting, Classifier):
    """Boosted trees for the labels `classes`. With more than two, each iteration grows a tree for each.

    Trees are complete, and no deeper than `max_depth`, or than `max_leaf_nodes` leaves need.
    """

    loss: str = "log_loss"
    _: KW_ONLY
    n_classes: int = 2
    classes: Sequence[Any] | None = None
    class_weight: Mapping[Any, float] | str | None = None

    _PARAMETERS = (*_Boosting._PARAMETERS, "labels_valid_")

    def fit(self, X: Operand, y: Operand, sample_weight: Operand = None) -> "HistGradientBoostingClassifier":
        """Fits the label of each row. `X` may have nulls."""
        plan, training = self._plan(), self._training(X, y, sample_weight, keeps_nulls=True)
        sample, is_binary = training.sample, len(training.classes) == 2
        grower = Grower(sample, training.weights, plan, 1 if is_binary else len(training.classes))
        indicators = as_secret(training.indicators, sample.x) * 1.0
        logs = np.log(np.maximum(training.weights.mean(indicators), last_place(indicators)))
        targets = indicators.T[is_binary:].copy()

        def slopes(scores: Any) -> tuple[Any, Any]:
            chances = sigmoid(scores) if is_binary else softmax(scores, axis=0)
            return chances - targets, np.broadcast_to(chances * (1 - chances), targets.shape)

        self._boost(grower, plan, np.diff(logs) if is_binary else logs - logs.mean(), slopes)
        return self._trained(training)

    def decision_function(self, X: Operand) -> Any:
        """The secret log-odds of each row, or with more than two classes a score for each."""
        sample = self._sample(X)
        scores = self._scores(sample)
        return sample.like(scores[:, 0] if scores.shape[1] == 1 else scores)

    def _class_count(self) -> int:
        return max(len(self._baseline_), 2)

    def _chances(self, sample: Sample) -> Any:
        if len(self._baseline_) > 1:
            return super()._chances(sample)
        chance = sigmoid(self._scores(sample))
        return np.concatenate([1 - chance, chance], axis=1)

    def _logits(self, sample: Sample) -> Any:
        scores = self._scores(sample)
        return scores if scores.shape[1] > 1 else np.concatenate([np.zeros(scores.shape), scores], axis=1)


@dataclass(eq=False)
class HistGradientBoostingRegressor(_Boosting):
    """Boosted trees for one target, by least squares.

    Trees are complete, and no deeper than `max_depth`, or than `max_leaf_nodes` leaves need.
    """

    loss: str = "squared_error"

    _KIND = "regressor"

    def fit(self, X: Operand, y: Operand, sample_weight: Operand = None) -> "HistGradientBoostingRegressor":
        """Fits the target of each row. `X` may have nulls."""
        plan, sample = self._plan(), Sample(X, y, sample_weight, keeps_nulls=True)
        targets, weights = _one_target(sample), sample.weights(type(self).__name__)
        grower = Grower(sample, weights, plan, 1)
        # In this unit the residuals sum to no more than the number of rows.
        mean = weights.mean(targets)
        unit = Magnitude(weights.std(targets, mean))
        scaled = unit.divide(weights.kept(targets - mean)).T
        self._boost(grower, plan, np.zeros_like(mean), lambda scores: (scores - scaled,))
        self._leaves_, self._baseline_ = unit.multiply(self._leaves_), mean
        self._remember(sample)
        return self

    def predict(self, X: Operand) -> Any:
        """The secret prediction for each row."""
        sample = self._sample(X)
        return sample.like(self._scores(sample)[:, 0])

    def score(self, X: Operand, y: Operand, sample_weight: Operand = None) -> Any:
        """The secret R². It is no lower than about -2**24."""
        sample = self._sample(X, y, sample_weight)
        weights = sample.weights(f"{type(self).__name__}.score", min(len(sample.x), 2))
        targets = _one_target(sample)
        return explained(targets, targets - self._scores(sample), weights)[0].mean()


def _one_target(sample: Sample) -> Any:
    """`y` as a secret column."""
    targets = as_targets(sample.y, len(sample.x))
    if targets.size != len(targets):
        raise ArgumentError(
            f"y must hold one target for each row, not shape {targets.shape}; fit a model to each"
        )
    return as_table(targets.reshape(-1, 1), sample.x)
