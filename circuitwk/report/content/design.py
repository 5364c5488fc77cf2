"""Reports on sweeps and searches."""

from collections.abc import Iterator, Mapping

import numpy as np

from circuitwk.report.document import Document, Table, document, section, table
from circuitwk.studies.analyze.comparison import SOLVER_NAMES
from circuitwk.studies.optimize.results import Bounds, Optimization, Point
from circuitwk.studies.sweep.results import Axis, Sweep
from circuitwk.support.words import UNDEFINED, counted, listed, percent, short, significant

_MOST_ROWS = 130
_SAMPLED_ROWS = 41
_MOST_SPECIES = 3
_WIDTH = 80
_SPARE_COLUMNS = (("Gain", "Matching gain"), ("Exact mean",), ("Optimum",))
"""These give way, in turn, before a number is broken across lines."""
_NOTABLE_SHIFT = 0.1
_SAME = 1e-9
_METHODS = {
    "none": "the linear theory",
    "linear": "the linear theory",
    **SOLVER_NAMES,
    "auto": "whichever exact solver is quick",
}


def describe_sweep(sweep: Sweep) -> Document:
    size = len(sweep.rows)
    exact = "" if sweep.exact == "none" else f" and {_METHODS[sweep.exact]}"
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
        if values.size > 1 and np.ptp(values) <= _SAME * values.min():
            level = significant(values.min())
            yield f"The {kind} Fano factor of {sweep.target} is {level} throughout."
            continue
        place = np.unravel_index(np.nanargmin(values), values.shape)
        at = {axis.name: axis.values[k] for axis, k in zip(sweep.axes, place, strict=True)}
        optimum = sweep.column("fano_wk")[place]
        known = kind == "linear" and np.isfinite(optimum)
        beside = f", where the optimum is {significant(optimum)}" if known else ""
        yield (
            f"The least {kind} Fano factor of {sweep.target} is {significant(values[place])}, at "
            f"{_setting(at, sweep.axes)}{beside}."
        )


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
        _heading(axis): [short(float(values[row])) for row in shown]
        for axis, values in zip(sweep.axes, cells.values(), strict=False)
    }
    numbers = [
        (heading, [significant(float(cells[name][row])) for row in shown])
        for heading, name in _quantities(sweep).items()
    ]
    every = [*columns.items(), *(each for each in numbers if set(each[1]) != {UNDEFINED})]
    statuses = [str(cells["status"][row]) for row in shown]
    flagged = set(statuses) != {"ok"}
    if flagged:
        every.append(("Status", [status * (status != "ok") for status in statuses]))
    whole = len(every)
    for spare in _SPARE_COLUMNS:
        if sum(2 + max(map(len, (heading, *texts))) for heading, texts in every) > _WIDTH:
            every[len(columns) :] = [each for each in every[len(columns) :] if each[0] not in spare]
    header, body = zip(*every, strict=True)
    align = "r" * (len(every) - flagged) + "l" * flagged
    yield table(header, zip(*body, strict=True), align, None)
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
            found |= {f"Mean {name}": f"steady_state.{name}", f"Fano {name}": f"linear.fano.{name}"}
            found[f"Exact {name}"] = f"exact.fano.{name}"
        return {heading: name for heading, name in found.items() if name in sweep.columns}
    found = {"Mean": "mean", "Fano": "fano", "Optimum": "fano_wk"}
    if not exact:
        return found | {"Gain": "gain", "Matching gain": "gain_opt"}
    found |= {"Exact mean": "exact_mean", "Exact Fano": "exact_fano"}
    return found if sweep.exact == "cme" else found | {"±": "exact_fano_error"}


def describe_optimization(result: Optimization) -> Document:
    start = result.start
    parameters = (
        (
            _heading(each),
            _value(start.at.get(each.name)),
            short(result.best[each.name]),
            f"{short(each.low)} to {short(each.high)}{' (log)' * each.log}",
            f"on the {result.on_bounds[each.name]} bound" if each.name in result.on_bounds else "",
        )
        for each in result.bounds
    )
    found = result.analysis.filter
    numbers = [
        ("Fano factor", start.fano, result.fano),
        ("Mean (molecules)", start.mean, result.mean),
        ("Wiener–Kolmogorov optimum", start.fano_wk, result.fano_wk),
        ("Gain / matching gain", _gain_ratio(start), _gain_ratio(result.searches[0].path[-1])),
        ("Linear Fano factor", None, found.fano if found and result.method == "cme" else None),
        ("Lestas–Vinnicombe–Paulsson bound", None, result.fano_lvp),
    ]
    rows = (
        (name, "" if before is None else significant(before, 5), significant(after, 5))
        for name, before, after in numbers
        if after is not None
    )
    searches = (
        (
            ", ".join(significant(value, 3) for value in search.path[0].at.values()),
            ", ".join(significant(value, 3) for value in search.path[-1].at.values()),
            significant(search.path[-1].fano, 5),
            f"{search.evaluations:,}",
            "yes" if search.converged else "no",
        )
        for search in result.searches
    )
    return document(
        result.circuit.name,
        " ".join(_outcome(result)),
        section("Parameters", table(("", "Start", "Best", "Bounds", ""), parameters, "lrrl")),
        section(
            f"Noise of {result.target}, by {_METHODS[result.method]}",
            table(("", "Start", "Best"), rows, "lr"),
            start.reason and f"The start does not count. {start.reason}",
        ),
        section(
            "Searches", table(("From", "To", "Fano", "Evaluations", "Converged"), searches, "llrrl")
        ),
    )


def _outcome(result: Optimization) -> Iterator[str]:
    setting, fano = _setting(result.best, result.bounds), significant(result.fano)
    held = "" if result.held_mean is None else f" at a mean of {significant(result.held_mean)}"
    if not result.converged:
        yield f"The search did not converge; see the warnings. Its best point is {setting},"
        yield f"where the Fano factor of {result.target} is {fano}."
    elif result.goal == "match":
        yield f"The gain equals that of the optimal filter at {setting},"
        yield f"where the Fano factor of {result.target} is {fano}{held}."
    else:
        yield f"The least Fano factor found for {result.target}{held} is {fano}, at {setting}."
    if result.fano_wk:
        excess = result.fano / result.fano_wk - 1
        side = "above" if excess >= 0 else "below"
        yield f"That is {percent(abs(excess))} {side} the optimum of {significant(result.fano_wk)}."
    if held and len(result.bounds) == 1 and result.best == result.start.at:
        yield "Holding the mean takes up one parameter, so vary another one too."
    before = result.start.mean
    if before and not held and abs(result.mean / before - 1) > _NOTABLE_SHIFT:
        yield (
            f"The mean moves from {significant(before, 3)} to {significant(result.mean, 3)} "
            "molecules; --hold-mean prevents that."
        )


def _setting(at: Mapping[str, float], knobs: tuple[Axis, ...] | tuple[Bounds, ...]) -> str:
    return listed([f"{each.name} = {short(at[each.name])} {each.unit}".strip() for each in knobs])


def _heading(knob: Axis | Bounds) -> str:
    return f"{knob.name} ({knob.unit})" if knob.unit else knob.name


def _gain_ratio(point: Point) -> float | None:
    return None if point.mismatch is None else 1 + point.mismatch


def _value(value: float | None) -> str:
    return UNDEFINED if value is None else short(value)
