"""A model in the store: one vector of reals, so that it is replaced whole or not at all.

The vector holds the length of a header, the header's JSON as bytes, and then each array, flattened.
"""

import json
import math
from typing import Any

import numpy as np

from .._errors import NotFoundError, OperandError
from .._kinds.io import load, save

_FORMAT = 1


def write(name: str, kind: str, public: dict[str, Any], fitted: dict[str, Any]) -> None:
    """Saves the public settings and column names, and the secret arrays or lists of them."""
    layout, arrays = [], []
    for attribute, value in fitted.items():
        for array in value if isinstance(value, list) else [value]:
            layout.append([attribute, isinstance(value, list), array.shape, array.dtype.name])
            arrays.append(np.ravel(array))
    header = json.dumps(public | {"arrays": layout}, default=lambda x: np.asarray(x).tolist()).encode()
    save(_entry(name, kind), np.concatenate([[float(len(header)), *header], *arrays]))


def read(name: str, kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """What `write` saved. It opens the header, which was public when it was written."""
    try:
        vector = load(_entry(name, kind))
    except NotFoundError:
        raise NotFoundError(f"no {kind} is saved as {name!r}; fit one and call its save({name!r})") from None
    start = 1 + int(vector[0].declassify())
    header = json.loads(vector[1:start].declassify().astype(np.uint8).tobytes())
    fitted: dict[str, Any] = {}
    for attribute, is_listed, shape, dtype in header["arrays"]:
        end = start + math.prod(shape)
        array = vector[start:end].astype(dtype).reshape(shape)[()]
        fitted[attribute] = [*fitted.get(attribute, []), array] if is_listed else array
        start = end
    settings = {key: tuple(x) if isinstance(x, list) else x for key, x in header["settings"].items()}
    return header | {"settings": settings}, fitted


def _entry(name: str, kind: str) -> str:
    """The suffix keeps `read` from taking another secret for a model, and opening its first elements."""
    if not isinstance(name, str):
        raise OperandError(f"the name of a model is a string, not {type(name).__name__}")
    return f"{name}.{kind}.v{_FORMAT}"
