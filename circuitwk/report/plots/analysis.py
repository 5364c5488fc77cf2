"""The pictures of an analysis. The plot takes the most telling six, and the page takes all."""

from dataclasses import replace

from circuitwk.linear.results import count_stable
from circuitwk.report.content.exact import roles_first
from circuitwk.report.content.regulation import acts_late, shown_filter
from circuitwk.report.plots import (
    dynamics,
    filtering,
    living_cells,
    ranking,
    regulation,
    stationary,
    style,
)
from circuitwk.report.plots.diagram import Diagram
from circuitwk.report.plots.ranking import Bar
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.studies.analyze.comparison import judged
from circuitwk.studies.analyze.results import Analysis

_MOST_PANELS = 6
_CELL = (4.2, 2.6)
"""The inches that a panel of the sheet has between its title and its axis label."""


class Pictures:
    """Each method gives the panels on one topic, or none where the analysis has no answer."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._circuit = analysis.circuit
        self._filter = shown_filter(analysis)
        self._multistable = count_stable(analysis.steady_states) > 1
        self.diagram = Diagram(analysis.circuit, analysis)

    def scale(self) -> list[Panel]:
        """The achieved noise, beside the optimum if that applies and else the regulation's."""
        found, links = self._filter, self._analysis.regulation
        target = str(self._circuit.target)
        if links and links.fano is not None and not (found and found.applies):
            return [ranking.regulation(target, self._achieved(links.fano), links)]
        if found is None or found.fano is None or found.mediator is None:
            return []
        held = f"With {style.clipped(found.mediator, 16)} held at its mean"
        first = Bar("Open loop" if found.applies else held, found.fano_open_loop, style.GREY)
        bars = [first, *self._achieved(found.fano)]
        if links and links.fano is not None and acts_late(self._analysis):
            return [ranking.regulation(target, bars[1:], links)]
        return [ranking.scale(target, bars, found.fano_wk, found.fano_lvp)]

    def _achieved(self, fano: float) -> list[Bar]:
        exact, target = self._analysis.exact, str(self._circuit.target)
        how = "linear theory, in one state" if self._multistable else "by the linear theory"
        bars = [Bar(f"Achieved, {how}", fano, style.LINEAR)]
        if exact is not None and target in exact.fano:
            label = "Achieved, " + ("exact" if exact.method == "cme" else "simulated")
            label += " (before extinction)" * bool(exact.surviving)
            label += " (not converged)" * (not exact.converged)
            shown = judged(exact)
            bars.append(Bar(label, shown.fano[target], style.EXACT, shown.fano_error[target]))
        return bars

    def trade_off(self) -> list[Panel]:
        found = self._analysis.regulation
        return _any(regulation.trade_off(str(self._circuit.target), found)) if found else []

    def species(self) -> list[Panel]:
        noise = self._analysis.linear
        if noise is None or not any(noise.fano.values()):
            return []
        target = self._circuit.target
        own = {target: noise.of(target).fano} if target else {}
        return [ranking.fano_factors(target, {**noise.fano, **own}, {})]

    def filter(self) -> list[Panel]:
        """H in time, the spectra, and then H in frequency."""
        circuit, found = self._circuit, self._filter
        if found is None or not found.has_curves:
            return []
        curves = found.in_frequency()
        return [
            filtering.in_time(circuit, found, curves),
            filtering.spectra(circuit, found, curves),
            filtering.magnitude(circuit, curves),
            filtering.phase(circuit, curves),
        ]

    def spectrum(self) -> list[Panel]:
        """The target's own spectrum, where there is no filter to show it with."""
        noise, target = self._analysis.linear, self._circuit.target
        if noise is None or target is None or (self._filter and self._filter.has_curves):
            return []
        if self._analysis.cycle is not None or not noise.of(target).variance:
            return []
        return [filtering.own_spectrum(self._circuit, noise, target)]

    def reduction(self) -> list[Panel]:
        """Left out where there is nothing to fold in, since every curve is then flat."""
        found = self._filter
        if found is None or not found.has_curves or len(self._circuit._network.species) <= 2:
            return []
        kinds = (filtering.effective_response, filtering.effective_noise)
        curves = found.in_frequency()
        return [kind(self._circuit, found, curves) for kind in kinds]

    def sources(self) -> list[Panel]:
        noise, target = self._analysis.linear, self._circuit.target
        return _any(ranking.sources(target, noise.shares)) if noise and target else []

    def sensitivities(self) -> list[Panel]:
        target = self._circuit.target
        return _any(ranking.sensitivities(target, self._analysis.sensitivities)) if target else []

    def distributions(self) -> list[Panel]:
        exact, noise = self._analysis.exact, self._analysis.linear
        if exact is None:
            return []
        theory = None
        if noise and self._analysis.cycle is None:
            theory = stationary.Theory(noise.mean, noise, self._multistable)
        shown = judged(exact)
        names = roles_first(self._circuit, shown.marginals)[:2]
        panels = [stationary.distribution(shown, name, theory) for name in names]
        if not exact.surviving:
            return panels
        return [
            replace(
                panel,
                title=f"{panel.title}, before extinction",
                caption=panel.caption.replace(
                    "long-run probability", "probability, before extinction,"
                ),
            )
            for panel in panels
        ]

    def orbit(self) -> list[Panel]:
        obstacle = self._analysis.obstacle
        if obstacle is None or obstacle.kind != "oscillates":
            return []
        return _any(dynamics.orbit(self._circuit, obstacle.species))

    def matrix(self) -> list[Panel]:
        response = self._analysis.response
        return _any(dynamics.matrix(self._circuit, response)) if response else []


def _any(panel: Panel | None) -> list[Panel]:
    return [panel] if panel else []


def plot(analysis: Analysis) -> style.Picture:
    pictures = Pictures(analysis)
    distributions, filters = pictures.distributions(), pictures.filter()
    panels = [
        *pictures.orbit(),
        *(pictures.scale() or pictures.species()),
        *living_cells.cycle(analysis)[:1],
        *pictures.trade_off(),
        *pictures.sources(),
        *filters[:1],
        *distributions[:1],
        *living_cells.memory(analysis),
        *filters[1:2],
        *pictures.spectrum(),
        *pictures.sensitivities(),
        *filters[2:],
        *living_cells.cycle(analysis)[1:],
        *distributions[1:],
    ]
    lead, diagram = analysis.verdict, pictures.diagram
    if panels and diagram.fits(_CELL):
        return sheet(analysis, lead, [diagram.panel(_CELL), *panels][:_MOST_PANELS])
    return sheet(analysis, lead, panels[:_MOST_PANELS], diagram.panel())
