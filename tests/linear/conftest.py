import pytest

from circuitwk import language, linear


@pytest.fixture(scope="session")
def circuit_of():
    """A circuit from statements separated by semicolons."""
    return lambda text: language.parse(text.replace(";", "\n"))


@pytest.fixture(scope="session")
def study_of(circuit_of):
    return lambda text, **options: linear.study(circuit_of(text), **options)


@pytest.fixture(scope="session")
def tetr():
    return language.load("tetr")
