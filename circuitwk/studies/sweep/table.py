"""A sweep as a flat table: what its CSV file holds, and all that a resumed sweep needs."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from circuitwk.exact.results import Method, Stationary, Surviving, Switch
from circuitwk.model.circuit import Circuit
from circuitwk.studies.analyze.comparison import judged
from circuitwk.studies.analyze.crosscheck import Attempt
from circuitwk.studies.sweep.fingerprint import REVISION, fingerprint
from circuitwk.studies.sweep.plan import Plan, seed_at
from circuitwk.studies.sweep.results import Row
from circuitwk.support.errors import LimitError, printable
from circuitwk.support.frozen import jsonable

Record = dict[str, Any]
"""The cells of one row by column: text or a number. An undefined one is None or left out."""

MOST_CELLS = 20_000_000
SEPARATOR = " | "
"""Between the warnings in one cell."""

_FILTER = ("fano", "fano_wk", "fano_open_loop", "fano_lvp", "burst_ratio", "gain", "gain_opt")
_REGULATION = ("fano_unregulated", "swing", "fano_best", "fano_floor")
_MOMENTS = ("mean", "variance", "fano", "mean_error", "fano_error")
_SIZES = ("states", "steps", "replicas")
_HEADLINES = ("mean", "fano", "fano_error")
_TEXT = {"status", "reason", "warnings", "seed", "sweep"}
_TEXT |= {"exact_method", "exact_notes", "exact.details"}
_MOST_COVARIANCES = 20
"""The names whose exact covariances a row keeps: a spreadsheet's cell is of limited size."""


class Table:
    """The rows that are finished so far. Numbers take eight bytes each."""

    def __init__(self, plan: Plan, revision: int = REVISION) -> None:
        self.plan, self.revision = plan, revision
        self.fingerprint = fingerprint(plan, revision)
        self.columns = columns_of(plan, revision)
        self.axis_columns = dict(zip((axis.name for axis in plan.axes), self.columns, strict=False))
        if plan.size * len(self.columns) > MOST_CELLS:
            raise LimitError(
                f"{plan.size:,} rows of {len(self.columns):,} columns are more than the limit of "
                f"{MOST_CELLS:,} cells.",
                remedy="Use fewer values, or split the sweep.",
            )
        self.cells: dict[str, Any] = {
            name: [""] * plan.size
            if name in _TEXT and name not in self.axis_columns.values()
            else np.full(plan.size, np.nan)
            for name in self.columns
        }
        self.finished = np.zeros(plan.size, bool)

    def is_text(self, column: str) -> bool:
        return isinstance(self.cells[column], list)

    def put(self, point: int, record: Mapping[str, Any]) -> None:
        for name, value in record.items():
            if value is not None and name in self.cells:
                self.cells[name][point] = value
        self.finished[point] = True

    def get(self, point: int) -> Record:
        return {
            name: cell if cell == cell else None
            for name, cell in ((name, column[point]) for name, column in self.cells.items())
        }

    def identity(self, point: int, seed: int | None) -> Record:
        """The cells that say which point of which sweep a row is."""
        at = {self.axis_columns[name]: value for name, value in self.plan.at(point).items()}
        own = {"point": point + 1, "seed": None if seed is None else str(seed)}
        return {**at, **own, "sweep": self.fingerprint}


def columns_of(plan: Plan, revision: int) -> tuple[str, ...]:
    others = list(_columns(plan, revision))
    varied = (f"at.{axis.name}" if axis.name in others else axis.name for axis in plan.axes)
    return (*varied, *others)


def _columns(plan: Plan, revision: int) -> Iterable[str]:
    exact, targeted = plan.exact != "none", plan.circuit.target is not None
    yield "status"
    if targeted:
        yield from ("mean", *_FILTER)
    if targeted and exact:
        yield from (f"exact_{key}" for key in _HEADLINES)
    yield "stable"
    for key in ("steady_state", "linear.variance", "linear.fano"):
        yield from (f"{key}.{name}" for name in plan.species)
    if exact:
        for key in _MOMENTS:
            yield from (f"exact.{key}.{name}" for name in (*plan.species, *plan.outputs))
        yield from (f"exact_{key}" for key in ("method", "converged", *_SIZES, "notes"))
    if revision >= 2:
        yield from _second_columns(plan)
    yield from ("reason", "warnings", "point")
    if plan.random:
        yield "seed"
    yield "sweep"


def _second_columns(plan: Plan) -> Iterable[str]:
    """Those of revision 2. Each has a dot, so that no varied parameter loses its column's name."""
    if plan.circuit.target is not None:
        yield from ("linear.cv", "filter.applies", *(f"regulation.{key}" for key in _REGULATION))
        yield from ("exact.cv",) * (plan.exact != "none")
    if plan.circuit._network.cycle:
        yield from (f"linear.mean.{name}" for name in plan.species)
    if plan.hold_mean_by:
        yield f"held.{plan.hold_mean_by}"
    if plan.exact != "none":
        yield "exact.details"


def record_of(row: Row, attempt: Attempt | None) -> Record:
    """The cells that hold a row's results."""
    record: Record = {
        "status": row.status,
        "stable": row.stable,
        "reason": _one_line([row.reason or ""]),
        "warnings": _one_line(row.warnings),
        **_by_name("steady_state", row.steady_state or {}),
    }
    target = row.circuit.target
    record["mean"] = record.get(f"steady_state.{target}")
    record |= _by_name("held", row.held)
    if row.linear is not None:
        record |= _by_name("linear.mean", row.linear.mean)
        record |= _by_name("linear.variance", row.linear.variance)
        record |= _by_name("linear.fano", row.linear.fano)
    if row.filter is not None:
        record |= {key: getattr(row.filter, key) for key in _FILTER}
        record["filter.applies"] = row.filter.applies
    if row.linear is not None and target is not None:
        own = row.linear.of(target)
        record |= {"mean": own.mean, "fano": own.fano, "linear.cv": own.cv}
    if row.regulation is not None:
        record |= {f"regulation.{key}": getattr(row.regulation, key) for key in _REGULATION}
    if row.exact is not None:
        for key in _MOMENTS:
            record |= _by_name(f"exact.{key}", getattr(row.exact, key))
        seen = judged(row.exact)
        record |= {f"exact_{key}": getattr(seen, key).get(target) for key in _HEADLINES}
        record |= {"exact.cv": seen.cv.get(target or ""), "exact.details": _details(row.exact)}
        for key in ("method", "converged", *_SIZES):
            record[f"exact_{key}"] = getattr(row.exact, key)
        record["exact_notes"] = _one_line(row.exact.warnings)
    elif attempt is not None:
        record["exact_notes"] = _one_line([attempt.reason])
    return record


def as_stored(result: Stationary) -> Stationary:
    """An exact result without what a row does not keep: distributions, and many covariances."""
    covariance = result.covariance if len(result.covariance) <= _MOST_COVARIANCES else {}
    surviving = result.surviving
    if surviving and surviving._whole:
        surviving = replace(surviving, _whole=as_stored(surviving._whole))
    return replace(result, covariance=covariance, surviving=surviving, marginals={}, _joint=None)


def _details(result: Stationary) -> str:
    """As JSON, what an exact result holds besides the moments, which have columns."""
    details: dict[str, Any] = {"covariance": result.covariance, "switching": result.switching}
    if surviving := result.surviving:
        whole = judged(result)
        moments = {key: getattr(whole, key) for key in (*_MOMENTS, "covariance")}
        details["surviving"] = {"lifetime": surviving.lifetime, "lost": surviving._lost, **moments}
    return json.dumps(jsonable({key: value for key, value in details.items() if value}))


def details_in(record: Record) -> dict[str, Any]:
    """Raises ValueError if the cell is damaged."""
    details = json.loads(record.get("exact.details") or "{}")
    if not isinstance(details, dict):
        raise ValueError(details)
    return details


def attempt_in(record: Record, circuit: Circuit) -> Attempt:
    """What the exact solver gave for a finished row."""
    notes, method = record["exact_notes"], record["exact_method"]
    if not method:
        return Attempt(reason=notes)
    names = (*circuit.species, *(output.name for output in circuit._network.outputs))
    fields: dict[str, Any] = {
        key: {name: _moment(record, key, name) for name in names} for key in _MOMENTS
    }
    for key in _SIZES:
        fields[key] = None if record[f"exact_{key}"] is None else int(record[f"exact_{key}"])
    point, details = int(record["point"]) - 1, details_in(record)
    result = Stationary(
        _circuit=circuit,
        seed=seed_at(int(record["seed"]), point) if method == "ssa" else None,
        warnings=tuple(filter(None, notes.split(SEPARATOR))),
        method=cast(Method, method),
        converged=bool(record["exact_converged"]),
        covariance=details.get("covariance", {}),
        switching=tuple(Switch(**each) for each in details.get("switching", ())),
        **fields,
    )
    if before := details.get("surviving"):
        lifetime, lost = before.pop("lifetime") or math.inf, tuple(before.pop("lost"))
        whole = replace(result, **before)
        moments = {key: getattr(whole, key) for key in ("mean", "variance", "fano")}
        surviving = Surviving(**moments, lifetime=lifetime, _lost=lost, _whole=whole)
        result = replace(result, surviving=surviving)
    return Attempt(result)


def _moment(record: Record, key: str, name: str) -> float | None:
    value = record.get(f"exact.{key}.{name}")
    if value is None:
        return None if key.startswith("fano") else np.nan
    return float(value)


def _by_name(key: str, values: Mapping[str, float | None]) -> Record:
    return {f"{key}.{name}": value for name, value in values.items()}


def _one_line(sentences: Iterable[str]) -> str:
    return printable(" ".join(SEPARATOR.join(sentences).split()))
