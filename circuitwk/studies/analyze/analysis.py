"""`analyze`: the linear theory, an exact check of it, and the verdict."""

from collections.abc import Mapping
from dataclasses import replace

from circuitwk import linear
from circuitwk.kinetics.steady_state.end_products import growth_rates
from circuitwk.linear.results import LinearStudy, findings_of
from circuitwk.model.circuit import Circuit
from circuitwk.studies import arguments, long_run, prepare
from circuitwk.studies.analyze import crosscheck
from circuitwk.studies.analyze.comparison import compare
from circuitwk.studies.analyze.crosscheck import Attempt
from circuitwk.studies.analyze.results import Analysis, Comparison
from circuitwk.studies.analyze.verdict import missing_copy, verdict
from circuitwk.studies.parallel.workers import for_kernels

_MOST_DISTRIBUTIONS = 8


def analyze(
    circuit: Circuit,
    *,
    exact: str = "auto",
    state: int | None = None,
    at: float | str | None = None,
    symbolic: bool = False,
    seed: int | None = None,
    workers: int | None = None,
) -> Analysis:
    """Find how noisy a circuit is, what its regulation achieves, and what the best could.

    The rate equations are linearised about a steady state. Where that is not possible, `linear` is
    None and `obstacle` says why. End products are set aside, and listed in `accumulating`.

    Parameters
    ----------
    circuit : Circuit
    exact : {"auto", "cme", "ssa", "none"}
        Check the result by whichever solver can answer within seconds, by the master equation, by
        Gillespie simulation, or not at all.
    state : int, optional
        The number, from 1, of one of `steady_states`. By default, the one that the start leads to.
    at : float or str, optional
        Hold `time` at this value, such as "2 h". By default, rates are taken at their limit.
    symbolic : bool
        Add the G-matrix as formulas.
    seed : int, optional
        For a simulation.
    workers : int, optional
        How many cores a simulation may use.

    Returns
    -------
    Analysis

    Raises
    ------
    InputError
        For a bad argument, or a feature that the linear theory cannot follow.
    LimitError
        If the circuit is too large.
    """
    circuit = arguments.runnable(circuit)
    arguments.one_of("exact", exact, crosscheck.METHODS)
    state = None if state is None else arguments.whole("state", state)
    seed, executor = arguments.seed_or_new(seed), for_kernels(workers)
    study = linear.study(long_run.stationary_circuit(circuit, at), state=state)
    attempt = None
    if exact != "none":
        attempt = crosscheck.attempt(study, exact, seed=seed, executor=executor, distributions=True)
    formulas = linear.symbolic_response(study.circuit) if symbolic else None
    found = assemble(study, attempt, demanded=exact != "auto", formulas=formulas)
    return long_run.with_end_products(found, circuit)


def assemble(
    study: LinearStudy,
    attempt: Attempt | None,
    *,
    demanded: bool,
    formulas: Mapping[str, Mapping[str, str]] | None = None,
) -> Analysis:
    """Put a linear study and an exact attempt together. A `demanded` one warns if it failed."""
    circuit = study.circuit
    exact = attempt.result if attempt else None
    warnings = [*circuit.warnings, *prepare.events_left_out(circuit), *study.warnings]
    said = verdict(study, exact)
    if (prompt := missing_copy(study)) not in said:
        warnings.append(f"{prompt}.")
    comparison = None
    if exact is not None:
        comparison = compare(study, exact)
        warnings += exact.warnings
        if len(exact.marginals) > _MOST_DISTRIBUTIONS:
            kept = {name: each for name, each in exact.marginals.items() if name == circuit.target}
            exact = replace(exact, marginals=kept)
    elif attempt is not None:
        comparison = Comparison(None, attempt.reason)
        if attempt.faulted or demanded or study.linear is not None:
            warnings.append(f"No exact check was made. {attempt.reason}")
    restless = study.obstacle is not None and study.obstacle.kind != "marginal"
    return Analysis(
        _circuit=circuit,
        seed=exact.seed if exact else None,
        warnings=tuple(dict.fromkeys(warnings)),
        verdict=said,
        **findings_of(study),
        accumulating=growth_rates(circuit, None if restless else study.steady_state),
        symbolic_response=formulas,
        exact=exact,
        comparison=comparison,
    )
