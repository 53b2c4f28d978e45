"""What the estimators have in common: scikit-learn's conventions, and the ways out of a fit."""

import abc
import copy
import dataclasses
import importlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm

from .._binding.warning import kept_in, warn
from .._errors import ArgumentError
from .._frames import is_table
from .._functions.checks import require
from .._functions.maths import softmax
from .._secrets.operands import Operand, as_secret
from .._secrets.secret import Client, first_secret
from . import _stored
from ._classes import Classes
from ._data import as_labels, names_of
from ._numerics import REMAINDER_SCALE, tail_scale, wants_checks
from ._sample import Sample
from ._scoring import refuse_plain_scoring
from ._settings import whole
from ._weights import Weights

_Self = TypeVar("_Self", bound="Estimator")
_Classifier = TypeVar("_Classifier", bound="Classifier")


@dataclasses.dataclass(eq=False)
class Estimator:
    """A model whose settings are its public fields, and whose fitted parameters are secret."""

    #: The attributes that are the model: secrets, or lists of them.
    _PARAMETERS: ClassVar[tuple[str, ...]]
    #: Further ones, which a model that an earlier release saved may lack.
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()
    #: Those that are saved, but that `reveal` leaves out.
    _UNSENT: ClassVar[tuple[str, ...]] = ()
    #: Whether `X` may have nulls.
    _TAKES_NULLS: ClassVar[bool] = False
    #: scikit-learn's name for this kind of estimator.
    _KIND: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        #: The names of the columns that the model was fitted on, if they had any.
        self.feature_names_in_: list[str] | None = None
        #: Likewise for the targets of a regression.
        self._target_names: list[str] | None = None
        self._categories: dict[str, list[str]] = {}
        #: The names of a pandas frame do not bind a table that has none of them.
        self._has_loose_names = False

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def set_params(self: _Self, **settings: Any) -> _Self:
        """Changes settings for the next fit."""
        if unknown := sorted(settings.keys() - self.get_params().keys()):
            raise ArgumentError(
                f"{type(self).__name__} has no setting {unknown[0]!r}; it has {', '.join(self.get_params())}"
            )
        vars(self).update(settings)
        return self

    @property
    def n_features_in_(self) -> int:
        """The number of columns that the model was fitted on."""
        if not self.__sklearn_is_fitted__():
            raise AttributeError(f"this {type(self).__name__} is not fitted; call fit or load first")
        return self._width()

    def save(self, name: str) -> None:
        """Keeps the settings, and the shares of the parameters, in each party's store."""
        fitted = self._fitted()
        _stored.write(name, type(self).__name__, self._header(), fitted)

    @classmethod
    def load(cls: type[_Self], name: str) -> _Self:
        """The model of this class that was saved as `name`. Its parameters stay secret."""
        header, fitted = _stored.read(name, cls.__name__)
        model = cls(**header["settings"])
        vars(model).update(fitted)
        model._restore(header)
        return model

    def reveal(
        self, to: Client | Sequence[Client] | None = None, name: str = "model"
    ) -> dict[str, Any] | None:
        """Sends each parameter to the receivers `to`, by default all, as the result `NAME.ATTRIBUTE`.

        A local session returns them by attribute. A deployed server returns None, and learns nothing.
        """
        plain: dict[str, Any] = {}
        given: list[Warning] = []
        with kept_in(given):
            for key, value in self._fitted().items():
                if key in self._UNSENT:
                    continue
                attribute = key.lstrip("_")
                if isinstance(value, list):
                    plain[attribute] = [x.reveal(to, f"{name}.{attribute}{i}") for i, x in enumerate(value)]
                else:
                    plain[attribute] = value.reveal(to, f"{name}.{attribute}")
        # Each parameter comes with the session's failed checks, and once is enough.
        distinct = {str(warning): warning for warning in given}
        for warning in distinct.values():
            warn(warning, is_repeated=False)
        if any(value is None for value in plain.values()):
            return None
        if "coef_remainder_" in plain:
            coef = plain["coefs_"][0] if "coefs_" in plain else plain["coef_"]
            coef += plain.pop("coef_remainder_") / REMAINDER_SCALE
        if "coef_tail_" in plain:
            plain["coef_"] += plain.pop("coef_tail_") / tail_scale(self._fitted()["coef_"])
        for check, meaning in self._checks().items():
            if not plain.get(check, True) and not any(meaning in text for text in distinct):
                warnings.warn(f"{type(self).__name__}: {meaning}", RuntimeWarning, stacklevel=2)
        return plain

    def __sklearn_clone__(self: _Self) -> _Self:
        """An unfitted copy. A search makes one before it fits or scores, where it does not catch errors."""
        refuse_plain_scoring(self)
        return type(self)(**copy.deepcopy(self.get_params(deep=False)))

    def __sklearn_is_fitted__(self) -> bool:
        return all(attribute in vars(self) for attribute in self._PARAMETERS)

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, from `Pipeline` and the like."""
        utils = importlib.import_module("sklearn.utils")
        return utils.Tags(self._KIND, utils.TargetTags(required=self._KIND in ("classifier", "regressor")))

    def _header(self) -> dict[str, Any]:
        """What is public about the fitted model, for JSON."""
        public = {key: value for key, value in self.get_params().items() if first_secret([value]) is None}
        header: dict[str, Any] = {"settings": public, "columns": self.feature_names_in_}
        further = {
            "targets": self._target_names,
            "categories": self._categories,
            "loose": self._has_loose_names,
        }
        return header | {key: value for key, value in further.items() if value}

    def _restore(self, header: dict[str, Any]) -> None:
        """Takes what `_header` has beside the settings."""
        self.feature_names_in_ = header["columns"]
        self._target_names, self._categories = header.get("targets"), header.get("categories", {})
        self._has_loose_names = bool(header.get("loose"))

    def _checks(self) -> dict[str, str]:
        """The secret checks that a fit may have, and what it means if one is false."""
        return {}

    def _width(self) -> int:
        return int(getattr(self, self._PARAMETERS[0]).shape[-1])

    def _fitted(self) -> dict[str, Any]:
        if not self.__sklearn_is_fitted__():
            raise ArgumentError(f"this {type(self).__name__} is not fitted; call fit or load first")
        return {key: getattr(self, key) for key in self._PARAMETERS + self._OPTIONAL if key in vars(self)}

    def _remember(self, sample: Sample) -> None:
        """What is public about the columns of a fit."""
        self.feature_names_in_, self._categories = sample.names, sample.categories
        self._has_loose_names = sample.is_public and bool(sample.names)

    def _sample(self, X: Operand, y: Operand = None, weights: Operand = None, mask: Operand = None) -> Sample:
        """Rows for the fitted model."""
        names = self.feature_names_in_
        if self._has_loose_names and not {*(names or ())} & {*(names_of(X) or ())} and not is_table(X):
            names = None
        others = self._fitted().values()
        sample = Sample(X, y, weights, mask, others=others, names=names, keeps_nulls=self._TAKES_NULLS)
        if sample.x.shape[1] != self._width():
            raise ArgumentError(
                f"X has {sample.x.shape[1]} columns, but the model was fitted on {self._width()}"
            )
        for what, categories in sample.categories.items():
            if (fitted := self._categories.get(what, categories)) != categories:
                raise ArgumentError(
                    f"{what} has other categories than in the fit, or another order, so its codes would "
                    f"mean something else; convert it with astype(pd.CategoricalDtype([{', '.join(fitted)}]))"
                )
        return sample

    def _named(self, result: Any, sample: Sample) -> Any:
        """A new array with the rows and columns of the sample, under their names."""
        return sample.like(result, self.feature_names_in_ or sample.names)

    def _progress(self, count: int) -> Iterable[int]:
        """`range(count)`, with a bar if it takes long and standard error is a terminal."""
        return tqdm(range(count), type(self).__name__, leave=False, disable=None, delay=2)


class Training(NamedTuple):
    """What a classifier is fitted on."""

    sample: Sample
    #: They include `class_weight`.
    weights: Weights
    #: For each row, 1 in the column of its class. They are public if the labels are.
    indicators: Any
    #: Whether each label that counts is one of the classes.
    is_valid: Any
    classes: Classes


class Classifier(Estimator, abc.ABC):
    """A model of the labels in `classes`, or else those that `y` brings, or else 0 to `n_classes - 1`.

    A fit begins with `_training` and ends with `_trained`. It notes its secret checks, as a load does, and
    they then go with each result of the session.
    """

    _KIND = "classifier"

    #: Settings, which each subclass has among its fields.
    n_classes: int
    classes: Sequence[Any] | None
    class_weight: Mapping[Any, float] | str | None

    @property
    def classes_(self) -> Any:
        """The labels, which are public."""
        return np.array(self._classes.labels)

    def predict(self, X: Operand) -> Any:
        """The secret label of each row. In place of a text, an array has its position in `classes_`."""
        sample = self._sample(X)
        places = np.argmax(self._logits(sample), axis=1)
        if sample.is_frame and self._classes.is_category:
            return self._classes.categories_at(sample.like(places))
        return sample.like(self._classes.numbers_at(places))

    def predict_proba(self, X: Operand) -> Any:
        """The secret probability of each class, for each row."""
        sample = self._sample(X)
        return sample.like(self._chances(sample))

    def score(self, X: Operand, y: Operand, sample_weight: Operand = None) -> Any:
        """The secret accuracy. A label that is none of the classes counts as a miss, and gives a warning."""
        self._fitted()
        classes, name = self._classes, f"{type(self).__name__}.score"
        sample = self._sample(X, classes.as_numbers(y), sample_weight)
        predicted = classes.numbers_at(np.argmax(self._logits(sample), axis=1))
        weights, labels = sample.weights(name), as_labels(sample.y, len(predicted))
        if wants_checks(predicted):
            require(
                as_secret(classes.one_hot(labels, len(labels), weights)[1], predicted),
                f"{name}: some labels are not whole numbers below n_classes; number them as in the fit"
                if classes.is_counted
                else f"{name}: some labels are not among the classes of the fit; leave those rows out",
                warn=True,
            )
        return weights.mean(predicted == labels)

    def _classes_for(self, y: Operand) -> Classes:
        count = whole("n_classes", self.n_classes, 2)
        classes = Classes.brought_by(y) if self.classes is None else Classes.listed("classes", self.classes)
        if classes is None:
            return Classes.counted(count)
        if len(classes) < 2:
            raise ArgumentError(f"y has only the class {classes.labels[0]!r}; a classifier needs two or more")
        if count not in (2, len(classes)):
            raise ArgumentError(f"n_classes is {count}, but {len(classes)} classes are listed; leave it out")
        return classes

    def _training(self, X: Operand, y: Operand, sample_weight: Operand, **options: Any) -> Training:
        """`options` are further arguments of `Sample`."""
        classes, name = self._classes_for(y), type(self).__name__
        sample = Sample(X, classes.as_numbers(y), sample_weight, **options)
        weights = sample.weights(name)
        indicators, is_valid = classes.one_hot(sample.y, len(sample.x), weights)
        classes.refuse_visible(is_valid)
        if self.class_weight is not None:
            weights = sample.weights(name, factors=classes.factors(self.class_weight, indicators, weights))
        return Training(sample, weights, indicators, is_valid, classes)

    def _trained(self: _Classifier, training: Training) -> _Classifier:
        self._classes = training.classes
        self.labels_valid_ = as_secret(training.is_valid, training.sample.x)[()]
        self._remember(training.sample)
        self._note_checks()
        return self

    def _header(self) -> dict[str, Any]:
        header = super()._header()
        settings = header["settings"]
        if isinstance(self.class_weight, Mapping):
            # The keys of JSON are texts.
            settings["class_weight"] = list(self.class_weight.items())
        for unused in (key for key in ("classes", "class_weight") if settings[key] is None):
            del settings[unused]
        is_implied = self._classes == Classes.counted(self.n_classes)
        return header if is_implied else header | {"classes": vars(self._classes)}

    def _restore(self, header: dict[str, Any]) -> None:
        super()._restore(header)
        if isinstance(self.class_weight, tuple):
            self.class_weight = dict(self.class_weight)
        if self.classes is not None:
            self.classes = list(self.classes)
        stored = header.get("classes")
        self._classes = Classes.restored(stored) if stored else Classes.counted(self._class_count())
        self._note_checks()

    def _class_count(self) -> int:
        """That of a loaded model without a list. `n_classes` may have been set anew before the save."""
        return self.n_classes

    def _checks(self) -> dict[str, str]:
        return {
            "labels_valid_": "some labels are not whole numbers below n_classes; "
            "set it, or renumber the labels"
            if self._classes.is_counted
            else "some labels are not among the classes; list them all, or leave those rows out",
            "converged_": "the fit has not converged; raise max_iter, or lower C",
        }

    def _note_checks(self) -> None:
        for attribute, meaning in self._checks().items():
            if attribute in self._PARAMETERS:
                require(getattr(self, attribute), f"{type(self).__name__}: {meaning}", warn=True)

    def _chances(self, sample: Sample) -> Any:
        return softmax(self._logits(sample))

    @abc.abstractmethod
    def _logits(self, sample: Sample) -> Any:
        """A score for each row and class."""
