"""Runs the replicas of a standalone module, and reports their moments."""

import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from circuitwk.exact.gillespie.runtime.averages import (
    BATCHES,
    Batch,
    batch_of,
    burn_in,
    disagreeing,
    fano_factors,
    joined,
    pooled,
    standard_error,
    still_drifting,
)
from circuitwk.exact.gillespie.runtime.layout import (
    FIRST_QUANTITY,
    IDLE,
    SOUND,
    by_run,
    seed_streams,
    tabulate,
)

Advance = Callable[[np.ndarray, np.ndarray, np.ndarray, int], int]


def run_replicas(
    advance: Advance, start: np.ndarray, reference: np.ndarray, width: int, steps: int, seed: int
) -> list[Batch]:
    """Fire about `steps` reactions in all, on all cores. `start` has a row for each replica."""
    state, streams = tabulate(start, width), seed_streams(seed, 0, len(start), width)
    length, batches = max(1, steps // (len(start) * BATCHES)), []
    rows = np.zeros((len(start), FIRST_QUANTITY + 3 * len(reference)))
    rows[:, FIRST_QUANTITY::3] = reference
    sums = tabulate(rows, width)

    def advance_group(k: int) -> None:
        if advance(state[k : k + 1], streams[k : k + 1], sums[k : k + 1], length) != SOUND:
            states = by_run(state[k : k + 1])
            raise ArithmeticError(f"A rate is negative, infinite or NaN in one of:\n{states}")

    with ThreadPoolExecutor() as pool:
        for _ in range(BATCHES):
            list(pool.map(advance_group, range(len(state))))
            if sums[:, IDLE].any():
                raise ArithmeticError("A replica reached a state in which no reaction can fire.")
            batches.append(batch_of(sums))
            rows[:, FIRST_QUANTITY::3] = batches[-1].mean
            sums = tabulate(rows, width)
    return batches


def summarise(
    batches: Sequence[Batch], columns: Mapping[str, int], least_burn_in: float
) -> dict[str, Any]:
    """The moments after the burn-in, with standard errors, and whether the replicas mixed."""
    kept = batches[burn_in(batches, least_burn_in) :]
    moments = pooled(joined(kept))
    fano, fano_error = fano_factors(moments)
    table = {
        "mean": moments.mean,
        "variance": moments.variance,
        "fano": fano,
        "mean_error": standard_error(moments.mean_terms),
        "fano_error": fano_error,
    }
    result: dict[str, Any] = {
        key: {name: float(values[k]) for name, k in columns.items()}
        for key, values in table.items()
    }
    result["converged"] = not (still_drifting(kept) | disagreeing(moments)).any()
    return result


def show(result: Mapping[str, Any]) -> None:
    keys = [key for key in result if key != "converged"]
    width = max(map(len, ["name", *result["mean"]]))
    lines = ["name".ljust(width) + "".join(f"{key:>14}" for key in keys)]
    for name in result["mean"]:
        lines.append(name.ljust(width) + "".join(f"{result[key][name]:14.6g}" for key in keys))
    sys.stdout.write("\n".join(lines) + "\n")
    if not result["converged"]:
        sys.stderr.write("The replicas have not settled and mixed: ask for more steps.\n")
