import itertools

import pytest

from circuitwk.formats import load
from circuitwk.model.evaluate import evaluate
from circuitwk.model.printing import format_equation


@pytest.fixture
def write(tmp_path):
    """Saves a text under a new name with the given suffix."""
    numbers = itertools.count()

    def save(text, suffix=".xml"):
        path = tmp_path / f"model{next(numbers)}{suffix}"
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.fixture(scope="session")
def sbml():
    """SBML text from Antimony shorthand, which keeps the models in these tests readable."""
    libsbml, antimony = pytest.importorskip("libsbml"), pytest.importorskip("antimony")

    def translate(text, level=3):
        antimony.clearPreviousLoads()
        assert antimony.loadAntimonyString(text + "\n") >= 0, antimony.getLastError()
        document = libsbml.readSBMLFromString(antimony.getSBMLString(antimony.getMainModuleName()))
        assert level == 3 or document.setLevelAndVersion(level, 4 if level == 2 else 2, False)
        return libsbml.writeSBMLToString(document)

    return translate


@pytest.fixture
def imported(sbml, write):
    """The circuit of an SBML file, after any replacements in its text."""

    def read(text, *replacements, level=3):
        xml = sbml(text, level)
        for old, new in replacements:
            assert old in xml
            xml = xml.replace(old, new)
        return load(write(xml))

    return read


@pytest.fixture(scope="session")
def rates():
    """The total propensity of each kind of reaction in a circuit, at some counts or the start."""

    def at(circuit, time=0.0, **counts):
        network = circuit._network
        state = dict(zip(network.names, circuit._initial, strict=True)) | counts
        found = {}
        for reaction in network.reactions:
            equation = format_equation(reaction)
            rate = float(evaluate(reaction.rate, circuit._values, state, time))
            found[equation] = found.get(equation, 0.0) + rate
        return found

    return at
