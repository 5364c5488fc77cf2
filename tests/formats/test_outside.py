"""Other people's models, against the results that come with them."""

import json
import re

import numpy as np
import pytest
import scipy.linalg

import circuitwk as cw

pytest.importorskip("libsbml")

RUNS = 10_000
CASES = [1, 2, 3, 5, 6, 8, 9, 10, 12, 14, 15, 17, 18, 19]
CASES += [20, 22, 23, 24, 26, 28, 30, 31, 33, 34, 37, 39]


def suite_case(outside, number):
    """Levels 2 and 3 give the very same circuit, so one run checks both."""
    stem = outside / "dsmts" / f"{number:05}" / f"{number:05}"
    table = np.genfromtxt(f"{stem}-results.csv", delimiter=",", names=True, deletechars="")
    names = [column[:-5] for column in table.dtype.names if column.endswith("-mean")]
    expected = {name: (table[f"{name}-mean"], table[f"{name}-sd"]) for name in names}
    second, third = (cw.load(f"{stem}-sbml-{level}.xml") for level in ("l2v4", "l3v1"))
    # Only Level 3 can say that a trigger which holds at the start fires. Here none does hold.
    waiting = second.text.replace(", waits:", ":")
    assert waiting.partition("\n\n")[2] == third.text.partition("\n\n")[2]
    return third, table["time"], expected


def biomodel(outside, number):
    (path,) = (outside / "biomodels").glob(f"BIOMD{number:010}_*.xml")
    return path


@pytest.mark.parametrize("number", CASES)
def test_the_stochastic_suite_by_gillespie(outside, number):
    """The suite's test: Z in (-3, 3) and Y in (-5, 5) at each time.

    Neighbouring times are strongly correlated, so a correct simulator misses by chance in runs of
    several points. A case gets a second seed if the first misses, and may never miss by far.
    """
    circuit, times, expected = suite_case(outside, number)

    def scores(seed):
        course = cw.simulate(circuit, until=times[-1], points=len(times), runs=RUNS, seed=seed)
        z, y = [0.0], [0.0]
        for name, (mean, sd) in expected.items():
            noisy = sd > 0
            assert np.array_equal(course.mean[name][~noisy], mean[~noisy])
            z += list(np.sqrt(RUNS) * (course.mean[name] - mean)[noisy] / sd[noisy])
            # In case 3 nearly all runs die out, and the rest are too few for Y to be normal.
            noisy &= (mean > sd) | (number != 3)
            y += list(np.sqrt(RUNS / 2) * (course.sd[name][noisy] ** 2 / sd[noisy] ** 2 - 1))
        assert np.abs(z).max() < 5
        return np.abs(z).max() < 3 and np.abs(y).max() < 5

    assert scores(seed=number) or scores(seed=1000 + number)


@pytest.mark.parametrize("number", CASES)
def test_the_stochastic_suite_by_the_master_equation(outside, number):
    circuit, times, expected = suite_case(outside, number)
    course = cw.solve(circuit, until=times[-1], points=len(times))
    for name, (mean, sd) in expected.items():
        assert course.mean[name] == pytest.approx(mean, rel=1e-4, abs=1e-4)
        assert course.sd[name] == pytest.approx(sd, rel=1e-4, abs=1e-4)


def test_the_case_with_distributions_is_refused(outside):
    with pytest.raises(cw.InputError, match=r"event 'E0'.*'distrib'"):
        cw.load(outside / "dsmts" / "00040" / "00040-sbml-l3v1.xml")


def copasi_fano(outside, pattern):
    (path,) = (outside / "biomodels").glob(pattern)
    return path, json.loads(path.with_name("copasi-linear-fano.json").read_text())[path.name]


def assert_fano(circuit, expected, tolerance):
    fano = cw.analyze(circuit, exact="none").linear.fano
    assert {name: fano[name] for name in expected} == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("pattern", ["*0026_*", "*0027_*", "*0507_*", "Wilkinson*"])
def test_linear_fano_factors_match_copasi(outside, pattern):
    path, expected = copasi_fano(outside, pattern)
    assert_fano(cw.load(path), expected, 1e-4)


def test_the_stem_cell_switch_matches_copasi_but_for_a_net_rate_that_copasi_left_whole(outside):
    """J4 is binding less unbinding, marked irreversible. The stored figures trust that mark."""
    path, expected = copasi_fano(outside, "*0203_*")
    circuit = cw.load(path)
    joined = re.sub(r"<-> (OCT4_SOX2 *@[^,]*),", r"-> \1 -", circuit.text)
    assert_fano(cw.parse(joined), expected, 1e-6)
    # Unbinding adds 1.7e-4 to this one, which test_stable_biomodels confirms.
    del expected["OCT4_SOX2"]
    assert_fano(circuit, expected, 1e-4)


def with_minus_as_plus(sbml):
    """A model whose reactions run at the sum of their forward and backward rates."""
    return re.sub(
        "<kineticLaw.*?</kineticLaw>",
        lambda law: law[0].replace("<minus/>", "<plus/>"),
        sbml,
        flags=re.S,
    )


def linear_fano_of(peer, traffic):
    """The Lyapunov equation at libRoadRunner's state, from its rates and stoichiometry alone."""
    matrix = peer.getFullStoichiometryMatrix()
    changed = np.array(matrix).any(axis=1)
    names, stoichiometry = np.array(matrix.rownames)[changed].tolist(), np.array(matrix)[changed]
    amounts = np.array([peer[name] for name in names])

    def rates(model, state):
        for name, amount in zip(names, state, strict=True):
            model[name] = amount
        return np.array([model[reaction] for reaction in matrix.colnames])

    steps = np.diag(1e-5 * amounts + 1e-40)
    slopes = [(rates(peer, amounts + h) - rates(peer, amounts - h)) / (2 * h.sum()) for h in steps]
    firings = rates(traffic, amounts)
    free = scipy.linalg.orth(stoichiometry[:, firings > 0])
    moves = free.T @ stoichiometry
    noise = moves * firings @ moves.T
    covariance = scipy.linalg.solve_continuous_lyapunov(moves @ np.transpose(slopes) @ free, -noise)
    variances = np.diag(free @ covariance @ free.T)
    present = amounts > 1e-7 * amounts.max()
    return {names[k]: variances[k] / amounts[k] for k in np.flatnonzero(present)}


def assert_settles_as_in_roadrunner(circuit, sbml, per_amount):
    roadrunner = pytest.importorskip("roadrunner")
    peer, traffic = map(roadrunner.RoadRunner, (sbml, with_minus_as_plus(sbml)))
    result = cw.analyze(circuit, exact="none")
    assert result.stable
    peer.integrator.maximum_num_steps = 10**6
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-20
    peer.simulate(0, 1e6, 2)
    theirs = {name: peer[name] * per_amount for name in circuit.species}
    assert dict(result.steady_state) == pytest.approx(
        theirs, rel=1e-5, abs=1e-9 * max(theirs.values())
    )
    fano = linear_fano_of(peer, traffic)
    assert {name: result.linear.fano[name] for name in fano} == pytest.approx(fano, rel=2e-5)


@pytest.mark.parametrize(
    ("number", "moles"), [(9, 1e-6), (159, None), (203, None), (318, 1e-6), (864, None)]
)
def test_stable_biomodels(outside, number, moles):
    libsbml = pytest.importorskip("libsbml")
    path = biomodel(outside, number)
    document = libsbml.readSBMLFromFile(str(path))
    document.getModel().getListOfEvents().clear()
    circuit, per_amount = cw.load(path), 1
    if moles:
        # In a litre, rounding the start to whole molecules changes nothing.
        per_amount = moles * 6.02214076e23 / circuit._volume
        circuit = circuit.with_volume("1 L")
    assert_settles_as_in_roadrunner(circuit, libsbml.writeSBMLToString(document), per_amount)


@pytest.mark.parametrize(
    "name",
    [
        "bistable",
        "eight_gene_network",
        "gene_cascade_events",
        "phosphorylation_cycle",
        "single_gene",
    ],
)
def test_stable_antimony_models(outside, sbml, name):
    path = outside / "antimony" / f"{name}.ant"
    assert_settles_as_in_roadrunner(cw.load(path), sbml(path.read_text()), 1)


@pytest.mark.parametrize(
    "pattern", ["biomodels/*0010_*", "biomodels/*0012_*", "antimony/feedback_oscillator.ant"]
)
def test_oscillators_are_explained(outside, pattern):
    pytest.importorskip("antimony")
    result = cw.analyze(cw.load(next(outside.glob(pattern))), exact="none")
    assert result.linear is None
    assert "oscillat" in str(result)


def test_rate_rules_are_refused(outside):
    with pytest.raises(cw.InputError, match="rate rule for 'P_theta'"):
        cw.load(biomodel(outside, 696))


def test_the_schlogl_model_has_the_distribution_of_its_birth_death_chain(outside):
    n = np.arange(400.0)
    births = 3 * n * (n - 1) / 25 + 12.5
    deaths = 0.6 * n * (n - 1) * (n - 2) / 625 + 2.95 * n
    weights = np.cumprod([1, *(births[:-1] / deaths[1:])])
    result = cw.solve(cw.load(biomodel(outside, 485)))
    assert result.mean["X"] == pytest.approx(n @ weights / weights.sum(), rel=1e-5)
