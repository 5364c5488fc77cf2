"""Delays, cycles, regulation, observations and levels, as the model holds them."""

import pytest

import circuitwk as cw
from circuitwk.language import current_text
from circuitwk.model.features import features_of
from circuitwk.model.printing import format_equation
from circuitwk.model.table import reaction_table


def parse(text):
    return cw.parse("species m, p, g = 1\nparam T = 2\n" + text.replace("; ", "\n"))


def equations(circuit):
    return [format_equation(reaction) for reaction in circuit._network.reactions]


def test_a_delay_takes_reactants_at_once_keeps_catalysts_and_makes_products_late():
    circuit = parse("a: g + m -> g + 2 p + poisson(3) m @ g * m after T, steps 2")
    assert equations(circuit) == [
        "g + m -> g + wait(a, 1)",
        "wait(a, 1) -> wait(a, 2)",
        "wait(a, 2) -> 2 p + poisson(3) m",
    ]
    assert circuit.species == ("m", "p", "g")
    assert circuit._initial == (0, 0, 1, 0, 0)
    assert equations(circuit.set(T=0)) == ["g + m -> g + 2 p + poisson(3) m"]


def test_a_fixed_delay_is_a_queue():
    network = parse("p -> 2 p @ p after T; p -> @ p")._network
    assert [queue[:3] for queue in reaction_table(network).queues] == [(0, 2, 3)]
    assert list(features_of(network)) == ["fixed delay"]


def test_division_halves_all_but_kept_species_and_noise_sources():
    circuit = parse(
        "cycle phase: length 40, keep g, p, cv 0.1; let size = 2^phase; -> m @ size after T; "
        "noise e on m: cv 0.2, lifetime 1"
    )
    network = circuit._network
    assert [network.names[k] for k in reaction_table(network).partitioned] == ["m", "wait(1)"]


def test_levels_change_no_linear_result():
    gene = "-> m @ 20; m -> @ m; target m; noise e on m: cv 0.5, lifetime 3"
    rough, smooth = (cw.analyze(parse(gene + end), exact="none") for end in ("", ", levels 200"))
    assert smooth.linear.fano["m"] == pytest.approx(rough.linear.fano["m"], rel=1e-10)
    assert smooth.noise_means == {"e": 200}


def test_regulation_is_named_in_the_text_or_in_its_place():
    circuit = parse("let all = m + p; a: -> m @ 1 / (1 + all); b: -> p @ m; regulation all on a")
    assert circuit._links == (("m", 0), ("p", 0))
    chosen = circuit.with_roles(regulation="m  on p", target="all")
    assert chosen._links == (("m", 1),)
    again = cw.parse(current_text(chosen))
    assert (again._links, again.target) == (chosen._links, "all")


def test_observations_keep_their_columns_as_text():
    circuit = parse('observe "Mean #1" = 2 * p, error T; observe m = m, efficiency 0.8')
    assert [seen.column for seen in circuit._network.observations] == ["Mean #1", "m"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-> m @ 1 after -1", "This delay is -1"),
        ("-> m @ 1 after p", "A delay cannot depend on a species"),
        ("-> m @ 1 after 2 [nM]", "A delay must be a time"),
        ("-> m @ 1 after 1, steps 2.5", "would have 2.5 steps"),
        ("-> m @ 1 after 1, steps 5000", "limit of 1,000 steps"),
        ("-> m @ 1 after 1, step 2", "Did you mean 'steps'"),
        ("m <-> p @ m, p after 1", "cannot be reversed"),
        ("-> m @ 1 after T; at 1: T = 3", "a delay depends on it"),
        ("cycle c: length 0", "The length of the cycle is 0"),
        ("cycle c: cv 1", "needs a length"),
        ("cycle c: length 1, keep T", "'T' is not a species"),
        ("cycle c: length 1, g", "A cycle has no 'g'"),
        ("cycle c: length 1; cycle d: length 2", "only one cycle"),
        ("cycle m: length 1", "already defined"),
        ("a: -> m @ 1; regulation p on a", "'p' is not in the rate of 'a'"),
        ("a: -> m @ p; regulation p on b", "No reaction is called 'b'"),
        ("-> m @ 1; noise e on m: cv 0.1, lifetime 1, levels 20", "cv.2 . levels is 0.2"),
        ("observe x = m, efficiency 1.5", "at most 1"),
        ("observe x = 3", "reads no species"),
    ],
)
def test_mistakes_have_a_place_and_a_remedy(text, message):
    with pytest.raises(cw.CircuitwkError, match=message) as caught:
        parse(text)
    assert caught.value.problems[0].location and caught.value.problems[0].remedy


def test_check_lists_them_as_they_were_written():
    statements = (
        "cycle c: length 4, cv 0, keep g",
        "regulation p on a",
        'observe "x" = m, error T',
    )
    circuit = parse("; ".join(["a: -> m @ 1 / (1 + p) after T, steps 2", *statements]))
    listing = cw.check(circuit)
    assert [(r.equation, r.delay) for r in listing.reactions] == [("-> m", "after T, steps 2")]
    assert listing.statements == statements
    assert "wait" not in str(listing) + str(circuit)
