"""Plots of circuits and results, drawn without pyplot or a display."""

import os

from circuitwk.report.kinds import function, kind_of
from circuitwk.report.plots.style import Picture
from circuitwk.support.files import check_output, replacing

__all__ = ["draw"]

# Without a date, one result always gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def draw(subject: object, path: str | os.PathLike[str] | None = None) -> Picture:
    """Plot a circuit or a result, and save it whole or not at all if `path` is given."""
    file = None if path is None else check_output(path, tuple(_METADATA))
    figure = function(kind_of(subject).plot)(subject)
    if file is not None:
        with replacing(file) as scratch:
            figure.savefig(scratch, metadata=_METADATA[file.suffix.lower()])
    return figure
