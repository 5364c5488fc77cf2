"""Shipped data, and output files that are either whole or absent."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from circuitwk.support.errors import InputError

_PACKAGE = Path(__file__).resolve().parent.parent
_FORMULA_START = re.compile(r"\s*[=+\-@]")


def shipped(folder: str) -> Path:
    """The `grammars` or `circuits` folder: in an installed package, beside a checked-out one."""
    inside = _PACKAGE / folder
    return inside if inside.is_dir() else _PACKAGE.parent / folder


def check_output(path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    """Refuse an output path that cannot work, so that no long computation is wasted on it."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot tell what to write to '{path}'.",
            remedy=f"End the name with {' or '.join(suffixes)}.",
        )
    if os.path.isdir(path):
        raise InputError(f"'{path}' is a folder.", remedy="Give the name of a file.")
    if not os.path.isdir(path.parent):
        raise InputError(
            f"The folder '{path.parent}' does not exist.",
            remedy="Create it, or write somewhere else.",
        )
    return path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    path = Path(path)
    scratch = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror or error}.",
            remedy="Choose a place that exists, has room and is writable.",
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def csv_text(text: str) -> str:
    """Text for a CSV cell, marked so that a spreadsheet does not take it for a formula."""
    return f"'{text}" if _FORMULA_START.match(text) else text
