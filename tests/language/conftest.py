import pytest

from circuitwk.language import parse
from circuitwk.model.evaluate import evaluate
from circuitwk.model.printing import format_equation, format_expression
from circuitwk.support.errors import InputError


@pytest.fixture
def read():
    """Parse a circuit written on one line, with `|` between its lines."""
    return lambda text: parse(text.replace("|", "\n"))


@pytest.fixture
def refusal(read):
    """The rendered error for such a circuit."""

    def refusal(text):
        with pytest.raises(InputError) as caught:
            read(text)
        assert caught.value.problems
        return str(caught.value)

    return refusal


@pytest.fixture
def rates():
    """Every propensity of a circuit at the given counts, with the others at their starts."""

    def rates(circuit, /, continuous=False, **counts):
        network = circuit._network
        state = dict(zip(network.names, circuit._initial, strict=True)) | counts
        return [
            float(evaluate(r.rate, circuit._values, state, continuous=continuous))
            for r in network.reactions
        ]

    return rates


@pytest.fixture
def listing():
    return lambda circuit: [
        f"{format_equation(r)} @ {format_expression(r.rate)}" for r in circuit._network.reactions
    ]
