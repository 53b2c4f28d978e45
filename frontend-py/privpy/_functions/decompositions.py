"""The library's decompositions of matrices, and what follows from them."""

import math
import operator
from ctypes import c_void_p
from typing import Any, NamedTuple

import numpy as np

from .._binding.abi import DECOMPOSITION, lib
from .._binding.plain import REAL
from .._errors import ArgumentError
from .._secrets.arguments import require_public
from .._secrets.operands import Operand, as_array, as_secret, converted, session_of, to_value, unboxed, wrap
from .._secrets.registry import Function, implements, unsupported
from .._secrets.value import Value
from .composed import as_one
from .elementwise import bits_of_reals

#: The most parts of a decomposition.
_PARTS = 3
_QR_MODES = {"reduced": "qr", "complete": "qr_complete", "r": "qr_triangle"}
#: NumPy's counterpart of each part. Vectors have none, as their signs are arbitrary.
_PLAIN: dict[str, list[Function | None]] = {
    "cholesky": [np.linalg.cholesky],
    "qr": [lambda a: np.linalg.qr(a).Q, lambda a: np.linalg.qr(a).R],
    "qr_complete": [lambda a: np.linalg.qr(a, "complete").Q, lambda a: np.linalg.qr(a, "complete").R],
    "qr_triangle": [lambda a: np.linalg.qr(a, "r")],
    "eigh": [np.linalg.eigvalsh, None],
    "svd": [None, np.linalg.svdvals, None],
    "svd_full": [None, np.linalg.svdvals, None],
    "svd_values": [np.linalg.svdvals],
    "det": [np.linalg.det],
    "slogdet": [None, None],
}


class EighResult(NamedTuple):
    """As NumPy's."""

    eigenvalues: Any
    eigenvectors: Any


class QRResult(NamedTuple):
    """As NumPy's."""

    Q: Any
    R: Any


class SVDResult(NamedTuple):
    """As NumPy's."""

    U: Any
    S: Any
    Vh: Any


class SlogdetResult(NamedTuple):
    """As NumPy's."""

    sign: Any
    logabsdet: Any


def _decomposed(kind: str, a: Operand) -> list[Any]:
    session, handles = session_of([a]), (c_void_p * _PARTS)()
    status = lib.privpy_value_decompose(session._handle, DECOMPOSITION[kind], to_value(session, a), handles)
    parts = [Value(session, handle) for handle in handles if handle]
    session._check(status)
    return [
        as_one(kind.partition("_")[0], plain, [a], wrap(part)) if plain else wrap(part)
        for part, plain in zip(parts, _PLAIN[kind], strict=True)
    ]


@implements(np.linalg.cholesky)
def cholesky(a: Operand, /, *, upper: bool = False) -> Any:
    """The lower factor. A matrix that is not positive definite cannot be refused, so it fails a check."""
    a = as_array(a)
    (lower,) = _decomposed("cholesky", a.mT if upper and a.ndim > 1 else a)
    return lower.mT.copy() if upper else lower


@implements(np.linalg.qr)
def qr(a: Operand, mode: str = "reduced") -> Any:
    """Householder's decomposition, with NumPy's signs."""
    if mode not in _QR_MODES:
        raise unsupported(f"qr with mode={mode!r}")
    parts = _decomposed(_QR_MODES[mode], a)
    return parts[0] if mode == "r" else QRResult(*parts)


@implements(np.linalg.eigh)
def eigh(a: Operand, UPLO: str = "L") -> EighResult:  # noqa: N803
    """The eigenvalues in ascending order, and their vectors, whose signs are arbitrary."""
    if UPLO not in ("L", "U", "l", "u"):
        raise ArgumentError("UPLO is 'L' or 'U'")
    a = as_array(a)
    return EighResult(*_decomposed("eigh", a.mT if UPLO in "Uu" and a.ndim > 1 else a))


@implements(np.linalg.eigvalsh)
def eigvalsh(a: Operand, UPLO: str = "L") -> Any:  # noqa: N803
    """The eigenvalues in ascending order."""
    return eigh(a, UPLO).eigenvalues


@implements(np.linalg.svd)
def svd(a: Operand, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False) -> Any:
    """The singular values in descending order, and their vectors. Each pair has an arbitrary sign."""
    require_public("the options of svd", full_matrices, compute_uv, hermitian)
    if not compute_uv:
        return _decomposed("svd_values", a)[0]
    return SVDResult(*_decomposed("svd_full" if full_matrices else "svd", a))


@implements(np.linalg.svdvals)
def svdvals(x: Operand, /) -> Any:
    """The singular values in descending order."""
    return svd(x, compute_uv=False)


@implements(np.linalg.det)
def det(a: Operand) -> Any:
    """The determinant. One out of range fails a check, and one below the last place is 0: see `slogdet`."""
    return _decomposed("det", a)[0]


@implements(np.linalg.slogdet)
def slogdet(a: Operand) -> SlogdetResult:
    """The sign and the logarithm of the determinant. For a sign of 0, the lowest real stands for `-inf`."""
    mantissa, exponent = _decomposed("slogdet", a)
    is_zero = mantissa == 0
    logarithm = np.log(abs(mantissa) + is_zero) + exponent * math.log(2)
    logarithm = np.where(is_zero, -np.inf, logarithm)
    return SlogdetResult(
        np.sign(mantissa), as_one("slogdet", lambda a: np.linalg.slogdet(a)[1], [a], logarithm)
    )


@implements(np.linalg.matrix_rank)
def matrix_rank(A: Operand, tol: Operand = None, hermitian: bool = False, *, rtol: Operand = None) -> Any:  # noqa: N803
    """How many singular values are above `tol`, or `rtol` times the largest, or else the rounding."""
    a = as_secret(A, tol, rtol)
    if a.ndim < 2:
        return np.any(a != 0).astype(int)
    if tol is not None and rtol is not None:
        raise ArgumentError("give matrix_rank tol or rtol, and not both")
    values = svdvals(a)
    return (_are_kept(values, a.shape, rtol) if tol is None else values > np.expand_dims(tol, -1)).sum(
        axis=-1
    )


@implements(np.linalg.pinv)
def pinv(a: Operand, rcond: Operand = None, hermitian: bool = False, *, rtol: Operand = None) -> Any:
    """The pseudo-inverse. It leaves out the singular values that are rounding, whatever the tolerance."""
    a = converted(as_secret(a, rcond, rtol), REAL)
    u, values, vh = svd(a, full_matrices=False)
    least = rtol if rcond is None else rcond
    inverse = _divided(vh.mT, values[..., None, :], _are_kept(values, a.shape, least)[..., None, :]) @ u.mT
    return as_one("pinv", np.linalg.pinv, [a] if least is None else [a, least], inverse)


@implements(np.linalg.lstsq)
def lstsq(a: Operand, b: Operand, rcond: Operand = None) -> tuple[Any, Any, Any, Any]:
    """The shortest solution, its squared residuals, the rank and the singular values.

    The rank is secret, so a tall matrix always has residuals, where NumPy gives none below full rank.
    """
    a, b = converted(as_secret(a, b, rcond), REAL), converted(b, REAL)
    if a.ndim != 2 or b.ndim not in (1, 2) or len(b) != len(a):
        raise ArgumentError(
            f"lstsq needs a matrix and as many rows on the right, not shapes {a.shape} and {b.shape}"
        )
    u, values, vh = svd(a, full_matrices=False)
    is_machine_precision = not hasattr(rcond, "declassify") and rcond is not None and rcond < 0
    are_kept = _are_kept(values, a.shape, None if is_machine_precision else rcond)
    rest = b[:, None] if b.ndim == 1 else b
    # The vectors are rounded to the last place, which further steps make up for.
    x: Any = None
    for _ in range(3):
        step = vh.T @ _divided(u.T @ rest, values[:, None], are_kept[:, None])
        x, rest = step if x is None else x + step, rest - a @ step
    given = [a, b] if rcond is None else [a, b, rcond]
    x = as_one("lstsq", lambda *xs: np.linalg.lstsq(*xs)[0], given, x[:, 0] if b.ndim == 1 else x)
    if len(a) <= a.shape[1]:
        return x, rest[:0].sum(axis=1), are_kept.sum(), values
    return x, as_one("lstsq", _residuals, given, (rest * rest).sum(axis=0)), are_kept.sum(), values


def _residuals(a: Any, b: Any, rcond: Any = None) -> Any:
    return ((b - a @ np.linalg.lstsq(a, b, rcond)[0]) ** 2).sum(axis=0)


@implements(np.linalg.matrix_power)
def matrix_power(a: Operand, n: int) -> Any:
    """A square matrix to a public whole power."""
    require_public("the power", n)
    a, n = as_secret(a), operator.index(n)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise ArgumentError(f"matrix_power needs a square matrix, not shape {a.shape}")
    square, result = np.linalg.inv(a) if n < 0 else a, None
    for place, bit in enumerate(reversed(f"{abs(n):b}")):
        square = square @ square if place else square
        if bit == "1":
            result = square.copy() if result is None else result @ square
    return (
        as_secret(np.broadcast_to(np.eye(a.shape[-1], dtype=a.dtype), a.shape), a)
        if result is None
        else result
    )


@implements(np.linalg.cond)
def cond(x: Operand, p: Any = None) -> Any:
    """The condition number in a norm, by default the largest singular value over the smallest."""
    require_public("the order of a norm", p)
    if p not in (None, 2, -2):
        return np.linalg.norm(x, p, (-2, -1)) * np.linalg.norm(np.linalg.inv(x), p, (-2, -1))
    values = svdvals(x)
    largest, least = unboxed(values[..., 0]), unboxed(values[..., -1])
    # A matrix of zeros is singular too, while 0 / 0 is 0.
    is_zero = largest == 0
    return (least + is_zero) / largest if p == -2 else (largest + is_zero) / least


def _are_kept(values: Any, shape: tuple[int, ...], relative: Operand) -> Any:
    """Which singular values stand out from the rounding of the entries, and of the decomposition."""
    session, (rows, columns) = values._session, shape[-2:]
    place, largest = 2.0 ** -bits_of_reals(session)[0], values[..., :1]
    noise = max(2.0**-52, 2.0 ** (6 - session._settings["ring_bits"] // 2) * math.sqrt(rows * columns))
    are_kept = (values > place * math.ceil(math.sqrt(rows) + math.sqrt(columns))) & (values > largest * noise)
    if relative is None:
        return are_kept & (values > largest * (2.0**-52 * max(rows, columns)))
    return are_kept & (values > largest * np.expand_dims(relative, -1))


def _divided(x: Any, values: Any, are_kept: Any) -> Any:
    return np.where(are_kept, x, 0.0) / np.where(are_kept, values, 1.0)
