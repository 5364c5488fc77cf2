"""What may go wrong at one point without ending a sweep or a search.

Any other exception is a fault of ours, and must not pass for a property of the circuit.
"""

from numpy.linalg import LinAlgError

from circuitwk.support.errors import CircuitwkError

FAILURES = (CircuitwkError, LinAlgError, OverflowError, FloatingPointError, MemoryError)


def explained(error: BaseException) -> str:
    if isinstance(error, CircuitwkError):
        return error.summary
    return f"The computation broke down ({type(error).__name__}: {error})."
