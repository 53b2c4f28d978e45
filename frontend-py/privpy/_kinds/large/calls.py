"""What a NumPy call does with rows, as far as its arguments tell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._secrets.operands import as_array
from ..._secrets.registry import (
    IMPLEMENTATIONS,
    OF_EACH_ELEMENT,
    Function,
    call,
    signature_of,
    with_out_by_name,
)

#: They read only what is public.
DESCRIPTIONS = {np.full_like, np.ndim, np.ones_like, np.shape, np.size, np.zeros_like}

#: Beside the ufuncs. `nan_to_num` may write in place, which a block would not pass on.
_ELEMENTWISE = {"around", "astype", "clip", "copy", "isclose", "round", "where", *OF_EACH_ELEMENT} - {
    "nan_to_num"
}
#: They work on each line along their `axis` by itself.
_ALONG_AXIS = {
    *("all", "amax", "amin", "any", "argmax", "argmin", "argsort", "count_nonzero", "cumprod", "cumsum"),
    *("max", "mean", "median", "min", "norm", "prod", "ptp", "sort", "std", "sum", "var", "_softmax"),
}


@dataclass
class Call:
    """A call, with its output set apart, that can be repeated on parts of its arguments."""

    plain: Function
    positional: int
    keywords: list[str]

    @classmethod
    def of(cls, plain: Function, args: Any, kwargs: dict[str, Any]) -> tuple["Call", list[Any], Any]:
        """The call, all of its other arguments in one list, and `out`."""
        args, kwargs = with_out_by_name(plain, args, kwargs)
        options = dict(kwargs)
        out = options.pop("out", None)
        arguments = [as_array(x) if _is_array_like(x) else x for x in (*args, *options.values())]
        return cls(plain, len(args), list(options)), arguments, out[0] if type(out) is tuple else out

    def __call__(self, *arguments: Any) -> Any:
        """Makes the call with these arguments in place of its own."""
        options = dict(zip(self.keywords, arguments[self.positional :], strict=True))
        return call(self.plain, *arguments[: self.positional], **options)


def _is_array_like(x: Any) -> bool:
    is_array = hasattr(x, "__array__") and not isinstance(x, type | np.generic)
    return is_array or isinstance(x, list | tuple | range)


def is_elementwise(plain: Function) -> bool:
    """Whether it gives one array, each element of which comes from the same place in the operands."""
    if isinstance(plain, np.ufunc):
        return plain.signature is None and plain.nout == 1
    return plain.__name__ in _ELEMENTWISE and plain in IMPLEMENTATIONS


def along_axis(plain: Function, args: Any, kwargs: dict[str, Any]) -> tuple[Any, Any, dict[str, Any]] | None:
    """The array, the axis and the other options of a call that works along an axis of one array."""
    if plain.__name__ not in _ALONG_AXIS or plain not in IMPLEMENTATIONS:
        return None
    signature = signature_of(IMPLEMENTATIONS[plain])
    try:
        options = dict(signature.bind(*args, **kwargs).arguments)
    except TypeError:
        return None
    x, axis = options.pop(next(iter(options))), options.pop("axis", signature.parameters["axis"].default)
    options = {key: value for key, value in options.items() if value is not signature.parameters[key].default}
    return None if any(getattr(value, "ndim", 0) for value in options.values()) else (x, axis, options)
