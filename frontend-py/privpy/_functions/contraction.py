"""Sums of products over labelled axes, as matrix products: the traffic is that of the results."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from string import ascii_letters
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._binding.plain import BOOL, INTEGER
from .._errors import ArgumentError
from .._secrets.arguments import by_numpy
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array, converted, unboxed
from .._secrets.registry import implements
from .._secrets.secret import Secret
from .._secrets.structure import deliver, viewed

Labels = Sequence[Hashable]


class Term(NamedTuple):
    """An array, and a label for each of its axes."""

    array: Any
    labels: Labels


@implements(np.einsum)
def einsum(
    *operands: Operand, out: SArr | None = None, dtype: DTypeLike | None = None, optimize: object = False
) -> Any:
    """Einstein's summation. Whatever `optimize` says, the pair with the smallest product goes first."""
    if operands and isinstance(operands[0], str):
        inputs, arrow, result = operands[0].replace(" ", "").partition("->")
        arrays, subscripts = operands[1:], [_from_text(text) for text in inputs.split(",")]
        output = _from_text(result) if arrow else None
    else:
        lists = [_from_list(items) for items in operands[1::2]]
        arrays, subscripts = operands[: 2 * len(lists) : 2], lists
        output = _from_list(operands[-1]) if len(operands) % 2 else None
    if len(arrays) != len(subscripts) or not arrays:
        raise ArgumentError(f"einsum has subscripts for {len(subscripts)} operands, and got {len(arrays)}")

    terms = [
        _labelled(converted(array, dtype), labels) for array, labels in zip(arrays, subscripts, strict=True)
    ]
    counts = Counter(label for term in terms for label in term.labels)
    unnamed = sum(isinstance(label, tuple) for label in counts)
    if output is None:
        output = [..., *sorted(name for name in counts if isinstance(name, str | int) and counts[name] == 1)]
    if unnamed and ... not in output:
        raise ArgumentError("einsum: the output needs '...' for the axes that have no subscript")
    output = _expanded(output, unnamed)
    if len(set(output)) < len(output) or not set(output) <= set(counts):
        raise ArgumentError("einsum: each subscript of the output must appear once there, and in an input")
    return deliver(contract(terms, output), out)


def contract(terms: list[Term], output: Labels) -> Any:
    """The product of the terms, summed over each label that the output lacks. Axes of length 1 broadcast."""
    lengths = _lengths(terms)
    is_logical = all(term.array.dtype == BOOL for term in terms)
    terms = [_simplified(term, lengths, is_logical) for term in terms]

    def needed(*used: int) -> set[Hashable]:
        others = (term.labels for index, term in enumerate(terms) if index not in used)
        return set(output).union(*others)

    def product_size(pair: tuple[int, int]) -> int:
        kept = needed(*pair) & {*terms[pair[0]].labels, *terms[pair[1]].labels}
        return math.prod(lengths[label] for label in kept)

    terms = [_summed(term, needed(index)) for index, term in enumerate(terms)]
    while len(terms) > 1:
        pair = min(itertools.combinations(range(len(terms)), 2), key=product_size)
        product = _product(terms[pair[0]], terms[pair[1]], needed(*pair), lengths)
        terms = [*(term for index, term in enumerate(terms) if index not in pair), product]
    return unboxed(_ordered(terms[0], output))


def dot_along(a: Any, b: Any, axes: tuple[int, ...]) -> Any:
    """`sum(a * b, axes)` for arrays with equally many axes, rounded once."""
    labels = range(a.ndim)
    return contract([Term(a, labels), Term(b, labels)], [axis for axis in labels if axis not in axes])


def _from_text(text: str) -> list[Hashable]:
    before, ellipsis, after = text.partition("...")
    if not set(before + after) <= set(ascii_letters):
        raise ArgumentError(f"einsum: subscripts are letters and at most one '...', not {text!r}")
    return [*before, *([...] if ellipsis else []), *after]


def _from_list(items: Any) -> list[Hashable]:
    labels = [item if item is ... else by_numpy(range, item).stop for item in by_numpy(list, items)]
    if labels.count(...) > 1:
        raise ArgumentError("einsum: a list of subscripts has at most one '...'")
    return labels


def _labelled(array: Operand, labels: list[Hashable]) -> Term:
    array = as_array(array)
    labels = _expanded(labels, array.ndim - len(labels) + 1)
    if len(labels) != array.ndim:
        raise ArgumentError(f"einsum: {len(labels)} subscripts do not fit an operand of shape {array.shape}")
    return Term(array, labels)


def _expanded(labels: list[Hashable], count: int) -> list[Hashable]:
    """With labels for the axes under the ellipsis, which line up from the last."""
    unnamed = [(..., axis) for axis in range(-count, 0)]
    return [each for label in labels for each in (unnamed if label is ... else [label])]


def _lengths(terms: list[Term]) -> dict[Hashable, int]:
    lengths: dict[Hashable, int] = {}
    for array, labels in terms:
        own: dict[Hashable, int] = {}
        for label, length in zip(labels, array.shape, strict=True):
            known = lengths.get(label, 1)
            if own.setdefault(label, length) != length or (1 not in (known, length) and known != length):
                shapes = " and ".join(str(term.array.shape) for term in terms)
                raise ArgumentError(
                    f"shapes {shapes} do not match: paired axes have lengths {known} and {length}"
                )
            lengths[label] = known if length == 1 else length
    return lengths


def _simplified(term: Term, lengths: dict[Hashable, int], is_logical: bool) -> Term:
    """With diagonals for repeated labels, and without the axes that broadcast."""
    array, labels = term
    if array.dtype == BOOL and not is_logical:
        array = converted(array, INTEGER)
    kept = list(
        dict.fromkeys(label for label, n in zip(labels, array.shape, strict=True) if n == lengths[label])
    )
    if len(kept) == len(labels):
        return Term(array, labels)

    def select(whole: Any) -> Any:
        rest = whole[(*(slice(None) if label in kept else 0 for label in labels), ...)]
        return np.einsum(rest, [kept.index(label) for label in labels if label in kept], range(len(kept)))

    return Term(viewed(select, array) if isinstance(array, Secret) else select(array), kept)


def _summed(term: Term, needed: set[Hashable]) -> Term:
    array, labels = term
    axes = tuple(axis for axis, label in enumerate(labels) if label not in needed)
    if not axes:
        return term
    return Term(
        array.any(axes) if array.dtype == BOOL else array.sum(axes), [x for x in labels if x in needed]
    )


def _product(left: Term, right: Term, needed: set[Hashable], lengths: dict[Hashable, int]) -> Term:
    stack = [label for label in left.labels if label in right.labels and label in needed]
    inner = [label for label in left.labels if label in right.labels and label not in needed]
    rows = [label for label in left.labels if label not in right.labels]
    columns = [label for label in right.labels if label not in left.labels]

    def matrices(term: Term, *groups: Labels) -> Any:
        shape = [math.prod(lengths[label] for label in group) for group in groups]
        return _ordered(term, list(itertools.chain(*groups))).reshape(shape)

    product = matrices(left, stack, rows, inner) @ matrices(right, stack, inner, columns)
    labels = [*stack, *rows, *columns]
    return Term(product.reshape([lengths[label] for label in labels]), labels)


def _ordered(term: Term, labels: Labels) -> Any:
    return term.array.transpose([term.labels.index(label) for label in labels])
