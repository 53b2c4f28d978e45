"""Follows the calls of one session, and warns when a wrong result leaves it."""

import math
import sys
import warnings
from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, POINTER, c_int32, c_void_p, sizeof
from dataclasses import dataclass
from types import FrameType
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from .._binding.abi import Array, Info, check, lib
from .._binding.plain import BOOL, INTEGER, REAL, Plain, take_plain
from .._binding.warning import users_frame
from .._errors import NUMPY_ERRORS, PrecisionWarning
from . import advice
from .cells import SHAKE, Loss, exact_cells, loss_in, wrongness
from .counterparts import RULES, Move, Step
from .steps import permuted, result_of

P = ParamSpec("P")

#: A larger array is not followed, as its cells would take more than 128 MB.
_MOST_ELEMENTS = 1 << 22
#: Estimators and random draws use the last place on purpose, so only what they are given is judged.
_OPAQUE = ("privpy.ml.", "privpy.random", "privpy.stats.")
_NOT_OPAQUE = ("privpy.ml._layers", "privpy.ml._onnx")

#: A binding of its own, which the profiler does not see.
_declassify = CFUNCTYPE(c_int32, c_void_p, c_void_p, POINTER(c_void_p))(("privpy_value_declassify", lib))


@dataclass(slots=True)
class Twin:
    """What is known beside a value."""

    #: None for a value that is taken as it is.
    cells: Plain | None = None
    #: What was wrong in the operands of any opaque code that the value comes from.
    inherited: Loss | None = None
    #: A public operand is not rounded until it becomes a secret.
    is_public: bool = False
    #: Whether opaque code has been given the cells as they are now, and they were right.
    is_vetted: bool = False


class _Site(NamedTuple):
    file: str
    line: int
    module: str
    operation: str


def _bystanding(method: Callable[P, None]) -> Callable[P, None]:
    """If NumPy refuses the counterpart of a call that succeeded, says so, and lets the program go on."""

    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            with np.errstate(all="ignore"):
                method(*args, **kwargs)
        except (*NUMPY_ERRORS, MemoryError) as error:
            message = f"PrivPy could not follow an operation in doubles, and may miss lost digits: {error!r}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    return guarded


class Tracker:
    """Keeps the `twin` of each of a session's values. A call that it cannot follow starts afresh."""

    def __init__(self, handle: int | None, settings: dict[str, Any]) -> None:
        self._handle, self._settings = handle, settings
        self._place = 2.0 ** -settings["fraction_bits"]
        self._limit = 2.0 ** (settings["ring_bits"] - 2 * settings["fraction_bits"] - 2)
        self._largest = 0.0
        self._numbers: dict[_Site, int] = {}
        self._warned: set[tuple[str, int]] = set()
        #: The owners' doubles by client and name, and the twins of saved values by name.
        self._inputs: dict[tuple[bytes, bytes | None], Plain] = {}
        self._saved: dict[bytes, Twin] = {}
        # Seeded, so that a run's verdict depends on its values alone.
        self._random = np.random.default_rng(0)

    def provide_table(self, handle: int, client: bytes, name: bytes | None, array: Array, *names: Any) -> int:
        """`privpy_session_provide_table`, which also keeps the unrounded values."""
        self._inputs.pop((client, name), None)
        if (given := _owned(array)).dtype == REAL and self._may_keep(given.size):
            self._inputs[client, name] = given.copy()
        return int(lib.privpy_session_provide_table(handle, client, name, array, *names))

    @_bystanding
    def follow(self, function: Any, arguments: Sequence[Any], result: Any) -> None:
        """Gives a twin to the result of `function(session, *arguments)`."""
        name, (shape, _) = function.__name__.removeprefix("privpy_value_"), result.describe()
        is_followed = 0 < math.prod(shape) <= _MOST_ELEMENTS
        if name == "constant":
            result.twin = Twin(exact_cells(_owned(arguments[0])) if is_followed else None, is_public=True)
        elif not is_followed:
            return
        elif name == "share":
            result.twin = Twin(self._entered("share", _owned(arguments[0]), result))
        elif name == "privpy_table_input":
            result.twin = Twin(self._entered("the input", self._inputs.get(tuple(arguments)), result))
        elif name == "load":
            result.twin = self._loaded(arguments[0], result)
        elif name == "permutation":
            move = Move("permutation", lambda cells: self._permuted(cells, result), arguments)
            result.twin = Twin(self._moved(move, result, is_public=False), _twin(arguments[0]).inherited)
        elif name in RULES and (call := RULES[name](*arguments)):
            result.twin = self._after(call, result)

    @_bystanding
    def follow_as_one(self, step: Step, result: Any) -> None:
        """Replaces the twin of a result that several calls have made, and that `step` describes better."""
        result.twin = None
        result.twin = self._after(step, result)

    @_bystanding
    def put(self, target: Any, positions: Plain, values: Any) -> None:
        """Follows `privpy_value_put`, once it has written."""
        twin, (_, inherited) = _twin(target), self._context([target, values])
        twin.inherited, twin.is_vetted = inherited, False
        if not positions.size or (twin.cells is None and _twin(values).cells is None):
            return
        written = self._as_secret("an assignment", values)
        cells, twin.cells = self._cells(target), None
        if cells is not None and written is not None:
            cells = np.require(cells, requirements=["C", "W"])
            cells.reshape(-1)[positions.reshape(-1)] = written.reshape(-1)
            twin.cells = cells

    def save(self, name: bytes, value: Any) -> None:
        """Judges a value that has been saved, and keeps its twin for a later load."""
        twin = _twin(value)
        is_kept = twin.cells is not None and self._may_keep(twin.cells.size)
        self._saved[name] = Twin(np.array(twin.cells) if is_kept else None, twin.inherited)
        self.judge(value, "saved")

    def judge(self, value: Any, how: str) -> None:
        """Warns if a value that has left the session is wrong."""
        twin, frame = _twin(value), users_frame()
        loss = twin.inherited or self._loss(twin)
        if loss is None:
            return
        site = list(self._numbers)[loss.site]
        if site[:2] in self._warned:
            return
        self._warned.add(site[:2])
        file = "" if frame.f_code.co_filename == site.file else f"{frame.f_code.co_filename}, "
        what = f"a result {how} at {file}line {frame.f_lineno}"
        what = f"a value that went into {what}" if twin.inherited else what
        warning = PrecisionWarning(advice.message(site.operation, loss, what, self._settings, self._largest))
        warnings.warn_explicit(warning, PrecisionWarning, site.file, site.line, site.module)

    def _after(self, call: Step | Move, result: Any) -> Twin:
        is_opaque, inherited = self._context(call.operands)
        if is_opaque:
            return Twin(None, inherited)
        if isinstance(call, Step):
            return Twin(self._computed(call, result), inherited)
        is_public = _twin(call.operands[0]).is_public and _is_public(result)
        return Twin(self._moved(call, result, is_public), inherited, is_public)

    def _context(self, operands: Sequence[Any]) -> tuple[bool, Loss | None]:
        """Whether opaque code makes this call, and what its result inherits."""
        twins = [_twin(operand) for operand in operands]
        inherited = next((twin.inherited for twin in twins if twin.inherited), None)
        if not _is_opaque():
            return False, inherited
        for twin in twins:
            if inherited is None and not twin.is_vetted:
                inherited = self._loss(twin)
                twin.is_vetted = inherited is None
        return True, inherited

    def _moved(self, move: Move, result: Any, is_public: bool) -> Plain | None:
        if all(_twin(operand).cells is None for operand in move.operands):
            return None
        parts = [self._cells(x) if is_public else self._as_secret(move.name, x) for x in move.operands]
        if any(part is None for part in parts) or (cells := move.function(*parts)) is None:
            return None
        return np.reshape(cells, result.describe()[0])

    def _computed(self, step: Step, result: Any) -> Plain | None:
        operands = []
        for index, operand in enumerate(step.operands):
            if (cells := self._cells(operand)) is None or not cells.size:
                return None
            operands.append(self._decided(cells) if index in step.deciding else cells)
        shape, dtype = result.describe()
        is_discrete = dtype == BOOL or len(step.deciding) == len(operands)
        if is_discrete and all(np.array_equal(cells["actual"], cells["ideal"]) for cells in operands):
            return None
        actual = self._actual(result)
        if actual is None and dtype == INTEGER and not step.deciding:
            # It is past int64, and exact.
            actual = np.reshape(step.function(*(cells["actual"] for cells in operands)), shape)
        if actual is None:
            return None
        return result_of(step, operands, actual, dtype, self._site(step.name), self._place, self._shaken)

    def _decided(self, cells: Plain) -> Plain:
        """An operand of a comparison or the like. Where it has its digits, the engine's decision stands."""
        parts, decided = wrongness(cells, self._place, self._limit), cells.copy()
        ideal = cells["actual"] if parts is None else np.where(parts > 0, cells["ideal"], cells["actual"])
        decided["ideal"] = decided["shaken"] = ideal
        return decided

    def _cells(self, value: Any) -> Plain | None:
        """Those of an operand. They start from the actual values if there are none."""
        twin = _twin(value)
        if twin.cells is None and (actual := self._actual(value)) is not None:
            twin.cells = exact_cells(actual)
            twin.cells["shaken"] = self._shaken(actual)
        return twin.cells

    def _as_secret(self, operation: str, value: Any) -> Plain | None:
        """`_cells`, with a public operand rounded to the last place."""
        cells = self._cells(value)
        if cells is None or not _twin(value).is_public:
            return cells
        return self._rounded(operation, cells["ideal"], np.rint(cells["ideal"] / self._place) * self._place)

    def _entered(self, operation: str, given: Plain | None, value: Any) -> Plain | None:
        """The cells of a secret that was made from `given`, if that is known."""
        if given is None or given.dtype != REAL or (actual := self._actual(value)) is None:
            return None
        # A file that was sent in blocks may have replaced it.
        is_same = given.shape == actual.shape and np.all(abs(actual - given) <= self._place)
        return self._rounded(operation, given, actual) if is_same else None

    def _rounded(self, operation: str, given: Plain, actual: Plain) -> Plain:
        cells = exact_cells(given)
        cells["actual"], cells["shaken"] = actual, self._shaken(given)
        cells["site"] = self._site(operation)
        cells["depth"] = np.where(actual != given, np.log2(self._place) - np.log2(abs(actual - given)), 0)
        return cells

    def _loaded(self, name: bytes, value: Any) -> Twin:
        saved = self._saved.get(name, Twin())
        if saved.cells is None:
            return Twin(None, saved.inherited)
        # Another session may have replaced it in the store.
        is_same = (actual := self._actual(value)) is not None and np.array_equal(
            actual, saved.cells["actual"]
        )
        return Twin(saved.cells.copy(), saved.inherited) if is_same else Twin()

    def _permuted(self, cells: Plain, value: Any) -> Plain | None:
        actual = self._actual(value)
        return None if actual is None else permuted(cells, actual)

    def _actual(self, value: Any) -> Plain | None:
        """None for a large array, and for integers past int64."""
        handle = c_void_p()
        if math.prod(value.describe()[0]) > _MOST_ELEMENTS or _declassify(self._handle, value, handle):
            return None
        actual = take_plain(handle)
        if actual.dtype == REAL:
            size = abs(actual)
            self._largest = np.max(size, where=size < self._limit - 1, initial=self._largest)
        return actual

    @np.errstate(all="ignore")
    def _loss(self, twin: Twin) -> Loss | None:
        return None if twin.cells is None else loss_in(twin.cells, self._place, self._limit)

    def _shaken(self, values: Plain) -> Any:
        return values * (1 + SHAKE * self._random.uniform(-2, 2, np.shape(values)))

    def _site(self, operation: str) -> int:
        frame = users_frame()
        site = _Site(
            frame.f_code.co_filename, frame.f_lineno, str(frame.f_globals.get("__name__")), operation
        )
        return self._numbers.setdefault(site, len(self._numbers))

    def _may_keep(self, elements: int) -> bool:
        """Whether to hold that many for the whole session."""
        return elements <= _MOST_ELEMENTS and self._settings["memory_limit"] is None


def _twin(value: Any) -> Twin:
    if value.twin is None:
        value.twin = Twin()
    twin: Twin = value.twin
    return twin


def _owned(array: Array) -> Plain:
    """What `c_array` made this from."""
    return np.asarray(array.owner)


def _is_public(value: Any) -> bool:
    info = Info(sizeof(Info))
    check(lib.privpy_value_info(value, info))
    return not info.is_secret


def _is_opaque() -> bool:
    """Whether opaque code lies between the user's and this call."""
    frame: FrameType | None = sys._getframe()
    users = users_frame()
    while frame and frame is not users:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(_OPAQUE) and not module.startswith(_NOT_OPAQUE):
            return True
        frame = frame.f_back
    return False
