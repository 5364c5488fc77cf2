"""Runs every benchmark, or those named, and compares the ratios with docs/benchmarks.md."""

import argparse
import sys
from importlib import import_module

from benchmarks import record

SUITES = {
    "gillespie": "Gillespie",
    "master": "Stationary master equation",
    "transient": "Transient master equation",
    "fit": "Fitting",
    "startup": "Whole commands",
    "sweep": "Sweeps",
    "paper": "The paper",
}
"""Each module, whose `measure()` gives its rows, and their heading on the page."""


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--record", action="store_true", help="write the results into the page")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.suites if name not in SUITES]:
        parser.error(f"there is no benchmark '{unknown[0]}'; choose from {', '.join(SUITES)}")
    faults = []
    for name in options.suites or SUITES:
        title, rows = SUITES[name], import_module(f"benchmarks.{name}").measure()
        page = record.PAGE.read_text(encoding="utf-8")
        print(f"## {title}\n\n{record.as_table(rows)}", flush=True)
        faults += record.faults(page, title, rows)
        known = record.recorded(page, title)
        if options.record:
            record.PAGE.write_text(record.with_rows(page, title, rows), encoding="utf-8")
        elif new := [row.work for row in rows if row.work not in known]:
            print(f"No ratio is recorded yet for: {'; '.join(new)}\n")
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
