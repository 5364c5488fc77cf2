"""The times at which an integrator must stop, so that it steps over no feature of an input.

An adaptive step sees a rate only at its samples, and a pulse can lie between them. Sums and
products of low-degree polynomials hide nothing, so only the other operations are examined, from the
inside out. A switch (a comparison, `min`, `floor`, ...) is located to rounding error by interval
subdivision. Any other function is bisected until its samples are smooth and its interval enclosure
holds little more than they do.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from circuitwk.model.evaluate import OPERATIONS, evaluate
from circuitwk.model.expression import ONE, Call, Expr, Number, Param, call, species_in, uses_time
from circuitwk.model.intervals import Interval, enclose, point, ranges
from circuitwk.model.printing import COMPARISONS
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

MOST_BREAKPOINTS = 200_000
JUMPS = (*COMPARISONS, "step", "not", "and", "or", "if", "floor", "ceil")
"""The operations that can make a rate discontinuous."""
_KINKS = ("min", "max", "abs")
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _SAMPLES - 1, 16)).T
_BLOCK = 20_000
_MOST_PIECES = 5_000_000

Verdict = tuple[np.ndarray, np.ndarray]
"""For each piece, whether a feature may lie in it, and whether the samples show one."""


def breakpoints(
    expressions: Iterable[Expr],
    values: Mapping[str, float],
    start: float,
    end: float,
    counts: Mapping[str, Floats] | None = None,
) -> Floats:
    """Increasing times from `start` to `end`, between which every expression is smooth in time.

    A switch lies between two times that differ only by rounding. `counts` lists the states of
    interest, as a column for each species; only parts that mix counts with the time need it.
    """
    search = _Search(values, start, end, counts or {})
    with np.errstate(all="ignore"):
        return np.unique(np.concatenate([[start, end], *map(search.edges, expressions)]))


def examined(node: Expr) -> Call | None:
    """What has to be searched for features that this operation makes, if it can make any."""
    if not isinstance(node, Call) or node.op in ("add", "mul", "neg"):
        return None
    if node.op == "pow" and node.args[1] == Number(2.0):
        return None
    if node.op == "div":
        node = call("div", ONE, node.args[1])
    elif node.op == "if":
        node = call("not", node.args[0])
    return node if uses_time(node) else None


class _Search:
    def __init__(
        self, values: Mapping[str, float], start: float, end: float, counts: Mapping[str, Floats]
    ) -> None:
        self._values, self._counts, self._span = values, counts, np.array([start, end], float)
        self._found: dict[Expr, Floats] = {}
        self._scale = 0.0

    def edges(self, expr: Expr) -> Floats:
        if not isinstance(expr, Call) or not uses_time(expr):
            return self._span
        if expr not in self._found:
            edges = np.unique(np.concatenate([self.edges(arg) for arg in expr.args]))
            if node := examined(expr):
                edges = np.union1d(edges, self._subdivide(node, edges))
            if len(edges) > MOST_BREAKPOINTS:
                raise self._too_many()
            self._found[expr] = edges
        return self._found[expr]

    def _subdivide(self, node: Call, edges: Floats) -> Floats:
        """A row of `pieces` is a first time, a last time, and the counts that the node reads."""
        names, switches = species_in(node), node.op in JUMPS + _KINKS
        pieces = np.column_stack([edges[:-1], edges[1:]])
        if names:
            states = np.unique(np.column_stack([self._counts[name] for name in names]), axis=0)
            if len(pieces) * len(states) > _MOST_PIECES:
                raise self._too_many()
            pieces = np.hstack(
                [np.repeat(pieces, len(states), axis=0), np.tile(states, (len(pieces), 1))]
            )
        judge = self._switching if switches else self._unresolved
        found, self._scale = [self._span], 0.0
        pieces = pieces[~self._sliver(pieces)]
        while len(pieces):
            progress.checkpoint()
            pieces = self._suspects(node, pieces, judge)
            parts = 2 if not switches or len(pieces) > 50 else 64
            cuts = pieces[:, :1] + np.diff(pieces[:, :2]) * np.linspace(0, 1, parts + 1)
            cuts[:, -1] = pieces[:, 1]
            done = self._sliver(pieces)
            found.append(_outer_ends(pieces[done]) if switches else cuts[~done, 1])
            pieces, cuts = np.repeat(pieces[~done], parts, axis=0), cuts[~done]
            pieces[:, 0], pieces[:, 1] = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
            pieces = pieces[pieces[:, 0] < pieces[:, 1]]
            if sum(map(len, found)) > _MOST_PIECES:
                raise self._too_many()
        return np.concatenate(found)

    def _suspects(self, node: Call, pieces: Floats, judge: Callable[..., Verdict]) -> Floats:
        """Where terms cancel, an enclosure may never narrow. In a crowd, the samples decide."""
        verdicts = [judge(node, pieces[k : k + _BLOCK]) for k in range(0, len(pieces), _BLOCK)]
        possible, seen = map(np.concatenate, zip(*verdicts, strict=True))
        if np.count_nonzero(possible & ~seen) > _BLOCK:
            possible &= seen
        if np.count_nonzero(possible) <= MOST_BREAKPOINTS:
            return pieces[possible]
        if np.diff(pieces[possible, :2]).sum() > 1e-6 * self._span[1]:
            raise self._too_many()
        return pieces[:0]  # Rounding makes the sign flicker where a function only touches zero.

    def _sliver(self, pieces: Floats) -> np.ndarray:
        return pieces[:, 1] - pieces[:, 0] <= 5e-16 * np.fmax(pieces[:, 1], 1e-9 * self._span[1])

    def _look(self, expr: Expr, pieces: Floats, names: tuple[str, ...]) -> tuple[Floats, Interval]:
        """Samples and range of an expression whose own parts have been resolved.

        Its Chebyshev interpolant either shows it to be monotonic, or tightens its enclosure, which
        a repeated `time` makes loose.
        """
        low, high = pieces[:, :1], pieces[:, 1:2]
        counts = {name: pieces[:, [2 + k]] for k, name in enumerate(names)}
        times = np.minimum(low + (high - low) * _SAMPLES, high)
        samples = evaluate(expr, self._values, counts, times) + np.zeros_like(times)
        terms = (samples - samples[:, :1]) @ _TO_CHEBYSHEV
        sizes, least, most = np.abs(terms), samples.min(axis=1), samples.max(axis=1)
        turns = ~(sizes[:, 1] >= sizes[:, 2:] @ np.arange(2, 17) ** 2)
        turns &= (high - low > 1e-12 * high)[:, 0]  # Any shorter, and only rounding is seen.
        if turns.any():
            fixed = {name: point(column[:, 0]) for name, column in counts.items()}
            box = enclose(expr, ranges(self._values, fixed, Interval(low[:, 0], high[:, 0])))
            centre = samples[:, 0] + terms[:, 0]
            reach = 1.01 * sizes[:, 1:].sum(axis=1) + 4 * sizes[:, 12:].sum(axis=1)
            least = np.where(turns, np.fmax(box.low, centre - reach), least)
            most = np.where(turns, np.fmin(box.high, centre + reach), most)
        return samples, Interval(least, most)

    def _switching(self, node: Call, pieces: Floats) -> Verdict:
        tests: Iterable[Expr] = node.args
        if node.op in (*COMPARISONS, "min", "max"):
            pairs = itertools.combinations(node.args, 2)
            tests = [call("add", x, call("neg", y)) for x, y in pairs]
        branch: Any = OPERATIONS[node.op] if node.op in ("floor", "ceil") else np.sign
        possible, seen = np.zeros((2, len(pieces)), bool)
        for test in filter(uses_time, tests):
            samples, box = self._look(test, pieces, species_in(node))
            seen |= np.ptp(branch(samples), axis=1) > 0
            possible |= (branch(box.low) < branch(box.high)) & ~np.isnan(samples).all(axis=1)
        return possible | seen, seen

    def _unresolved(self, node: Call, pieces: Floats) -> Verdict:
        looks = [self._look(arg, pieces, species_in(node)) for arg in node.args]
        samples = OPERATIONS[node.op](*(samples for samples, _ in looks))
        boxes: dict[Expr, Interval] = {Param(str(k)): box for k, (_, box) in enumerate(looks)}
        box = enclose(Call(node.op, tuple(boxes)), boxes.__getitem__)
        finite = np.isfinite(samples)
        self._scale = max(self._scale, np.abs(samples[finite]).max(initial=0.0))
        variation, noise = np.ptp(samples, axis=1), 1e-13 * self._scale
        tail = np.abs(samples @ _TO_CHEBYSHEV[:, 8:]).sum(axis=1)
        seen = (tail > 0.01 * variation + noise) | (finite.any(axis=1) & ~finite.all(axis=1))
        hidden = np.where(
            finite.any(axis=1),
            box.high - box.low > 3 * variation + noise,
            (box.low < box.high) & (np.isfinite(box.low) | np.isfinite(box.high)),
        )
        return seen | hidden, seen

    def _too_many(self) -> LimitError:
        return LimitError(
            f"The rates change too often to be followed up to time {self._span[1]:.6g}: the limit "
            f"is {MOST_BREAKPOINTS:,} switches or swings.",
            remedy="Ask for a shorter time, or replace a very fast input by its average.",
        )


def _outer_ends(pieces: Floats) -> Floats:
    """The ends of each run of adjacent pieces."""
    return np.setxor1d(pieces[:, 0], pieces[:, 1])
