"""The report on an optimisation."""

from collections.abc import Iterator

from circuitwk.report.content.sweep import METHODS, heading, setting
from circuitwk.report.document import Document, document, section, table
from circuitwk.studies.optimize.results import Optimization, Point
from circuitwk.support.words import UNDEFINED, percent, short, significant

_NOTABLE_SHIFT = 0.1


def describe_optimization(result: Optimization) -> Document:
    start = result.start
    parameters = (
        (
            heading(each),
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
        ("CV", start.cv, result.cv),
        ("Mean (molecules)", start.mean, result.mean),
        ("Linear Fano factor", None, found.fano if found and result.method == "cme" else None),
        *_yardsticks(result),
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
            significant(getattr(search.path[-1], "cv" if result.goal == "cv" else "fano"), 5),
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
            f"Noise of {result.target}, by {METHODS[result.method]}",
            table(("", "Start", "Best"), rows, "lr"),
            start.reason and f"The start does not count. {start.reason}",
        ),
        section(
            "Searches",
            table(
                ("From", "To", "CV" if result.goal == "cv" else "Fano", "Evaluations", "Converged"),
                searches,
                "llrrl",
            ),
        ),
    )


def _yardsticks(result: Optimization) -> Iterator[tuple[str, float | None, float | None]]:
    start, regulation = result.start, result.analysis.regulation
    if result._shows_filter:
        yield "Wiener–Kolmogorov optimum", start.fano_wk, result.fano_wk
    if result._shows_filter or result.goal == "match":
        yield "Gain / matching gain", _gain_ratio(start), _gain_ratio(result.searches[0].path[-1])
    if result._shows_filter:
        yield "Lestas–Vinnicombe–Paulsson bound", None, result.fano_lvp
    if regulation is not None:
        yield "Linear Fano factor, unregulated", None, regulation.fano_unregulated
        yield "Swing of the regulated rate", None, regulation.swing
        yield "Best linear regulator at that swing", None, regulation.fano_best
        yield "Floor, at any swing", None, regulation.fano_floor


def _outcome(result: Optimization) -> Iterator[str]:
    where, fano = setting(result.best, result.bounds), significant(result.fano)
    measure, value = (
        ("CV", significant(result.cv)) if result.goal == "cv" else ("Fano factor", fano)
    )
    held = "" if result.held_mean is None else f" at a mean of {significant(result.held_mean)}"
    if not result.converged:
        yield f"The search did not converge; see the warnings. Its best point is {where},"
        yield f"where the {measure} of {result.target} is {value}."
    elif result.goal == "match":
        yield f"The gain equals that of the optimal filter at {where},"
        yield f"where the Fano factor of {result.target} is {fano}{held}."
    else:
        yield f"The least {measure} found for {result.target}{held} is {value}, at {where}."
    regulation = result.analysis.regulation
    if result._shows_filter and result.fano_wk:
        excess = result.fano / result.fano_wk - 1
        side = "above" if excess >= 0 else "below"
        subject = f"Its Fano factor, {fano}," if result.goal == "cv" else "That"
        optimum = significant(result.fano_wk)
        yield f"{subject} is {percent(abs(excess))} {side} the optimum of {optimum}."
    elif regulation and regulation.fano_unregulated and regulation.fano_best is not None:
        if result.goal == "cv" or significant(regulation.fano) != fano:
            yield f"There the linear Fano factor is {significant(regulation.fano)}."
        yield (
            "It would be "
            f"{significant(regulation.fano_unregulated)} unregulated, and the best linear "
            f"regulator of the same swing leaves {significant(regulation.fano_best)}."
        )
    if held and len(result.bounds) == 1 and result.best == result.start.at:
        yield "Holding the mean takes up one parameter, so vary another one too."
    before = result.start.mean
    if before and not held and abs(result.mean / before - 1) > _NOTABLE_SHIFT:
        yield (
            f"The mean moves from {significant(before, 3)} to {significant(result.mean, 3)} "
            "molecules; --hold-mean prevents that."
        )


def _gain_ratio(point: Point) -> float | None:
    return None if point.mismatch is None else 1 + point.mismatch


def _value(value: float | None) -> str:
    return UNDEFINED if value is None else short(value)
