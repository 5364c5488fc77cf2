"""The command line: it parses arguments, calls the library and prints."""

import atexit
import gc
import io
import os
import sys

from circuitwk.support.errors import CircuitwkError, printable
from circuitwk.support.signs import AS_ASCII

_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main() -> None:
    """Run a command. Whatever goes wrong, the user gets a message and not a traceback."""
    # Imports make many lasting objects, which the collector would otherwise walk again and again.
    gc.set_threshold(100_000, 50, 100)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=AS_ASCII)
    try:
        from circuitwk.cli.app import app

        app(prog_name="circuitwk")
    except CircuitwkError as error:
        _fail(f"error: {error}", error.exit_status)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        # Python flushes standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_PIPE_CLOSED)
    except MemoryError:
        _fail("error: Out of memory.\n  Ask for fewer runs, points or states.", 1)
    except Exception as error:
        if os.environ.get("CIRCUITWK_DEBUG"):
            raise
        _fail(
            f"internal error: {type(error).__name__}: {printable(str(error))[:500]}\n"
            "  This is a fault in circuitwk. Set CIRCUITWK_DEBUG=1 for the details to report.",
            1,
        )


def _fail(message: str, status: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
