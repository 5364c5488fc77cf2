"""What `analyze` says about the agreement of the linear theory with an exact solver."""

from dataclasses import replace

import pytest

import circuitwk as cw
from circuitwk import linear
from circuitwk.studies.analyze import crosscheck
from circuitwk.studies.analyze.comparison import compare, with_error

GENE = "species X; -> X @ 20; X -> @ X; target X"
REPORTERS = """
species cfp, yfp; -> cfp @ 20; cfp -> @ cfp; -> yfp @ 20; yfp -> @ yfp
let total = cfp + yfp; let diff = cfp - yfp; let square = cfp^2
"""


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    monkeypatch.setattr(crosscheck, "_WANTED_SECONDS", 0.2)


def parse(text):
    return cw.parse(text.replace(";", "\n"))


def said(text, method, fano, error):
    """The comparison with a made-up exact Fano factor."""
    circuit = parse(text)
    made_up = {"method": method, "fano": {"X": fano}, "fano_error": {"X": error}}
    return compare(linear.study(circuit), replace(cw.solve(circuit), **made_up))


def test_no_agreement_is_claimed_finer_than_the_sampling_error():
    rough = said(GENE, "ssa", 1.004, 0.03)
    assert rough.agrees
    assert "sampling error of 3%" in rough.explanation
    assert "1.00 ± 0.030 simulated" in rough.explanation and "1%" not in rough.explanation
    assert "to within 1%" in said(GENE, "ssa", 1.004, 0.002).explanation
    assert said(GENE, "ssa", 1.1, 0.3).agrees is None


@pytest.mark.parametrize(("method", "fano", "error"), [("cme", 1.001, 1e-8), ("ssa", 1.2, 0.01)])
def test_a_solver_that_contradicts_an_exact_theory_is_at_fault(method, fano, error):
    comparison = said(GENE, method, fano, error)
    assert comparison.agrees is False and "is at fault" in comparison.explanation
    curved = said(GENE.replace("@ 20", "@ 20 * repress(X, 1e4, 2)"), method, fano, error)
    assert "at fault" not in curved.explanation


def test_a_let_name_as_the_target():
    total, square = (
        cw.analyze(parse(REPORTERS).with_roles(target=name)) for name in ("total", "square")
    )
    assert total.comparison.agrees and "Fano factor of total" in total.comparison.explanation
    assert total.exact.covariance["cfp"]["total"] == pytest.approx(20)
    assert "over that range square is curved" in square.comparison.explanation


@pytest.mark.parametrize("exact", ["cme", "ssa"])
def test_a_target_whose_mean_is_zero_is_judged_by_its_variance(exact):
    diff = cw.analyze(parse(REPORTERS).with_roles(target="diff"), exact=exact, seed=1, workers=1)
    assert diff.comparison.agrees and "variance of diff is 40.0" in diff.comparison.explanation
    assert diff.exact.fano["diff"] is diff.exact.cv["diff"] is diff.exact.fano_error["diff"] is None


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("-> X @ 20 after 2; X -> @ X", "ssa"),
        ("-> X @ 2 after 1, steps 2; X -> @ X", "cme"),
        ("cycle phase: length 1; -> X @ 20", "ssa"),
    ],
)
def test_delays_and_cell_cycles_get_a_solver_that_follows_them(text, method):
    analysis = cw.analyze(parse(f"species X; target X; {text}"), seed=1, workers=1)
    assert (analysis.exact.method, analysis.comparison.agrees) == (method, True)


def test_the_master_equation_refuses_a_fixed_delay_with_the_remedy():
    circuit = parse("species X; make: -> X @ 20 after 2; X -> @ X")
    with pytest.raises(cw.InputError, match=r"(?s)fixed delay \('make'\).*steps 4"):
        cw.solve(circuit)
    assert "steps 4" in cw.analyze(circuit, exact="cme").comparison.explanation


def test_cycles_of_varying_length_are_given_as_the_cause():
    circuit = parse("species X; target X; cycle phase: length 1, cv 0.6; -> X @ 20")
    comparison = cw.analyze(circuit, seed=1, workers=1).comparison
    assert comparison.agrees is False and "mean length" in comparison.explanation


def test_a_value_is_not_rounded_by_more_than_its_error():
    assert with_error(135.627, 0.025, always=True) == "135.63 ± 0.025"
    assert with_error(177.2, 19, always=True) == "177 ± 19"
    assert with_error(135.627, 1e-9) == "136"
