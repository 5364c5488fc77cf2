"""The pictures of an analysis. The plot takes the most telling six, and the page takes all."""

from circuitwk.linear.results import count_stable
from circuitwk.report.content.exact import roles_first
from circuitwk.report.plots import dynamics, filtering, ranking, stationary, style
from circuitwk.report.plots.diagram import Diagram
from circuitwk.report.plots.ranking import Bar
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.studies.analyze.results import Analysis

_MOST_PANELS = 6
_CELL = (4.2, 2.6)
"""The inches that a panel of the sheet has between its title and its axis label."""


class Pictures:
    """Each method gives the panels on one topic, or none where the analysis has no answer."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._circuit = analysis.circuit
        self._filter = analysis.filter
        self._multistable = count_stable(analysis.steady_states) > 1
        self.diagram = Diagram(analysis.circuit, analysis)

    def scale(self) -> list[Panel]:
        found, exact = self._filter, self._analysis.exact
        if found is None or found.fano is None or found.mediator is None:
            return []
        how = "linear theory, in one state" if self._multistable else "by the linear theory"
        bars = [
            Bar("Open loop", found.fano_open_loop, style.GREY),
            Bar(f"Achieved, {how}", found.fano, style.LINEAR),
        ]
        if exact is not None:
            label = "Achieved, exact" + ("" if exact.converged else " (not converged)")
            bars.append(
                Bar(label, exact.fano[found.target], style.EXACT, exact.fano_error[found.target])
            )
        return [ranking.scale(found.target, bars, found.fano_wk, found.fano_lvp)]

    def species(self) -> list[Panel]:
        noise = self._analysis.linear
        if noise is None or not any(noise.fano.values()):
            return []
        return [ranking.fano_factors(self._circuit.target, noise.fano, {})]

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
        return [filtering.own_spectrum(self._circuit, noise, target)] if noise.fano[target] else []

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
        exact, state, noise = (
            self._analysis.exact,
            self._analysis.steady_state,
            self._analysis.linear,
        )
        if exact is None:
            return []
        theory = stationary.Theory(state, noise, self._multistable) if state and noise else None
        names = roles_first(self._circuit, exact.marginals)[:2]
        return [stationary.distribution(exact, name, theory) for name in names]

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
        *pictures.sources(),
        *filters[:2],
        *pictures.spectrum(),
        *distributions[:1],
        *pictures.sensitivities(),
        *filters[2:],
        *distributions[1:],
    ]
    lead, diagram = analysis.verdict, pictures.diagram
    if panels and diagram.fits(_CELL):
        return sheet(analysis, lead, [diagram.panel(_CELL), *panels][:_MOST_PANELS])
    return sheet(analysis, lead, panels[:_MOST_PANELS], diagram.panel())
