"""The report on an analysis."""

import math
from collections.abc import Mapping

from circuitwk.report.content.circuit import conservation, time_unit
from circuitwk.report.content.exact import moments, provenance, roles_first
from circuitwk.report.document import Document, Section, Table, document, section, table
from circuitwk.studies.analyze.results import Analysis
from circuitwk.studies.analyze.verdict import makes
from circuitwk.support.words import UNDEFINED, listed, percent, short, significant

# Titles, by which the HTML page places its pictures.
NOISE = "Steady state and noise"
STATES = "Steady states"
OPTIMUM = "Distance from the optimum"
SOURCES = "Where the noise comes from"
TUNING = "What to tune"
FEEDBACK = "Feedback"
EXACT = "Exact check"
RESPONSE = "G-matrix"

_TOP = 10
_MOST_COLUMNS = 5
_NEGLIGIBLE = 5e-4
_STABILITY = {True: "stable", False: "unstable", None: "no derivative"}


def describe(analysis: Analysis) -> Document:
    return document(
        analysis.circuit.name,
        analysis.verdict,
        _noise(analysis),
        _states(analysis),
        _optimum(analysis),
        _sources(analysis),
        _tuning(analysis),
        _exact(analysis),
        _feedback(analysis),
        _response(analysis),
    )


def _noise(analysis: Analysis) -> Section | None:
    state, noise = analysis.steady_state, analysis.linear
    if state is None:
        return None
    names = roles_first(analysis.circuit, state)
    if noise is None:
        note = f"This is a fixed point of the rate equations ({_STABILITY[analysis.stable]})."
        fixed = ((name, significant(state[name])) for name in names)
        return section("Fixed point", table(("Species", "Molecules"), fixed, "lr"), note)
    rows = []
    for name in names:
        variance, count = noise.variance[name], state[name]
        spread = percent(math.sqrt(max(variance, 0.0)) / count) if count > 0 else UNDEFINED
        rows.append(
            (name, significant(count), significant(variance), significant(noise.fano[name]), spread)
        )
    note = (
        "Molecules are the fixed point of the rate equations, not the exact mean. "
        "A Fano factor (variance / mean) of 1 is Poisson noise."
    )
    if noise.relaxation_time is not None:
        unit = analysis.circuit.time_unit or "time units"
        note += f" The slowest fluctuations last {significant(noise.relaxation_time, 3)} {unit}."
    return section(
        NOISE, table(("Species", "Molecules", "Variance", "Fano", "CV"), rows, "lr"), note
    )


def _states(analysis: Analysis) -> Section | None:
    states = analysis.steady_states
    if len(states) < 2:
        return None
    names = roles_first(analysis.circuit, states[0].counts)
    if len(names) > 4:
        names.sort(key=lambda name: len({significant(state.counts[name]) for state in states}) == 1)
    rows = (
        (
            str(number),
            *(significant(state.counts[name]) for name in names[:4]),
            _STABILITY[state.stable] + (", analysed here" if state.analysed else ""),
        )
        for number, state in enumerate(states, 1)
    )
    header = ("State", *names[:4], "")
    align = "r" * (len(header) - 1) + "l"
    return section(STATES, table(header, rows, align), "To analyse another, add --state NUMBER.")


def _optimum(analysis: Analysis) -> Section | None:
    found = analysis.filter
    if found is None or found.mediator is None or found.fano is None:
        return None
    mediator, per = found.mediator, f"per {time_unit(analysis.circuit)}"
    labels = {
        "fano_open_loop": f"Fano factor in open loop, with {mediator} held at its mean",
        "fano": "Fano factor achieved",
        "fano_wk": "Wiener–Kolmogorov optimum",
        "fano_lvp": "Lestas–Vinnicombe–Paulsson bound",
        "burst_ratio": "Burst ratio (signal over noise at zero frequency)",
        "gain": f"Feedback gain, {per}",
        "gain_opt": f"Gain that matches the optimum, {per}",
    }
    rows = ((label, significant(getattr(found, key))) for key, label in labels.items())
    promise = None
    if found.fano_wk is not None:
        promise = (
            f"The optimum is the best that linear feedback from {mediator} can do, given the noise "
            f"in {mediator} itself. Nonlinear feedback on few molecules can do somewhat better."
        )
    limit = None
    if found.weakest_links:
        first = found.weakest_links[0]
        tied = [link.source for link in found.weakest_links if link.share > 0.99 * first.share]
        names = listed([f"'{source}'" for source in tied], 3)
        limit = (
            f"The weakest link is {names}: its noise is"
            if len(tied) == 1
            else f"The weakest links are {names}: the noise of each is"
        ) + f" {percent(first.share)} of what the optimum leaves."
    reasons = " ".join(dict.fromkeys(found.reasons.values()))
    others = ((each.mediator, significant(each.fano_wk)) for each in found.candidates)
    chosen = analysis.circuit.mediator is None
    return section(
        OPTIMUM,
        table((), rows, "lr"),
        " ".join(filter(None, (promise, limit))),
        _made_from(analysis, found.target, mediator),
        reasons,
        found.mediator_reason if chosen else None,
        table(("Other mediator", "Optimum"), others, "lr", most=_TOP),
        f"{found.candidates_left_out:,} more were not tried; name one with --mediator."
        if found.candidates_left_out
        else None,
    )


def _made_from(analysis: Analysis, target: str, mediator: str) -> str | None:
    """A caution where the mediator makes the target, as an mRNA makes its protein."""
    if not makes(analysis.circuit, analysis.steady_state or {}, mediator, target):
        return None
    return (
        f"{mediator} makes {target}, so the gain includes that rate of making, and holding "
        f"{mediator} at its mean also removes the noise that it passes on. The open loop is "
        "therefore not this circuit without its regulation."
    )


def _sources(analysis: Analysis) -> Section | None:
    if analysis.linear is None:
        return None
    rows = (
        (
            each.source + (" (noise term)" if each.kind == "noise" else ""),
            f"{each.share:.1%}",
            "█" * round(20 * each.share),
        )
        for each in analysis.linear.shares
        if each.share >= _NEGLIGIBLE
    )
    header = (f"Source of variance in {analysis.circuit.target}", "Share", "")
    return section(SOURCES, table(header, rows, "lrl", most=_TOP))


def _tuning(analysis: Analysis) -> Section | None:
    circuit = analysis.circuit
    units = circuit.units
    rows = [
        (
            each.parameter,
            f"{short(circuit.parameters[each.parameter])} {units.get(each.parameter, '')}".strip(),
            _signed(each.fano),
            _signed(each.mean),
        )
        for each in analysis.sensitivities
        if max(abs(each.fano), abs(each.mean)) >= _NEGLIGIBLE
    ]
    if not rows:
        return None
    return section(
        TUNING,
        table(("Parameter", "Value", "Fano", "Mean"), rows, "llr", most=_TOP),
        f"A rise of 1% in the parameter changes the Fano factor and the mean of {circuit.target} "
        "by this much.",
    )


def _signed(sensitivity: float) -> str:
    return "0" if abs(sensitivity) < _NEGLIGIBLE else f"{sensitivity:+.3f}%"


def _exact(analysis: Analysis) -> Section | None:
    exact, comparison = analysis.exact, analysis.comparison
    if comparison is None:
        return None
    if exact is None:
        return section(EXACT, f"None was made. {comparison.explanation}")
    return section(EXACT, comparison.explanation, moments(exact), provenance(exact))


def _feedback(analysis: Analysis) -> Section:
    graph, target = analysis.graph, analysis.circuit.target
    rows = [
        ("Negative loop" if loop.sign < 0 else "Positive loop", _route(loop.species))
        for loop in graph.loops
    ]
    if graph.more_loops:
        rows.append(("", "… and longer loops"))
    if not target and graph.under_negative_feedback:
        rows.append(("Under negative feedback", listed(graph.under_negative_feedback, 20)))
    rows += (("Conserved", conservation(law)) for law in graph.conservation_laws)
    if graph.cannot_affect_target:
        rows.append((f"Cannot affect {target}", listed(graph.cannot_affect_target, 20)))
    return section(FEEDBACK, table((), rows, "l"))


def _route(species: tuple[str, ...]) -> str:
    shown = species if len(species) <= 8 else (*species[:3], "…", *species[-3:])
    return " → ".join((*shown, species[0]))


def _response(analysis: Analysis) -> Section | None:
    numbers, formulas = analysis.response, analysis.symbolic_response
    if numbers is None and formulas is None:
        return None
    names = roles_first(analysis.circuit, analysis.circuit.species)
    blocks: list[Table] = []
    if numbers is not None:
        cells = {
            row: {k: significant(value) for k, value in numbers[row].items()} for row in numbers
        }
        if len(names) <= _MOST_COLUMNS:
            rows = ((row, *(cells.get(row, {}).get(k, "0") for k in names)) for row in names)
            blocks.append(table(("", *names), rows, "lr"))
        else:
            blocks.append(table(("Row", "Column", "G"), _entries(cells, names), "llr", most=20))
    if formulas is not None:
        blocks.append(
            table(("Row", "Column", "Formula"), _entries(formulas, names), "l", most=None)
        )
    note = (
        "How one more molecule of the column changes the growth of the row, "
        f"per {time_unit(analysis.circuit)}."
    )
    return section(RESPONSE, *blocks, note)


def _entries(cells: Mapping[str, Mapping[str, str]], names: list[str]) -> list[tuple[str, ...]]:
    return [(row, column, text) for row in names for column, text in cells.get(row, {}).items()]
