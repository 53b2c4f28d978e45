"""Models for the ONNX tests. PyTorch is too heavy to install, so its export patterns are built by hand."""

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

import privpy as pp
from privpy.ml._onnx import read_model


class Builder:
    """`builder.Relu(x)` adds a node. An array among its inputs becomes an initializer."""

    def __init__(self, seed=0):
        self.nodes, self.tensors, self.rng = [], [], np.random.default_rng(seed)

    def __getattr__(self, operator):
        def add(*inputs, **attributes):
            names = [each if isinstance(each, str) else self.tensor(each) for each in inputs]
            output = f"/{operator}_{len(self.nodes)}"
            self.nodes.append(helper.make_node(operator, names, [output], **attributes))
            return output

        return add

    def tensor(self, array):
        self.tensors.append(numpy_helper.from_array(np.asarray(array), f"tensor{len(self.tensors)}"))
        return self.tensors[-1].name

    def constant(self, value, dtype=np.int64):
        return self.Constant(value=numpy_helper.from_array(np.array(value, dtype)))

    def weights(self, *shape):
        return (self.rng.normal(size=shape) / np.sqrt(np.prod(shape[1:]))).astype(np.float32)

    def linear(self, x, inputs, outputs):
        return self.Gemm(x, self.weights(outputs, inputs), self.weights(outputs), transB=1)

    def normalised(self, x, channels):
        vectors = [self.weights(channels) for _ in range(3)]
        return self.BatchNormalization(x, *vectors, 0.5 + self.weights(channels) ** 2, momentum=0.9)

    def view_as_rows(self, x):
        """`x.view(x.size(0), -1)`."""
        batch = self.Unsqueeze(self.Gather(self.Shape(x), self.constant(0), axis=0), self.constant([0]))
        return self.Reshape(x, self.Concat(batch, self.constant([-1]), axis=0))

    def save(self, path, shape, output, opset=17, **options):
        inputs = [helper.make_tensor_value_info("x", TensorProto.FLOAT, ["batch", *shape])]
        outputs = [helper.make_tensor_value_info(output, TensorProto.FLOAT, None)]
        graph = helper.make_graph(self.nodes, "main_graph", inputs, outputs, self.tensors)
        opsets = [helper.make_opsetid("", opset), helper.make_opsetid("ai.onnx.ml", 3)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=8)
        onnx.save(model, path, **options)
        return path


def mlp(path, seed=0, activation="Tanh", **options):
    b = Builder(seed)
    x = getattr(b, activation)(b.linear("x", 6, 8))
    x = b.Add(b.MatMul(x, b.weights(8, 8)), b.weights(8))
    # GELU, as opsets before 20 spell it.
    gate = b.Add(b.Erf(b.Div(x, b.constant(2**0.5, np.float32))), b.constant(1, np.float32))
    x = b.Mul(b.Mul(x, gate), b.constant(0.5, np.float32))
    return b.save(path, [6], b.Softmax(b.linear(x, 8, 3), axis=1), **options)


def cnn(path):
    b = Builder()
    x = b.Conv("x", b.weights(4, 1, 3, 3), b.weights(4), kernel_shape=[3, 3], pads=[1, 1, 1, 1], group=1)
    x = b.MaxPool(b.Relu(x), kernel_shape=[2, 2], strides=[2, 2], ceil_mode=1)
    x = b.Sigmoid(b.Conv(x, b.weights(6, 4, 2, 2), b.weights(6), kernel_shape=[2, 2]))
    x = b.AveragePool(b.Pad(x, b.constant([0] * 8)), kernel_shape=[2, 2], strides=[2, 2])
    return b.save(path, [1, 9, 9], b.LogSoftmax(b.linear(b.view_as_rows(x), 24, 5), axis=1))


def residual(path):
    b = Builder()
    x = b.Relu(b.normalised(b.Conv("x", b.weights(4, 3, 3, 3), pads=[1, 1, 1, 1]), 4))
    x = b.MaxPool(x, kernel_shape=[3, 3], strides=[2, 2], pads=[1, 1, 1, 1])
    y = b.Conv(x, b.weights(8, 1, 3, 3), group=4, strides=[2, 2], pads=[1, 1, 1, 1])
    y = b.Clip(b.normalised(y, 8), b.constant(0, np.float32), b.constant(6, np.float32))
    y = b.Conv(y, b.weights(8, 8, 1, 1), b.Identity(b.weights(8)))
    x = b.Relu(b.Add(y, b.Conv(x, b.weights(8, 4, 1, 1), strides=[2, 2])))
    return b.save(path, [3, 8, 8], b.linear(b.Flatten(b.GlobalAveragePool(x), axis=1), 8, 4))


def sequence(path):
    """One-dimensional layers, in an old opset."""
    b = Builder()
    x = b.LeakyRelu(b.Conv("x", b.weights(3, 2, 3), b.weights(3), dilations=[2], pads=[1, 2]))
    x = b.AveragePool(x, kernel_shape=[3], strides=[2], pads=[1, 1])
    x = b.Slice(b.Clip(b.Unsqueeze(x, axes=[1]), min=-0.1, max=1.0), starts=[1], ends=[99], axes=[3])
    return b.save(path, [2, 11], b.Softmax(b.Transpose(x, perm=[0, 1, 3, 2]), axis=2), opset=9)


def by_onnxruntime(path, x):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    return session.run(None, {session.get_inputs()[0].name: x})


def public_graph(path):
    target = path.with_name("graph.onnx")
    read_model(path).write_graph(target)
    return target


def assert_agrees(model, x, expected):
    results = model(x)
    for result, wanted in zip(results if len(expected) > 1 else [results], expected, strict=True):
        result = pp.reveal(result)
        if isinstance(wanted, list):
            wanted = np.array([[row[label] for label in model.classes] for row in wanted])
        if wanted.dtype == object:
            assert [model.classes[position] for position in result] == list(wanted)
        else:
            assert result.shape == wanted.shape
            np.testing.assert_allclose(result, wanted, rtol=0, atol=1e-4)
