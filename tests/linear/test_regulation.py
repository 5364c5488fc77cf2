"""The regulating links, the circuit without them, and the best linear regulator."""

import math
import pickle
import re

import numpy as np
import pytest
import scipy.linalg
from pytest import approx

import circuitwk as cw
from circuitwk import linear

GENE = "m -> @ 0.35*m; m -> m + p @ 7*m; p -> @ 0.0175*p"
AUTO = f"species m, p; first: -> m @ 2*repress(p, 800, 2); {GENE}"
TWO = (
    f"{AUTO}; species n, q; second: -> n @ 2*repress(p, 800, 2); n -> @ 0.35*n;"
    "n -> n + q @ 7*n; q -> @ 0.0175*q; target q"
)
PROMOTER = (
    f"species g = 1, h, m, p; {GENE}; g -> g + m @ 2*g; g + p <-> h @ 0.005*g*p, 4*h; target p"
)
TOTAL = (
    f"species m, p, d; {GENE}; -> m @ 2*repress(d, 300, 1); 2 p <-> d @ mass_action(0.01), 2*d;"
    "d -> @ 0.0175*d; let total = p + 2*d; target total"
)
DIMER = (
    "species m, P, D; -> m @ 2*repress(D, 20, 1); m -> @ 0.2*m; m -> m + P @ 2*m; P -> @ 0.02*P;"
    "D -> @ 0.02*D; 2 P <-> D @ mass_action({0}), 60*{0}*D; target D"
)
LOOP = "species r, p; -> r @ 40*repress(p, 20, 4) {}; r -> @ r; r -> r + p @ 10*r {}; p -> @ 10*p"
REPORTER = LOOP.format("", "") + "; species gfp; r -> r + gfp @ 100*r; gfp -> @ gfp; target gfp"
ANTITHETIC = (
    "species x, z1, z2; -> z1 @ 10; -> z2 @ x; pair: z1 + z2 -> @ 2*z1*z2; -> x @ z1; x -> @ 2*x;"
    "target x"
)
PLASMID = (
    "species X = 5, I; copy: X -> 2 X @ 10*X*repress(I, 22, 1); X -> @ X; X -> X + I @ 200*X;"
    "I -> @ 20*I; target X"
)
MICRO = f"species m, p, s; {GENE}; s -> @ 0.05*s; silence: m + s -> s @ 0.01*m*s; target p"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{AUTO}; target p", (949.2474, 20.04762, 9.266722, 0.1155419, 9.076531)),
        (
            "species m, p; -> m @ 0.83; m -> @ 0.35*m; m -> m + p @ 17*m*repress(p, 800, 2);"
            "p -> @ 0.0175*p; target p",
            (952.6753, 20.13003, 8.798387, 0.1127179, 8.640729),
        ),
        (PROMOTER, (1010.167, 22.39458, 14.40125, 0.1193998, 14.26786)),
        (TWO, (949.2474, 34.34445, 24.27091, 0.1155419, 23.87964)),
        (
            f"{TWO}; regulation p on first, second",
            (949.2474, 20.04762, 24.27091, 0.1155419, 20.04762),
        ),
        (TOTAL, (1019.450, 20.41314, 12.48141, 0.0717200, 12.38932)),
        (DIMER.format(1), (73.60236, 5.224884, 2.822973, 0.153997, 2.727839)),
        (DIMER.format(100), (73.60467, 5.224909, 2.822870, 0.153993, 2.717798)),
        (REPORTER, (2000, 51, 13.33766, 0.498483, 12.19127)),
    ],
)
def test_reference_values(study_of, text, expected):
    study = study_of(text)
    found = study.regulation
    figures = found.mean, found.fano_unregulated, found.fano, found.swing, found.fano_best
    assert figures == approx(expected, rel=2e-6)
    assert not study.filter.applies


def test_the_floor_of_the_papers_circuit_is_its_optimum(tetr):
    study = linear.study(tetr.set(A=50))
    found = study.regulation
    assert (found.regulators, found.reactions) == (("p",), ("transcription",))
    figures = found.fano_unregulated, found.fano, found.swing, found.fano_best, found.fano_floor
    assert figures == approx((1, 0.5010558, 0.5173345, 0.4902486, 0.4633250), rel=1e-6)


@pytest.mark.parametrize("name", ["tetr", "cascade", "extrinsic", "hill"])
def test_the_filter_applies_to_circuits_of_the_papers_shape(name):
    study = linear.study(cw.load(name), thorough=False)
    assert study.filter.applies
    assert study.regulation.fano_floor == approx(study.filter.fano_wk)


def test_the_trade_off_runs_from_the_unregulated_noise_to_the_floor(study_of):
    found = study_of(f"{AUTO}; target p").regulation
    curve = found.trade_off([0, found.swing, 0.5, math.inf])
    assert curve == approx([20.04762, 9.076531, 1.216765, 0], rel=1e-6)
    assert pickle.loads(pickle.dumps(found)).trade_off(0.5) == approx(curve[2])


@pytest.mark.parametrize(
    ("delays", "expected"),
    [
        (("", ""), (0.5151515, 0.4633250, 0.5113683, 0.4633250)),
        (("after 0.1", ""), (0.6169375, 0.4633250, 0.5899863, 0.5606076)),
        (("after 0.4", ""), (1.0530911, 0.4633250, 0.7660339, 0.7588564)),
        (("", "after 0.4"), (1.0530911, 0.7588564, 0.7660339, 0.7588564)),
        (("after 0.4, steps 4", ""), (0.8684516, 0.4633250, 0.7084748, 0.4633250)),
    ],
)
def test_delays(study_of, delays, expected):
    study = study_of(LOOP.format(*delays) + "; target r", thorough=False)
    found = study.regulation
    figures = found.fano, study.filter.fano_wk, found.fano_best, found.fano_floor
    assert figures == approx(expected, rel=1e-6)
    assert study.filter.applies
    assert study.filter.fano_lvp == approx(2 / (1 + math.sqrt(41)))


@pytest.mark.parametrize(
    ("text", "regulators"),
    [
        (ANTITHETIC, ("z2",)),
        (f"{ANTITHETIC}; -> x @ 20*repress(x, 10, 2)", ("z2", "x")),
        (PLASMID, ("I",)),
        (f"{MICRO}; -> m + s @ 5", ("s",)),
        (f"{MICRO}; species pre; -> pre @ 5; pre -> m + s @ pre", ("s",)),
        (f"{MICRO}; -> m @ 5; -> s @ 2; noise e on m, s: cv 0.2, lifetime 50", ("s",)),
        (f"{PROMOTER}; species h2; h + p <-> h2 @ 0.005*h*p, 4*h2", ("p",)),
        (f"{MICRO}; -> m @ 5; -> s @ 2", None),
        (f"species m, p, s; {GENE}; -> m @ 2; -> s @ 1; s -> @ s; m + s -> @ m*s; target p", None),
        (f"species m, p; {GENE}; -> m @ 0.3 + activate(p, 800, 2); target p", None),
        (f"{PROMOTER}; h -> h + m @ 10*h", None),
        (
            "species g = 1, g1, g2, R, p; -> R @ 9; R -> @ R; g + R <-> g1 @ g*R, 9*g1;"
            "g1 + R <-> g2 @ g1*R, 9*g2; -> p @ 9*g + g1; p -> @ p; target p",
            None,
        ),
        (
            "species E = 9, S, C, P; -> S @ 4; E + S <-> C @ E*S, C; C -> E + P @ C; P -> @ P;"
            "target P",
            None,
        ),
    ],
)
def test_which_links_regulate(study_of, text, regulators):
    study = study_of(text, thorough=False)
    assert (study.regulation and study.regulation.regulators) == regulators
    assert regulators or not study.filter.applies


def test_a_circuit_that_only_its_regulation_holds_in_place(study_of):
    found = study_of(PLASMID).regulation
    assert found.fano_unregulated is None
    assert "no stable steady state" in found.reasons["fano_unregulated"]
    assert found.fano_floor < found.fano_best < found.fano
    assert found.trade_off(0.001)[0] > 1000 * found.fano


@pytest.mark.parametrize(
    "source",
    [
        PROMOTER,
        TOTAL,
        ANTITHETIC,
        f"{MICRO}; -> m @ 5; -> s @ 2; noise e on m, s: cv 0.2, lifetime 50, levels 99",
        LOOP.format("after 0.2, steps 3", "after 0.1") + "; target r; at 5: r = 0",
        f"species g = 1, h, m, p; {GENE}; -> m @ 2*g; g + 2 p <-> h @ mass_action(1e-5), 4*h;"
        "target p",
        "tetr",
        "extrinsic",
        "cascade",
        "promoter_binding",
    ],
)
def test_the_unregulated_circuit_is_a_real_one(circuit_of, source, tmp_path):
    circuit = circuit_of(source) if ";" in source else cw.load(source)
    if source == "tetr":
        circuit = circuit.set(A=40).with_volume("30 fL")
    found = cw.analyze(circuit, exact="none").regulation
    cw.convert(found.unregulated, tmp_path / "cut.cwk")
    cut = cw.analyze(cw.load(tmp_path / "cut.cwk"), exact="none")
    own = cut.linear.of(circuit.target)
    assert (own.mean, own.fano) == approx((found.mean, found.fano_unregulated), rel=1e-6)
    assert {name: cut.circuit.parameters[name] for name in circuit.parameters} == approx(
        dict(circuit.parameters)
    )


def test_the_unregulated_gene_has_that_noise_when_simulated(study_of):
    found = study_of(f"{AUTO}; target p").regulation
    run = cw.simulate(found.unregulated, stationary=True, seed=1, workers=1, precision=0.02)
    assert abs(run.fano["p"] - found.fano_unregulated) < 4 * run.fano_error["p"]


def random_network(seed, decades):
    """Each species is made in response to one or two others, and may turn into the next."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 6))
    lines = [f"species {', '.join(f'x{k}' for k in range(size))}", f"target x{size - 1}"]
    for k in range(size):
        rate, count = 10 ** random.uniform(-decades, decades), random.integers(20, 500)
        laws = [
            f"{random.choice(['repress', 'activate'], p=[0.7, 0.3])}(x{other}, 40, 1)"
            for other in random.choice(size, random.integers(1, 3), replace=False)
        ]
        made = f"geometric(3) x{k}" if random.random() < 0.3 else f"x{k}"
        lines += [f"-> {made} @ {rate * count}*(0.05 + {'*'.join(laws)})", f"x{k} -> @ {rate}*x{k}"]
        if k + 1 < size and random.random() < 0.4:
            lines.append(f"x{k} -> x{k + 1} @ {rate}*x{k}")
    return ";".join(lines)


@pytest.mark.parametrize("decades", [1, 4])
def test_floor_best_and_achieved_are_in_order_on_random_networks(study_of, decades):
    judged = 0
    for seed in range(40):
        found = study_of(random_network(seed, decades), thorough=False).regulation
        if found is None:
            continue
        judged += 1
        assert set(found.reasons) <= {"fano_unregulated"}, seed
        problem = found._problem  # The result's own figures are put in order past rounding.
        best, achieved = problem.least_variance(found.swing), found.fano * found.mean
        assert 0 <= problem.floor <= best * (1 + 1e-6), seed
        assert best <= achieved * (1 + 1e-6), seed
    assert judged > 25


@pytest.mark.parametrize("seed", range(12))
def test_running_the_best_regulator_gives_what_it_promises(circuit_of, seed):
    """SciPy designs it afresh from the cut circuit's G-matrix, and it reads only the regulators."""
    circuit = circuit_of(random_network(seed, 1))
    study = linear.study(circuit, thorough=False)
    found, names = study.regulation, list(circuit.species)
    if found is None:
        assert not any(loop.sign < 0 for loop in study.graph.loops)
        return
    cut = linear.study(found.unregulated, thorough=False)
    a = np.array([[cut.response[row].get(k, 0.0) for k in names] for row in names])
    closed = np.array([[study.response[row].get(k, 0.0) for k in names] for row in names])
    noise = -closed @ np.asarray(study.linear.covariance)
    noise += noise.T
    b = np.zeros((len(names), len(found.reactions)))
    for column, equation in zip(b.T, found.reactions, strict=True):
        made = names.index(equation.split()[-1])
        lines = [line for line in circuit.text.splitlines() if line.startswith(f"{names[made]} ->")]
        column[made] = study.steady_state[names[made]] * sum(
            float(re.search(r"@ (\S+)\*", line)[1]) for line in lines
        )
        fed = re.search(rf"(x\d) -> {names[made]} @ (\S+)\*", circuit.text)
        column[made] -= float(fed[2]) * study.steady_state[fed[1]] if fed else 0.0
    seen = [names.index(name) for name in found.regulators]
    rest = [k for k in range(len(names)) if k not in seen]
    c, identity = np.eye(len(names))[-1], np.eye(len(names))
    learn = identity[:, seen].copy()
    if rest:
        blocks = a[np.ix_(rest, rest)].T, a[np.ix_(seen, rest)].T, noise[np.ix_(rest, rest)]
        shot, shared = noise[np.ix_(seen, seen)], noise[np.ix_(rest, seen)]
        error = scipy.linalg.solve_continuous_are(*blocks, shot, s=shared)
        learn[rest] = (error @ blocks[1] + shared) @ np.linalg.inv(shot)
    learn = learn @ identity[seen]
    for price in found.fano * found.mean * np.array([0.3, 30]):
        cost = scipy.linalg.solve_continuous_are(a, b, np.outer(c, c), price * np.eye(b.shape[1]))
        gain = b.T @ cost / price
        # The state is the true one, and the errors in the estimates of the unseen species.
        wrong = (identity - learn)[rest]
        joint = np.block(
            [
                [a - b @ gain, (b @ gain)[:, rest]],
                [np.zeros((len(rest), len(names))), wrong @ a[:, rest]],
            ]
        )
        mixing, law = np.vstack([identity, wrong]), np.hstack([-gain, gain[:, rest]])
        covariance = scipy.linalg.solve_continuous_lyapunov(joint, -mixing @ noise @ mixing.T)
        swing = math.sqrt(abs(np.trace(law @ covariance @ law.T)) / len(law))
        variance = covariance[len(names) - 1, len(names) - 1]
        assert found.trade_off(swing)[0] * found.mean == approx(variance, rel=1e-5)


def test_the_floor_of_an_inverse_response_is_the_limit_of_the_trade_off(study_of):
    found = study_of(
        "species a, b, z, y; make: -> a @ 100*repress(y, 50, 1); a -> @ 5*a; -> b @ 3*a; b -> @ b;"
        "-> z @ 40*b*repress(a, 5, 1); z -> @ 9*z; -> y @ 9*z; y -> @ 9*y;"
        "regulation y on make; target z"
    ).regulation
    assert found.fano_floor * found.mean > 1.01 * found._problem.unseen
    assert found.trade_off(300)[0] == approx(found.fano_floor, rel=2e-3)


def test_a_long_chain_keeps_its_digits_when_it_is_reduced(circuit_of):
    circuit = circuit_of(
        "species r; make: -> r @ 40*repress(u, 20, 1); r -> @ r; target u;"
        "cascade u from r, 30 stages {; -> u @ 30*previous; u -> @ 30*u;}"
    )
    found = linear.study(circuit, thorough=False).regulation
    problem = found._problem
    assert len(problem._reduced[0]) < len(problem.matrix)
    problem._reduced = problem.matrix, problem.inputs, problem.row, problem.innovations
    assert found.trade_off(found.swing)[0] == approx(found.fano_best, rel=1e-6)
