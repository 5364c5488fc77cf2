"""Random circuits, against methods that share nothing with the product's but G and the rates."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from circuitwk import language, linear

FEATURES = ("correlated", "return_path", "feed_forward", "conserved", "unstable", "stiff", "bursts")
SEEDS = range(42)


class Design:
    """Power-law reactions with a chosen steady state, so that G and D are known in closed form."""

    def __init__(self, random, features):
        self.random, self.stiff = random, "stiff" in features
        self.names = ["r", "p", "a", "b"] + ["on", "off"] * ("conserved" in features)
        most = 7 if self.stiff else 3
        self.means = {name: round(10 ** random.uniform(0.5, most)) for name in self.names}
        self.speeds = {name: 10 ** random.uniform(-0.7, 0.7) for name in self.names}
        if self.stiff:
            self.speeds |= dict(
                zip(random.permutation(["p", "a", "b"]), (1e4, 1e-4, 30), strict=True)
            )
        self.lines = ["species " + ", ".join(f"{n} = {self.means[n]}" for n in self.names)]
        self.response, self.noise = np.zeros((2, len(self.names), len(self.names)))
        made = dict.fromkeys(self.names, 0.0)

        def make(products, reads, burst=0.0):
            flux = min(self.speeds[n] * self.means[n] for n in products) * random.uniform(0.3, 1)
            self.add(dict.fromkeys(products, burst or 1), flux / (burst or 1), reads, burst)
            for name in products:
                made[name] += flux

        def power():
            return random.uniform(0.4, 1.6)

        back = "b" if "return_path" in features else "p"
        make(["r"], {back: -2 * power()} | ({"r": 1.3} if "unstable" in features else {}))
        make(["a"], {"r": power()}, burst=3.0 * ("bursts" in features))
        make(["p"], {"a": power()} | ({"r": -0.3 * power()} if "feed_forward" in features else {}))
        make(["b"], {"p": power()})
        if "correlated" in features:
            make(["r", "p"], {"b": -power()})
            make(["a", "b"], {})
        if "conserved" in features:
            flux = self.speeds["on"] * min(self.means["on"], self.means["off"])
            self.add({"off": -1, "on": 1}, flux, {"off": 1, "p": power()})
            self.add({"on": -1, "off": 1}, flux, {"on": 1})
            make(["r"], {"off": power()})
        for name in self.names[:4]:
            self.add({name: -1}, made[name], {name: 1})

    def add(self, change, flux, reads, burst=0.0):
        left = " + ".join(name for name, step in change.items() if step < 0)
        right = " + ".join(name for name, step in change.items() if step > 0)
        factors = "".join(f" * ({n} / {self.means[n]})^({e!r})" for n, e in reads.items())
        self.lines.append(
            f"{left} -> {f'geometric({burst}) ' * bool(burst)}{right} @ {float(flux)!r}{factors}"
        )
        step = np.array([change.get(name, 0) for name in self.names], dtype=float)
        slope = np.array([flux * reads.get(name, 0) / self.means[name] for name in self.names])
        self.response += np.outer(step, slope)
        self.noise += flux * (np.outer(step, step) + np.diag(step != 0) * burst * (1 + burst))

    def reduced(self):
        """G and D with `off` eliminated, in units of each species' Poisson spread."""
        response, size = self.response.copy(), min(len(self.names), 5)
        if size == 5:
            response[:, 4] -= response[:, 5]
        unit = np.sqrt([self.means[name] for name in self.names[:size]])
        scaled = response[:size, :size] * unit / unit[:, None]
        return scaled, self.noise[:size, :size] / np.outer(unit, unit)


@functools.cache
def example(seed):
    """Every circuit has one chosen feature, and each other with some chance."""
    random = np.random.default_rng(seed)
    while True:
        features = {FEATURES[seed % 7], *(f for f in FEATURES if random.random() < 0.3)}
        if FEATURES[seed % 7] == "unstable":
            features -= {"correlated", "conserved"}
        design = Design(random, features)
        modes = np.linalg.eigvals(design.reduced()[0])
        if (modes.real < -0.02 * np.abs(modes)).all():
            circuit = language.parse("\n".join([*design.lines, "target r", "mediator p"]))
            return design, linear.study(circuit, thorough=False)


def spectra(response, noise, omega):
    resolvent = np.linalg.inv(-1j * omega[:, None, None] * np.eye(len(noise)) - response)
    return resolvent @ noise @ resolvent.conj().swapaxes(1, 2)


def quadrature():
    """Frequencies and weights for ∫ dω / 2π of an even function, by the trapezium rule in ln ω."""
    logarithms, step = np.linspace(-32, 32, 12001, retstep=True)
    return np.exp(logarithms), np.exp(logarithms) * step / np.pi


def by_spectral_factorisation(response, noise):
    """The variance of r given the past of p, by Wiener's own route, in 60-digit arithmetic.

    With S_pp = |W|² and W causal with a causal inverse, the best estimate has the variance of the
    causal part of S_rp / W*. In s = -iω, that part is a sum over the poles of the closed loop.
    """
    mpmath = pytest.importorskip("mpmath")
    with mpmath.workdps(60):
        size = len(noise)
        g, d = mpmath.matrix(response.tolist()), mpmath.matrix(noise.tolist())
        adjugates, characteristic = [mpmath.eye(size)], [mpmath.mpf(1)]
        for k in range(1, size + 1):
            product = g * adjugates[-1]
            characteristic.append(-sum(product[i, i] for i in range(size)) / k)
            adjugates.append(product + characteristic[-1] * mpmath.eye(size))

        def numerator(row, column):
            terms = [0] * (2 * size - 1)
            for i, j in np.ndindex(size, size):
                entry = (adjugates[i][row, :] * d * adjugates[j][column, :].T)[0]
                terms[i + j] += entry * (-1) ** (size - 1 - j)
            return terms

        def roots(polynomial):
            return mpmath.polyroots(polynomial, maxsteps=500, extraprec=400)

        own, cross, sensed = numerator(0, 0), numerator(0, 1), numerator(1, 1)
        poles = roots(characteristic)
        zeros = [-mpmath.sqrt(square) for square in roots(sensed[::2])]
        variance, residues = 0, []
        for pole in poles:
            others = mpmath.fprod(pole - other for other in poles if other is not pole)
            mirrored = mpmath.sqrt(d[1, 1]) * mpmath.fprod(-pole - zero for zero in zeros)
            residues.append(mpmath.polyval(cross, pole) / (others * mirrored))
            variance += mpmath.polyval(own, pole) / (others * mpmath.polyval(characteristic, -pole))
        parts = list(zip(residues, poles, strict=True))
        explained = sum(-a * b / (p + q) for a, p in parts for b, q in parts)
        return float(variance.real), float((variance - explained).real)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_agrees_with_spectral_factorisation(seed):
    design, study = example(seed)
    achieved, optimum = by_spectral_factorisation(*design.reduced())
    assert study.steady_state == pytest.approx(design.means, rel=1e-9)
    assert study.filter.fano == pytest.approx(achieved, rel=1e-7)
    assert study.filter.fano_wk == pytest.approx(optimum, rel=1e-7)
    assert optimum <= achieved * (1 + 1e-12)
    assert sum(part.share for part in study.linear.shares) == pytest.approx(1)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_reduced_spectrum_equals_the_full_one(seed):
    design, study = example(seed)
    omega = np.geomspace(1e-6, 1e6, 25)
    full = spectra(*design.reduced(), omega)[:, 0, 0].real * design.means["r"]
    curves = study.filter.in_frequency(omega)
    h = curves.h
    filtered = abs(1 - h) ** 2 * curves.signal + abs(h) ** 2 * curves.noise
    filtered -= 2 * ((1 - h) * h.conj() * curves.cross).real
    assert_allclose(study.linear.spectrum("r", omega), full, rtol=1e-7)
    assert_allclose(curves.output, full, rtol=1e-7)
    assert_allclose(filtered, full, rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS[:14])
def test_the_optimal_filter_reaches_the_optimum(seed):
    design, study = example(seed)
    omega, weights = quadrature()
    curves = study.filter.in_frequency(omega[::4])
    h = curves.h_opt
    error = abs(1 - h) ** 2 * curves.signal + abs(h) ** 2 * curves.noise
    error -= 2 * ((1 - h) * h.conj() * curves.cross).real
    reached = error @ weights[::4] * 4 / design.means["r"]
    assert reached == pytest.approx(study.filter.fano_wk, rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_open_loop_is_defined_only_where_it_is_stable(seed):
    design, study = example(seed)
    response, noise = (np.delete(np.delete(part, 1, 0), 1, 1) for part in design.reduced())
    if np.linalg.eigvals(response).real.max() > 0:
        assert study.filter.fano_open_loop is None
        assert "not stable" in study.filter.reasons["fano_open_loop"]
    else:
        omega, weights = quadrature()
        expected = spectra(response, noise, omega[::4])[:, 0, 0].real @ weights[::4] * 4
        assert study.filter.fano_open_loop == pytest.approx(expected, rel=1e-6)


def test_the_sample_includes_targets_that_only_feedback_holds():
    assert sum(example(seed)[1].filter.fano_open_loop is None for seed in SEEDS) >= 6
