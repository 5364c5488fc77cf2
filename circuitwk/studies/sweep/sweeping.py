"""`sweep`: an analysis at each point of a grid."""

import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, overload

from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments
from circuitwk.studies.analyze import crosscheck
from circuitwk.studies.long_run import held_time
from circuitwk.studies.parallel.tasks import Common
from circuitwk.studies.parallel.workers import for_python
from circuitwk.studies.sweep import blocks, store
from circuitwk.studies.sweep.holding import mean_to_hold
from circuitwk.studies.sweep.plan import Plan
from circuitwk.studies.sweep.results import Row, Sweep
from circuitwk.studies.sweep.table import SEPARATOR, Table
from circuitwk.studies.vary import label, read_axes
from circuitwk.support import progress
from circuitwk.support.executor import Executor
from circuitwk.support.files import check_output
from circuitwk.support.words import counted

_KEPT_SPECIES_ROWS = 20_000
"""Past this many rows × species, only the table stays in memory."""
_MOST_WARNINGS = 5
_TROUBLES = {
    "failed": "No result at",
    "unstable": "The circuit is unstable at",
    "jumped": "The steady state jumps to another branch at",
}


def sweep(
    circuit: Circuit,
    vary: Mapping[str, Any],
    *,
    exact: str = "none",
    hold_mean_by: str | None = None,
    at: float | str | None = None,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Sweep:
    """Analyse the circuit at every combination of some parameters' values.

    The steady state is followed along the parameter with the most values. A point that fails
    becomes a row with its reason.

    Parameters
    ----------
    circuit : Circuit
        The circuit to vary.
    vary : mapping
        For each name a list of values, or text: "0:200:41" for 41 evenly spaced ones, and
        "1:1000:31:log" for a logarithmic grid. Values are in the declared unit unless they name
        one. The name "volume" stands for the volume, in fL.
    exact : {"none", "auto", "cme", "ssa"}
        An exact solver to run at each point too, as in `analyze`.
    hold_mean_by : str, optional
        A parameter to set at each point so that the target keeps the mean that the linear theory
        gives it in `circuit`.
    at : float or str, optional
        The time at which to hold rates that read the clock.
    out : path, optional
        A CSV file to which rows are added as they finish. The same call resumes from it.
    seed : int, optional
        One seed gives one result, however the work is spread.
    workers : int, optional
        The cores to use; by default, all.
    client : distributed.Client or str, optional
        A Dask client, or its scheduler's address.

    Returns
    -------
    Sweep

    Raises
    ------
    InputError
        If an argument is wrong, or `out` holds something else.
    LimitError
        If the grid is too large.
    """
    circuit = arguments.runnable(circuit)
    if hold_mean_by is not None:
        circuit = circuit._with_fixed_scale()
    arguments.one_of("exact", exact, crosscheck.METHODS)
    seed = None if seed is None else arguments.whole("seed", seed, least=0)
    path = None if out is None else check_output(out, (".csv",))
    plan = Plan(circuit, read_axes(circuit, vary), exact, held_time(circuit, at))
    if hold_mean_by is not None:
        mean = mean_to_hold(plan.stationary, hold_mean_by, [axis.name for axis in plan.axes])
        plan = replace(plan, hold_mean_by=hold_mean_by, held_mean=mean)
    table, executor = Table(plan), for_python(workers, client)
    with ExitStack() as stack:
        file = path and stack.enter_context(store.opened(path, table))
        seed = seed if plan.random else None
        seed = file.resume(seed) if file else seed
        seed = arguments.seed_or_new(seed) if plan.random else None
        resumed = done = int(table.finished.sum())
        kept: dict[int, Row] = {}
        progress.report(f"Sweeping {counted(plan.size, 'point')}", done / plan.size)
        for points, finished in _work(table, seed, executor):
            new = [point for point in points if not table.finished[point]]
            for point in new:
                table.put(
                    point, finished.records[point - points.start] | table.identity(point, seed)
                )
            if file:
                file.append(new)
            kept.update(zip(points, finished.rows, strict=False))
            done += len(new)
            progress.report(f"Sweeping {counted(plan.size, 'point')}", done / plan.size)
    return Sweep(
        _circuit=circuit,
        seed=seed,
        warnings=(*(file.notes if file else ()), *_warnings(table)),
        axes=plan.axes,
        along=plan.along.name,
        target=circuit.target,
        exact=exact,
        resumed=resumed,
        rows=_Rows(table, kept),
        _table=table.cells,
    )


def _work(
    table: Table, seed: int | None, executor: Executor
) -> Iterator[tuple[range, blocks.Finished]]:
    """The unfinished blocks in order. The caller puts each in the table before taking the next."""
    plan = Common(table.plan)
    keep = table.plan.size * len(table.plan.species) <= _KEPT_SPECIES_ROWS
    left = deque(each for each in table.plan.blocks if not table.finished[each].all())
    while left:
        anchored = blocks.with_anchors(table, tuple(left))
        tasks = (blocks.Block(plan, points, anchor, seed, keep) for points, anchor in anchored)
        for finished in executor.map(blocks.work_out, tasks):
            if finished.anchor != blocks.anchor_in(table, left[0].start):
                break  # a wrong guess, on which the later ones were built too
            yield left.popleft(), finished


class _Rows(Sequence[Row]):
    """Rows that were not kept, or that an earlier run made, are rebuilt when they are read."""

    def __init__(self, table: Table, kept: Mapping[int, Row]) -> None:
        self._table, self._kept = table, kept
        self._recalled: dict[int, Row] = {}

    def __len__(self) -> int:
        return self._table.plan.size

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Row, ...]: ...

    def __getitem__(self, index: int | slice) -> Row | tuple[Row, ...]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return tuple(self[point] for point in chosen)
        if chosen in self._kept:
            return self._kept[chosen]
        if chosen not in self._recalled:
            points = self._table.plan.block_of(chosen)
            self._recalled = dict(zip(points, blocks.recall(self._table, points), strict=True))
        return self._recalled[chosen]

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'row')}>"


def _warnings(table: Table) -> Iterator[str]:
    """What is wrong where, in a few sentences however many rows there are."""
    plan, cells = table.plan, table.cells

    def where(points: Sequence[int]) -> str:
        first = label(plan.at(points[0]))
        return first if len(points) == 1 else f"{len(points):,} points, first at {first}"

    for status, trouble in _TROUBLES.items():
        if points := [point for point, each in enumerate(cells["status"]) if each == status]:
            reason = "" if status == "jumped" else cells["reason"][points[0]]
            yield f"{trouble} {where(points)}. {reason}".strip()
    places: dict[str, list[int]] = {}
    for point, cell in enumerate(cells["warnings"]):
        if cell and cells["status"][point] != "failed":
            for warning in cell.split(SEPARATOR):
                places.setdefault(warning, []).append(point)
    sound = plan.size - cells["status"].count("failed")
    everywhere = [warning for warning, points in places.items() if len(points) == sound]
    local = [warning for warning, points in places.items() if len(points) < sound]
    yield from everywhere
    yield from (f"At {where(places[warning])}: {warning}" for warning in local[:_MOST_WARNINGS])
    if local[_MOST_WARNINGS:]:
        yield f"The rows hold {counted(len(local) - _MOST_WARNINGS, 'more warning')}."
