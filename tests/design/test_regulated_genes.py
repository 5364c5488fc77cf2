"""Sweeps and searches of circuits beyond the paper's: proteins, sums, clocks and end products."""

import numpy as np
import pytest

import circuitwk as cw
from circuitwk import linear


def parse(text):
    return cw.parse(text.replace("; ", "\n"))


GENE = parse(
    "param k = 2, K = 800; species m, p; make: -> m @ k * repress(p, K, 2); m -> @ 0.35 * m; "
    "m -> m + p @ 7 * m; p -> @ 0.0175 * p; target p"
)


def said(result):
    return " ".join(str(result).split())


def test_a_sweep_shows_the_regulation_and_not_the_mediator():
    found = cw.sweep(GENE, {"K": [800, 1600]})
    figures = [found.column(f"regulation.{key}")[0] for key in ("fano_unregulated", "fano_best")]
    assert figures == pytest.approx([20.04762, 9.076531], rel=1e-6)
    assert "20.05 unregulated" in said(found) and "optimum" not in said(found).lower()
    assert [axes.get_title("left") for axes in found.plot().axes][-1] == "Swing"
    assert "Optimum" in said(cw.sweep(GENE.with_roles(mediator="m"), {"K": [800, 1600]}))


def test_the_mean_is_held(command, tmp_path):
    (tmp_path / "gene.cwk").write_text(GENE.text)
    words = ["sweep", "gene.cwk", "--vary", "K=10,800,1e5", "--hold-mean-by", "k", "--json"]
    rows = command(*words, "--out", "rows.csv").json["rows"]
    for row in rows:
        assert row["steady_state"]["p"] == pytest.approx(949.2474, rel=1e-6)
        k = 949.2474 * 0.0175 * 0.35 / 7 * (1 + (949.2474 / row["at"]["K"]) ** 2)
        assert row["held"] == {"k": pytest.approx(k, rel=1e-6)}
    assert command(*words, "--out", "rows.csv").json["rows"] == rows
    assert command(*words[:4], "--out", "rows.csv").status == 2


def test_a_mean_that_cannot_be_held_fails_its_row():
    found = cw.sweep(GENE, {"k": [0.1, 2, 20]}, hold_mean_by="K")
    assert found.column("status").tolist() == ["failed", "ok", "ok"]
    assert "No value of K" in found.rows[0].reason
    assert "Of the 2 points" in said(found)


@pytest.mark.parametrize(("name", "words"), [("K", "both be varied"), ("kk", "Did you mean 'k'")])
def test_what_cannot_hold_the_mean(name, words):
    with pytest.raises(cw.InputError, match=words):
        cw.sweep(GENE, {"K": [1, 2]}, hold_mean_by=name)


def test_no_best_point_is_named_when_most_failed(poisson):
    text = said(cw.sweep(poisson, {"g": [-1, 0, 1]}))
    assert "Only 1 of the 3 points" in text and "least" not in text


def test_a_fault_of_ours_is_no_failed_row(poisson, monkeypatch):
    def broken(*_, **__):
        raise ValueError("shapes do not match")

    monkeypatch.setattr(linear, "study", broken)
    with pytest.raises(ValueError, match="shapes"):
        cw.sweep(poisson, {"k": [1, 2]}, workers=1)


def test_the_least_cv():
    circuit = parse(
        "param a = 0.01; species x; make: -> geometric(10) x @ 500 / (1 + a * x); x -> @ x; "
        "noise z on make: cv 0.2, lifetime 1; target x"
    )
    found = cw.optimize(circuit, {"a": (1e-5, 1)}, goal="cv", workers=1)
    assert found.cv == pytest.approx(0.113826, abs=1e-6)
    assert found.best["a"] == pytest.approx(0.001111, rel=2e-3)
    assert "least CV" in said(found) and found.to_dict()["cv"] == found.cv
    assert found.to_dataframe()["best"].tolist() == [found.best["a"]]


def test_a_search_shows_the_regulation():
    found = cw.optimize(GENE, {"K": (100, 2000)}, starts=1, workers=1)
    assert "unregulated" in said(found) and "optimum" not in said(found)


def test_a_sum_an_input_and_an_end_product(tmp_path):
    circuit = parse(
        "param k = 5; species a, b, waste; -> a @ k * (1 - exp(-time)); a -> b @ a; "
        "b -> waste @ b; let total = a + b; target total"
    )
    for at, level in ((None, 1), (np.log(2), 0.5)):
        out = tmp_path / f"{level}.csv"
        found, again = (cw.sweep(circuit, {"k": [5, 10]}, at=at, out=out) for _ in range(2))
        assert found.column("mean") == pytest.approx([10 * level, 20 * level])
        assert found.column("fano") == pytest.approx([1, 1])
        assert found.rows[1].accumulating == {"waste": pytest.approx(10 * level)}
        assert again.resumed == 2 and again.to_dict()["rows"] == found.to_dict()["rows"]


def test_a_dividing_cell(tmp_path):
    circuit = parse("param k = 1; species X; cycle phase: length 10; -> X @ k; target X")
    found, again = (cw.sweep(circuit, {"k": [1, 6]}, out=tmp_path / "a.csv") for _ in range(2))
    assert found.column("mean") == pytest.approx([15, 90])
    assert found.column("fano") == pytest.approx([1 + 100 / 180, 1 + 3600 / 1080])
    assert again.resumed == 2 and found.plot().axes


def test_a_population_keeps_its_lifetime_in_the_file(tmp_path):
    circuit = parse("param k = 10; species X = 9; X -> 2 X @ k * X; X -> @ X + X^2 / 2; target X")
    found, again = (
        cw.sweep(circuit, {"k": [9, 10]}, exact="cme", out=tmp_path / "a.csv") for _ in range(2)
    )
    assert found.column("exact_mean")[1] == found.rows[1].exact.surviving.mean["X"] > 10
    assert again.to_dict()["rows"] == found.to_dict()["rows"]


def test_every_result_is_a_table():
    analysis = cw.analyze(GENE.add("let twice = 2 * p"), exact="none").to_dataframe()
    assert analysis.set_index("name").loc[["p", "twice"], "fano"].tolist() == pytest.approx(
        [9.266722, 2 * 9.266722]
    )
    course = cw.solve(GENE, until=1, points=3, method="lna")
    assert course.to_dataframe().query("name == 'p'")["sd"].tolist() == course.sd["p"].tolist()
    assert cw.check(GENE).to_dataframe()["label"][0] == "make"
    assert cw.sweep(GENE, {"K": [1, 2]}).to_dataframe()["K"].tolist() == [1, 2]
