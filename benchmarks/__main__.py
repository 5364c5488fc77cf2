"""Runs every benchmark, or those named: python -m benchmarks [gillespie master ...]"""

import argparse
import sys
from importlib import import_module

SUITES = ("gillespie", "master", "transient", "fit", "startup", "sweep", "paper")


def main() -> bool:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    chosen = parser.parse_args().suites or SUITES
    if unknown := [name for name in chosen if name not in SUITES]:
        parser.error(f"there is no benchmark '{unknown[0]}'; choose from {', '.join(SUITES)}")
    outcomes = [import_module(f"benchmarks.{name}").main() for name in chosen]
    return all(outcomes)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
