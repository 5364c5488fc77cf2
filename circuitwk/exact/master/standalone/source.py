"""A master-equation solver for one circuit, as a module that runs without circuitwk."""

import math
from collections.abc import Mapping
from importlib import resources

import numpy as np

from circuitwk.exact import emit
from circuitwk.exact.hints import Hints
from circuitwk.exact.master.moments import reported
from circuitwk.exact.master.statespace.chain import MARKOV, REMEDIES, Chain, make_chain
from circuitwk.exact.master.statespace.closed_classes import recurrent_state
from circuitwk.exact.master.statespace.propensities import anonymous_rates, propensity_source
from circuitwk.exact.master.statespace.size import (
    DEFAULT_TOLERANCE,
    MOST_STATES,
    check_size,
    first_guess,
)
from circuitwk.model.circuit import Circuit
from circuitwk.model.features import Backend
from circuitwk.model.printing import format_equation, format_expression
from circuitwk.model.shapes import Anonymous, anonymise
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.version import VERSION

BACKEND = Backend("A standalone master equation", MARKOV, ("event",), REMEDIES)

_HEAD = f'''"""The stationary master equation of one circuit, written by circuitwk {VERSION}.

Run this file to print the moments, or import it and call `solve()`. It needs NumPy, SciPy and
Numba. The circuit comes first and the solver after it. Events are left out.
"""

'''
_TAIL = '''

def solve(constants=CONSTANTS, tolerance=1e-11):
    """The stationary distribution. `tolerance` is the probability allowed at a side of the box."""
    model = Model(NAMES, propensities, constants, observe, key, MOVES, START, LOWEST, HIGHEST)
    return stationary(model, tolerance)


if __name__ == "__main__":
    try:
        show(solve())
    except (RuntimeError, ValueError) as error:
        raise SystemExit(f"error: {error}") from None
'''


def standalone_source(circuit: Circuit, hints: Hints) -> str:
    """The user's text appears only in comments and string literals."""
    BACKEND.require(circuit._network)
    chain, network = make_chain(circuit), circuit._network
    if not network.reactions:
        raise NoAnswerError("This circuit has no reactions, so there is no solver to write.")
    portable = resources.files(__package__).joinpath("portable.py").read_text(encoding="utf-8")
    imports, solver = portable.split('"""\n\n', 1)[1].split("\n\n\n", 1)
    remarks = [f"{format_equation(r)} @ {format_expression(r.rate)}" for r in network.reactions]
    outputs = anonymise([output.value for output in network.outputs], network.index)
    rates = network.derived(anonymous_rates)
    about = [f"Circuit: {circuit.name}", *(f"x[{i}] is {n}" for i, n in enumerate(network.names))]
    if circuit.time_unit:
        about.append(f"Counts are molecules, and rates are per {circuit.time_unit}.")
    tables = [
        imports,
        "\n".join(f"# {emit.comment(line)}" for line in about) + f"\nNAMES = {reported(network)!a}",
        _constants("CONSTANTS", rates, chain.values),
        _moves(chain),
        _box(chain, hints),
    ]
    if outputs.constants:
        tables.append(_constants("LET", outputs, chain.values))
    functions = [
        emit.helpers([*rates.expressions, *outputs.expressions])
        + propensity_source(network, '@njit(error_model="numpy")', remarks),
        _observe(chain, outputs),
        _key(chain),
    ]
    return _HEAD + "\n\n".join(tables) + "\n\n\n" + "\n\n".join([*functions, solver]) + _TAIL


def _constants(name: str, anonymous: Anonymous, values: Mapping[str, float]) -> str:
    lines = [f"{name} = np.array(["]
    numbers = anonymous.constant_values(values).tolist()
    for slot, (constant, value) in enumerate(zip(anonymous.constants, numbers, strict=True)):
        literal = repr(value) if math.isfinite(value) else f'float("{value}")'
        lines.append(f"    {literal},  # [{slot}] {emit.comment(format_expression(constant))}")
    return "\n".join([*lines, "])"])


def _moves(chain: Chain) -> str:
    lines = [
        "# A state is the counts x and then a phase, which is 0 except during a burst.",
        "# Each move: its phase, its reaction, a factor on the rate (in a burst, a probability),",
        "# and the change in the state.",
        "MOVES = [",
    ]
    phases = np.repeat(np.arange(chain.phases), np.diff(chain.first_move))
    columns = (part.tolist() for part in (phases, chain.reactions, chain.weights, chain.steps))
    for move in zip(*columns, strict=True):
        lines.append(
            f"    {move},  # {emit.comment(format_equation(chain.network.reactions[move[1]]))}"
        )
    return "\n".join([*lines, "]"])


def _box(chain: Chain, hints: Hints) -> str:
    guess = first_guess(chain, hints, DEFAULT_TOLERANCE)
    check_size(chain, guess, MOST_STATES)
    start = chain.start()
    home = recurrent_state(chain, guess) if guess.peaks else None
    lowest = np.zeros_like(start)
    remark = "The start"
    if home is not None:
        start, remark = home, "A state that the circuit keeps returning to"
        lowest[:-1] = np.minimum(guess.outline.min(axis=0), home[:-1])
    highest = np.maximum(guess.outline.max(axis=0), start[:-1]).astype(int) + 2
    return (
        f"# {remark}, and the first box of states to try.\n"
        f"START = {start.tolist()}\nLOWEST = {lowest.tolist()}\n"
        f"HIGHEST = {[*highest.tolist(), chain.phases - 1]}"
    )


def _observe(chain: Chain, outputs: Anonymous) -> str:
    lines = [
        '@njit(error_model="numpy")',
        "def observe(x, t=np.nan):",
        '    """The counts and then the `let` values, in the positions that NAMES gives."""',
        "    return (",
        "        " + " ".join(f"x[{i}]," for i in range(len(chain.network.names))),
    ]
    for output, value in zip(chain.network.outputs, outputs.expressions, strict=True):
        code = emit.source(value, constant="LET[{}]".format)
        lines.append(f"        {code},  # {emit.comment(output.name)}")
    return "\n".join([*lines, "    )\n"])


def _key(chain: Chain) -> str:
    items = ", ".join(f"state[{i}]" for i in range(len(chain.network.names) + 1))
    return f'@njit\ndef key(state):\n    """A state as a dictionary key."""\n    return {items}\n'
