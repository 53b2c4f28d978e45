"""What exporters write for masks, recurrences and decoders, with secret weights against onnxruntime."""

import numpy as np
import onnx
import pytest
from onnx import helper

import privpy as pp
from onnx_models import Builder, assert_agrees, by_onnxruntime, public_graph

FLOAT_MAX, INF = np.finfo(np.float32).max, np.float32(np.inf)
SIDE = 4
BELOW = np.tri(SIDE, dtype=bool)


def scores(b):
    return b.Einsum(b.MatMul("x", b.weights(SIDE, SIDE)), "x", equation="bid, bjd -> bij")


def filled_mask(b):
    return b.Softmax(b.Where(BELOW, scores(b), -INF), axis=-1)


def two_added_masks(b):
    shape = b.constant([SIDE, SIDE])
    full = b.ConstantOfShape(shape, value=onnx.numpy_helper.from_array(np.float32([-FLOAT_MAX])))
    padding = b.Mul(b.Sub(np.float32(1), np.float32([1, 1, 1, 0])), -FLOAT_MAX)
    return b.Softmax(b.Add(b.Add(scores(b), b.Trilu(full, b.constant(1))), padding), axis=-1)


def a_row_that_is_all_masked(b):
    mask = b.Unsqueeze(np.where(np.tri(SIDE, k=-1), 0, -INF).astype(np.float32), b.constant([0]))
    chances = b.Softmax(b.Add(scores(b), mask), axis=-1)
    return b.Where(b.IsNaN(chances), np.float32(0), chances)


def bounds(b):
    x = b.Max(b.Clip(b.Clip("x", -FLOAT_MAX, np.float32(1)), np.float32(-1), INF), -INF)
    return b.MaxPool(b.Pad(x, b.constant([0, 0, 1, 0, 0, 1]), -INF), kernel_shape=[2])


def logarithms_of_tiny_chances(b):
    x = b.Mul("x", np.float32(12))
    return b.Add(b.Log(b.Softmax(x, axis=-1)), b.Log(b.Sigmoid(b.Clip(x, np.float32(-3)))))


def recurrent(operator, gates, **attributes):
    def build(b):
        weights = b.weights(2, gates * 3, SIDE), b.weights(2, gates * 3, 3), b.weights(2, gates * 6)
        x, lengths = b.Transpose("x", perm=[1, 0, 2]), np.int32([2, 4])
        return getattr(b, operator)(
            x, *weights, lengths, direction="bidirectional", hidden_size=3, **attributes
        )

    return build


def decoder(b):
    x, two = b.Unsqueeze("x", b.constant([1])), b.constant([1, 1, 2, 2], np.float32)
    x = b.ConvTranspose(x, b.weights(1, 4, 3, 2), b.weights(4), strides=[2, 3], pads=[1, 0, 0, 1])
    x = b.ConvTranspose(x, b.weights(4, 2, 2, 2), group=2, output_padding=[1, 0], strides=[2, 1])
    x = b.InstanceNormalization(b.Resize(x, "", two, mode="linear"), b.weights(4), b.weights(4))
    return b.Resize(x, "", b.constant([1, 1, 0.6, 1.5], np.float32), nearest_mode="floor")


def branches(b, count=None):
    """The branch that is not taken would fail. Both make a value of one name."""

    def branch(operator, operand):
        nodes = [helper.make_node(operator, ["x", "own"], ["made"])]
        output = helper.make_tensor_value_info("made", onnx.TensorProto.FLOAT, None)
        return helper.make_graph(
            nodes, "branch", [], [output], [onnx.numpy_helper.from_array(operand, "own")]
        )

    is_single = b.Equal(count or b.Gather(b.Shape("x"), b.constant(0)), b.constant(1))
    return b.If(
        is_single,
        then_branch=branch("Reshape", np.array([SIDE, SIDE])),
        else_branch=branch("Mul", b.weights(SIDE)),
    )


def whole_quotients(b):
    return b.Floor(b.Div(b.Mul(b.Round(b.Mul("x", np.float32(9))), np.float32(3)), np.float32(3)))


PATTERNS = {
    **{
        f.__name__: f
        for f in (filled_mask, two_added_masks, a_row_that_is_all_masked, bounds, decoder, branches)
    },
    "whole quotients": whole_quotients,
    "logarithms": logarithms_of_tiny_chances,
    "lstm": recurrent("LSTM", 4),
    "gru": recurrent("GRU", 3),
    "gru as in PyTorch": recurrent("GRU", 3, linear_before_reset=1),
}
X = np.random.default_rng(0).normal(size=(2, SIDE, SIDE)).astype(np.float32)


@pytest.mark.parametrize("name", PATTERNS)
def test_pattern(tmp_path, name):
    b = Builder()
    path = b.save(tmp_path / "model.onnx", [SIDE, SIDE], PATTERNS[name](b))
    expected = by_onnxruntime(path, X)
    with pp.Session(backend="aby3", inputs={"owner": path}):
        assert_agrees(pp.ml.load_onnx(public_graph(path), client="owner"), pp.share(X), expected)
        assert_agrees(pp.ml.load_onnx(path), pp.share(X), expected)


def test_a_mask_that_is_scaled_is_refused(tmp_path):
    b = Builder()
    output = b.Softmax(b.Div(b.Where(BELOW, "x", -INF), np.float32(0.01)))
    path = b.save(tmp_path / "model.onnx", [SIDE, SIDE], output)
    for use in (lambda: pp.Session(inputs={"owner": path}), lambda: pp.ml.load_onnx(path)(pp.share(X))):
        with pytest.raises(ValueError, match="reaches its softmax unscaled"):
            use()


def test_a_branch_publishes_no_vector(tmp_path):
    b = Builder()
    path = b.save(
        tmp_path / "model.onnx",
        [SIDE, SIDE],
        branches(b, b.ReduceSum(b.Mul(b.Cast("x", to=7), np.arange(70, 74)), keepdims=0)),
    )
    kept = onnx.load(public_graph(path)).graph.initializer
    assert [onnx.numpy_helper.to_array(each).tolist() for each in kept] == [[SIDE, SIDE], 1]


def test_the_logarithm_of_a_tiny_sigmoid(tmp_path):
    b, x = Builder(), np.array([[-50.0, 0, 50]])
    model = pp.ml.load_onnx(b.save(tmp_path / "model.onnx", [3], b.Log(b.Sigmoid("x"))))
    assert_agrees(model, pp.share(x), [-np.logaddexp(0, -x)])


def test_a_scale_that_is_also_a_weight_is_public_only_as_a_scale(tmp_path):
    b = Builder()
    scales = b.tensor(np.float32([1, 2]))
    path = b.save(tmp_path / "model.onnx", [1], b.Mul(b.Resize("x", "", scales), scales))
    kept = onnx.load(public_graph(path)).graph
    assert [each.name for each in kept.initializer] == ["/Resize_0/setting2"]
    assert scales in [each.name for each in kept.input]


def with_functions(path, bodies):
    b = Builder()
    model = onnx.load(b.save(path, [SIDE, SIDE], b.f0("x", domain="own")))
    model.opset_import.append(helper.make_opsetid("own", 1))
    for number, body in enumerate(bodies):
        nodes = [
            helper.make_node(name, [f"v{at}"], [f"v{at + 1}"], domain="own" * name.startswith("f"))
            for at, name in enumerate(body)
        ]
        function = helper.make_function(
            "own", f"f{number}", ["v0"], [f"v{len(body)}"], nodes, model.opset_import
        )
        model.functions.append(function)
    onnx.save(model, path)
    return path


def test_local_functions_are_inlined(tmp_path):
    path = with_functions(tmp_path / "model.onnx", [["f1", "Neg", "f1"], ["Sin"]])
    assert_agrees(pp.ml.load_onnx(public_graph(path)), pp.share(X), by_onnxruntime(path, X))


@pytest.mark.parametrize(
    ("bodies", "message"),
    [([["f1"], ["f0"]], "calls itself"), ([[f"f{n + 1}"] * 2 for n in range(40)], "at most 1048576 nodes")],
)
def test_functions_without_end_are_refused(tmp_path, bodies, message):
    with pytest.raises(ValueError, match=message):
        pp.ml.load_onnx(with_functions(tmp_path / "model.onnx", bodies))


def test_an_unknown_opset_is_refused_and_an_unused_tensor_is_not(tmp_path):
    b = Builder()
    b.tensor(np.float16([1]))
    output = b.Neg("x")
    assert_agrees(pp.ml.load_onnx(b.save(tmp_path / "model.onnx", [SIDE, SIDE], output)), X, [-X])
    with pytest.raises(pp.Error, match="opset 99"):
        pp.ml.load_onnx(b.save(tmp_path / "model.onnx", [SIDE, SIDE], output, opset=99))
