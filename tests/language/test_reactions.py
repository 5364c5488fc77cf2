import pytest

from circuitwk.model.expression import Count, Number, Param, uses_time


def test_mass_action_has_no_hidden_half(read, rates):
    circuit = read("species A, B|A + B -> 2 A @ mass_action(1)|2 A -> A + B @ mass_action(1)")
    assert rates(circuit, A=3, B=2) == [6, 6]
    assert rates(circuit, A=3, B=2, continuous=True) == [6, 9]


def test_mass_action_does_not_overflow(read, rates):
    assert rates(read("species X = 100000|2 X -> @ mass_action(1)")) == [9_999_900_000]


def test_mass_action_can_be_part_of_a_rate(read, rates):
    circuit = read("species X = 3|law f(k) = 2 * mass_action(k)|2 X -> @ 1 + f(5)|-> X @ f(1)")
    assert rates(circuit) == [61, 2]


@pytest.mark.parametrize("side", ["X + X", "2 X", "2X", "2*X", "1 X + X"])
def test_repeated_species(read, rates, side):
    circuit = read(f"species X = 4|{side} <-> @ mass_action(1), 5")
    assert [r.change for r in circuit._network.reactions] == [{"X": -2}, {"X": 2}]
    assert rates(circuit) == [12, 5]


@pytest.mark.parametrize("empty", ["", "0", "∅"])
def test_empty_side(read, listing, empty):
    circuit = read(f"species X|{empty} -> X @ 1|X -> {empty} @ X")
    assert listing(circuit) == ["-> X @ 1", "X -> @ X"]


def test_reversible_is_two_reactions(read, listing):
    circuit = read("species a, b, c|bind: a + b <-> c @ mass_action(2), mass_action(3)")
    assert listing(circuit) == ["a + b -> c @ 2 * a * b", "c -> a + b @ 3 * c"]
    assert [r.label for r in circuit._network.reactions] == ["bind_forward", "bind_reverse"]


def test_an_ignored_catalyst_is_a_warning(read):
    (warning,) = read("species G, m|G -> G + m @ 2").warnings
    assert "'2 * G'" in warning


def test_a_let_counts_as_reading_its_species(read):
    assert read("species X|let loss = 2 * X|X -> @ loss").warnings == ()


def test_time_is_not_frozen(read):
    assert uses_time(read("species X|-> X @ 2 * time")._network.reactions[0].rate)


def test_bursts(read):
    circuit = read("species p, q|param b = 4|-> geometric(b) p + q + poisson(2) q @ 2")
    (reaction,) = circuit._network.reactions
    found = [(burst.species, burst.kind, burst.mean) for burst in reaction.bursts]
    assert found == [("p", "geometric", Param("b")), ("q", "poisson", Number(2))]
    assert reaction.products == (("q", 1),)


def test_starts(read):
    circuit = read("species a = 5, b|species X = 0.29 * 100|param n = 2.5|species Y = n")
    assert circuit._initial == (5, 0, 29, 3)
    assert circuit.warnings == ("The start of 'Y', 2.5, is rounded to 3.",)


CASCADE = """species r, p|param N = 3|let last = u|target u
cascade u from r, N stages {
    make: -> u @ if(stage == 1, 10, 1 / (stage - 1)) * previous
    u -> @ u
}
-> p @ u + u_1"""


def test_cascade(read, listing):
    circuit = read(CASCADE)
    assert listing(circuit)[::2] == [
        "-> u_1 @ 10 * r",
        "-> u_2 @ u_1",
        "-> u_3 @ 0.5 * u_2",
        "-> p @ u_3 + u_1",
    ]
    assert [r.label for r in circuit._network.reactions[:6:2]] == ["make_1", "make_2", "make_3"]
    longer = circuit.set(N=50)
    assert (longer.target, longer._network.outputs[0].value) == ("u_50", Count("u_50"))
    assert len(longer.species) == 52


def test_a_cascade_can_follow_a_later_one(read, listing):
    text = "cascade v from u, 1 stage|{ -> v @ previous }|cascade u from r, 2 stages { }|species r"
    assert listing(read(text)) == ["-> v_1 @ u_2"]


def test_modules_take_species_and_expressions(read, listing):
    circuit = read(
        "species a, b, x|param k = 2|module decay(x, k) { x -> @ k * x }"
        "|module pair(x, y) {|decay(x, k + y)|decay(y, 3)|}|pair(b, a)"
    )
    assert listing(circuit) == ["b -> @ (k + a) * b", "a -> @ 3 * a"]


def test_one_species_passed_twice_is_a_pair(read, rates):
    circuit = read("species X = 5|module m(a, b) { a + b -> @ mass_action(1) }|m(X, X)")
    assert rates(circuit) == [20]


def test_labels_are_unique_after_expansion(read):
    circuit = read(
        "species X|module m() { go: X <-> @ X, 1 }|m()|m()"
        "|go_1: -> X @ 1|go_2_forward: -> X @ 1|go: X <-> @ X, 1"
    )
    labels = [r.label for r in circuit._network.reactions]
    assert len(set(labels)) == len(labels) == 8
    assert labels[4:6] == ["go_1", "go_2_forward"]


NOISY = "species a, b|param s = 0.2|make_a: -> a @ 3|make_b: -> poisson(2) b @ 5|a -> b @ a"


def test_noise_by_cv_is_one_shared_source(read, rates):
    circuit = read(f"{NOISY}|noise E on make_a, make_b: cv s, lifetime 8")
    assert (circuit.species, circuit._network.names) == (("a", "b"), ("a", "b", "E"))
    assert circuit._initial == (0, 0, 25)
    assert circuit._calibrated
    assert rates(circuit, a=1, E=50) == pytest.approx([6, 10, 1, 25 / 8, 50 / 8])
    assert rates(circuit.set(s=0.1), a=1, E=50) == pytest.approx([1.5, 2.5, 1, 100 / 8, 50 / 8])


def test_noise_by_strength_covers_all_production(read):
    circuit = read(f"{NOISY}|noise E on b: lifetime 8, strength s")
    (source,) = circuit._network.noise
    assert (source.reactions, source.species, source.strength) == ((1, 2), "b", Param("s"))
    assert not circuit._calibrated
    assert circuit._values[source.mean] == 1


@pytest.mark.parametrize("measure", ["cv", "strength"])
def test_noise_of_size_zero_is_no_source(read, listing, measure):
    circuit = read(f"{NOISY}|noise E on a: {measure} s, lifetime 8")
    silent = circuit.set(s=0)
    assert listing(silent) == listing(read(NOISY))
    assert silent._calibrated
    assert listing(silent.set(s=1)) == listing(circuit)


def test_a_label_in_a_block_names_every_copy(read):
    circuit = read(
        f"{CASCADE}|noise E on make: cv 1, lifetime 1|noise F on make_2: cv 1, lifetime 1"
    )
    assert [source.reactions for source in circuit._network.noise] == [(0, 2, 4), (2,)]


def test_events(read):
    circuit = read("species X, P2|param k = 1|at 25: X = 50|when P2 > 30: X = X + 1, k = 2 * k")
    timed, triggered = circuit._network.events
    assert (timed.kind, timed.condition) == ("at", Number(25))
    assert timed.assignments == ((Count("X"), Number(50)),)
    assert (triggered.kind, triggered.condition.op) == ("when", "gt")
    assert [subject for subject, _ in triggered.assignments] == [Count("X"), Param("k")]
