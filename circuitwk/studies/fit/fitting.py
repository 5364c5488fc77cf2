"""`fit`: a circuit's parameters by maximum likelihood."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from circuitwk.model.circuit import Circuit
from circuitwk.model.expression import Param
from circuitwk.studies import arguments
from circuitwk.studies.fit import search
from circuitwk.studies.fit.choice import Choice, choose
from circuitwk.studies.fit.experiment import Experiment, names, read_experiment, with_observations
from circuitwk.studies.fit.identifiability import is_natural, read_profiles
from circuitwk.studies.fit.judgement import judge
from circuitwk.studies.fit.objective import IMPOSSIBLE, Objective
from circuitwk.studies.fit.profile import BETTER, Step, pressed
from circuitwk.studies.fit.results import Fit
from circuitwk.studies.optimize.box import position_of, value_at, values_at
from circuitwk.studies.optimize.descent import Outcome
from circuitwk.studies.optimize.results import Bounds
from circuitwk.studies.optimize.starts import number_of_starts
from circuitwk.studies.parallel.workers import for_python
from circuitwk.studies.vary import (
    check_continuous,
    circuit_at,
    declared_name,
    own_value,
    read_bounds,
)
from circuitwk.support import progress
from circuitwk.support.errors import CircuitwkError, InputError, NoAnswerError
from circuitwk.support.frozen import Floats
from circuitwk.support.words import counted, listed, short, significant

_EVALUATIONS = 400
"""For each parameter, in each search."""
_DEFAULT_RANGE = 1000


def fit(
    circuit: Circuit,
    data: Any,
    free: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    time_unit: str | float | None = None,
    cell: str | Sequence[str] | None = None,
    condition: Mapping[str, str] | str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    weight: str | None = None,
    start: str | None = None,
    likelihood: str = "auto",
    starts: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Fit:
    """Find the parameter values under which measurements are most likely, with their intervals.

    Parameters
    ----------
    circuit : Circuit
        Its `observe` statements say what the columns measure.
    data : path, DataFrame, or a list of those
    free : mapping, optional
        Each parameter to fit and its range, as (0.1, 100) or "0.1:100". A bare name may move by a
        factor of 1000 each way. With none, the circuit is only compared with the data.
    observe : str or sequence of str, optional
        More observations, such as "Nanog = m, efficiency 0.8".
    time : str, optional
        The column of times. Without it, the cells are stationary.
    time_unit : str, optional
        What 1 in that column is, such as "min" or "30 s", if not the circuit's unit.
    cell : str or sequence of str, optional
        The columns that name a cell. Its rows are then a trace.
    condition : mapping, optional
        Parameters, and the column that gives each one's value in each row.
    where : str, sequence of str or mapping, optional
        The rows to use, such as "strain=wt".
    weight : str, optional
        The column with the number of cells in each row, as in a histogram.
    start : {"declared", "stationary"}, optional
        How the cells were at time 0.
    likelihood : {"auto", "cme", "lna", "kalman"}
    starts, seed : int, optional
        The number of local searches (4), and the seed that scatters them (0).
    workers, client : optional
        Local cores, or a Dask client or address, for the searches and the profiles.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the table or an argument is wrong, or the likelihood cannot follow the circuit.
    NoAnswerError
        If some cells are impossible, or the circuit has no answer, at every point that is tried.
    """
    circuit = with_observations(arguments.runnable(circuit)._with_fixed_scale(), observe)
    arguments.starts_stationary(start)
    arguments.one_of("likelihood", likelihood, ("auto", "cme", "lna", "kalman"))
    bounds = _read_free(circuit, free)
    conditions = _read_conditions(circuit, condition, bounds)
    seed = 0 if seed is None else arguments.whole("seed", seed, least=0)
    executor = for_python(workers if bounds else 1, client if bounds else None)
    effort = search.Effort(
        number_of_starts(starts), _EVALUATIONS * (len(bounds) or 1), seed, executor
    )
    experiment = read_experiment(
        circuit,
        data,
        time=time,
        time_unit=time_unit,
        cell=names(cell),
        condition=conditions,
        where=where,
        weight=weight,
    )
    progress.report("Choosing the likelihood")
    values = {b.name: value for b in bounds if (value := own_value(circuit, b.name)) is not None}
    own = position_of(bounds, values)
    choices = choose(circuit, bounds, own, experiment, likelihood, start)
    searched = [(choice, search.search(choice, own, effort)) for choice in choices]
    choice, outcomes = min(searched, key=lambda each: each[1][0].best.rank)
    if outcomes[0].best.reason is not None:
        raise _no_fit(choice, experiment, outcomes)
    spent = sum(outcome.evaluations for _, each in searched for outcome in each)
    profiles = search.profile(choice.objective, outcomes, effort)
    progress.report("Comparing the fit with the data")
    with progress.listening(None):
        result = _result(circuit, experiment, choice, outcomes, profiles)
    better = "as stationary" if choice.start == "stationary" else "from the declared start"
    notes = (
        f"The traces' first frames differ from the later ones. They fit better {better}, so that "
        "is taken; --start chooses.",
    ) * (len(choices) > 1)
    return replace(
        result,
        seed=seed,
        evaluations=spent + profiles.evaluations,
        warnings=(*result.warnings, *notes),
    )


def _read_free(circuit: Circuit, free: Any) -> tuple[Bounds, ...]:
    given = dict(free) if isinstance(free, Mapping) else dict.fromkeys(names(free))
    for name in [name for name, limits in given.items() if limits is None]:
        own = own_value(circuit, declared_name(circuit, str(name)))
        if own is None or own <= 0:
            raise InputError(
                f"'{name}' needs a range.", remedy=f"Give one, as in --free {name}=0:100"
            )
        given[name] = (float(f"{own / _DEFAULT_RANGE:.12g}"), float(f"{own * _DEFAULT_RANGE:.12g}"))
    found = []
    for each in read_bounds(circuit, given) if given else ():
        if each.name not in circuit.parameters and each.name in circuit.species:
            raise InputError(
                f"'{each.name}' is a species, and only parameters can be fitted.",
                remedy="To fit where the cells start, give --start stationary and fit the rates.",
            )
        check_continuous(circuit, each)
        if any(o.efficiency == Param(each.name) for o in circuit._network.observations):
            each = replace(each, high=min(each.high, 1.0)) if each.low < 1 else each
        found.append(replace(each, log=each.low > 0))
    return tuple(found)


def _read_conditions(circuit: Circuit, given: Any, bounds: Sequence[Bounds]) -> dict[str, str]:
    pairs = (
        given.items()
        if isinstance(given, Mapping)
        else (t.partition("=")[::2] for t in names(given))
    )
    found: dict[str, str] = {}
    for name, column in pairs:
        known = declared_name(circuit, str(name).strip())
        if known in found or any(each.name == known for each in bounds):
            raise InputError(
                f"'{known}' is given by a column, so it cannot be free or given again.",
                remedy="Leave out one of the two.",
            )
        found[known] = str(column).strip() or str(name).strip()
    return found


def _no_fit(choice: Choice, data: Experiment, outcomes: Sequence[Outcome[None]]) -> NoAnswerError:
    """Names the impossible cells, or else gives the reason why the first start fails."""
    objective = choice.objective.fresh()
    everywhere = " at every start of the search" * bool(objective.bounds)
    tried = next((each for each in outcomes if each.best.reason == IMPOSSIBLE), None)
    if tried is None:
        return NoAnswerError(
            f"The likelihood could not be computed{everywhere.replace('every', 'any')}. "
            f"{outcomes[0].best.reason}",
            remedy="Give the circuit values nearer to the data, or narrower ranges."
            if everywhere
            else None,
        )
    circuits = objective.circuits(values_at(objective.bounds, tried.position))
    pairs = zip(objective.groups, circuits, strict=True)
    rows = np.sort(np.concatenate([g.rows[g.likelihood.impossible(each)] for g, each in pairs]))
    if not len(rows):
        return NoAnswerError(f"The likelihood is too small to compute{everywhere}.")
    times, cells = data.rows.times, round(data.rows.weights[rows].sum())
    when = "" if times is None or np.ptp(times[rows]) else f" at time {short(times[rows[0]])}"
    values = zip(data.columns, data.rows.values[rows[0]], strict=True)
    first = listed([f"{value:.10g} in '{name}'" for name, value in values if not np.isnan(value)])
    remedy = (
        "No cell is dropped. Let the circuit or an `error` allow them, or choose rows with --where."
    )
    if choice.start == "declared" and times is not None and times[rows].min() == 0:
        remedy = (
            "All cells begin at the declared counts. If they had settled, give --start stationary."
        )
    return NoAnswerError(
        f"{counted(cells, 'frame' if data.traces else 'cell')}{when} "
        f"{'is' if cells == 1 else 'are'} "
        f"impossible{everywhere}: {data.table.places(rows)}. The first has {first}.",
        remedy=remedy,
    )


def _result(
    circuit: Circuit,
    data: Experiment,
    choice: Choice,
    outcomes: Sequence[Outcome[None]],
    profiles: search.Profiles,
) -> Fit:
    objective, bounds = choice.objective, choice.objective.bounds
    exact = values_at(bounds, profiles.best.position)
    best = {name: float(f"{value:.9g}") for name, value in exact.items()}
    cold = replace(objective, gradient=False).evaluator().trial(profiles.best.position)
    confirmed = abs(cold.value - profiles.best.value) < BETTER
    findings, verdict = read_profiles(objective, profiles.ends), judge(choice, best, data.columns)
    doubts = [*_search_doubts(objective, outcomes, profiles), *findings.warnings, *verdict.warnings]
    if not confirmed:
        doubts.insert(0, "A fresh computation at the best point does not confirm its likelihood.")
    fitted = circuit_at(circuit, best)
    return Fit(
        _circuit=fitted,
        warnings=tuple(
            dict.fromkeys((*fitted.warnings, *data.warnings, *choice.warnings, *doubts))
        ),
        best=best,
        interval=findings.interval,
        undetermined=findings.undetermined,
        together=findings.together,
        log_likelihood=-profiles.best.value,
        aic=2 * len(bounds) + 2 * profiles.best.value,
        likelihood=choice.method,
        reason=choice.reason,
        start=choice.start,
        cells=data.cells,
        rows=data.table.account,
        describes_data=verdict.describes_data,
        p_value=verdict.p_value,
        judgement=verdict.sentence,
        samples=verdict.samples,
        bounds=bounds,
        converged=bool(profiles.converged and confirmed),
        evaluations=0,
        _profiles={
            each.name: _curve(each, axis, findings.paths[axis]) for axis, each in enumerate(bounds)
        },
        _autocorrelations=verdict.autocorrelations,
    )


def _curve(bounds: Bounds, axis: int, steps: Sequence[Step]) -> tuple[Floats, Floats]:
    values = np.array([value_at(bounds, step.position[axis]) for step in steps])
    costs = np.array([step.value for step in steps])
    return values, costs - costs.min()


def _sets_a_start(objective: Objective, best: Mapping[str, float], bounds: Bounds) -> bool:
    try:
        ends = [{**best, bounds.name: end} for end in (bounds.low, bounds.high)]
        low, high = (circuit_at(objective.circuit, each) for each in ends)
    except CircuitwkError:
        return False
    return low._initial[: len(low.species)] != high._initial[: len(high.species)]


def _search_doubts(
    objective: Objective, outcomes: Sequence[Outcome[None]], profiles: search.Profiles
) -> Iterator[str]:
    position = profiles.best.position
    if not profiles.converged:
        yield "The search did not converge. Try more --starts, or narrower ranges."
    for axis in sorted(pressed(objective, objective.evaluator().trial, position)):
        bounds, part = objective.bounds[axis], position[axis]
        if not is_natural(objective, bounds, part):
            yield (
                f"{bounds.name} is held back by its {'high' if part > 0.5 else 'low'} bound, "
                f"{short(value_at(bounds, round(part)))}. Widen its range: the fit depends on it."
            )
    for bounds in objective.bounds:
        if _sets_a_start(objective, values_at(objective.bounds, position), bounds):
            yield (
                f"{bounds.name} sets a starting count, which is rounded to whole molecules. Where "
                "those are few, its value and interval are rough."
            )
    gaps = sorted(
        each.best.value - profiles.best.value for each in outcomes if each.best.reason is None
    )
    if len(gaps) > 1 and gaps[1] > 0.5:
        yield (
            f"No two searches found the same best point: the second is {significant(gaps[1], 3)} "
            "lower in log-likelihood. More --starts may find a better one."
        )
