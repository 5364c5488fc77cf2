"""Results to standard output, and warnings to standard error."""

import sys
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from circuitwk.support.errors import printable
from circuitwk.support.files import check_output

if TYPE_CHECKING:
    from circuitwk.model.result import Result

_PICTURES = (".png", ".svg", ".pdf")


def check_plot(plot: str | None) -> None:
    if plot is not None:
        check_output(plot, _PICTURES)


def warn(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        text = f"warning: {printable(warning)}"
        if sys.stderr.isatty():
            text = textwrap.fill(text, 80, subsequent_indent="  ", break_on_hyphens=False)
        print(text, file=sys.stderr)


def wrote(path: str) -> None:
    sys.stdout.flush()
    print(f"Wrote {printable(path)}", file=sys.stderr)


def print_json(content: Any) -> None:
    from circuitwk.report.saving import json_text

    sys.stdout.write(json_text(content))


def present(result: "Result", as_json: bool, plot: str | None = None) -> None:
    """Print a result and its warnings, and then draw it if asked."""
    if as_json:
        print_json(result.to_dict())
    else:
        from circuitwk.report.content import describe
        from circuitwk.report.terminal import show

        show(describe(result))
    warn(result.warnings)
    if plot is not None:
        result.plot(plot)
        wrote(plot)
