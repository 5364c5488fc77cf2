"""`generate` and `convert`: a circuit as code, or in another format."""

import os

from circuitwk import formats, linear
from circuitwk.exact import gillespie, master
from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments, long_run, prepare

_GENERATORS = {"ssa": gillespie.standalone_source, "cme": master.standalone_source}


def generate(circuit: Circuit, *, solver: str) -> str:
    """The source of a stationary solver for this circuit: "ssa" (Gillespie) or "cme".

    The module needs only NumPy, SciPy and Numba, and prints the moments when run as a script.
    """
    arguments.one_of("solver", solver, tuple(_GENERATORS))
    circuit = long_run.for_exact_solver(arguments.runnable(circuit))
    return _GENERATORS[solver](*prepare.for_long_run(linear.locate(circuit)))


def convert(circuit: Circuit, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write the circuit as `.cwk` or as SBML Level 3 (`.xml`, `.sbml`), and return any warnings."""
    notes = formats.convert(prepare.calibrated(arguments.runnable(circuit)), path)
    return tuple(dict.fromkeys((*circuit.warnings, *notes)))
