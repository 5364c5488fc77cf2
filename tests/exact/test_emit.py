import itertools

import numpy as np

from circuitwk.exact import emit
from circuitwk.exact.cache import load_module
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import FUNCTIONS, OPERATORS, Call, Count, Number, Param
from circuitwk.model.shapes import anonymise


def test_compiled_source_agrees_with_evaluation_for_every_operation():
    arguments = (Count("a"), Count("b"), Param("n"))
    arities = {**OPERATORS, **FUNCTIONS}
    calls = [Call(op, arguments[: n or 3]) for op, n in arities.items() if op != "falling"]
    calls += [Call(op, (Count("a"), Number(3.0))) for op in ("falling", "pow")]
    calls += [Call(op, (Count("a"), Param("n"), Number(4.0))) for op in ("activate", "repress")]
    anonymous = anonymise(calls, {"a": 0, "b": 1})
    module = load_module(
        "import numpy as np\nfrom numba import njit\n"
        + emit.helpers(calls)
        + '@njit("f8[:](f8[:], f8[:])", cache=True, error_model="numpy")\ndef values(x, c):\n'
        + f"    return np.array([{', '.join(map(emit.source, anonymous.expressions))}])\n"
    )
    for a, b, n in itertools.product([0.0, 2.0, 1e5], [0.0, 2.0, 7.0], [0.0, 2.5, 1000.0]):
        compiled = module.values(np.array([a, b]), anonymous.constant_values({"n": n}))
        expected = [evaluate(call, {"n": n}, {"a": a, "b": b}) for call in calls]
        np.testing.assert_allclose(compiled, expected, rtol=1e-12)


def test_a_comment_stays_on_its_line():
    text = emit.comment("a\nimport os\r\x0c\u2028b\x00")
    assert text == "a import os b\ufffd"
