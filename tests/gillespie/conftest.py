import pytest

import circuitwk as cw
from circuitwk.exact.gillespie.codegen import kernel


@pytest.fixture
def by_graph(monkeypatch):
    """Gives even a small circuit the kernel that large ones get."""
    monkeypatch.setattr(kernel, "_LARGEST_IN_LANES", 0)
    monkeypatch.setattr(kernel, "_LARGEST_FOR_ONE_RUN", 0)


@pytest.fixture(params=["lanes", "graph"])
def either_kernel(request):
    if request.param == "graph":
        request.getfixturevalue("by_graph")


@pytest.fixture(scope="session")
def simulate():
    """A seeded `cw.simulate` that also takes text, with semicolons between the lines."""

    def run(circuit, **options):
        if isinstance(circuit, str):
            circuit = cw.parse(circuit.replace(";", "\n"))
        return cw.simulate(circuit, **{"seed": 1, "workers": 1, **options})

    return run


@pytest.fixture(scope="session")
def assert_moments():
    """Checks a stationary run to 4.5 standard errors, which must themselves be below 1%."""

    def check(result, name, mean, variance):
        assert result.converged, result.warnings
        for found, error, exact in (
            (result.mean[name], result.mean_error[name], mean),
            (result.fano[name], result.fano_error[name], variance / mean),
        ):
            assert abs(found - exact) <= 4.5 * error < 0.045 * exact, name

    return check
