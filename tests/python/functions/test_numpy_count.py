"""How many of NumPy's own functions give NumPy's result for secrets."""

import numpy as np

import privpy as pp
import reference
from privpy._secrets.secret import first_secret

#: The page states no error for these.
_BESIDE_THE_PAGE = ["empty_like(a).shape"]


def test_at_least_230_functions_are_compared_with_numpy():
    def comparing(function):
        def call(*args, **kwargs):
            if first_secret([*args, *kwargs.values()]) is not None:
                called.add(function)
            return function(*args, **kwargs)

        return call

    public = {name: getattr(np, name) for name in dir(np) if name[0] != "_"}
    # NumPy cannot hand these a secret, or they are PrivPy's own of the same name.
    own = {"array", "asarray", "full", "require"}
    functions = {name: f for name, f in public.items() if callable(f) and name not in own}
    calls = [row.call for row in reference.rows() if row.error != "-"] + _BESIDE_THE_PAGE
    compared = set()
    with pp.Session():
        for call in (call for call in calls if call.partition("(")[0] in functions):
            name, called, plain = call.partition("(")[0], set(), reference.operands()
            secrets = {key: pp.share(array) for key, array in plain.items() if key in _names_in(call)}
            results = eval(call, {"np": np, name: comparing(functions[name]), **secrets})
            expected = eval(call, {"np": np, name: functions[name], **plain})
            for result, wanted in zip(reference.parts(results), reference.parts(expected), strict=True):
                revealed = pp.reveal(result)
                np.testing.assert_allclose(revealed, wanted, 1e-8, 1e-8, err_msg=call, strict=True)
            compared |= called
    names = [name for name, function in functions.items() if function in compared]
    print(f"{len(compared)} functions, under {len(names)} names")
    assert len(compared) >= 230


def _names_in(call):
    return compile(call, "<row>", "eval").co_names
