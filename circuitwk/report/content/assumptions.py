"""What was done to a circuit so that it has a long run: its clock, and its end products."""

from circuitwk.model.clock import clock_notes
from circuitwk.model.result import Result
from circuitwk.report.document import Section, Table, section, table
from circuitwk.support.words import listed, significant


def assumptions(result: Result) -> Section:
    circuit = getattr(result, "_shown", result).circuit
    rates = getattr(result, "accumulating", {})
    names = list(circuit._network.accumulating)
    if any(rates.values()):
        rows = [
            (name, "–" if rates[name] is None else significant(rates[name], 4)) for name in names
        ]
        header = ("End product, set aside", f"Growth per {circuit.time_unit or 'time unit'}")
        ends: str | Table = table(header, rows, "lr")
    else:
        ends = f"Set aside, as only ever made: {listed(names)}." if names else ""
    return section("In the long run", *clock_notes(result.warnings), ends)
