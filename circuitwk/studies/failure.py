"""What may go wrong at one point without ending a sweep or a search."""

from circuitwk.support.errors import CircuitwkError

FAILURES = (CircuitwkError, ArithmeticError, ValueError, MemoryError)
"""NumPy's and SciPy's errors of linear algebra are kinds of ValueError."""


def explained(error: BaseException) -> str:
    if isinstance(error, CircuitwkError):
        return error.summary
    return f"The computation broke down ({type(error).__name__}: {error})."
