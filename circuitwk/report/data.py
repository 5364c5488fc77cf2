"""The exact solvers' results as tidy CSV and as NumPy archives."""

import csv
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from circuitwk.exact.results import Marginal, Stationary, TimeCourse
from circuitwk.model.result import header
from circuitwk.support.errors import InputError
from circuitwk.support.files import csv_text
from circuitwk.support.frozen import Floats, Integers

Rows = Iterator[Sequence[Any]]


def write_csv(result: Stationary | TimeCourse, path: Path, *, joint: bool = False) -> None:
    if isinstance(result, TimeCourse):
        rows = _distributions(result) if result.distributions else _summary(result)
        if result.trajectories is not None:
            rows = _trajectories(result)
    else:
        rows = _joint(result) if joint else _marginals(result)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def write_npz(result: Stationary | TimeCourse, path: Path) -> None:
    """Plain arrays only, so that `numpy.load` needs no pickle."""
    names = list(result.mean)
    about = {"method": result.method, "seed": result.seed, "warnings": list(result.warnings)}
    arrays: dict[str, Any] = {
        "metadata": json.dumps({**header(result.circuit), **about}),
        "names": names,
        "mean": [result.mean[name] for name in names],
    }
    if isinstance(result, TimeCourse):
        arrays.update(time=result.time, sd=[result.sd[name] for name in names])
        if result.trajectories is not None:
            arrays["trajectories"] = [result.trajectories[name] for name in names]
        if result.error_bound is not None:
            arrays.update(
                error_bound=result.error_bound, error_is_estimate=result.error_is_estimate
            )
        for name, marginals in result.distributions.items():
            arrays[f"count.{name}"], arrays[f"probability.{name}"] = on_common_counts(marginals)
    else:
        arrays["variance"] = [result.variance[name] for name in names]
        for name, marginal in result.marginals.items():
            arrays[f"count.{name}"] = marginal.count
            arrays[f"probability.{name}"] = marginal.probability
        if joint := result.joint:
            arrays.update(species=joint.species, states=joint.states, probability=joint.probability)
        if found := result.correlation:
            arrays.update(lag=found.lag, omega=found.omega)
            for name in found.spectrum:
                arrays[f"autocovariance.{name}"] = found.autocovariance[name]
                arrays[f"spectrum.{name}"] = found.spectrum[name]
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def on_common_counts(marginals: Sequence[Marginal]) -> tuple[Integers, Floats]:
    """Every count that some distribution lists, and a row of probabilities for each."""
    counts = np.unique(np.concatenate([marginal.count for marginal in marginals]))
    table = np.zeros((len(marginals), len(counts)))
    for row, marginal in zip(table, marginals, strict=True):
        row[np.searchsorted(counts, marginal.count)] = marginal.probability
    return counts, table


def _summary(course: TimeCourse) -> Rows:
    yield "time", "name", "mean", "sd"
    for name in course.mean:
        columns = course.time.tolist(), course.mean[name].tolist(), course.sd[name].tolist()
        for time, mean, sd in zip(*columns, strict=True):
            yield time, csv_text(name), _cell(mean), _cell(sd)


def _trajectories(course: TimeCourse) -> Rows:
    yield "run", "time", "name", "value"
    times = course.time.tolist()
    for run in range(course.runs or 0):
        for name, runs in (course.trajectories or {}).items():
            label = csv_text(name)
            for time, value in zip(times, runs[run].tolist(), strict=True):
                yield run + 1, time, label, _cell(value)


def _distributions(course: TimeCourse) -> Rows:
    yield "time", "name", "count", "probability", "bin_width"
    for name, marginals in course.distributions.items():
        for time, marginal in zip(course.time.tolist(), marginals, strict=True):
            yield from ((time, *row) for row in _bins(name, marginal))


def _bins(name: str, marginal: Marginal) -> Rows:
    label = csv_text(name)
    for count, chance in zip(marginal.count.tolist(), marginal.probability.tolist(), strict=True):
        yield label, count, chance, marginal.bin_width


def _marginals(result: Stationary) -> Rows:
    if not result.marginals:
        raise InputError(
            "This result holds no distributions to write as CSV.",
            remedy="Simulate with distributions=True, or save it as .json.",
        )
    yield "name", "count", "probability", "bin_width"
    for name, marginal in result.marginals.items():
        yield from _bins(name, marginal)


def _joint(result: Stationary) -> Rows:
    joint = result.joint
    if joint is None:
        raise InputError(
            "This result holds no joint distribution.", remedy="The master equation gives one."
        )
    last = "probability"
    while last in joint.species:
        last += "_"
    yield *map(csv_text, joint.species), last
    for state, chance in zip(joint.states, joint.probability.tolist(), strict=True):
        yield *state.tolist(), chance


def _cell(value: float) -> float | int | str:
    """Counts without a decimal point, and an empty cell for what is undefined."""
    if not np.isfinite(value):
        return ""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value
