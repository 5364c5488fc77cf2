"""The section of an analysis on the links that regulate the target."""

from circuitwk.linear.control.advice import WIDEST_SWING
from circuitwk.linear.control.results import Filter
from circuitwk.report.document import Section, section, table
from circuitwk.studies.analyze.regulation import multiple, named_links
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.words import UNDEFINED, listed, percent, significant

REGULATION = "Regulation"


def shown_filter(analysis: Analysis) -> Filter | None:
    """The filter, if its link is the regulation or the user has named its mediator."""
    found = analysis.filter
    return found if found and (found.applies or analysis.circuit.mediator) else None


def acts_late(analysis: Analysis) -> bool:
    """Whether a delay in the control keeps the floor above the Wiener-Kolmogorov optimum."""
    found, floor = analysis.filter, analysis.regulation and analysis.regulation.fano_floor
    return bool(
        found and found.applies and found.fano_wk and floor and 0.98 * floor > found.fano_wk
    )


def regulation(analysis: Analysis) -> Section | None:
    found = analysis.regulation
    if found is None or found.fano is None:
        return None
    rates = "rate" if len(found.reactions) == 1 else "rates, as a root mean square"
    rows = [
        ("Fano factor unregulated, at the same mean", significant(found.fano_unregulated)),
        ("Fano factor achieved", significant(found.fano)),
        ("Best linear regulator with the same swing", significant(found.fano_best)),
        ("Floor, with any swing", significant(found.fano_floor)),
        (f"Swing (CV given to the {rates})", percent(found.swing) if found.swing else UNDEFINED),
    ]
    tried = None if analysis.filter and analysis.filter.applies else found._advice
    if tried and (trial := tried.change or tried.doubled) and trial.factor:
        steeper = f"Fano factor with a response {multiple(trial.factor)} as steep"
        rows.insert(2, (steeper, significant(trial.fano)))
    regulators = listed(found.regulators)
    chosen = "as named" if analysis.circuit._links else "as found; --regulation names other links"
    notes = [
        f"This judges {named_links(found)}, {chosen}. Unregulated, those rates read the "
        f"mean of {regulators} in place of the count."
    ]
    if found.fano_best is not None:
        notes.append(f"The best regulator may use the whole past of {regulators}.")
    if found.fano_floor == 0:
        notes.append("The floor is 0 because that reveals the target itself.")
    if (found.swing or 0.0) > WIDEST_SWING:
        notes.append(
            f"Past a swing of about {percent(WIDEST_SWING)} a linear rate would often be negative, "
            "so the best and the floor are only a guide."
        )
    notes += dict.fromkeys(found.reasons.values())
    return section(
        REGULATION, table((), [r for r in rows if r[1] != UNDEFINED], "lr"), " ".join(notes)
    )
