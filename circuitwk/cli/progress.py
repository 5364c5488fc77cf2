"""Shows long work on standard error: a bar in a terminal, and an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from circuitwk.support import progress
from circuitwk.support.errors import printable

_QUIET_SECONDS = 0.7
_FRAME_SECONDS = 0.1
_LOG_SECONDS = 10.0


class _Display(threading.Thread):
    """Runs beside the work, so that a long step which reports nothing still looks alive."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.done = threading.Event()
        self.task = "Working"
        self.fraction: float | None = None

    def hear(self, task: str, fraction: float | None) -> None:
        self.task, self.fraction = printable(task), fraction

    def run(self) -> None:
        if not sys.stderr.isatty():
            self._log()
        elif not self.done.wait(_QUIET_SECONDS):
            self._animate()

    def _log(self) -> None:
        began = time.monotonic()
        while not self.done.wait(_LOG_SECONDS):
            part = "" if self.fraction is None else f" {self.fraction:.0%}"
            print(f"{self.task}…{part} ({time.monotonic() - began:.0f} s)", file=sys.stderr)

    def _animate(self) -> None:
        from rich import progress as bars
        from rich.console import Console

        with bars.Progress(
            bars.SpinnerColumn(),
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as display:
            bar = display.add_task(self.task, total=None)
            while not self.done.is_set():
                fraction = self.fraction
                display.tasks[0].total = None if fraction is None else 1.0
                display.update(bar, description=self.task, completed=fraction or 0.0, refresh=True)
                self.done.wait(_FRAME_SECONDS)


@contextmanager
def showing_progress() -> Iterator[None]:
    display = _Display()
    display.start()
    try:
        with progress.listening(display.hear):
            yield
    finally:
        display.done.set()
        display.join()
