"""Brings the rows of an earlier release's sweep file up to the present columns."""

from functools import partial

from circuitwk.linear.results import LinearStudy
from circuitwk.studies.analyze.comparison import SOLVER_NAMES
from circuitwk.studies.analyze.crosscheck import Attempt
from circuitwk.studies.sweep import blocks
from circuitwk.studies.sweep.fingerprint import CORRECTED
from circuitwk.studies.sweep.table import Table, attempt_in, record_of
from circuitwk.support import progress
from circuitwk.support.words import counted, listed


def migrate(old: Table, new: Table, seed: int | None) -> list[str]:
    """Fill `new` with the rows of `old` that are still good, and say what was done.

    The linear theory is cheap and is worked out again. Exact results are kept, unless their solver
    has since been corrected or gave none: those rows are left for the sweep to compute.
    """
    plan = old.plan
    stored = old.finished.nonzero()[0].tolist()
    methods = {p: old.cells["exact_method"][p] if plan.exact != "none" else "none" for p in stored}
    outdated = [p for p in stored if CORRECTED.get(methods[p], 0) > old.revision]
    kept = {point for point in stored if methods[point]} - set(outdated)
    begun = [points for points in plan.blocks if points.start <= max(kept, default=-1)]
    for points, anchor in blocks.with_anchors(old, begun):
        progress.report("Updating the output file", points.start / plan.size)
        if not kept.isdisjoint(points):
            rows = blocks.rows_of(plan, points, anchor, partial(_stored_attempt, old, kept))
            for point, (row, attempt) in zip(points, rows, strict=True):
                if point in kept:
                    new.put(point, record_of(row, attempt) | new.identity(point, seed))
    notes = ["The output file was from an earlier version, and now has the present columns."]
    if outdated:
        solvers = listed(sorted({SOLVER_NAMES[methods[point]] for point in outdated}))
        notes.append(
            f"It had {counted(len(outdated), 'row')} from {solvers}, whose results have since "
            "been corrected, so those points were computed again."
        )
    return [" ".join(notes)]


def _stored_attempt(old: Table, kept: set[int], study: LinearStudy, point: int) -> Attempt:
    return attempt_in(old.get(point), study.circuit) if point in kept else Attempt()
