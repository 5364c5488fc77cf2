"""Plots of circuits and results, drawn without pyplot or a display."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from circuitwk.exact.results import Stationary, TimeCourse
from circuitwk.model.circuit import Circuit
from circuitwk.report.plots import analysis, course, optimization, stationary, sweep
from circuitwk.report.plots.diagram import LARGEST, Diagram
from circuitwk.report.plots.sheet import sheet
from circuitwk.report.plots.style import Picture
from circuitwk.studies.analyze.results import Analysis
from circuitwk.studies.listing import Listing
from circuitwk.studies.optimize.results import Optimization
from circuitwk.studies.sweep.results import Sweep
from circuitwk.support.files import check_output, replacing

__all__ = ["draw"]

# Without a date, one result always gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def _diagram(circuit: Circuit) -> Picture:
    return sheet(circuit, "", [], replace(Diagram(circuit).panel(LARGEST), title=""))


_PLOTS: dict[type, Callable[[Any], Picture]] = {
    Circuit: _diagram,
    Listing: lambda listing: _diagram(listing.circuit),
    Analysis: analysis.plot,
    Stationary: stationary.plot,
    TimeCourse: course.plot,
    Sweep: sweep.plot,
    Optimization: optimization.plot,
}


def draw(subject: object, path: str | os.PathLike[str] | None = None) -> Picture:
    """Plot a circuit or a result, and save it whole or not at all if `path` is given."""
    file = None if path is None else check_output(path, tuple(_METADATA))
    figure = next(plot for kind, plot in _PLOTS.items() if isinstance(subject, kind))(subject)
    if file is not None:
        with replacing(file) as scratch:
            figure.savefig(scratch, metadata=_METADATA[file.suffix.lower()])
    return figure
