"""How long work says where it is, and how it learns that it should stop.

Both travel in context variables, so a solver neither prints nor knows who is listening.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


def report(task: str, fraction: float | None = None) -> None:
    """Tell the listener what is being done and, if known, how much of it is done."""
    listener = _listener.get()
    if listener is not None:
        listener(task, fraction)


def checkpoint() -> None:
    """Raise KeyboardInterrupt in a worker thread whose caller has given up."""
    stop = _stop.get()
    if stop is not None and stop.is_set():
        raise KeyboardInterrupt


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send reports made inside the block to `listener`; None silences them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stoppable(stop: threading.Event) -> Iterator[None]:
    """Make `checkpoint` raise inside the block once `stop` is set."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)
