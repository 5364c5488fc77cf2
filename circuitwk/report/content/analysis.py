"""The report on an analysis."""

import itertools
import math
from collections.abc import Mapping

from circuitwk.linear.results import count_stable
from circuitwk.report.content import living_cells
from circuitwk.report.content.circuit import conservation, time_unit
from circuitwk.report.content.exact import moments, provenance, rare_event_sections, roles_first
from circuitwk.report.content.regulation import acts_late, regulation, shown_filter
from circuitwk.report.document import Document, Section, Table, document, section, table
from circuitwk.studies.analyze.comparison import duration, judged
from circuitwk.studies.analyze.living_cells import ringing
from circuitwk.studies.analyze.regulation import makes
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.words import UNDEFINED, listed, percent, short, significant

# Titles, by which the HTML page places its pictures.
NOISE = "Steady state and noise"
STATES = "Steady states"
OPTIMUM = "Distance from the optimum"
SOURCES = "Where the noise comes from"
TUNING = "What to tune"
FEEDBACK = "Feedback"
TOGETHER = "How the species vary together"
EXACT = "Exact check"
RESPONSE = "G-matrix"

SOURCE_KINDS = {
    "reaction": "",
    "noise": " (noise term)",
    "partition": " (at division)",
    "phase": " (change of the mean)",
}

_TOP = 10
_MOST_COVARYING = 4
_MOST_COLUMNS = 5
_NEGLIGIBLE = 5e-4
_STABILITY = {True: "stable", False: "unstable", None: "no derivative"}


def describe(analysis: Analysis) -> Document:
    return document(
        analysis.circuit.name,
        analysis.verdict,
        _noise(analysis),
        living_cells.lineage(analysis),
        _states(analysis),
        _optimum(analysis),
        regulation(analysis),
        living_cells.cycle(analysis),
        living_cells.delays(analysis),
        _sources(analysis),
        _tuning(analysis),
        _covariances(analysis),
        _exact(analysis),
        *(rare_event_sections(analysis.exact) if analysis.exact else ()),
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
    varying = [name for name, own in noise.outputs.items() if own.variance != 0]
    rows = []
    for name in roles_first(analysis.circuit, dict.fromkeys([*names, *varying])):
        own = noise.of(name)
        spread = UNDEFINED if own.cv is None else percent(own.cv)
        rows.append((name, *map(significant, (own.mean, own.variance, own.fano)), spread))
    notes = [
        "Every rate is linear in the counts, so the linear theory is exact for these species."
        if noise.is_exact
        else "This is the linear noise approximation. Molecules are the fixed point of the rate "
        "equations, not the exact mean.",
        "A Fano factor (variance / mean) of 1 is Poisson noise.",
    ]
    if noise.relaxation_time is not None:
        slowest = f"slowest fluctuations last {duration(analysis.circuit, noise.relaxation_time)}"
        several = count_stable(analysis.steady_states) > 1
        within = f"Within this state the {slowest}; switching between states is not included."
        notes.append(within if several else f"The {slowest}.")
    if analysis.delay is None:
        notes.append(ringing(analysis.circuit, analysis))
    header = ("Name" if varying else "Species", "Molecules", "Variance", "Fano", "CV")
    return section(NOISE, table(header, rows, "lr"), " ".join(notes).strip())


def _covariances(analysis: Analysis) -> Section | None:
    """Those of the target and of the few species that follow it most closely."""
    noise, circuit = analysis.linear, analysis.circuit
    if noise is None:
        return None
    spread = {name: math.sqrt(value) for name, value in noise.variance.items() if value > 0}
    names, matrix = roles_first(circuit, spread), noise.covariance
    if len(names) < 2:
        return None

    def correlation(a: str, b: str) -> float:
        return round(matrix[a, b] / spread[a] / spread[b], 3) + 0.0

    first = names[0]
    names = sorted(names, key=lambda name: -abs(correlation(first, name)))[:_MOST_COVARYING]
    rows = (
        (
            f"{a}, {b}",
            significant(matrix[a, b] if correlation(a, b) else 0.0),
            f"{correlation(a, b):.3f}",
        )
        for a, b in itertools.combinations(names, 2)
    )
    chosen = f"These are the species most correlated with {first}." * (len(spread) > len(names))
    return section(TOGETHER, table(("Pair", "Covariance", "Correlation"), rows, "lr"), chosen)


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
    found = shown_filter(analysis)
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
        if acts_late(analysis):
            promise += " The optimum supposes control that acts at once; the floor below does not."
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
        _caution(analysis, found.target, mediator),
        reasons,
        found.mediator_reason if chosen else None,
        table(("Other mediator", "Optimum"), others, "lr", most=_TOP),
        f"{found.candidates_left_out:,} more were not tried; name one with --mediator."
        if found.candidates_left_out
        else None,
    )


def _caution(analysis: Analysis, target: str, mediator: str) -> str | None:
    """Why a mediator that the user has named does not describe the regulation."""
    if not makes(analysis.circuit, analysis.steady_state or {}, mediator, target):
        if analysis.regulation is None or (analysis.filter and analysis.filter.applies):
            return None
        return (
            f"These figures suppose a control of {target} itself by {mediator}, which is not how "
            "this circuit is regulated."
        )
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
            each.source + SOURCE_KINDS[each.kind],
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
    values = {k: f"{short(value)} {units.get(k, '')}" for k, value in circuit.parameters.items()}
    if effect := analysis.delay:
        for reaction, time in zip(effect.reactions, effect.times, strict=True):
            values[f"delay of {reaction}"] = f"{short(time)} {circuit.time_unit or ''}"
    rows = [
        (
            each.parameter,
            values.get(each.parameter, "").strip(),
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
    # The long run of a population that dies out says little. The next section has its survivors.
    figures = None if exact.surviving else moments(exact)
    return section(EXACT, comparison.explanation, figures, provenance(judged(exact)))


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
