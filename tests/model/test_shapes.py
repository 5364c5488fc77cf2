import pytest

import circuitwk as cw
from circuitwk.model.conservation import conservation_laws
from circuitwk.model.evaluate import evaluate
from circuitwk.model.shapes import anonymise, group_by_shape


def anonymous_rates(circuit):
    network = circuit._network
    return anonymise([reaction.rate for reaction in network.reactions], network.index)


def test_shapes_give_the_values_of_the_rates_that_they_stand_for():
    circuit = cw.load("cascade").set(N=20)
    network = circuit._network
    state = [3.0 + place for place in range(len(network.names))]
    anonymous = anonymous_rates(circuit)
    constants = anonymous.constant_values(circuit._values)
    shapes = group_by_shape(anonymous)
    assert len(shapes) <= 3
    assert sum(len(shape.members) for shape in shapes) == len(network.reactions)
    for shape in shapes:
        for member, species, used in zip(
            shape.members, shape.species, shape.constants, strict=True
        ):
            value = evaluate(
                shape.template,
                {f"c{k}": constants[place] for k, place in enumerate(used)},
                {f"x{k}": state[place] for k, place in enumerate(species)},
            )
            counts = dict(zip(network.names, state, strict=True))
            rate = evaluate(network.reactions[member].rate, circuit._values, counts)
            assert value == pytest.approx(rate, rel=1e-14)


def test_names_and_numbers_leave_no_trace():
    one = cw.parse("species a\nparam k = 2\n-> a @ 3 / (k + a)\na -> @ k * a")
    other = cw.parse("species os\n-> os @ 7 / (1 + os)\nos -> @ 5 * os")
    assert [shape.template for shape in group_by_shape(anonymous_rates(one))] == [
        shape.template for shape in group_by_shape(anonymous_rates(other))
    ]


def test_conservation_laws_have_whole_weights_and_bursts_break_them():
    dimers = "species m, d\n2 m <-> d @ mass_action(1), d\n"
    (law,) = conservation_laws(cw.parse(dimers)._network)
    assert law.weights == {0: 1, 1: 2}
    assert conservation_laws(cw.parse(dimers + "-> geometric(2) m @ 1")._network) == ()
