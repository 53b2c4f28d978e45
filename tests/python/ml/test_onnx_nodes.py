"""The `onnx` package's own tests of each supported operator. `-s` shows the counts."""

import importlib
import pkgutil
import warnings
from collections import Counter

import numpy as np
import onnx
import pytest
from onnx.backend.test.case import node as node_cases

import privpy as pp
from privpy.ml._onnx.operators import OPERATORS

SUPPORTED = {*OPERATORS, "Constant"}
TYPES = [
    np.float32,
    np.float64,
    np.int32,
    np.int64,
    np.bool_,
    np.int8,
    np.uint8,
    np.int16,
    np.uint16,
    np.uint32,
]


@pytest.fixture(scope="module")
def cases():
    """Importing a module registers its cases. Those of other operators would take many seconds."""
    wanted = {"rangeop", *(name.lower() for name in SUPPORTED)}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        np.random.seed(0)
        for module in pkgutil.walk_packages(node_cases.__path__, f"{node_cases.__name__}."):
            if module.name.rpartition(".")[2].replace("_", "") in wanted:
                importlib.import_module(module.name)
    return [
        case
        for case in node_cases._NodeTestCases
        if "_expanded" not in case.name and case.model.graph.node[0].op_type in SUPPORTED
    ]


def arrays_of(case):
    return [
        [onnx.numpy_helper.to_array(each) if isinstance(each, onnx.TensorProto) else each for each in side]
        for side in case.data_sets[0]
    ]


def reason_to_leave_out(case):
    """Judged from the case alone, so that a wrong refusal is a failure."""
    node, (inputs, outputs) = case.model.graph.node[0], arrays_of(case)
    attributes = {each.name: onnx.helper.get_attribute_value(each) for each in node.attribute}
    graph = case.model.graph
    if not all(each.type.HasField("tensor_type") for each in [*graph.input, *graph.output]):
        return "sequences and optionals"
    if any(np.asarray(each).dtype not in TYPES for each in [*inputs, *outputs]):
        return "other element types"
    if attributes.get("antialias") or b"crop" in attributes.get("coordinate_transformation_mode", b""):
        return "Resize that crops or antialiases"
    if len(attributes.get("kernel_shape", ())) > 2 or ("Conv" in node.op_type and inputs[0].ndim > 4):
        return "three-dimensional windows"
    if attributes.get("training_mode") or (node.op_type == "Dropout" and len(inputs) == 3 and inputs[2]):
        return "training mode"
    if node.op_type == "MaxPool" and len(outputs) == 2:
        return "the indices of MaxPool"
    if not all(np.all(np.abs(np.asarray(each, float)) < 2.0**62) for each in [*inputs, *outputs]):
        return "NaN, infinity or out of range"
    allowed = [case.atol + case.rtol * np.abs(each) for each in outputs if each.dtype.kind == "f"]
    if any(np.any(errors < 2.0**-32) for errors in allowed):
        return "a tolerance below the last place"
    return None


def check(case, path, share):
    node, (inputs, outputs) = case.model.graph.node[0], arrays_of(case)
    onnx.save(case.model, path)
    model = pp.ml.load_onnx(path)
    public = OPERATORS[node.op_type].public if inputs else ()
    positions = [position for position, name in enumerate(node.input) if name]
    results = model(*(x if at in public else share(x) for at, x in zip(positions, inputs, strict=True)))
    for result, expected in zip(results if len(outputs) > 1 else [results], outputs, strict=True):
        result, expected = np.asarray(pp.reveal(result)), np.asarray(expected)
        assert (result.shape, result.dtype.kind) == (expected.shape, expected.dtype.kind.replace("u", "i"))
        np.testing.assert_allclose(result, expected, rtol=case.rtol, atol=case.atol)


@pytest.mark.parametrize("share", [np.asarray, pp.share], ids=["plain", "secret"])
def test_node_cases(cases, tmp_path, share):
    left_out, failures, passed = Counter(), {}, Counter()
    for case in cases:
        if reason := reason_to_leave_out(case):
            left_out[reason] += 1
            continue
        try:
            check(case, tmp_path / "case.onnx", share)
            passed[case.model.graph.node[0].op_type] += 1
        except (AssertionError, pp.Error) as error:
            failures[case.name] = str(error)[:400]
    print(
        f"\n{passed.total()} pass, of {len(passed)} operators; {left_out.total()} left out: {dict(left_out)}"
    )
    assert not failures, "\n".join(f"{name}: {why}" for name, why in failures.items())
    # No case of these applies, so other tests compare them with onnxruntime.
    classical = {name for name, operator in OPERATORS.items() if operator.is_classical}
    assert SUPPORTED - set(passed) <= {"Cast", "CastLike", "IsNaN", *classical}
