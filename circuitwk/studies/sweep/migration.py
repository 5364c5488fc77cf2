"""Brings the rows of an earlier release's sweep file up to the present columns."""

import math
from collections.abc import Collection, Iterator

from circuitwk.formats.origin import ImportOrigin
from circuitwk.linear.results import LinearStudy
from circuitwk.studies.analyze.comparison import SOLVER_NAMES
from circuitwk.studies.analyze.crosscheck import Attempt
from circuitwk.studies.sweep import blocks
from circuitwk.studies.sweep.fingerprint import CORRECTED
from circuitwk.studies.sweep.table import Record, Table, attempt_in, record_of
from circuitwk.support import progress
from circuitwk.support.words import counted, listed


def migrate(old: Table, new: Table, seed: int | None, keep_exact: bool) -> list[str]:
    """Fill `new` with the rows of `old` that are still good, and say what was done.

    The linear theory is cheap and is worked out again. Exact results are kept, unless their solver
    has since been corrected or gave none: those rows are left for the sweep to compute.
    """
    stored = old.finished.nonzero()[0].tolist()
    outdated: dict[int, str] = {}
    if old.plan.exact != "none":
        methods = {point: old.cells["exact_method"][point] for point in stored}
        outdated = {
            point: method
            for point, method in methods.items()
            if method and (CORRECTED.get(method, 0) > old.revision or not keep_exact)
        }
        stored = [point for point in stored if methods[point] and point not in outdated]
    for point, record in _worked_out_again(old, set(stored)):
        new.put(point, record | new.identity(point, seed))
    note = "The output file was from an earlier version, and now has the present columns."
    if outdated:
        solvers = listed(sorted({SOLVER_NAMES.get(each, each) for each in outdated.values()}))
        note += (
            f" It had {counted(len(outdated), 'row')} from {solvers}, whose results have since "
            "been corrected, so those points were computed again."
        )
    return [note]


def may_have_been_read_differently(old: Table) -> bool:
    """The first fingerprint hashed an import as it was then translated, which cannot be redone."""
    return old.revision == 1 and isinstance(old.plan.circuit._origin, ImportOrigin)


def has_the_same_rows(old: Table) -> bool:
    """Whether the linear theory still gives every stored steady state and variance."""
    columns = [name for name in old.columns if name.startswith(("steady_state.", "linear.var"))]
    return all(
        math.isclose(record.get(name) or 0.0, stored, rel_tol=1e-5, abs_tol=1e-9)
        for point, record in _worked_out_again(old, set(old.finished.nonzero()[0].tolist()))
        for name in columns
        if not math.isnan(stored := old.cells[name][point])
    )


def _worked_out_again(old: Table, wanted: Collection[int]) -> Iterator[tuple[int, Record]]:
    """These rows with today's linear theory, and their exact results as stored."""
    plan = old.plan

    def stored(study: LinearStudy, point: int) -> Attempt:
        return attempt_in(old.get(point), study.circuit) if point in wanted else Attempt()

    last = max(wanted, default=-1)
    for points, anchor in blocks.with_anchors(old, [b for b in plan.blocks if b.start <= last]):
        progress.report("Updating the output file", points.start / plan.size)
        if any(point in wanted for point in points):
            rows = zip(points, blocks.rows_of(plan, points, anchor, stored), strict=True)
            yield from ((point, record_of(*row)) for point, row in rows if point in wanted)
