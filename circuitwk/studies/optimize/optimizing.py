"""`optimize`: the parameter values that leave the least noise."""

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, cast, get_args

import numpy as np

from circuitwk.exact.master import MOST_STATES
from circuitwk.exact.results import Stationary
from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments
from circuitwk.studies.analyze.analysis import analyze
from circuitwk.studies.analyze.comparison import judged
from circuitwk.studies.analyze.results import Analysis
from circuitwk.studies.long_run import stationary_circuit
from circuitwk.studies.optimize.box import position_of
from circuitwk.studies.optimize.descent import Outcome, Start, best_first, descend
from circuitwk.studies.optimize.objective import Evaluator, Problem
from circuitwk.studies.optimize.results import Goal, Optimization, Point, Search
from circuitwk.studies.optimize.starts import choose_starts, number_of_starts
from circuitwk.studies.parallel.tasks import Common
from circuitwk.studies.parallel.workers import for_python
from circuitwk.studies.vary import check_continuous, circuit_at, own_value, read_bounds
from circuitwk.support import progress
from circuitwk.support.errors import InputError, NoAnswerError
from circuitwk.support.words import counted, listed, short, significant

_EVALUATIONS = 300
"""For each parameter, in each search."""
_STATES = 100_000
_STATES_GROWTH = 8
_SAME = 1e-6
"""Searches whose Fano factors differ by less than this fraction are equally good."""
_CONFIRMED = 1e-4


def optimize(
    circuit: Circuit,
    vary: Mapping[str, Any],
    *,
    goal: str = "fano",
    exact: str = "none",
    hold_mean: bool | float = False,
    starts: int | None = None,
    evaluations: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Optimization:
    """Find the values, within bounds, at which the target's noise is least.

    Unstable points never count, and nor do those whose master equation is badly truncated.

    Parameters
    ----------
    circuit : Circuit
        It must have a target.
    vary : mapping
        Each name's bounds, as (10, 200) or "10:200". A positive range of a decade or more is
        searched on a logarithmic scale.
    goal : {"fano", "cv", "match"}
        The least Fano factor, the least CV, or the least Fano factor where `gain` is `gain_opt`.
    exact : {"none", "cme"}
        Judge points by the linear theory, or by the master equation.
    hold_mean : bool or float
        Allow only points where the target's mean is as it is now, or equal to this number.
    starts : int, optional
        The most local searches; 4 by default. The first starts from the circuit's own values.
    evaluations : int, optional
        The most points in each search; by default, 300 for each parameter.
    seed : int, optional
        Scatters the other starts; 0 by default.
    workers : int, optional
        The cores to use; by default, all. The result is the same on any number.
    client : distributed.Client or str, optional
        A Dask client, or its scheduler's address.

    Returns
    -------
    Optimization

    Raises
    ------
    InputError
        If an argument is wrong, or a varied parameter takes only whole numbers.
    NoAnswerError
        If no point that was tried counts.
    """
    circuit = arguments.runnable(circuit)
    if goal == "cv" or hold_mean:
        circuit = circuit._with_fixed_scale()
    arguments.one_of("goal", goal, get_args(Goal))
    _check_method(exact)
    bounds = read_bounds(circuit, vary)
    starts = number_of_starts(starts)
    most = _EVALUATIONS * len(bounds) if evaluations is None else evaluations
    most = arguments.whole("evaluations", most)
    seed = 0 if seed is None else arguments.whole("seed", seed, least=0)
    if circuit.target is None:
        raise InputError(
            "There is no target whose noise could be lowered.",
            remedy="Name one with 'target X' in the file, or with --target X.",
        )
    for each in bounds:
        check_continuous(circuit, each)
    executor = for_python(workers, client)

    progress.report("Choosing where to start")
    problem = Problem(stationary_circuit(circuit), bounds, exact == "cme", goal="fano")
    own = {b.name: value for b in bounds if (value := own_value(circuit, b.name)) is not None}
    evaluate = Evaluator(problem)
    start = replace(evaluate({}), at=own)
    problem = replace(
        problem,
        goal=cast(Goal, goal),
        held_mean=_held_mean(hold_mean, start),
        most_states=min(max(_STATES, _STATES_GROWTH * evaluate.states), MOST_STATES),
    )
    shared: Common[Any] = Common(problem)
    positions = choose_starts(replace(problem, exact=False), position_of(bounds, own), starts, seed)
    tasks: list[Start[Point]] = [Start(shared, each, most) for each in positions]
    outcomes = []
    progress.report(f"Searching from {counted(len(tasks), 'start')}", 0.0)
    for outcome in executor.map(descend, tasks):
        outcomes.append(outcome)
        progress.report(
            f"Searching from {counted(len(tasks), 'start')}", len(outcomes) / len(tasks)
        )
    outcomes = best_first(outcomes, _SAME)
    if outcomes[0].best.reason:
        raise NoAnswerError(
            f"No point that was tried counts. {outcomes[0].best.reason}",
            remedy="A sweep over the same range shows what happens where.",
        )
    return _result(circuit, problem, start, outcomes, seed)


def _check_method(exact: str) -> None:
    if exact in ("ssa", "auto"):
        raise InputError(
            f"A search cannot use '{exact}': sampling error would hide which way is down.",
            remedy="Choose 'cme' or 'none'. To compare simulations, use sweep with --exact ssa.",
        )
    arguments.one_of("exact", exact, ("none", "cme"))


def _held_mean(hold_mean: Any, start: Point) -> float | None:
    if hold_mean is None or isinstance(hold_mean, bool | np.bool_):
        if hold_mean and start.mean is None:
            raise NoAnswerError(
                f"The circuit as given has no mean to hold. {start.reason}",
                remedy="State the mean: --mean 40, or in Python hold_mean=40.",
            )
        return start.mean if hold_mean else None
    if not (isinstance(hold_mean, numbers.Real) and 0 < float(hold_mean) < math.inf):
        message = f"The mean cannot be held at {hold_mean!r}."
        raise InputError(message, remedy="Give a number of molecules above 0.")
    return float(hold_mean)


def _result(
    given: Circuit, problem: Problem, start: Point, outcomes: list[Outcome[Point]], seed: int
) -> Optimization:
    winner = outcomes[0]
    best = winner.best.point
    assert best.fano is not None
    assert best.mean is not None
    assert best.cv is not None
    circuit = circuit_at(given, best.at)
    assert circuit.target is not None
    analysis = analyze(circuit, exact="cme" if problem.exact else "none", workers=1)
    confirmed = _confirms(analysis, circuit.target, best.fano)
    on_bounds: dict[str, Literal["low", "high"]] = {
        each.name: "low" if best.at[each.name] == each.low else "high"
        for each in problem.bounds
        if best.at[each.name] in (each.low, each.high)
    }
    doubts = [*_doubts(problem, outcomes[0], on_bounds), *analysis.warnings]
    if problem.goal == "match" and analysis.filter and not analysis.filter.applies:
        doubts.append(
            f"The gain that was matched is that from {analysis.filter.mediator} to "
            f"{circuit.target}, which is not what regulates this circuit. Use --goal fano or cv."
        )
    if not confirmed:
        doubts.insert(0, "A fresh analysis of the best point does not confirm its Fano factor.")
    return Optimization(
        _circuit=circuit,
        seed=seed,
        warnings=tuple(doubts),
        goal=problem.goal,
        method="cme" if problem.exact else "linear",
        target=circuit.target,
        bounds=problem.bounds,
        held_mean=problem.held_mean,
        start=start,
        best=best.at,
        fano=best.fano,
        cv=best.cv,
        mean=best.mean,
        fano_wk=analysis.filter.fano_wk if analysis.filter else None,
        fano_lvp=analysis.filter.fano_lvp if analysis.filter else None,
        on_bounds=on_bounds,
        converged=winner.converged and confirmed,
        evaluations=sum(outcome.evaluations for outcome in outcomes),
        searches=tuple(
            Search(tuple(trial.point for trial in each.path), each.evaluations, each.converged)
            for each in outcomes
        ),
        analysis=analysis,
    )


def _confirms(analysis: Analysis, target: str, fano: float) -> bool:
    """Whether an analysis without warm starts gives the same number."""
    noise = analysis.linear if analysis.comparison is None else analysis.exact
    if noise is None or (analysis.exact is not None and not analysis.exact.converged):
        return False
    again = judged(noise).fano[target] if isinstance(noise, Stationary) else noise.of(target).fano
    return again is not None and math.isclose(again, fano, rel_tol=_CONFIRMED, abs_tol=1e-12)


def _doubts(
    problem: Problem, outcome: Outcome[Point], on_bounds: Mapping[str, str]
) -> Iterator[str]:
    best = outcome.best.point
    if outcome.best.rank[0]:
        wanted, found = [], []
        if problem.held_mean is not None:
            wanted.append(f"a mean of {significant(problem.held_mean)}")
            found.append(f"a mean of {significant(best.mean)}")
        if problem.goal == "match" and best.mismatch is not None:
            wanted.append("the matching gain")
            found.append(f"{significant(1 + best.mismatch)} times the matching gain")
        yield (
            f"No point was found with {listed(wanted)}. The closest has {listed(found)}. "
            "Widen the bounds, or vary another parameter."
        )
    elif not outcome.converged:
        yield (
            f"The search had not converged after {counted(outcome.evaluations, 'evaluation')}. "
            "Try more --evaluations or --starts, or narrower bounds."
        )
    for name, side in on_bounds.items():
        bound = short(best.at[name])
        yield f"{name} ended on its {side} bound, {bound}. A wider range may do better."
    if outcome.obstruction:
        yield f"The best point lies beside points that do not count. {outcome.obstruction}"
