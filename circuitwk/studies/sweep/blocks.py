"""Works out the rows of a sweep, a block at a time, on the branch that it is following.

A block depends on the rows before it only through its anchor: the steady state of the last of
them, rounded. So a sweep resumes from its table alone. And a block can run early on a guessed
anchor, which is checked once the true one is known.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from circuitwk import linear
from circuitwk.linear.results import LinearStudy
from circuitwk.studies.analyze import crosscheck
from circuitwk.studies.analyze.analysis import assemble
from circuitwk.studies.analyze.crosscheck import Attempt
from circuitwk.studies.failure import FAILURES, explained
from circuitwk.studies.long_run import with_end_products
from circuitwk.studies.parallel.tasks import Common
from circuitwk.studies.sweep import holding
from circuitwk.studies.sweep.branches import follow, rivals_along, started_at, with_other_states
from circuitwk.studies.sweep.plan import Plan, seed_at
from circuitwk.studies.sweep.results import Row, Status
from circuitwk.studies.sweep.switches import may_switch
from circuitwk.studies.sweep.table import Record, Table, as_stored, attempt_in, record_of
from circuitwk.studies.vary import circuit_at
from circuitwk.support import progress
from circuitwk.support.errors import NoAnswerError

Anchor = Mapping[str, float] | None
"""None where a block starts afresh: first in its line, or after a point with no steady state."""

_ANCHOR_DIGITS = 7
_NOTHING = 1e-20
"""Counts below this are rounding errors, which a guess could not match."""


@dataclass(frozen=True)
class Block:
    plan: Common[Plan]
    points: range
    anchor: Anchor
    seed: int | None
    keep_rows: bool


class Finished(NamedTuple):
    anchor: Anchor
    records: list[Record]
    rows: list[Row]


def work_out(block: Block) -> Finished:
    """What a worker does."""
    plan, finished = block.plan.value, Finished(block.anchor, [], [])
    last = None

    def solve(study: LinearStudy, point: int) -> Attempt:
        nonlocal last
        seed = seed_at(block.seed or 0, point)
        attempt = crosscheck.attempt(study, plan.exact, seed=seed, near=last)
        last = attempt.result
        return replace(attempt, result=last and as_stored(last))

    for row, attempt in rows_of(plan, block.points, block.anchor, solve):
        finished.records.append(record_of(row, attempt))
        if block.keep_rows:
            finished.rows.append(row)
    return finished


def recall(table: Table, points: range) -> list[Row]:
    """The rows of a finished block: its linear theory anew, and its exact results as stored."""

    def stored(study: LinearStudy, point: int) -> Attempt:
        return attempt_in(table.get(point), study.circuit)

    return [row for row, _ in rows_of(table.plan, points, anchor_in(table, points.start), stored)]


def anchor_in(table: Table, point: int) -> Anchor:
    """The true anchor of the block that begins at `point`."""
    if table.plan.starts_line(point):
        return None
    record = table.get(point - 1)
    counts = {name: record[f"steady_state.{name}"] for name in table.plan.species}
    return _anchor(table.plan, counts) if record["stable"] is not None else None


def with_anchors(table: Table, blocks: Iterable[range]) -> Iterator[tuple[range, Anchor]]:
    """Each block with its anchor, guessed where need be by following the branch in long strides."""
    plan, stride = table.plan, None
    behind: tuple[int, Anchor] = (0, None)
    for points in blocks:
        if plan.starts_line(points.start) or table.finished[points.start - 1]:
            anchor, stride = anchor_in(table, points.start), None
        else:
            near, stride = stride or _setting_out(plan, *behind), None
            with suppress(*FAILURES):
                stride = follow(plan, points.start - 1, near)
            counts = stride.steady_state if stride and stride.stable is not None else None
            anchor = _anchor(plan, counts or {})
        behind = points.start, anchor
        yield points, anchor


def _anchor(plan: Plan, counts: Mapping[str, float | None]) -> Anchor:
    return {
        name: float(f"{count:.{_ANCHOR_DIGITS}g}") if count > _NOTHING else 0.0
        for name in plan.species
        if (count := counts.get(name)) is not None
    } or None


def _setting_out(plan: Plan, point: int, anchor: Anchor) -> LinearStudy | None:
    """A study on the branch at the beginning of a block."""
    with suppress(*FAILURES):
        return _before(plan, point, anchor) or follow(plan, point, None)
    return None


def _before(plan: Plan, point: int, anchor: Anchor) -> LinearStudy | None:
    """The study of the point before `point`, found by starting that circuit at the anchor."""
    if anchor is None:
        return None
    with suppress(*FAILURES):
        return started_at(plan, point - 1, anchor)
    return None


def rows_of(
    plan: Plan, points: range, anchor: Anchor, solve: Callable[[LinearStudy, int], Attempt]
) -> Iterator[tuple[Row, Attempt | None]]:
    study = _before(plan, points.start, anchor)
    switches: dict[tuple[object, ...], bool] = {}
    rivals = None
    for point in points:
        progress.checkpoint()
        try:
            study = follow(plan, point, study)
            whole = study
            if plan.looks_everywhere:
                wiring = study.stable, study.graph.influences
                if wiring not in switches:
                    unsettled = plan.exact != "none" and not study.stable
                    switches[wiring] = unsettled or may_switch(study)
                if switches[wiring]:
                    whole = linear.study(plan.circuit_at(point))
                    study = with_other_states(study, whole.steady_states)
            else:
                if rivals is None:
                    rivals = rivals_along(plan, points) if may_switch(study) else {}
                study = with_other_states(study, rivals.get(point, ()))
            attempt = None if plan.exact == "none" else solve(whole, point)
            status, reason = _judge(plan, study, attempt)
            fields = vars(assemble(study, attempt, demanded=True))
            row = Row(
                **fields, at=plan.at(point), held=_held(plan, study), status=status, reason=reason
            )
            if row.accumulating:
                row = with_end_products(row, circuit_at(plan.circuit, {**row.at, **row.held}))
        except FAILURES as error:
            study, attempt, row = None, None, _failed(plan, point, explained(error))
        yield row, attempt


def _held(plan: Plan, study: LinearStudy) -> dict[str, float]:
    if plan.hold_mean_by is None:
        return {}
    if not math.isclose(holding.target_mean(study), plan.held_mean, rel_tol=10 * holding.TOLERANCE):
        raise NoAnswerError("The mean is held at another steady state than the one being followed.")
    return {plan.hold_mean_by: study.circuit.parameters[plan.hold_mean_by]}


def _judge(plan: Plan, study: LinearStudy, attempt: Attempt | None) -> tuple[Status, str | None]:
    exact = attempt and attempt.result
    obstacle = study.obstacle.explanation if study.obstacle else None
    if study.stable is False and not (study.obstacle and study.obstacle.kind == "runaway"):
        return "unstable", obstacle
    if study.linear is None and exact is None:
        return "failed", obstacle
    jump = "The steady state of the point before ends, and the circuit moves to another one."
    if attempt and not exact and plan.exact != "auto":
        reason = attempt.reason
    elif exact and not exact.converged:
        reason = " ".join(("The exact result did not converge.", *exact.warnings[:1]))
    else:
        return ("jumped", jump) if study.jumped else ("ok", None)
    return "failed", f"{reason} {jump}" if study.jumped else reason


def _failed(plan: Plan, point: int, reason: str) -> Row:
    """The row of a point at which there is no circuit, or no analysis of it."""
    at = plan.at(point)
    circuit = replace(plan.circuit, parameters=at)
    return Row(_circuit=circuit, at=at, status="failed", reason=reason, verdict=reason)
