"""Reports on the exact solvers' results."""

import math
from collections.abc import Iterable

import numpy as np

from circuitwk.exact.results import Stationary, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.report.content.circuit import time_unit
from circuitwk.report.document import Document, Section, Table, document, section, table
from circuitwk.studies.analyze.comparison import extinction, judged
from circuitwk.support.words import UNDEFINED, counted, short, significant

_TIMES_SHOWN = 11
_NAMES_SHOWN = 12
_CORRELATIONS_SHOWN = 6
_LINE_WIDTH = 76
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def roles_first(circuit: Circuit, names: Iterable[str]) -> list[str]:
    """The target and the mediator lead, so that a shortened table still shows them."""
    return sorted(names, key=lambda name: (name != circuit.target, name != circuit.mediator))


def provenance(result: Stationary) -> str:
    """How a stationary result was found, and what its errors mean."""
    if result.method == "cme":
        return (
            f"Master equation on {counted(result.states or 0, 'state')}. "
            "Errors are estimates, for the states left out and for the iteration."
        )
    return (
        f"Gillespie simulation: {counted(result.steps or 0, 'firing')} in "
        f"{counted(result.replicas or 0, 'replica')}, seed {result.seed}. "
        "Errors are standard errors."
    )


def _mean(result: Stationary, name: str) -> float:
    """Zero, if the master equation's value is only the error of arithmetic."""
    mean = result.mean[name]
    return 0.0 if result.method == "cme" and abs(mean) < result.mean_error[name] < 1e-6 else mean


def moments(result: Stationary) -> Table:
    rows = (
        (
            name,
            significant(_mean(result, name), 6),
            _error(result.mean_error[name]),
            significant(result.variance[name], 6),
            significant(result.fano[name], 6),
            _error(result.fano_error[name]),
            significant(result.cv[name], 4),
        )
        for name in roles_first(result.circuit, result.mean)
    )
    return table(("Species", "Exact mean", "±", "Variance", "Fano", "±", "CV"), rows, "lr")


def correlations(result: Stationary) -> Table | None:
    """Between the first few species that vary, if there are at least two."""
    covariance, circuit = result.covariance, result.circuit
    names = [name for name in roles_first(circuit, circuit.species) if name in covariance]
    spread = {
        name: math.sqrt(covariance[name][name]) for name in names if covariance[name][name] > 0
    }
    names = list(spread)[:_CORRELATIONS_SHOWN]
    rows = (
        (a, *(f"{round(covariance[a][b] / spread[a] / spread[b], 3) + 0.0:.3f}" for b in names))
        for a in names
    )
    return table(("", *names), rows, "lr") if len(names) > 1 else None


def rare_event_sections(result: Stationary) -> list[Section]:
    """The distribution before extinction and the times between stable states, if there are any."""
    sections = []
    if result.surviving:
        whole = judged(result)
        about = f"{extinction(result)} These are the cells in which that has not yet happened."
        sections.append(section("Before extinction (molecules)", about, moments(whole)))
    if result.switching:
        unit = f" ({result.circuit.time_unit})" if result.circuit.time_unit else ""
        rows = (
            (str(each.origin), str(each.destination), significant(each.mean, 4), each.to)
            for each in result.switching
        )
        header = ("From state", "To", f"Mean time{unit}", "Counted as arrival")
        more = "By the master equation. `passage` gives the distribution of such a time."
        sections.append(section("Switching", table(header, rows, "rrrl"), more))
    return sections


def describe_stationary(result: Stationary) -> Document:
    doubt = "" if result.converged else " The result did not converge; see the warnings."
    return document(
        result.circuit.name,
        provenance(judged(result)) + doubt,
        section("Stationary moments (molecules)", moments(result)),
        *rare_event_sections(result),
        section(
            "Correlations" + " before extinction" * bool(result.surviving),
            correlations(judged(result)),
        ),
    )


def describe_course(course: TimeCourse) -> Document:
    single = course.runs == 1
    picks = sorted({round(k) for k in np.linspace(0, len(course.time) - 1, _TIMES_SHOWN).tolist()})
    names = roles_first(course.circuit, course.mean)
    unit = course.circuit.time_unit
    clock = [f"Time ({unit})" if unit else "Time", *(short(course.time[k]) for k in picks)]
    groups = [[clock]]
    for name in names[:_NAMES_SHOWN]:
        if single:
            column = [name, *(f"{course.mean[name][k]:,.10g}" for k in picks)]
        else:
            pairs = ((course.mean[name][k], course.sd[name][k]) for k in picks)
            column = [name, *(f"{significant(mean)} ± {significant(sd, 3)}" for mean, sd in pairs)]
        width = sum(max(map(len, each)) + 2 for each in (*groups[-1], column))
        if width > _LINE_WIDTH and len(groups[-1]) > 1:
            groups.append([clock])
        groups[-1].append(column)
    tables = []
    for group in groups:
        header, *rows = zip(*group, strict=True)
        tables.append(table(header, rows, "r"))
    shortened = len(picks) < len(course.time) or len(names) > _NAMES_SHOWN
    whole = f"{counted(len(course.time), 'time')} and {counted(len(names), 'quantity')}"
    return document(
        course.circuit.name,
        _course_provenance(course),
        section(
            "Molecules" if single else "Molecules (mean ± standard deviation)",
            *tables,
            f"This is a sample of {whole}; --out or --json gives all." if shortened else None,
        ),
        _course_distribution(course, picks),
    )


def _course_distribution(course: TimeCourse, picks: list[int]) -> Section | None:
    """The quantiles of the leading species that varies."""
    names = roles_first(course.circuit, course.distributions)
    if not names:
        return None
    name = max(names, key=lambda name: name == course.circuit.target or course.sd[name].max() > 1)
    rows = []
    for k in picks:
        marginal = course.distributions[name][k]
        total = np.cumsum(marginal.probability)
        counts = marginal.count[np.searchsorted(total, np.array(_QUANTILES) * total[-1])]
        rows.append((short(course.time[k]), *(f"{count:,}" for count in counts)))
    return section(
        f"Quantiles of {name}",
        table(("Time", *(f"{share:.0%}" for share in _QUANTILES)), rows, "r"),
        "--plot, --out or --json gives the whole distributions.",
    )


def _course_provenance(course: TimeCourse) -> str:
    span = f"to {short(course.time[-1])}"
    span = f"{span} {time_unit(course.circuit)}" if course.circuit.time_unit else span
    if course.start == "stationary":
        span = f"from the stationary distribution {span}"
    if course.method == "lna":
        return (
            f"Linear noise approximation {span}. The means follow the rate equations, and the "
            "spreads are those of small fluctuations around them."
        )
    if course.error_bound is not None:
        limit = "an estimated" if course.error_is_estimate else "at most"
        return (
            f"Master equation {span}, on {counted(course.states or 0, 'state')}. The errors of all "
            f"probabilities sum to {limit} {significant(float(course.error_bound.max()), 2)}."
        )
    return (
        f"Gillespie simulation {span}: {counted(course.runs or 0, 'run')}, "
        f"{counted(course.steps or 0, 'firing')}, seed {course.seed}."
    )


def _error(value: float | None) -> str:
    return UNDEFINED if value is None else significant(value, 2)
