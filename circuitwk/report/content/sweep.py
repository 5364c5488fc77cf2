"""The report on a sweep."""

from collections.abc import Iterator, Mapping

import numpy as np

from circuitwk.linear.control.advice import WIDEST_SWING
from circuitwk.report.document import Document, Table, document, section, table
from circuitwk.studies.analyze.comparison import SOLVER_NAMES
from circuitwk.studies.optimize.results import Bounds
from circuitwk.studies.sweep.results import Axis, Sweep
from circuitwk.support.words import UNDEFINED, counted, listed, short, significant

_MOST_ROWS = 130
_SAMPLED_ROWS = 41
_MOST_SPECIES = 3
_WIDTH = 80
_SPARE_COLUMNS = (
    ("Gain", "Matching gain"),
    ("Floor",),
    ("Exact mean",),
    ("Swing",),
    ("Optimum", "Best"),
)
"""These give way, in turn, before a number is broken across lines."""
_REGULATION = {
    "Unregulated": "fano_unregulated",
    "Swing": "swing",
    "Best": "fano_best",
    "Floor": "fano_floor",
}
_SAME = 1e-9
METHODS = {
    "none": "the linear theory",
    "linear": "the linear theory",
    **SOLVER_NAMES,
    "auto": "whichever exact solver is quick",
}


def describe_sweep(sweep: Sweep) -> Document:
    size = len(sweep.rows)
    exact = "" if sweep.exact == "none" else f" and {METHODS[sweep.exact]}"
    seed = "" if sweep.seed is None else f", seed {sweep.seed}"
    lead = [
        *_least(sweep),
        f"The sweep has {counted(size, 'point')}, by the linear theory{exact}{seed}.",
        f"{sweep.resumed:,} came from the output file." if sweep.resumed else "",
        "" if sweep.target else "Name a target, with --target, to compare it with the optimum.",
    ]
    return document(
        sweep.circuit.name,
        " ".join(filter(None, lead)),
        section(
            f"Noise of {sweep.target}" if sweep.target else "Linear Fano factors",
            *_grid(sweep),
        ),
    )


def _least(sweep: Sweep) -> Iterator[str]:
    """Where the target is quietest, by each method."""
    for column, kind in (("fano", "linear"), ("exact_fano", "exact")):
        if column not in sweep.columns:
            continue
        values = sweep.column(column)
        if kind == "exact":
            values[sweep.column("exact_converged") != 1] = np.nan
        if np.isnan(values).all():
            yield f"No point has a{'n' * (kind == 'exact')} {kind} Fano factor for {sweep.target}."
            continue
        known = int(np.isfinite(values).sum())
        if 2 * known <= values.size:
            yield (
                f"Only {known:,} of the {values.size:,} points {'has' if known == 1 else 'have'} "
                f"a{'n' * (kind == 'exact')} {kind} Fano factor for {sweep.target}, too few to "
                "name a best one."
            )
            continue
        if values.size > 1 and np.ptp(values) <= _SAME * values.min():
            level = significant(values.min())
            yield f"The {kind} Fano factor of {sweep.target} is {level} throughout."
            continue
        place = np.unravel_index(np.nanargmin(values), values.shape)
        at = {axis.name: axis.values[k] for axis, k in zip(sweep.axes, place, strict=True)}
        beside = _yardstick(sweep, place) if kind == "linear" else ""
        among = f"Of the {known:,} points that have one, the" if known < values.size else "The"
        yield (
            f"{among} least {kind} Fano factor of {sweep.target} is "
            f"{significant(values[place])}, at {setting(at, sweep.axes)}{beside}."
        )


def _yardstick(sweep: Sweep, place: tuple[np.intp, ...]) -> str:
    """What the noise at one point should be compared with, as the end of a sentence."""
    if sweep._shows_filter:
        optimum = sweep.column("fano_wk")[place]
        return f", where the optimum is {significant(optimum)}" if np.isfinite(optimum) else ""
    unregulated, best = (
        sweep.column(f"regulation.{key}")[place] for key in ("fano_unregulated", "fano_best")
    )
    parts = [
        f"it would be {significant(unregulated)} unregulated" if np.isfinite(unregulated) else "",
        f"the best regulator of that swing leaves {significant(best)}" if np.isfinite(best) else "",
    ]
    return f". There {', and '.join(filter(None, parts))}" if any(parts) else ""


def _shown(sweep: Sweep) -> list[int]:
    """All rows, or else an even sample and the first few changes of status."""
    size = len(sweep.rows)
    if size <= _MOST_ROWS:
        return list(range(size))
    status = np.array(sweep._table["status"])
    changes = np.flatnonzero(status[1:] != status[:-1])[: _SAMPLED_ROWS // 2] + 1
    return np.union1d(np.linspace(0, size - 1, _SAMPLED_ROWS).astype(int), changes).tolist()


def _grid(sweep: Sweep) -> Iterator[Table | str]:
    """The table, and what it leaves out."""
    cells, shown = sweep._table, _shown(sweep)
    columns = {
        heading(axis): [short(float(values[row])) for row in shown]
        for axis, values in zip(sweep.axes, cells.values(), strict=False)
    }
    numbers = [
        (title, [significant(float(cells[name][row])) for row in shown])
        for title, name in _quantities(sweep).items()
    ]
    every = [*columns.items(), *(each for each in numbers if set(each[1]) != {UNDEFINED})]
    statuses = [str(cells["status"][row]) for row in shown]
    flagged = set(statuses) != {"ok"}
    if flagged:
        every.append(("Status", [status * (status != "ok") for status in statuses]))
    whole = len(every)
    for spare in _SPARE_COLUMNS:
        if sum(2 + max(map(len, (title, *texts))) for title, texts in every) > _WIDTH:
            every[len(columns) :] = [each for each in every[len(columns) :] if each[0] not in spare]
    header, body = zip(*every, strict=True)
    align = "r" * (len(every) - flagged) + "l" * flagged
    yield table(header, zip(*body, strict=True), align, None)
    if "Best" in header:
        yield (
            "Swing is the CV that the regulation gives its rate. Best is the least that a linear "
            "regulator could leave at that swing"
            + (", and Floor at any." if "Floor" in header else ".")
        )
        if np.nanmax(sweep.column("regulation.swing")) > WIDEST_SWING:
            yield "Past a swing of ½ a linear rate would often be negative, so Best is a guide."
    if len(shown) < len(sweep.rows):
        yield f"These are {len(shown)} of {len(sweep.rows):,} rows; --out or --json gives all."
    if len(every) < whole:
        yield "Some columns do not fit; --out or --json has them."


def _quantities(sweep: Sweep) -> dict[str, str]:
    """The table's headings, and the column behind each."""
    exact = sweep.exact != "none"
    if sweep.target is None:
        found: dict[str, str] = {}
        for name in sweep.circuit.species[: _MOST_SPECIES - exact]:
            found |= {
                f"Mean {name}": sweep._mean_column(name),
                f"Fano {name}": f"linear.fano.{name}",
            }
            found[f"Exact {name}"] = f"exact.fano.{name}"
        return {title: name for title, name in found.items() if name in sweep.columns}
    held = (column for column in sweep.columns if column.startswith("held."))
    found = {f"Held by {column[5:]}": column for column in held} | {"Mean": "mean", "Fano": "fano"}
    if sweep._shows_filter:
        found |= {"Optimum": "fano_wk"}
        found |= {} if exact else {"Gain": "gain", "Matching gain": "gain_opt"}
    else:
        found |= {title: f"regulation.{key}" for title, key in _REGULATION.items()}
    if not exact:
        return found
    found |= {"Exact mean": "exact_mean", "Exact Fano": "exact_fano"}
    return found if sweep.exact == "cme" else found | {"±": "exact_fano_error"}


def setting(at: Mapping[str, float], knobs: tuple[Axis, ...] | tuple[Bounds, ...]) -> str:
    return listed([f"{each.name} = {short(at[each.name])} {each.unit}".strip() for each in knobs])


def heading(knob: Axis | Bounds) -> str:
    return f"{knob.name} ({knob.unit})" if knob.unit else knob.name
