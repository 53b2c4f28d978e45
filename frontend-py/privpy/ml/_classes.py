"""The public list of a classifier's labels, and the secret numbers that stand for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._binding.engines import is_private
from .._errors import ArgumentError
from .._frames import Series, as_categories
from .._owners.frames.schema import CATEGORY, TEXT
from .._secrets.arguments import require_public
from .._secrets.operands import Operand
from .._secrets.secret import Secret
from ._data import as_labels
from ._numerics import last_place
from ._settings import number
from ._weights import Weights


@dataclass(frozen=True)
class Classes:
    """A label that is a number stands for itself. For any other, its place in the list stands."""

    #: Numbers, booleans or texts. With `closed`, each is the pair of an interval's ends.
    labels: tuple[Any, ...]
    #: Whether they are 0, 1, 2 and so on, because only their number was given.
    is_counted: bool = False
    #: Whether a series of them holds categories, which then have the next two.
    is_category: bool = False
    closed: str | None = None
    is_ordered: bool = False

    @classmethod
    def counted(cls, count: int) -> "Classes":
        """0 to `count - 1`."""
        return cls(tuple(range(count)), is_counted=True)

    @classmethod
    def listed(cls, name: str, given: Any, least: int = 2) -> "Classes":
        """Those of the argument `name`."""
        require_public(name, given)
        is_list = np.iterable(given) and not isinstance(given, str | bytes | Mapping | set | frozenset)
        labels = tuple(x.item() if isinstance(x, np.generic) else x for x in given) if is_list else ()
        require_public(name, *labels)
        is_text = all(isinstance(x, str) for x in labels)
        is_numbers = all(isinstance(x, int | float) and abs(x) < 2**62 for x in labels)
        if len(labels) < least or not (is_text or is_numbers) or len(set(labels)) < len(labels):
            raise ArgumentError(
                f"{name} must be a list of {least} or more different labels, all finite numbers or all texts"
            )
        return cls(labels, is_category=is_text)

    @classmethod
    def brought_by(cls, y: Operand) -> "Classes | None":
        """The categories of a series, or the labels of public text."""
        if isinstance(y, Series) and y.dtype == CATEGORY:
            own = y._column.type
            return cls(own.categories, False, True, own.closed, own.is_ordered)
        if (texts := _public_texts(y)) is None:
            return None
        categories = getattr(getattr(y, "dtype", None), "categories", None)
        return cls.listed("the classes of y", sorted({*texts.flat}) if categories is None else categories, 1)

    @classmethod
    def restored(cls, fields: dict[str, Any]) -> "Classes":
        """From `vars` of one, after JSON."""
        labels = tuple(tuple(x) if isinstance(x, list) else x for x in fields["labels"])
        return replace(cls(**fields), labels=labels)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def are_numbers(self) -> bool:
        """Whether each label stands for itself."""
        return all(isinstance(label, int | float) for label in self.labels)

    @property
    def numbers(self) -> Any:
        """What stands for each label."""
        return np.array(self.labels) if self.are_numbers else np.arange(len(self))

    def as_numbers(self, y: Operand) -> Any:
        """`y`, with numbers for its texts or categories. Those that are not listed get one that is not."""
        numbers = dict(zip(self.labels, (self.numbers * 1).tolist(), strict=True))
        outside = math.floor(min(numbers.values())) - 1
        if (texts := _public_texts(y)) is not None:
            return np.array([numbers.get(text, outside) for text in texts.flat]).reshape(texts.shape)
        if not isinstance(y, Series) or y.dtype not in (CATEGORY, TEXT):
            return y
        if y.dtype == TEXT and self.are_numbers:
            raise ArgumentError('y holds text, so list its labels, as in classes=["good", "bad"]')
        if y.dtype == TEXT:
            return y.map(numbers).fillna(outside).where(y.notna())
        codes, wanted = y.cat.codes, [numbers.get(label, outside) for label in y.cat.categories]
        if wanted == list(range(len(wanted))):
            return codes.where(y.notna()) if y._column.null else codes
        return codes.map(dict(enumerate(wanted)))

    def indicators(self, y: Operand, rows: int) -> Any:
        """For each of `as_numbers`, a row with 1 at the place of its label."""
        labels = as_labels(y, rows)
        if self.numbers.dtype == float and (np.diff(np.sort(self.numbers)) <= last_place(labels)).any():
            raise ArgumentError("two of the classes are within a last place of each other; renumber them")
        return (labels[:, None] == self.numbers) * 1

    def one_hot(self, y: Operand, rows: int, weights: Weights) -> tuple[Any, Any]:
        """The `indicators`, and whether all labels that count are listed."""
        indicators = self.indicators(y, rows)
        return indicators, weights.kept(indicators.sum(axis=1)).sum() == weights.count

    def refuse_visible(self, is_valid: Any) -> None:
        """Raises if the second result of `one_hot` is false, and no secret."""
        if isinstance(is_valid, Secret):
            is_valid = is_private(is_valid._session._settings["backend"]) or is_valid.declassify()
        if is_valid:
            return
        if self.is_counted:
            raise ArgumentError(
                f"with n_classes={len(self)}, each label must be a whole number from 0 to {len(self) - 1}; "
                "set n_classes, or list the labels in classes"
            )
        raise ArgumentError(f"each label must be one of the classes {list(self.labels)}; list them all")

    def numbers_at(self, places: Any) -> Any:
        """What stands for the label at each secret place."""
        numbers = self.numbers
        if numbers.dtype != float and np.array_equal(numbers, np.arange(len(self))):
            return places.astype(bool) if numbers.dtype == bool else places
        return np.where(places[:, None] == np.arange(len(self)), numbers, 0).sum(axis=1).astype(numbers.dtype)

    def categories_at(self, places: Series) -> Any:
        """The label at each secret place, as a series of categories."""
        return as_categories(places, self.labels, self.closed, self.is_ordered)

    def factors(self, class_weight: Any, indicators: Any, weights: Weights) -> Any:
        """What scikit-learn's `class_weight` multiplies the weight of each row by."""
        require_public("class_weight", class_weight)
        if isinstance(class_weight, Mapping):
            if unknown := [label for label in class_weight if label not in self.labels]:
                raise ArgumentError(
                    f"class_weight has the label {unknown[0]!r}, but the classes are {list(self.labels)}"
                )
            each = np.array(
                [number("each class_weight", class_weight.get(label, 1), most=1e9) for label in self.labels]
            )
            return (indicators * each).sum(axis=1)
        if not isinstance(class_weight, str) or class_weight != "balanced":
            raise ArgumentError(
                f"class_weight is None, 'balanced' or a dict from labels to weights, not {class_weight!r}"
            )
        sums = weights.weighted(indicators).sum(axis=0)
        is_absent = (sums == 0) * 1
        present = len(self) - is_absent.sum()
        return indicators @ (weights.total / (sums * present + is_absent))


def _public_texts(y: Operand) -> Any:
    """`y` as an array, if it is public and holds text."""
    if y is None or hasattr(y, "declassify") or isinstance(y, Series):
        return None
    if getattr(getattr(y, "dtype", None), "kind", "O") not in "OUT":
        return None
    first = y
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if not (isinstance(first, str) or hasattr(first, "__array__")) or hasattr(first, "reveal"):
        return None
    texts = np.asarray(y, object)
    is_text = [isinstance(each, str) for each in texts.flat]
    if any(is_text) and not all(is_text):
        raise ArgumentError("y has both texts and other values, such as nulls; drop or relabel those rows")
    return texts if any(is_text) else None
