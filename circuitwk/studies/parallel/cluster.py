"""Workers on a Dask cluster.

Tasks and results travel as plain bytes. So the workers need no shared disk, the scheduler needs no
circuitwk, and a worker that lacks it can say so.
"""

import concurrent.futures
import logging
import re
import sys
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeVar

from circuitwk.studies.parallel.tasks import in_background, in_order, pack, run_into, unpack
from circuitwk.support.errors import InputError, NoAnswerError
from circuitwk.support.version import VERSION

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 4
_FIRST_WORKER_SECONDS = 5.0
_NEXT_WORKER_SECONDS = 60.0
"""How long a cluster that has lost every worker gets to find another."""
_POLL_SECONDS = 0.5
_CLIENT_LOG = logging.getLogger("distributed.client")
_ADDRESS = re.compile(r"(\w+://)?[^\s/]+:\d{1,5}/?")
_FORM = "Give the address that the scheduler prints as it starts: tcp://HOST:PORT"


class Cluster:
    """Runs tasks through a Dask client, or through one of its own if it is given an address."""

    def __init__(self, client: Any) -> None:
        distributed = _distributed()
        if isinstance(client, str):
            client = _connect(client.strip())
            _CLIENT_LOG.addFilter(_is_no_error)  # Our own error tells of a lost scheduler.
            weakref.finalize(self, _close, client)
        elif not isinstance(client, distributed.Client) or client.asynchronous:
            raise InputError(
                f"'client' cannot be this {type(client).__name__}.",
                remedy="Give a distributed.Client that is not asynchronous, or an address.",
            )
        self._client = client
        self._checked: set[str] = set()
        self.workers = self._wait_for_workers(_FIRST_WORKER_SECONDS)

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        entry = _entry()

        def submit(task: T) -> _Remote:
            self._check_connection()
            return _Remote(self, self._client.submit(entry, pack(function, task), pure=False))

        return in_order(submit, tasks, self.workers)

    def collect(self, future: Any) -> Any:
        """Wait for a task. If its worker dies, the scheduler gives it to another.

        Even a finished task can be lost with its worker, so a thread fetches it while this watches.
        """
        fetched: concurrent.futures.Future[bytes | str] = concurrent.futures.Future()
        in_background(run_into, fetched, type(future).result, future)
        while not concurrent.futures.wait([fetched], _POLL_SECONDS).done:
            self._wait_for_workers(_NEXT_WORKER_SECONDS)
        try:
            reply = fetched.result()
        except _distributed().KilledWorker:
            raise NoAnswerError(
                "Several of the cluster's workers died on the same task.",
                remedy="Their logs will say why; they may need more memory.",
            ) from None
        except (concurrent.futures.CancelledError, OSError):
            raise _lost() from None
        if isinstance(reply, str):
            raise InputError(
                f"A worker of the cluster has {reply}.",
                remedy=f"Install circuitwk {VERSION} for every worker, and restart them.",
            )
        return unpack(reply)

    def _wait_for_workers(self, seconds: float) -> int:
        """The number of threads in the cluster, as soon as it has any."""
        deadline = time.monotonic() + seconds
        while True:
            self._check_connection()
            try:
                threads = self._client.nthreads()
                if not self._checked.issuperset(threads):
                    _check_python(self._client.get_versions())
                    self._checked.update(threads)
            except OSError:
                raise _lost() from None
            if threads:
                return sum(threads.values())
            if time.monotonic() > deadline:
                raise NoAnswerError(
                    "The cluster has no workers.",
                    remedy="Start some with 'dask worker ADDRESS', or wait for those in a queue.",
                )
            time.sleep(_POLL_SECONDS)

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _lost()


@dataclass(frozen=True)
class _Remote:
    cluster: Cluster
    future: Any

    def done(self) -> bool:
        return self.future.done()

    def result(self) -> Any:
        return self.cluster.collect(self.future)

    def cancel(self) -> None:
        """Unlike Dask's `cancel`, this waits for no answer from a scheduler that may be gone."""
        self.future.release()


def _check_python(versions: dict[str, Any]) -> None:
    """Dask sends functions as bytecode, which crashes any other minor version of Python."""
    own = "{}.{}".format(*sys.version_info)
    members = {f"worker at {address}": found for address, found in versions["workers"].items()}
    for member, found in {**members, "scheduler": versions["scheduler"]}.items():
        theirs = ".".join(found["host"]["python"].split(".")[:2])
        if theirs != own:
            raise InputError(
                f"The cluster's {member} runs Python {theirs}, and this is Python {own}.",
                remedy="Use one minor version of Python on every machine.",
            )


def _is_no_error(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


def _close(client: Any) -> None:
    is_lost = client.status != "running"
    with suppress(OSError, RuntimeError):
        client.close()
    if not is_lost:  # Otherwise its attempts to reconnect have yet to fail.
        _CLIENT_LOG.removeFilter(_is_no_error)


def _entry() -> Callable[[bytes], bytes | str]:
    """What a worker runs. It is a local function, so Dask sends its code and not its name."""
    wanted = VERSION

    def circuitwk_task(packed: bytes) -> bytes | str:
        try:
            from circuitwk.support.version import VERSION as installed

            if installed != wanted:
                return f"circuitwk {installed}, not {wanted}"
            from circuitwk.studies.parallel.tasks import perform
        except ImportError as error:
            return f"no working circuitwk ({error})"
        return perform(packed)

    return circuitwk_task


def _distributed() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "Running on a cluster needs Dask, which is not installed.",
            remedy='Install the extra, in a checkout of circuitwk: pip install ".[cluster]"',
        ) from None
    return distributed


def _connect(address: str) -> Any:
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"'{address}' is not the address of a scheduler.", remedy=_FORM)
    try:
        return _distributed().Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}'.",
            remedy=f"Check that it is running. {_FORM}",
        ) from None
    except (ValueError, TypeError, RuntimeError, ImportError) as error:
        raise InputError(f"Cannot connect to '{address}': {error}", remedy=_FORM) from None


def _lost() -> NoAnswerError:
    return NoAnswerError(
        "The connection to the cluster's scheduler is closed, or it cancelled the work.",
        remedy="Connect again. A sweep with an output file resumes where it stopped.",
    )
