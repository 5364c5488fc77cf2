"""The columns of each result's `to_dataframe()`. Every table is tidy: a row is one thing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from circuitwk.exact.results import Stationary, TimeCourse
from circuitwk.studies.analyze.results import Analysis
from circuitwk.studies.fit.results import Fit
from circuitwk.studies.infer.results import Inference
from circuitwk.studies.listing import Listing
from circuitwk.studies.optimize.results import Optimization
from circuitwk.studies.sweep.results import Sweep
from circuitwk.support.frozen import Floats

Columns = Mapping[str, Any]

_MOMENTS = ("mean", "variance", "fano", "cv")


def _numbers(values: Mapping[str, Any] | None, names: Sequence[str]) -> Floats:
    return np.array([(values or {}).get(name) for name in names], dtype=float)


def listing(result: Listing) -> Columns:
    keys = ("label", "equation", "propensity", "propensity_at_start", "delay", "line")
    return {key: [getattr(reaction, key) for reaction in result.reactions] for key in keys}


def analysis(result: Analysis) -> Columns:
    circuit, noise = result.circuit, result.linear
    names = [*circuit.species, *(output.name for output in circuit._network.outputs)]
    columns: dict[str, Any] = {"name": names}
    for key in _MOMENTS:
        values = dict(getattr(noise, key)) if noise else {}
        values |= (
            {name: getattr(each, key) for name, each in noise.outputs.items()} if noise else {}
        )
        columns[key] = _numbers(values, names)
    if result.exact is not None:
        for key in (*_MOMENTS, "mean_error", "fano_error"):
            columns[f"exact_{key}"] = _numbers(getattr(result.exact, key), names)
    return columns


def stationary(result: Stationary) -> Columns:
    names, keys = list(result.mean), (*_MOMENTS, "mean_error", "fano_error")
    return {"name": names} | {key: _numbers(getattr(result, key), names) for key in keys}


def course(result: TimeCourse) -> Columns:
    names = list(result.mean)
    return {
        "time": np.tile(result.time, len(names)),
        "name": np.repeat(names, len(result.time)),
        "mean": np.concatenate([result.mean[name] for name in names]),
        "sd": np.concatenate([result.sd[name] for name in names]),
    }


def sweep(result: Sweep) -> Columns:
    return dict(result._table)


def optimization(result: Optimization) -> Columns:
    names = [each.name for each in result.bounds]
    limits = {
        key: [getattr(each, key) for each in result.bounds] for key in ("low", "high", "unit")
    }
    values = {"start": _numbers(result.start.at, names), "best": _numbers(result.best, names)}
    return {"parameter": names, **values, **limits}


def inference(result: Inference) -> Columns:
    names = [result.target, result.mediator]
    raw = {key: getattr(result.raw, key) for key in ("mean", "cv_pooled", "cv_within_cells")}
    maps = {**raw, "cv": result.cv, "measurement_cv": result.measurement_cv}
    return {"name": names} | {key: _numbers(values, names) for key, values in maps.items()}


def fit(result: Fit) -> Columns:
    """A row for each free parameter. With none, a row for each sample."""
    if not result.best:
        keys = ("column", "time", "cells", "mean", "sd", "model_mean", "model_sd")
        found = {
            name: [each.condition[name] for each in result.samples]
            for name in result.samples[0].condition
        }
        values = {key: [getattr(each, key) for each in result.samples] for key in keys}
        return found | values | {"time": [np.nan if t is None else t for t in values["time"]]}
    low, high = (
        [np.nan if end is None else end for end in ends]
        for ends in zip(*result.interval.values(), strict=True)
    )
    units = [each.unit for each in result.bounds]
    return {
        "parameter": list(result.best),
        "best": list(result.best.values()),
        "low": low,
        "high": high,
        "unit": units,
    }
