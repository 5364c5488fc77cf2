"""Exact distributions, autocovariances and spectra, laid over the linear theory."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from circuitwk import linear
from circuitwk.exact.results import Correlation, Joint, Marginal, Stationary
from circuitwk.linear.results import LinearNoise
from circuitwk.model.circuit import Circuit
from circuitwk.report.content import describe
from circuitwk.report.content.exact import roles_first
from circuitwk.report.plots import ranking, style
from circuitwk.report.plots.filtering import spectrum_axes
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.studies.analyze.comparison import extinction, judged
from circuitwk.support.errors import CircuitwkError
from circuitwk.support.frozen import Floats, Integers

_METHODS = {"cme": "master equation", "ssa": "Gillespie"}

_MOST_PANELS = 6
_MOST_BINS = 250
_TAIL = 2e-4


class Theory(NamedTuple):
    """The linear theory's Gaussian."""

    mean: Mapping[str, float]
    noise: LinearNoise
    multistable: bool

    @property
    def label(self) -> str:
        return "linear theory, in one state" if self.multistable else "linear theory"


def plot(result: Stationary) -> style.Picture:
    circuit, whole, result = result.circuit, result, judged(result)
    theory = _theory(circuit) if result.marginals or result.correlation else None
    extras = []
    if result.correlation is not None:
        name = roles_first(circuit, result.correlation.autocovariance)[0]
        known = theory if theory and name in theory.mean else None
        extras += [
            _autocovariance(circuit, name, result.correlation, known),
            _spectrum(circuit, name, result.correlation, known),
        ]
    if result.joint is not None:
        extras += _joint(circuit, result.joint)
    names = roles_first(circuit, result.marginals)
    shown = names[: _MOST_PANELS - len(extras)]
    panels = [distribution(result, name, theory) for name in shown]
    if not panels:
        panels = [ranking.fano_factors(circuit.target, result.fano, result.fano_error)]
    lead = f"{_headline(result)} {describe(result).lead}".strip()
    if whole.surviving:
        lead = f"{extinction(whole)} These are the cells before then. {lead}"
    if shown != names:
        lead += f" These are {len(shown)} of {len(names):,} distributions."
    return sheet(whole, lead, [*panels, *extras])


def _headline(result: Stationary) -> str:
    name = roles_first(result.circuit, result.mean)[0]
    fano, error = result.fano[name], result.fano_error[name]
    if fano is None:
        return ""
    mean = style.with_error(result.mean[name], result.mean_error[name], 4)
    noise = style.with_error(fano, error, 4)
    return f"{name} has a mean of {mean} molecules and a Fano factor of {noise}."


def _theory(circuit: Circuit) -> Theory | None:
    try:
        study = linear.study(circuit, thorough=False)
    except CircuitwkError:
        return None
    if not study.steady_state or not study.linear:
        return None
    return Theory(study.steady_state, study.linear, len(linear.locate(circuit).stable_states) > 1)


def distribution(result: Stationary, name: str, theory: Theory | None) -> Panel:
    marginal = result.marginals[name]
    variance = theory.noise.variance.get(name, 0.0) if theory else 0.0

    def draw(axes: Axes) -> None:
        edges, height, spacing = _histogram(marginal)
        method = _METHODS[result.method]
        label = f"exact ({method})" if result.converged else f"{method}, not converged"
        if len(height) <= 60:
            middles = (edges[:-1] + edges[1:]) / 2
            axes.bar(
                middles, height, 0.85 * np.diff(edges), color=style.EXACT, alpha=0.5, label=label
            )
        else:
            axes.stairs(height, edges, fill=True, color=style.EXACT, alpha=0.5, label=label)
        top = height.max()
        if theory and variance > 0:
            mean, sd = theory.mean[name], math.sqrt(variance)
            counts = np.linspace(max(mean - 4 * sd, -0.5), mean + 4 * sd, 200)
            gaussian = np.exp(-0.5 * ((counts - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))
            axes.plot(counts, spacing * gaussian, color=style.LINEAR, label=theory.label)
            top = min(max(top, spacing * gaussian.max()), 2.5 * top)
        if len(height) == 1:
            axes.set_xlim(max(edges[0] - 2, -0.6), edges[1] + 2)
        axes.set_ylim(0, 1.32 * top)
        style.whole_numbers(axes.xaxis)
        axes.set_xlabel(f"{style.plain(name)} (molecules)")
        axes.set_ylabel("Probability")
        axes.legend(loc="upper right", borderaxespad=0)

    caption = f"The shaded area is the long-run probability of each count of {name}."
    if theory and variance > 0:
        centre = "one of the stable states" if theory.multistable else "the fixed point"
        caption += f" The curve is the linear theory's Gaussian, about {centre}."
    return Panel(f"Distribution of {style.clipped(name, 18)}", draw, caption)


def bulk(count: Integers, probability: Floats) -> tuple[int, int]:
    """The lowest and highest count, leaving out tails that would not show."""
    order = np.argsort(count)
    total = np.cumsum(probability[order])
    low, high = count[order][np.searchsorted(total, np.array([_TAIL, 1 - _TAIL]) * total[-1])]
    return int(low), int(high)


def _histogram(marginal: Marginal) -> tuple[Floats, Floats, int]:
    """Edges, the mean probability of a possible count in each bin, and the step between counts.

    The step is above 1 for a species that only ever changes by several molecules at once.
    """
    count, probability = marginal.count, marginal.probability
    low, high = bulk(count, probability)
    step = max(int(np.gcd.reduce(count[probability > 0] - low)), marginal.bin_width)
    spacing = step if marginal.bin_width == 1 else 1
    width = step * math.ceil((high - low + step) / (step * _MOST_BINS))
    edges = low - spacing / 2 + width * np.arange((high - low) // width + 2, dtype=float)
    return edges, np.histogram(count, edges, weights=probability)[0] * spacing / width, spacing


def _joint(circuit: Circuit, joint: Joint) -> list[Panel]:
    """The first two species that vary, if there are two."""
    columns = dict(zip(joint.species, joint.states.T, strict=True))
    visible = (name for name in joint.species if name in circuit.species)
    names = [name for name in roles_first(circuit, visible) if np.ptp(columns[name])][:2]
    if len(names) < 2:
        return []

    def draw(axes: Axes) -> None:
        counts = [columns[name] for name in names]
        edges, area = [], 1
        for count in counts:
            low, high = bulk(count, joint.probability)
            width = math.ceil((high - low + 1) / _MOST_BINS)
            edges.append(np.arange(low - 0.5, high + width, width))
            area *= width
        mass = np.histogram2d(counts[0], counts[1], edges, weights=joint.probability)[0]
        mesh = axes.pcolormesh(*edges, mass.T / area, cmap="Blues", vmin=0, rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label="Probability")
        for axis, name in zip((axes.xaxis, axes.yaxis), names, strict=True):
            style.whole_numbers(axis)
            axis.set_label_text(f"{style.plain(name)} (molecules)")

    return [Panel("Joint distribution", draw)]


def _autocovariance(
    circuit: Circuit, name: str, measured: Correlation, theory: Theory | None
) -> Panel:
    def draw(axes: Axes) -> None:
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        _measured(axes, measured.lag, measured.autocovariance[name])
        if theory:
            _predicted(axes, measured.lag, theory.noise.autocovariance(name, measured.lag), theory)
        axes.set_xlabel(style.time_label(circuit, "Lag"))
        axes.set_ylabel("Autocovariance (molecules²)")
        axes.legend()

    return Panel(f"Autocovariance of {style.clipped(name, 16)}", draw)


def _spectrum(circuit: Circuit, name: str, measured: Correlation, theory: Theory | None) -> Panel:
    def draw(axes: Axes) -> None:
        omega = measured.omega[measured.omega > 0]
        _measured(axes, omega, measured.spectrum[name][measured.omega > 0])
        if theory:
            _predicted(axes, omega, theory.noise.spectrum(name, omega), theory)
        spectrum_axes(axes, circuit)

    return Panel(f"Spectrum of {style.clipped(name, 20)}", draw)


def _measured(axes: Axes, x: Floats, y: Floats) -> None:
    axes.plot(x, y, color=style.EXACT, linewidth=1.5, label="exact (Gillespie)")


def _predicted(axes: Axes, x: Floats, y: Floats, theory: Theory) -> None:
    axes.plot(x, y, "--", color=style.LINEAR, linewidth=1.5, label=theory.label)
