"""What identifies a sweep in its file: a hash of what it means, and the revision of the format.

The hash is taken over the circuit as its own language would write it, so no class or version of
this package enters it. A statement that a circuit does not use adds nothing, so that adding one to
the language leaves every fingerprint as it was.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Expr, parameters_in
from circuitwk.model.printing import format_equation, format_expression
from circuitwk.studies.sweep.plan import Plan

REVISION = 2
"""Raise it when a column is added. Files of an earlier revision are then migrated."""
CORRECTED = {"cme": 2}
"""The revision from which each exact solver's stored results are still good.

A correction raises `REVISION` too.
"""


def fingerprint(plan: Plan, revision: int = REVISION) -> str:
    """Changes with whatever changes a result, and not with comments or a file's place."""
    if revision == 1:
        return _first_fingerprint(plan)
    meaning = {
        "exact": plan.exact,
        "axes": [(axis.name, axis.unit, axis.values.tolist()) for axis in plan.axes],
        "circuits": [list(_statements(circuit)) for circuit in plan.extremes],
        "at": None if plan.time is None else repr(plan.time),
        "hold_mean_by": plan.hold_mean_by,
        "held_mean": plan.hold_mean_by and list(_statements(plan.circuit)),
    }
    text = json.dumps({key: value for key, value in meaning.items() if value}, sort_keys=True)
    return f"s{hashlib.sha256(text.encode()).hexdigest()[:12]}r{revision}"


def _statements(circuit: Circuit) -> Iterator[str]:
    """Events and observations are left out, as they have no part in the long run."""
    network, values = circuit._network, circuit._values

    def written(expr: Expr | None) -> str:
        return "" if expr is None else format_expression(expr)

    for name, count in zip(network.visible, circuit._initial, strict=False):
        yield f"species {name} = {circuit._unrounded.get(name, count):.14g}"
    for each in sorted(network.parameters, key=lambda parameter: parameter.name):
        rule = written(each.definition) if parameters_in(each.definition) else ""
        yield f"param {each.name} = {values[each.name]:.14g} {rule}"
    for reaction in network.undelayed:
        yield f"{format_equation(reaction)} @ {written(reaction.rate)}"
    for source in network.noise:
        settings = map(written, (source.lifetime, source.strength, source.fano))
        yield f"noise {source.name} on {source.species}: {', '.join(settings)}"
    for delay in network.delays:
        steps = "" if delay.fixed else f", steps {len(delay.species)}"
        yield f"{delay.reaction} after {written(delay.time)}{steps}"
    if cycle := network.cycle:
        yield f"cycle {cycle.name}: {written(cycle.length)}, {written(cycle.cv)}, {cycle.keep}"
    yield from (f"let {output.name} = {written(output.value)}" for output in network.outputs)
    yield from (f"regulation {link.regulator} on {link.reaction}" for link in circuit._links)
    yield f"target {circuit.target}, mediator {circuit.mediator}"


_FIRST_FIELDS = {
    "Network": "species reactions parameters noise outputs events aliases target mediator",
    "Species": "name hidden",
    "Parameter": "name definition unit hidden",
    "Burst": "species kind mean",
    "Reaction": "reactants products rate bursts label",
    "NoiseSource": "name mean lifetime reactions strength species",
    "Output": "name value",
    "Event": "kind condition assignments",
    "Number": "value",
    "Count": "name",
    "Param": "name",
    "Time": "",
    "Call": "op args",
}


def _first_fingerprint(plan: Plan) -> str:
    """That of revision 1, which hashed version 0.1.0 and the fields that the model then had."""
    networks = dict.fromkeys(circuit._network for circuit in plan.extremes)
    asks_more = plan.hold_mean_by or plan.time is not None or plan.circuit._links
    if asks_more or any(network.cycle or network.delays for network in networks):
        return "none: the first release had no such sweep"
    parts: list[Any] = [("0.1.0", plan.exact)]
    parts += [(axis.name, axis.unit, axis.values.tolist()) for axis in plan.axes]
    parts += map(_first_form, networks)
    for each in plan.extremes:
        numbers: Iterable[float] = (*each._values.values(), *each._initial)
        parts.append(
            ([*map(float, numbers), *each._unrounded.values()], each._target, each._mediator)
        )
    return f"s{hashlib.sha256(''.join(map(repr, parts)).encode()).hexdigest()[:12]}"


def _first_form(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_first_form, value))
    kind = type(value).__name__
    if kind not in _FIRST_FIELDS:
        return value
    return kind, *(_first_form(getattr(value, name)) for name in _FIRST_FIELDS[kind].split())
