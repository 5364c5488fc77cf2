"""Sections that only the page has room for."""

import numpy as np

from circuitwk.language import values_set
from circuitwk.report.content.circuit import parameters, time_unit
from circuitwk.report.content.regulation import shown_filter
from circuitwk.report.document import Section, section, table
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.words import significant

FILTER = "The feedback as a filter"
REDUCTION = "Two-species form"


def filter_view(analysis: Analysis) -> Section | None:
    found = shown_filter(analysis)
    if found is None or not found.has_curves:
        return None
    return section(
        FILTER,
        f"Feedback through {found.mediator} makes an estimate of the fluctuations of "
        f"{found.target} and subtracts it. The filter H turns the signal, as {found.mediator} "
        "senses it, into that estimate. The Wiener–Kolmogorov filter leaves the least variance "
        "of all linear filters that use only the past.",
    )


def reduction(analysis: Analysis) -> Section | None:
    found = shown_filter(analysis)
    if found is None or found.mediator is None or not found.has_curves:
        return None
    names, per = (found.target, found.mediator), time_unit(analysis.circuit)
    slow = found.in_frequency([0.0])
    response, noise = np.real(slow.response[0]), np.real(slow.effective_noise[0])
    rows = (
        (name, *(significant(float(value)) for value in (*response[row], *noise[row])))
        for row, name in enumerate(names)
    )
    header = ("Row", *(f"{kind}[row, {name}]" for kind in ("G", "Noise") for name in names))
    how = (
        f"Folding every other species into {names[0]} and {names[1]} leaves four responses and "
        "two noises that depend on frequency. Within the linear theory nothing is lost."
        if len(analysis.circuit._network.species) > 2
        else "The circuit has only these two species, so the form is the same at all frequencies."
    )
    units = (
        f"The table is at zero frequency: the effective G per {per}, and the spectra and "
        f"cross-spectrum of the effective noises in molecules² per {per}."
    )
    return section(REDUCTION, how, table(header, rows, "lr"), units)


def settings(analysis: Analysis) -> Section:
    """All that is needed, beside the circuit's text, to get the same analysis again."""
    circuit, states = analysis.circuit, analysis.steady_states
    changes = values_set(circuit)
    roles = {"target": circuit._target, "mediator": circuit._mediator}
    changes += [f"{role} {name}" for role, name in roles.items() if name]
    changes += [f"regulation {each}" for each in circuit._regulation]
    notes = (
        [f"Set for this analysis, in place of what the text below says: {', '.join(changes)}."]
        if changes
        else []
    )
    if len(states) > 1:
        numbers = (number for number, state in enumerate(states, 1) if state.analysed)
        notes += (f"Steady state {number} was analysed." for number in numbers)
    return section("Parameters as used", parameters(circuit), " ".join(notes))
