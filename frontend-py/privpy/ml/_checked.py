"""Classifiers whose results say when their labels, or their fit, cannot be trusted."""

import abc
from typing import Any, TypeVar

from .._functions.checks import require
from .._secrets.operands import Operand, as_secret
from ._data import as_labels, one_hot
from ._estimator import _CHECKS, Classifier
from ._numerics import wants_checks

_Self = TypeVar("_Self", bound="CheckedClassifier")


class CheckedClassifier(Classifier):
    """A fit, and a load, note the model's secret checks, which then go with each result of the session."""

    @property
    @abc.abstractmethod
    def classes_(self) -> Any:
        """The labels, which are public."""

    @classmethod
    def load(cls: type[_Self], name: str) -> _Self:
        """The model of this class that was saved as `name`. Its parameters stay secret."""
        return super().load(name)._checked()

    def score(self, X: Operand, y: Operand) -> Any:
        """The secret accuracy. A label that is none of the classes counts as a miss, and gives a warning."""
        predicted = self.predict(X)
        labels = as_labels(y, len(predicted))
        if wants_checks(predicted):
            require(
                as_secret(one_hot(labels, len(self.classes_))[1], predicted),
                f"{type(self).__name__}.score: some labels are not whole numbers below n_classes; "
                "number them as in the fit",
                warn=True,
            )
        return (predicted == labels).mean()

    def _checked(self: _Self) -> _Self:
        for attribute, meaning in _CHECKS.items():
            if attribute in self._PARAMETERS:
                require(getattr(self, attribute), f"{type(self).__name__}: {meaning}", warn=True)
        return self
