"""NumPy and SciPy each bring a pool of BLAS threads, and a pool that waits keeps its cores busy.

Code that goes back and forth between the two, on matrices just large enough to wake them, then
takes several times as long as with one thread.
"""

from contextlib import AbstractContextManager, nullcontext

_CONTENDED = range(64, 600)


def without_contention(size: int) -> AbstractContextManager[object]:
    """One BLAS thread, where more would slow many small steps on matrices of this size."""
    if size not in _CONTENDED:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, user_api="blas")
