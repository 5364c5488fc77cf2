"""The picture of a circuit, or of its listing: the diagram alone."""

from dataclasses import replace

from circuitwk.model.circuit import Circuit
from circuitwk.report.plots.diagram import LARGEST, Diagram
from circuitwk.report.plots.sheet import Panel, sheet
from circuitwk.report.plots.style import Picture
from circuitwk.studies.listing import Listing


def plot(subject: Circuit | Listing) -> Picture:
    circuit = _circuit(subject)
    return sheet(circuit, "", [], replace(Diagram(circuit).panel(LARGEST), title=""))


def panels(subject: Circuit | Listing) -> list[Panel]:
    return [Diagram(_circuit(subject)).panel()]


def _circuit(subject: Circuit | Listing) -> Circuit:
    return subject if isinstance(subject, Circuit) else subject.circuit
