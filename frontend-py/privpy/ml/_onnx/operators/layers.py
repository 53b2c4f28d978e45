"""Products, convolution, pooling and normalisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...._errors import ArgumentError, UnsupportedError
from ...._functions.maths import rsqrt
from ...._secrets.operands import check_size
from ..._layers import batch_norm, conv2d, pool2d
from ..fine import convolved, matmul, moved, times
from .registry import operator

Array = Any
Counts = Sequence[int] | None

_PADDINGS = {"auto_pad": ["NOTSET", "SAME_LOWER", "SAME_UPPER", "VALID"]}


class _Window:
    """Where a window goes. One with a single axis slides over images of height 1."""

    def __init__(
        self, x: Array, size: Sequence[int], auto_pad: str, pads: Counts, strides: Counts, dilations: Counts
    ) -> None:
        axes = len(size)
        if axes not in (1, 2) or x.ndim != axes + 2:
            raise UnsupportedError(f"a window of {axes} axes over shape {x.shape} is not supported")
        self._is_line = axes == 1
        self.x = self.raised(x)
        self.size, self.stride, self.dilation = (
            np.array([1, *(counts or [1] * axes)][-2:]) for counts in (size, strides, dilations)
        )
        if min(self.stride) < 1:
            raise UnsupportedError("a stride is at least 1")
        self._image, self._span = np.array(self.x.shape[2:]), (self.size - 1) * self.dilation + 1
        #: A row for each axis, with what goes before and after.
        self.padding = np.zeros((2, 2), int)
        if auto_pad.startswith("SAME"):
            total = np.maximum((self._image - 1) // self.stride * self.stride + self._span - self._image, 0)
            before = (total + (auto_pad == "SAME_LOWER")) // 2
            self.padding = np.stack([before, total - before], axis=1)
        elif pads and auto_pad == "NOTSET":
            self.padding[-axes:] = np.reshape(pads, (2, axes)).T

    def raised(self, x: Array) -> Array:
        return x[:, :, None] if self._is_line else x

    def lowered(self, x: Array) -> Array:
        return x[:, :, 0] if self._is_line else x

    def overhang(self, ceil_mode: int) -> Array:
        """The further padding for a last window that starts on the image, or before it, and does not fit."""
        padded = self._image + self.padding.sum(axis=1)
        extra = (self._span - padded) % self.stride
        is_kept = padded + extra - self._span < self._image + self.padding[:, 0]
        return np.outer(extra * is_kept * bool(ceil_mode), [0, 1])

    def pool(self, kind: str, x: Array, padding: Array) -> Array:
        return pool2d(kind, x, self.size.tolist(), self.stride.tolist(), padding, self.dilation.tolist())


@operator("Conv", only=_PADDINGS)
def _conv(
    x: Array,
    weights: Array,
    bias: Array = None,
    *,
    auto_pad: str = "NOTSET",
    dilations: Counts = None,
    group: int = 1,
    kernel_shape: Counts = None,
    pads: Counts = None,
    strides: Counts = None,
) -> Array:
    window = _Window(x, weights.shape[2:], auto_pad, pads, strides, dilations)
    stride, padding, dilation = (each.tolist() for each in (window.stride, window.padding, window.dilation))

    def convolve(images: Array, filters: Array, bias: Array) -> Array:
        return conv2d(images, filters, bias, stride, padding, dilation, group)

    return window.lowered(convolved(convolve, window.x, moved(window.raised, weights), bias))


@operator("ConvTranspose", only=_PADDINGS)
def _conv_transpose(
    x: Array,
    weights: Array,
    bias: Array = None,
    *,
    auto_pad: str = "NOTSET",
    dilations: Counts = None,
    group: int = 1,
    kernel_shape: Counts = None,
    output_padding: Counts = None,
    output_shape: Counts = None,
    pads: Counts = None,
    strides: Counts = None,
) -> Array:
    """A convolution with the flipped filters, of the image with zeros between its elements."""
    window = _Window(
        x, weights.shape[2:], "NOTSET", pads if auto_pad == "NOTSET" else None, strides, dilations
    )
    image, reach = np.array(window.x.shape[2:]), (window.size - 1) * window.dilation
    spread, extra = (image - 1) * window.stride + 1, np.array([0, *(output_padding or [0, 0])][-2:])
    cuts = window.padding
    if output_shape or auto_pad.startswith("SAME"):
        wanted = [1, *output_shape[2 - x.ndim :]][-2:] if output_shape else image * window.stride
        total = spread + reach + extra - wanted
        before = np.maximum(total + (auto_pad != "SAME_UPPER"), 0) // 2
        cuts = np.stack([before, total - before], axis=1)
    margins = reach[:, None] - cuts + np.outer(extra, [0, 1])
    check_size([*x.shape[:2], *(spread + margins.sum(axis=1))])
    padded = np.pad(window.x, [(0, 0), (0, 0), (0, 1), (0, 1)])
    for axis, length, stride, (before, after), end in zip(
        (2, 3), image, window.stride, margins, spread, strict=True
    ):
        at = np.arange(-before, end + after)
        padded = np.take(
            padded, np.where((at >= 0) & (at < end) & (at % stride == 0), at // stride, length), axis
        )
    filters = window.raised(weights)[:, :, ::-1, ::-1]
    filters = np.swapaxes(filters.reshape(group, -1, *filters.shape[1:]), 1, 2)
    filters = filters.reshape(-1, *filters.shape[2:])
    return window.lowered(conv2d(padded, filters, bias, 1, 0, window.dilation.tolist(), group))


@operator("MaxPool", only=_PADDINGS)
def _max_pool(
    x: Array,
    *,
    kernel_shape: Sequence[int],
    auto_pad: str = "NOTSET",
    ceil_mode: int = 0,
    dilations: Counts = None,
    pads: Counts = None,
    storage_order: int = 0,
    strides: Counts = None,
) -> Array:
    window = _Window(x, kernel_shape, auto_pad, pads, strides, dilations)
    return window.lowered(window.pool("max", window.x, window.padding + window.overhang(ceil_mode)))


@operator("AveragePool", only=_PADDINGS)
def _average_pool(
    x: Array,
    *,
    kernel_shape: Sequence[int],
    auto_pad: str = "NOTSET",
    ceil_mode: int = 0,
    count_include_pad: int = 0,
    dilations: Counts = None,
    pads: Counts = None,
    strides: Counts = None,
) -> Array:
    window = _Window(x, kernel_shape, auto_pad, pads, strides, dilations)
    overhang = window.overhang(ceil_mode)
    sums = window.pool("sum", window.x, window.padding + overhang)
    counted = np.pad(np.ones(window.x.shape[2:]), window.padding, constant_values=bool(count_include_pad))
    return window.lowered(sums / np.maximum(window.pool("sum", counted[None, None], overhang), 1))


@operator("GlobalAveragePool")
def _global_average_pool(x: Array) -> Array:
    return np.mean(x, axis=tuple(range(2, x.ndim)), keepdims=True)


@operator("GlobalMaxPool")
def _global_max_pool(x: Array) -> Array:
    return np.max(x, axis=tuple(range(2, x.ndim)), keepdims=True)


@operator("MatMul")
def _matmul(x: Array, y: Array) -> Array:
    return matmul(x, y)


@operator("Einsum")
def _einsum(first: Array, *rest: Array, equation: str) -> Array:
    return np.einsum(equation.replace(" ", ""), first, *rest)


@operator("Gemm")
def _gemm(
    a: Array,
    b: Array,
    c: Array = None,
    *,
    alpha: float = 1.0,
    beta: float = 1.0,
    transA: int = 0,
    transB: int = 0,
) -> Array:
    left = moved(lambda x: np.swapaxes(x, -1, -2), a) if transA and a.ndim > 1 else a
    product = matmul(left, b.T if transB else b)
    product = product if alpha == 1 else alpha * product
    return product if c is None else product + (c if beta == 1 else beta * c)


@operator("BatchNormalization", only={"spatial": [1], "training_mode": [0]})
def _batch_normalization(
    x: Array,
    scale: Array,
    bias: Array,
    mean: Array,
    variance: Array,
    *,
    epsilon: float = 1e-5,
    momentum: float = 0.9,
    spatial: int = 1,
    training_mode: int = 0,
) -> Array:
    if variance is not None:
        return batch_norm(x, scale, bias, mean, variance, epsilon)
    # The weights' owner has divided the scale by the standard deviation.
    if not x.shape[1:2] == scale.shape == bias.shape == mean.shape:
        raise ArgumentError(f"each weight needs one element for each channel of shape {x.shape}")
    shape = (-1, *[1] * (x.ndim - 2))
    scale, bias, mean = (moved(lambda part: part.reshape(shape), each) for each in (scale, bias, mean))
    return times(x - mean, scale) + bias


@operator("LayerNormalization", outputs=3)
def _layer_normalization(
    x: Array, scale: Array, bias: Array = None, *, axis: int = -1, epsilon: float = 1e-5, stash_type: int = 1
) -> Array:
    mean, factor = _mean_and_factor(x, axis, epsilon)
    scaled = (x - mean) * factor * scale
    return scaled if bias is None else scaled + bias, mean, factor


@operator("InstanceNormalization")
def _instance_normalization(x: Array, scale: Array, bias: Array, *, epsilon: float = 1e-5) -> Array:
    return _group_normalization(x, scale, bias, num_groups=x.shape[1], epsilon=epsilon)


@operator("GroupNormalization")
def _group_normalization(
    x: Array, scale: Array, bias: Array, *, num_groups: int, epsilon: float = 1e-5, stash_type: int = 1
) -> Array:
    if x.shape[1] % num_groups or not scale.shape == bias.shape in (x.shape[1:2], (num_groups,)):
        raise ArgumentError(f"the groups, the scale and the bias must fit the channels of shape {x.shape}")
    grouped = x.reshape(len(x), num_groups, x.shape[1] // num_groups, -1)
    mean, factor = _mean_and_factor(grouped, 2, epsilon)
    # Before opset 21, the scale and the bias have one element for each group.
    scale, bias = (each.reshape(num_groups, -1, 1) for each in (scale, bias))
    return ((grouped - mean) * factor * scale + bias).reshape(x.shape)


def _mean_and_factor(x: Array, first_axis: int, epsilon: float) -> tuple[Array, Array]:
    """What standardises the axes from that one on."""
    axes = tuple(range(range(x.ndim)[first_axis], x.ndim))
    return np.mean(x, axis=axes, keepdims=True), rsqrt(np.var(x, axis=axes, keepdims=True) + epsilon)


@operator("Dropout", public=[2], outputs=2)
def _dropout(
    x: Array, share: Array = None, training: Array = None, *, ratio: float = 0.5, seed: int = 0
) -> Array:
    if training is not None and training:
        raise UnsupportedError("training mode is not supported; export the model for inference")
    return x, np.broadcast_to(True, x.shape)
