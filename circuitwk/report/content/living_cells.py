"""The sections of an analysis on delays and on the cell cycle."""

from circuitwk.report.content.exact import roles_first
from circuitwk.report.document import Section, section, table
from circuitwk.studies.analyze import living_cells
from circuitwk.studies.analyze.comparison import duration
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.words import UNDEFINED, percent, significant

LINEAGE = "Noise along a lineage"
CYCLE = "The cell cycle"
DELAYS = "Delays"

_PARTS = {
    "reaction": "The reactions",
    "noise": "Noise terms",
    "partition": "Random partition at division",
    "phase": "The change of the mean with the phase",
}
_MOST_NAMES = 10


def _varying(analysis: Analysis) -> list[str]:
    """The target first. A `let` name that reads no count says nothing about noise."""
    assert analysis.cycle is not None
    spreads, outputs = analysis.cycle.sd, analysis.linear.outputs if analysis.linear else {}
    names = roles_first(analysis.circuit, spreads)
    return [name for name in names if name not in outputs or spreads[name].any()]


def lineage(analysis: Analysis) -> Section | None:
    """In place of the steady state and its noise."""
    noise = analysis.linear
    if analysis.cycle is None or noise is None:
        return None
    rows = []
    for name in _varying(analysis):
        own = noise.of(name)
        spread = UNDEFINED if own.cv is None else percent(own.cv)
        rows.append((name, *map(significant, (own.mean, own.variance, own.fano)), spread))
    note = (
        "These are averages over time in one line of descent, by the periodic linear theory. A "
        "growing population holds more young cells. A Fano factor (variance / mean) of 1 is "
        "Poisson noise."
    )
    if noise.relaxation_time is not None:
        note += (
            f" The slowest fluctuations last {duration(analysis.circuit, noise.relaxation_time)}."
        )
    return section(LINEAGE, table(("Name", "Mean", "Variance", "Fano", "CV"), rows, "lr"), note)


def cycle(analysis: Analysis) -> Section | None:
    profile, target = analysis.cycle, analysis.circuit.target
    if profile is None:
        return None
    ages = 0, len(profile.phase) // 2, -1
    rows = (
        (
            name,
            *(
                f"{significant(profile.mean[name][k])} ± {significant(profile.sd[name][k], 3)}"
                for k in ages
            ),
        )
        for name in _varying(analysis)
    )
    parts = living_cells.cycle_parts(analysis)
    split = (
        (_PARTS[kind], f"{part:.1%}") for kind, part in parts.items() if part or kind != "noise"
    )
    return section(
        CYCLE,
        table(("Name", "At birth", "Halfway", "At division"), rows, "lr", most=_MOST_NAMES),
        f"Means ± standard deviations of cells of one age, in a cycle of "
        f"{duration(analysis.circuit, profile.length)}.",
        table((f"Variance of {target}", "Share"), split, "lr") if any(parts.values()) else None,
    )


def delays(analysis: Analysis) -> Section | None:
    circuit, effect = analysis.circuit, analysis.delay
    if effect is None:
        return None
    forms = ("fixed" if d.fixed else f"in {len(d.species)} steps" for d in circuit._network.delays)
    rows = (
        (reaction, duration(circuit, time), form.replace("in 1 steps", "in one step"))
        for reaction, time, form in zip(effect.reactions, effect.times, forms, strict=True)
    )
    says = (living_cells.delay_cost, living_cells.ringing, living_cells.onset)
    findings = " ".join(filter(None, (say(circuit, analysis) for say in says)))
    return section(
        DELAYS, table(("Reaction", "Delay", ""), rows, "lrl", most=_MOST_NAMES), findings
    )
