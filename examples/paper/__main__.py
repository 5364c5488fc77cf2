"""Draw the paper's figures and print its values beside ours: python -m examples.paper --out DIR"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from examples.paper import bounds, cascade, doses, extrinsic, filters, forms, shapes, steps, volumes
from examples.paper.common import STYLE

FIGURES = {
    "filters": filters,
    "doses": doses,
    "volumes": volumes,
    "bounds": bounds,
    "shapes": shapes,
    "forms": forms,
    "steps": steps,
    "extrinsic": extrinsic,
    "cascade": cascade,
}


def reproduce(name: str, folder: Path) -> None:
    """Save one figure as NAME.png, and print its values as they arrive."""
    module = FIGURES[name]
    print(f"\n{name}: {(module.__doc__ or '').splitlines()[0]}")
    print(f"  {'':58} {'paper':>8} {'ours':>8}", flush=True)
    with matplotlib.rc_context(STYLE):
        figure = Figure(layout="constrained")
        for value in module.draw(figure):
            print(f"  {value.quantity:58} {value.paper:>8} {value.ours:#8.4g}", flush=True)
        figure.savefig(folder / f"{name}.png")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.paper", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(FIGURES)}")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the pictures")
    options = parser.parse_args(arguments)
    for name in options.names:
        if name not in FIGURES:
            parser.error(f"there is no figure '{name}'; choose from {', '.join(FIGURES)}")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        for name in options.names or FIGURES:
            reproduce(name, options.out)
    except OSError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
