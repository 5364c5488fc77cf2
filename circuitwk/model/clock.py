"""A circuit with its clock held, at a given time or at the limit of the inputs that settle.

A held circuit has no `time` in its rates, so every stationary method takes it as it is.

SymPy's `limit` would need the signs of the parameters, can take minutes, and fails on piecewise
laws. Here a limit is taken part by part, and an indeterminate form is followed numerically.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import (
    ZERO,
    Call,
    Expr,
    Number,
    Time,
    map_leaves,
    species_in,
    uses_time,
    walk,
)
from circuitwk.model.intervals import Interval, enclose, ranges
from circuitwk.model.network import Network, Reaction
from circuitwk.model.printing import COMPARISONS

_LATE = Interval(1e30, math.inf)
_TIMES = np.geomspace(1e-6, 1e300, 8000)[:, None]
_COUNTS = np.array([0.7, 310.0, 4.3e9])
_STEADY_FOR = 4
"""How many of `_TIMES` must agree, at the end of those at which a value is finite."""
_RECURRING = ("sin", "cos", "floor", "ceil")
_DISCONTINUOUS = (*COMPARISONS, "step", "and", "or", "not", "floor", "ceil")
_MOST_NETWORKS = 16
_AT_THE_LIMIT = (
    "Rates that depend on time are taken at their limit, once they have settled. `analyze --at T` "
    "holds the time at T instead."
)
_HELD_AT = "The time is held at"


def hold_time(circuit: Circuit, time: float) -> Circuit:
    """The circuit with `time` held in its rates, `let` names and observations, also after `set`.

    Infinity takes each to its limit, and keeps the old rates in `Network.settling`. One that has no
    limit keeps its `time`.
    """
    return circuit._viewed(_Held(time))


def long_run(circuit: Circuit, at: float | None = None) -> Circuit:
    """The circuit for a stationary question, with a warning that says how its clock is held."""
    held = hold_time(circuit, math.inf if at is None else at)
    if at is None and (not _timed(circuit._network) or _timed(held._network)):
        return held
    if at is None:
        note = _AT_THE_LIMIT
    elif held._network is circuit._network:
        note = "No rate depends on time, so --at changes nothing."
    else:
        note = f"{_HELD_AT} {at:.10g} {circuit.time_unit or ''}".rstrip() + "."
    return replace(held, warnings=tuple(dict.fromkeys((*held.warnings, note))))


def clock_notes(warnings: Iterable[str]) -> list[str]:
    """Those by which `long_run` said how the clock is held."""
    return [each for each in warnings if each.startswith((_AT_THE_LIMIT, _HELD_AT))]


def recurs(expr: Expr) -> bool:
    """Whether time enters through a function from which periodic inputs are made."""
    return any(isinstance(n, Call) and n.op in _RECURRING and uses_time(n) for n in walk(expr))


def _timed(network: Network) -> dict[int, Expr]:
    return {k: each.rate for k, each in enumerate(network.reactions) if uses_time(each.rate)}


@dataclass(frozen=True)
class _Held:
    time: float

    def __call__(self, circuit: Circuit) -> Circuit:
        network = circuit._network
        timed, known = network.derived(_timed_expressions)
        held = tuple(
            _at(expr, self.time) if self.time < math.inf else _limit(expr, circuit._values) or expr
            for expr in timed
        )
        if held == timed:
            return circuit
        key = held, self.time == math.inf
        if key not in known:
            if len(known) >= _MOST_NETWORKS:
                known.clear()
            made = _substituted(network, dict(zip(timed, held, strict=True)))
            known[key] = replace(made, settling=_timed(network)) if key[1] else made
        return replace(circuit, _network=known[key])


def _timed_expressions(
    network: Network,
) -> tuple[tuple[Expr, ...], dict[object, Network]]:
    """Those that read the time, and a place for the held networks that a sweep's points share."""
    every = [reaction.rate for reaction in network.reactions]
    every += [each.value for each in network.outputs]
    every += [each.value for each in network.observations]
    return tuple(dict.fromkeys(filter(uses_time, every))), {}


def _substituted(network: Network, held: Mapping[Expr, Expr]) -> Network:
    def reaction(old: Reaction) -> Reaction:
        return replace(old, rate=held.get(old.rate, old.rate))

    return replace(
        network,
        reactions=tuple(map(reaction, network.reactions)),
        delays=tuple(replace(each, written=reaction(each.written)) for each in network.delays),
        outputs=tuple(replace(o, value=held.get(o.value, o.value)) for o in network.outputs),
        observations=tuple(
            replace(o, value=held.get(o.value, o.value)) for o in network.observations
        ),
    )


def _at(expr: Expr, time: float) -> Expr:
    return map_leaves(expr, lambda leaf: Number(time) if isinstance(leaf, Time) else leaf)


def _limit(expr: Expr, values: Mapping[str, float]) -> Expr | None:
    """What an expression tends to in time, still in its parameters and counts, or None."""
    if not uses_time(expr):
        return expr
    if not isinstance(expr, Call):
        return None
    if expr.op == "if":
        test = _limit(Call("not", expr.args[:1]), values)
        if isinstance(test, Number):
            return _limit(expr.args[2 if test.value else 1], values)
    if expr.op in _DISCONTINUOUS:
        low, high = enclose(expr, ranges(values, time=_LATE))
        if low == high and math.isfinite(low):
            return Number(float(low))
    parts = [_limit(arg, values) for arg in expr.args]
    settled = tuple(part for part in parts if part is not None)
    if len(settled) == len(parts):
        whole = Call(expr.op, settled)
        if np.isfinite(_sampled(whole, values)).any():
            return whole
    if not recurs(expr):
        return _followed(expr, values)
    damped = expr.op == "mul" and any(not _sampled(part, values).any() for part in settled)
    return ZERO if damped else None


def _sampled(expr: Expr, values: Mapping[str, float], time: Any = math.nan) -> np.ndarray:
    """The values at a few states, in the last axis."""
    counts = {name: _COUNTS * (1 + k / 7) for k, name in enumerate(species_in(expr))}
    return evaluate(
        expr, values, counts, time, phase=0.37, continuous=True
    ) + 0 * _COUNTS * np.ones(np.shape(time))


def _followed(expr: Expr, values: Mapping[str, float]) -> Expr | None:
    """The expression at a time from which it no longer changes, for as long as it is finite."""
    course = _sampled(expr, values, _TIMES)
    course = course[:, np.isfinite(course).any(axis=0)]
    finite = np.isfinite(course).all(axis=1) & (course.size > 0)
    # Where a part overflows before the whole does, the values are finite but wrong.
    for node in walk(expr):
        if isinstance(node, Call) and node.op == "div" and uses_time(node.args[0]):
            finite &= np.isfinite(_sampled(node.args[1], values, _TIMES)).any(axis=1)
    times, course = _TIMES[finite, 0], course[finite]
    if len(times) <= _STEADY_FOR:
        return None
    size = np.abs(course[-_STEADY_FOR:])
    if (size <= 1e-30 * np.abs(course).max(axis=0)).all() and (np.diff(size, axis=0) <= 0).all():
        return ZERO
    changing = np.flatnonzero((np.abs(course - course[-1]) > 1e-14 * size[-1]).any(axis=1))
    since = changing.max(initial=-1) + 1
    if len(times) - since < _STEADY_FOR:
        return None
    # A round time, well past the change, serves nearby values of the parameters too.
    late = 1e3 ** math.ceil(math.log(times[since], 1e3) + 1)
    return _at(expr, late if late < times[-1] / 2 else float(times[(since + len(times)) // 2]))
