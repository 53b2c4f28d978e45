"""What to write in place of code that needs the value of a secret.

Python and NumPy ask a secret for its value in the same way whatever they want it for. Only the calling frames
say what the program was doing, so the advice is chosen from those.
"""

import dis
from collections.abc import Iterator
from types import FrameType

SHUFFLE = "use `x = pp.random.permutation(x)`, whose order no server knows"
REWRITE = "write it with the functions in dir(privpy)"
CHOOSE = (
    "choose with pp.where(condition, x, y), and combine conditions with & and |; run a loop for a fixed "
    "number of steps, unless the servers may learn its condition through declassify()"
)
AS_NUMBER = (
    "a secret scalar works as a number as it is; convert it with astype(), "
    "and use NumPy's functions, such as np.exp, for those of math"
)
AS_ARRAY = (
    "join a list of secrets with pp.array or np.column_stack, write secrets to pp.zeros(shape), "
    "and look a secret index up with pp.take(table, index)"
)
_LOOK_UP = "look a secret index up with pp.take(table, index), and apply a secret mask with pp.where"
_WRITE = "only a secret array takes a secret value or index, so start from pp.zeros(shape), and not np.zeros"
_JOIN = "write pp.array or pp.asarray, which also take lists of secrets; a table has to_array()"

#: By the name of the function that was called.
FOR_TRUTH = {
    "max": "write pp.maximum(a, b), or pp.max(values)",
    "min": "write pp.minimum(a, b), or pp.min(values)",
    "sorted": "write pp.sort(values), or pp.argsort",
    "sort": "write pp.sort(values), or pp.argsort",
    "all": "write pp.all(conditions)",
    "any": "write pp.any(conditions)",
    "bool": "choose with pp.where(condition, x, y), or convert it with astype(bool)",
}
_AS_IN_MATH = ("cos", "exp", "expm1", "hypot", "log", "log10", "log1p", "log2", "sin", "sqrt", "tanh")
FOR_MATH = {
    **{name: f"write np.{name}" for name in _AS_IN_MATH},
    "atan2": "write np.arctan2",
    "erf": "write pp.erf",
    "fabs": "write np.abs",
    "fsum": "write pp.sum",
    "isclose": "write np.isclose",
    "pow": "write x ** y",
}
FOR_NUMBER = FOR_MATH | {
    "float": "a secret scalar works as a number as it is; convert it with astype(float)",
    "int": "a secret scalar works as a number as it is; convert it with astype(int)",
    "range": "count to a public bound, and mask the steps with pp.where",
}
FOR_ARRAY = {
    **dict.fromkeys(("array", "asarray", "asanyarray", "ascontiguousarray"), _JOIN),
    **dict.fromkeys(("permutation", "permuted"), f"to shuffle it, {SHUFFLE}"),
    **dict.fromkeys(("float32", "float64", "int32", "int64"), "convert it with astype()"),
    "c_": "write np.column_stack([a, b]), or pp.c_[a, b]",
    "r_": "write np.concatenate([a, b]), or pp.r_[a, b]",
    "arange": FOR_NUMBER["range"],
    "choice": "write pp.random.choice",
    "full": "write pp.full",
    "take": _LOOK_UP,
    "vectorize": "write the function on whole arrays, with pp.where for its branches",
}

#: By module. The first that fits counts.
_FOR_LIBRARIES = {
    "numpy.testing": "write pp.require(pp.allclose(a, b), message)",
    "pandas": "make a secret table with pp.DataFrame or pp.Series, or read an owner's with pp.frame",
    "scipy.linalg": "use pp.linalg",
    "scipy.spatial": "write distances as np.linalg.norm(a[:, None] - b, axis=-1)",
    "scipy.special": "use pp.sigmoid, pp.softmax, pp.erf or np.logaddexp",
    "scipy.stats": "use the tests in pp.stats, or pp.erf for a normal distribution",
    "scipy": "use pp.stats, pp.linalg or NumPy's functions",
    "sklearn.metrics": "use pp.ml.metrics",
    "sklearn": "use the estimators in pp.ml",
    "statsmodels": "use the regressions in pp.stats",
}
#: A call passes through these on its way from the program.
_PASSED = {"privpy", "numpy", "joblib", *(module.partition(".")[0] for module in _FOR_LIBRARIES)}


def advice_at(frame: FrameType | None, by_name: dict[str, str], otherwise: str) -> str:
    """The advice for what the program was doing when this frame asked for the value of a secret."""
    if advice := advice_for_library(frame):
        return advice
    *_, program = [None, *_up_to_program(frame)]
    if program is None:
        return otherwise
    line = _line_so_far(program)
    action = line[-1].opname if line else ""
    names = [each.argval for each in line if each.opname.startswith("LOAD_") and each.opname != "LOAD_CONST"]
    if action.startswith("STORE_S") and by_name is not FOR_TRUTH:
        return _WRITE
    if action == "BINARY_SUBSCR" and by_name is not FOR_TRUTH and not {"c_", "r_"} & {*names}:
        return _LOOK_UP
    if action == "CONTAINS_OP" and by_name is FOR_TRUTH:
        return "write pp.isin(x, values) for `x in values`"
    if "CALL" in action or action == "BINARY_SUBSCR":
        wanted = by_name if "CALL" in action else {"c_", "r_"} & by_name.keys()
        return next((by_name[name] for name in reversed(names) if name in wanted), otherwise)
    return otherwise


def advice_for_library(frame: FrameType | None) -> str | None:
    """The advice if the program has passed a secret to a library that PrivPy has a counterpart of."""
    modules = [f"{_module_of(caller)}." for caller in _up_to_program(frame)]
    entered = [name for module in modules for name in _FOR_LIBRARIES if module.startswith(f"{name}.")]
    if not entered:
        return None
    # The program called the outermost package, though perhaps through a decorator from another part of it.
    package = entered[-1].partition(".")[0]
    library = next(name for name in _FOR_LIBRARIES if name in entered and name.startswith(package))
    return f"{library} needs data in the clear, so {_FOR_LIBRARIES[library]}"


def _up_to_program(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back if _module_of(frame).partition(".")[0] in _PASSED else None


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _line_so_far(frame: FrameType) -> list[dis.Instruction]:
    """The instructions of the frame's line, up to the one that is running."""
    spans = [range(start, end) for start, end, line in frame.f_code.co_lines() if line == frame.f_lineno]
    return [
        each
        for each in dis.get_instructions(frame.f_code)
        if each.offset <= frame.f_lasti and any(each.offset in span for span in spans)
    ]
