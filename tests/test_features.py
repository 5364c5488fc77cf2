"""Every feature against every back end: the answer reflects it, or it is refused by name.

Each feature has a small circuit with affine rates, for which every method is exact and the answers
are known in closed form. They differ from those of the same circuit without the feature.
"""

import re
import runpy
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from math import cosh, exp, sinh, sqrt
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, get_args
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import circuitwk as cw
from circuitwk.model.features import Feature, features_of

K, END, RUNS = 4.0, 3.0, 20_000
LAST_UNIT = 1 - exp(-1)
"""The fraction of its level that a count reaches if it starts from 0 at time 2."""


class Case(NamedTuple):
    name: str
    """That of the species, which stands for § in the text. It decays at rate 1."""
    text: str
    long_run: Callable[[float], tuple[float, float]]
    """The mean and the variance, for a value of k."""
    course: tuple[float, float]
    """The same at the time END."""
    first_molecule: float
    """The mean time until there is one."""


def poisson(mean, excess=0.0):
    return mean, mean + excess


def first_under_noise():
    """The backward equation over the levels of the source, which starts as Poisson(4)."""
    level = np.arange(40.0)
    jumps = np.diag(np.full(39, 4.0), 1) + np.diag(level[1:], -1)
    waits = np.linalg.solve(np.diag(jumps.sum(1) + K * level / 4) - jumps, np.ones(40))
    return stats.poisson.pmf(level, 4) @ waits


def in_one_step(k, time):
    """The moment equations of the species and the step before it."""
    changes = np.array([[0, 1], [1, -1], [-1, 0]]).T
    slopes = np.array([[0.5, 0], [0, 0.5], [1, 0]])

    def derivative(_, y):
        rates = slopes @ y[:2] + [k / 2, 0, 0]
        half = changes @ slopes @ y[2:].reshape(2, 2)
        return [*changes @ rates, *(half + half.T + changes * rates @ changes.T).ravel()]

    end = integrate.solve_ivp(derivative, (0, time), np.zeros(6), rtol=1e-10, atol=1e-12).y[:, -1]
    return end[0], end[2]


def with_fixed_delay(k):
    """The stationary variance of dx = (-x(t) + x(t - 2) / 2) dt + sqrt(2k) dW."""
    w = sqrt(0.75)
    return k, k * (w - sinh(2 * w) / 2) / (w * (1 - cosh(2 * w) / 2))


def over_a_cycle(k):
    """Cells of age s are Poisson, with the mean k - gap exp(-s)."""
    gap = k / (2 - exp(-2))
    first, second = (1 - exp(-2)) / 2, (1 - exp(-4)) / 4
    return poisson(k - gap * first, gap**2 * (second - first**2))


RISEN = K * (1 - exp(-END))
CASES = {
    "burst": Case(
        "B",
        "-> geometric(2) § @ k / 2",
        lambda k: (k, 3 * k),
        poisson(RISEN, 2 * K * (1 - exp(-2 * END))),
        3 / K,
    ),
    "noise term": Case(
        "N",
        "-> § @ k; noise source on §: cv 0.5, lifetime 1",
        lambda k: poisson(k, k**2 / 8),
        poisson(RISEN, K**2 / 8 * (1 - (1 + 2 * END) * exp(-2 * END))),
        first_under_noise(),
    ),
    "event": Case(
        "E",
        "-> § @ k; at 0.1: § = 1; at 2: § = 0",
        poisson,
        poisson(K * LAST_UNIT),
        (1 - exp(-0.1 * K)) / K,
    ),
    "rate that depends on time": Case(
        "T", "-> § @ if(time > 2, k, 0)", poisson, poisson(K * LAST_UNIT), 2 + 1 / K
    ),
    "delay in steps": Case(
        "S",
        "-> § @ (k + §) / 2 after 2, steps 1",
        partial(in_one_step, time=150),
        in_one_step(K, END),
        integrate.quad(lambda t: exp(-K / 2 * (t - 2 + 2 * exp(-t / 2))), 0, 50)[0],
    ),
    "fixed delay": Case(
        "F", "-> § @ (k + §) / 2 after 2", with_fixed_delay, poisson(K / 2 * LAST_UNIT), 2 + 2 / K
    ),
    # Division cannot hasten a first molecule, so here the wait is for the loss of the gene G.
    "cell cycle": Case(
        "C",
        "-> § @ k; cycle phase: length 2",
        over_a_cycle,
        poisson(K * LAST_UNIT + K * (1 - exp(-2)) / 2 * exp(-1)),
        4.0,
    ),
}
SET_ASIDE = {"event": "[Ee]vent", "rate that depends on time": "time"}
"""In the long run these have no effect, and a warning must mention them."""


@cache
def circuit_with(*features):
    lines = [f"param k = {K}", f"target {CASES[features[0]].name}"]
    for case in map(CASES.get, features):
        lines += f"species §; § -> @ §; {case.text}".replace("§", case.name).split("; ")
    return cw.parse("\n".join(lines))


def close(found, truth, errors=(0, 0)):
    for value, wanted, error in zip(found, truth, errors, strict=False):
        assert error < 0.02 * wanted, "too rough to tell"
        assert value == pytest.approx(wanted, rel=1e-4, abs=4.5 * error)


def in_the_long_run(feature, mean, fano, warnings, errors=(0, 0), k=K):
    truth = CASES[feature].long_run(k)
    close((mean, fano), (truth[0], truth[1] / truth[0]), errors)
    if feature in SET_ASIDE and warnings is not None:
        assert re.search(SET_ASIDE[feature], " ".join(warnings)), "no warning"


# Each check takes a circuit, and the features in it.


def analyze(circuit, feature):
    found = cw.analyze(circuit, exact="none")
    moments = found.linear.of(CASES[feature].name)
    in_the_long_run(feature, moments.mean, moments.fano, found.warnings)


def sweep(circuit, feature):
    found = cw.sweep(circuit, {"k": [2, 3]}, workers=1)
    for row in found.rows:
        name = CASES[feature].name
        moments = row.linear.of(name)
        in_the_long_run(feature, moments.mean, moments.fano, found.warnings, k=row.at["k"])


def optimize(circuit, feature):
    found = cw.optimize(circuit, {"k": (2, 5)}, goal="cv", starts=1, workers=1)
    assert found.best["k"] == pytest.approx(5)
    in_the_long_run(feature, found.mean, found.fano, found.warnings, k=5)


def stationary(solver, circuit, *features):
    found = solver(circuit)
    for feature in features:
        name = CASES[feature].name
        errors = found.mean_error[name], found.fano_error[name]
        in_the_long_run(feature, found.mean[name], found.fano[name], found.warnings, errors)


def course(solver, circuit, *features):
    found = solver(circuit, times=[END])
    for case in map(CASES.get, features):
        # These distributions have a kurtosis below 7.
        variance = case.course[1]
        errors = (sqrt(variance / RUNS), variance * sqrt(6 / RUNS)) if found.runs else (0, 0)
        close((found.mean[case.name][-1], found.sd[case.name][-1] ** 2), case.course, errors)


def passage(exact, circuit, *features):
    for feature in features:
        case = CASES[feature]
        to = f"{case.name} >= 1"
        if feature == "cell cycle":
            circuit, to = circuit.add("species G = 1"), "G < 1"
        options = {"runs": RUNS, "seed": 1, "workers": 1} if exact == "ssa" else {}
        found = cw.passage(circuit, to, exact=exact, **options)
        close((found.mean, found.probability), (case.first_molecule, 1), (found.mean_error, 0))


def generate(solver, circuit, *features):
    source = cw.generate(circuit, solver=solver)
    # Compiling a small master equation would take far longer than interpreting it.
    with TemporaryDirectory() as folder, patch("numba.config.DISABLE_JIT", solver == "cme"):
        file = Path(folder, "solver.py")
        file.write_text(source, encoding="utf-8")
        module = runpy.run_path(str(file))
        found = module["solve"]()._asdict() if solver == "cme" else module["simulate"](8_000_000)
    for feature in features:
        name = CASES[feature].name
        mean, variance = found["mean"][name], found["variance"][name]
        errors = [found.get(key, {name: 0})[name] for key in ("mean_error", "fano_error")]
        in_the_long_run(feature, mean, variance / mean, None, errors)


def convert(circuit, feature):
    pytest.importorskip("libsbml")
    with TemporaryDirectory() as folder:
        cw.convert(circuit, Path(folder, "model.xml"))
        again = cw.load(Path(folder, "model.xml"))
    if feature in SET_ASIDE:
        course(partial(cw.solve, method="lna"), again, feature)
    else:
        analyze(again, feature)


def fit(likelihood, timed, circuit, feature):
    """The log-likelihood of a few cells, from the known moments or the solved distribution."""
    case, counts = CASES[feature], np.array([0, 1, 2, 2, 3, 5, 8])
    data = pd.DataFrame({"y": counts, "t": END, "cell": range(len(counts))})
    options = {"time": "t", "start": "declared"} if timed else {}
    moments = [case.course if timed else case.long_run(K)]
    if likelihood == "kalman":
        # A second frame, so late that it is independent of the first. An input needs a course.
        data, options = pd.concat([data, data.assign(t=END + 200)]), {"time": "t", "cell": "cell"}
        moments = [case.course if feature in SET_ASIDE else moments[0], moments[0]]
    seen = f"y = {case.name}" + ("" if likelihood == "cme" else ", error 1")
    found = cw.fit(circuit, data, observe=seen, likelihood=likelihood, workers=1, **options)
    if likelihood == "cme":
        solved = cw.solve(circuit, **({"times": [END], "distributions": True} if timed else {}))
        law = solved.distributions[case.name][-1] if timed else solved.marginals[case.name]
        truth = np.log(law.probability[counts - law.count[0]]).sum()
    else:
        truth = sum(stats.norm.logpdf(counts, m, sqrt(v + 1)).sum() for m, v in moments)
    assert found.log_likelihood == pytest.approx(truth, rel=1e-4)


class Route(NamedTuple):
    check: Callable
    backends: str
    """The modules and names of the declarations behind it."""
    together: bool = False
    """Whether features share a circuit, to spare compiling. The cycle would touch all the rest."""


LINEAR = "linear.analysis:BACKEND linear.cycle_analysis:CYCLE_BACKEND"
GILLESPIE, LIKELIHOODS = "exact.gillespie.backends:", "measurements.likelihoods."
simulate = partial(cw.simulate, seed=1, workers=1)
ROUTES = {
    "analyze": Route(analyze, LINEAR),
    "sweep": Route(sweep, LINEAR),
    "optimize": Route(optimize, LINEAR),
    "solve": Route(partial(stationary, cw.solve), "exact.master.stationary.solution:BACKEND"),
    "solve course": Route(partial(course, cw.solve), "exact.master.transient.solution:BACKEND"),
    "solve lna": Route(
        partial(course, partial(cw.solve, method="lna")), "linear.lna.course:COURSE_BACKEND"
    ),
    "simulate course": Route(
        partial(course, partial(simulate, runs=RUNS)), GILLESPIE + "COURSE_BACKEND", True
    ),
    "simulate stationary": Route(
        partial(stationary, partial(simulate, stationary=True, steps=8_000_000)),
        GILLESPIE + "STATIONARY_BACKEND",
        True,
    ),
    "passage cme": Route(partial(passage, "cme"), "exact.master.passage.solution:BACKEND"),
    "passage ssa": Route(partial(passage, "ssa"), GILLESPIE + "COURSE_BACKEND", True),
    "generate cme": Route(partial(generate, "cme"), "exact.master.standalone.source:BACKEND"),
    "generate ssa": Route(partial(generate, "ssa"), GILLESPIE + "STANDALONE_BACKEND", True),
    "convert": Route(convert, "formats.sbml.writer:BACKEND"),
    "fit cme": Route(partial(fit, "cme", False), LIKELIHOODS + "master:STATIONARY_BACKEND"),
    "fit cme course": Route(partial(fit, "cme", True), LIKELIHOODS + "master:MASTER_BACKEND"),
    "fit lna": Route(partial(fit, "lna", False), LIKELIHOODS + "gaussian:BACKEND"),
    "fit lna course": Route(partial(fit, "lna", True), "linear.lna.course:COURSE_BACKEND"),
    "fit kalman": Route(partial(fit, "kalman", False), LIKELIHOODS + "traces:BACKEND"),
}


def accepted(route):
    """By the route's first declaration. A long run holds the time before that sees the circuit."""
    module, name = route.backends.split()[0].split(":")
    backend = getattr(import_module(f"circuitwk.{module}"), name)
    held = ["rate that depends on time"] if "event" in backend.leaves_out else []
    return [each for each in CASES if each in (*backend.handles, *backend.leaves_out, *held)]


@pytest.mark.parametrize("feature", CASES)
@pytest.mark.parametrize("name", ROUTES)
def test_a_feature_is_followed_or_refused_by_name(name, feature):
    route = ROUTES[name]
    if name == "convert":
        pytest.importorskip("libsbml")
    if feature not in accepted(route):
        with pytest.raises(cw.InputError, match=f"cannot (follow|express) .*{feature}") as caught:
            route.check(circuit_with(feature), feature)
        assert caught.value.problems[0].remedy and caught.value.problems[0].location
    elif route.together and feature != "cell cycle":
        all_at_once(name)
    else:
        route.check(circuit_with(feature), feature)


@cache
def all_at_once(name):
    features = [each for each in accepted(ROUTES[name]) if each != "cell cycle"]
    ROUTES[name].check(circuit_with(*features), *features)


def test_every_feature_has_a_circuit_that_uses_it_alone():
    used = {feature: list(features_of(circuit_with(feature)._network)) for feature in CASES}
    assert used == {feature: [feature] for feature in get_args(Feature)}


def test_every_back_end_has_a_route():
    package = Path(cw.__file__).parent
    declared = {
        f"{'.'.join(file.relative_to(package).with_suffix('').parts)}:{name}"
        for file in package.rglob("*.py")
        for name in re.findall(r"^(\w+) = Backend\(", file.read_text(encoding="utf-8"), re.M)
    }
    assert declared == {each for route in ROUTES.values() for each in route.backends.split()}
