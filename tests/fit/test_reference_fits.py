"""Published measurements, against fits that were computed without this project."""

import pytest

import circuitwk as cw

BURSTY = "param k = 1\nparam b = 1\nspecies m\n-> geometric(b) m @ k\nm -> @ m"
POISSON = "param k = 1\nspecies m\n-> m @ k\nm -> @ m"
TWO_STATE = """
param on = 1
param off = 1
param making = 10
species G = 1, A, m
G <-> A @ on * G, off * A
-> m @ making * A
m -> @ m
"""
JONES = ("jones2014.csv", {"observe": "mRNA_cell = m", "where": "experiment=O3_10ngmL"}, 811)
MYC = ("myc-histogram.txt", {"observe": "column2 = m", "weight": "column1"}, 6836)


@pytest.mark.parametrize(
    ("data", "text", "log_likelihood", "values", "describes"),
    [
        (
            JONES,
            BURSTY,
            -2983.04084,
            {"k": (3.035663, 2.70541, 3.40356), "b": (5.704892, 5.05226, 6.45545)},
            True,
        ),
        (
            MYC,
            BURSTY,
            -21785.75124,
            {"k": (1.589585, 1.52626, 1.65550), "b": (5.497772, 5.25410, 5.75460)},
            False,
        ),
        (JONES, POISSON, -4352.55074, {}, False),
        (MYC, POISSON, -31932.27977, {}, False),
        (
            MYC,
            TWO_STATE,
            -21755.04799,
            {
                "on": (1.313256, 1.24182, 1.39105),
                "off": (6.545589, 5.17234, 8.82069),
                "making": (52.293247, 44.72516, 64.81562),
            },
            True,
        ),
    ],
)
def test_stationary_counts(outside, data, text, log_likelihood, values, describes):
    name, options, cells = data
    circuit = cw.parse(text)
    free = dict.fromkeys(circuit.parameters, "0.1:200")
    found = cw.fit(circuit, outside / "data" / name, free, workers=1, **options)
    assert (found.likelihood, found.cells, found.converged) == ("cme", cells, True)
    assert found.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)
    assert found.describes_data is describes
    for name, expected in values.items():
        assert (found.best[name], *found.interval[name]) == pytest.approx(expected, rel=1e-4)


def test_stl1(outside):
    circuit, table = cw.load(outside.parent / "stl1.cwk"), outside / "data" / "stl1.csv"
    options = {"observe": "RNA_STL1_total_TS3Full = m", "time": "time"}
    for replica, expected in ((1, -29879.3406), (2, -25441.8141)):
        found = cw.fit(circuit, table, where={"Replica": replica}, start="stationary", **options)
        assert found.log_likelihood == pytest.approx(expected, abs=0.01)
    with pytest.raises(cw.NoAnswerError, match="735 cells at time 0 are impossible"):
        cw.fit(circuit, table, **options)


def test_a_dose_series_of_intensities_is_judged_honestly(outside):
    circuit = cw.parse("""
        param iptg = 0
        param k = 33
        param R = 158
        species p
        let active = (1 + iptg/139)^2 / ((1 + iptg/139)^2 + exp(-4.5) * (1 + iptg/0.48)^2)
        make: -> geometric(50) p @ k / (1 + R * active)
        p -> @ p
        noise size on make: cv 0.376, lifetime 10
        observe intensity = 10.3 * p + 902, error 150
    """)
    options = {"where": "rbs=RBS1027", "condition": "iptg=IPTG_uM", "starts": 1, "workers": 1}
    found = cw.fit(circuit, outside / "data" / "razo2020.csv", ["k", "R"], **options)
    assert (found.likelihood, found.cells, len(found.samples)) == ("lna", 5004, 12)
    assert found.describes_data is False
    assert any("far from Gaussian" in warning for warning in found.warnings)
