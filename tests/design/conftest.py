import time

import pytest

import circuitwk as cw


@pytest.fixture(scope="session")
def tetr():
    return cw.load("tetr")


@pytest.fixture(scope="session")
def poisson():
    """Its mean is k / g, and its Fano factor 1."""
    return cw.parse("param k = 10\nparam g = 1\nspecies X\n-> X @ k\nX -> @ g * X\ntarget X")


@pytest.fixture(scope="session")
def switch():
    """Steady states solve k = X - 100 X² / (55² + X²). Two are stable for k in 4.75 to 8.34."""
    return cw.parse(
        "param k = 1\nspecies X\n-> X @ k + 100 * activate(X, 55, 2)\nX -> @ X\ntarget X"
    )


@pytest.fixture(scope="session")
def until():
    """Waits for something that another process does, and fails if it never does."""

    def wait(happened):
        deadline = time.monotonic() + 180
        while not happened():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait
