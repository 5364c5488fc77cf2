"""The one table of how each kind of result is shown and saved.

Entries name functions as "module:function" within `circuitwk.report`. They are imported on first
use, so that a terminal report loads neither Matplotlib nor pandas.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple


class Kind(NamedTuple):
    content: str
    """Gives the `Document` that the terminal, the page and a notebook lay out."""
    plot: str
    columns: str = ""
    """Gives the columns of `to_dataframe`."""
    files: Mapping[str, str] = {}
    """The writer for each suffix besides `.json`. It takes the result and a path."""
    panels: str = ""
    """Gives the few panels that a notebook shows, where the whole plot would be too much."""


_DATA = {".csv": "data:write_csv", ".npz": "data:write_npz"}
_DIAGRAM = "plots.circuit:plot"
_DIAGRAM_PANEL = "plots.circuit:panels"

KINDS = {
    "Circuit": Kind("content.circuit:describe", _DIAGRAM, panels=_DIAGRAM_PANEL),
    "Listing": Kind(
        "content.circuit:describe_listing", _DIAGRAM, "frames:listing", panels=_DIAGRAM_PANEL
    ),
    "Analysis": Kind(
        "content.analysis:describe",
        "plots.analysis:plot",
        "frames:analysis",
        dict.fromkeys((".html", ".htm"), "saving:write_page"),
        "html.notebook:analysis_panels",
    ),
    "Stationary": Kind(
        "content.exact:describe_stationary", "plots.stationary:plot", "frames:stationary", _DATA
    ),
    "TimeCourse": Kind(
        "content.exact:describe_course", "plots.course:plot", "frames:course", _DATA
    ),
    "Passage": Kind(
        "content.passage:describe",
        "plots.passage:plot",
        "content.passage:columns",
        {".csv": "content.passage:write_csv"},
    ),
    "Sweep": Kind(
        "content.sweep:describe_sweep",
        "plots.sweep:plot",
        "frames:sweep",
        {".csv": "saving:write_sweep"},
    ),
    "Fit": Kind(
        "content.fit:describe",
        "plots.fit:plot",
        "frames:fit",
        {".cwk": "saving:write_circuit"},
        "plots.fit:panels",
    ),
    "Optimization": Kind(
        "content.optimization:describe_optimization",
        "plots.optimization:plot",
        "frames:optimization",
    ),
    "Inference": Kind("content.inference:describe", "plots.inference:plot", "frames:inference"),
}


def kind_of(subject: object) -> Kind:
    return next(KINDS[each.__name__] for each in type(subject).__mro__ if each.__name__ in KINDS)


def function(entry: str) -> Callable[..., Any]:
    """The function of an entry. Where end products were set aside, it is given the rest."""
    module, name = entry.split(":")
    found = getattr(import_module(f"circuitwk.report.{module}"), name)
    return lambda subject, *more, **named: found(
        getattr(subject, "_shown", subject), *more, **named
    )
