"""`generate` and `convert`: a circuit as code, or in another format."""

import os

from circuitwk import formats, linear
from circuitwk.exact import gillespie, master
from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments, long_run, prepare

_GENERATORS = {"ssa": gillespie.standalone_source, "cme": master.standalone_source}


def generate(circuit: Circuit, *, solver: str) -> str:
    """Write a stationary solver for one circuit as a stand-alone Python module.

    Parameters
    ----------
    circuit : Circuit
    solver : {"ssa", "cme"}
        Gillespie simulation or the master equation.

    Returns
    -------
    str
        The module's source. It needs only NumPy, SciPy and Numba, and prints the moments when it
        is run as a script. Events are left out.

    Raises
    ------
    InputError
        If the solver is unknown, or cannot follow a feature of the circuit, such as a fixed delay.
    NoAnswerError
        If the circuit has no long-run distribution to find.
    """
    arguments.one_of("solver", solver, tuple(_GENERATORS))
    circuit = long_run.for_exact_solver(arguments.runnable(circuit))
    return _GENERATORS[solver](*prepare.for_long_run(linear.locate(circuit)))


def convert(circuit: Circuit, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Write a circuit, with the values and roles that have been set, as a `.cwk` file or as SBML.

    Parameters
    ----------
    circuit : Circuit
    path : str or path-like
        The file, which is written whole or not at all. Its ending chooses the format: `.cwk`, or
        `.xml` or `.sbml` for SBML Level 3.

    Returns
    -------
    tuple of str
        The circuit's own warnings, and then what the file changes or loses.

    Raises
    ------
    InputError
        If the file cannot be written, or SBML is asked for a burst, a fixed delay or a cell cycle,
        or without the `sbml` extra.
    NoAnswerError
        If a noise term is given by its strength, and there is no steady state to size it at.
    """
    notes = formats.convert(prepare.calibrated(arguments.runnable(circuit)), path)
    return tuple(dict.fromkeys((*circuit.warnings, *notes)))
