import itertools
import math

import numpy as np
import pytest

import circuitwk as cw
from circuitwk.report.plots.diagram import Diagram


def links(circuit, analysis=None):
    return {(k.source, k.kind, k.target) for k in Diagram(circuit, analysis).wiring.links}


def random_network(size, inputs, seed):
    random = np.random.default_rng(seed)
    lines = ["species " + ", ".join(f"gene{k}" for k in range(size)), "target gene0"]
    for k in range(size):
        laws = (
            f"{random.choice(['activate', 'repress'])}(gene{other}, 20, 1)"
            for other in random.choice(size, inputs, replace=False)
        )
        lines += [f"-> gene{k} @ 1 + {' * '.join(laws)}", f"gene{k} -> @ gene{k}"]
    return cw.parse("\n".join(lines))


def test_tetr_has_its_loop_and_roles():
    wiring = Diagram(cw.load("tetr")).wiring
    assert {(k.source, k.kind, k.target, k.on_loop) for k in wiring.links} == {
        ("r", "activation", "p", True),
        ("p", "repression", "r", True),
    }
    assert {node.name: node.role for node in wiring.nodes} == {"r": "target", "p": "mediator"}
    assert wiring.loop.sign == -1


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        ("-> b @ step(5 - a)", {("a", "repression", "b")}),
        ("-> b @ activate(a, 1e20, 2)", {("a", "activation", "b")}),
        ("-> b @ a / (1 + a^2)", {("a", "either", "b")}),
        ("-> b @ 0 * a", set()),
        ("b -> @ a * b", {("a", "repression", "b")}),
        ("b -> @ b / (1 + a)", {("a", "activation", "b")}),
        ("-> b @ repress(b, 5, 2)", {("b", "repression", "b")}),
        ("-> geometric(4) b @ a", {("a", "activation", "b")}),
        ("a + b -> @ a * b", {("a", "repression", "b"), ("b", "repression", "a")}),
        ("a -> b @ c * a", {("a", "conversion", "b"), ("c", "activation", "b")}),
        ("a + b -> c @ a * b", {("a", "conversion", "c"), ("b", "conversion", "c")}),
    ],
)
def test_links_need_no_steady_state(reaction, expected):
    assert links(cw.parse(f"species a, b, c\n{reaction}")) == expected


@pytest.mark.parametrize(("supply", "kind"), [(0.5, "activation"), (5, "repression")])
def test_a_steady_state_settles_a_sign(supply, kind):
    circuit = cw.parse(f"species a, b\n-> a @ {supply}\na -> @ a\n-> b @ a / (1 + a^2)\nb -> @ b")
    assert links(circuit, cw.analyze(circuit, exact="none")) == {("a", kind, "b")}


def test_a_reversible_reaction_is_one_link_and_no_feedback():
    wiring = Diagram(cw.parse("species a = 5, b\na <-> b @ a, b\ntarget a")).wiring
    assert [(link.kind, link.mutual) for link in wiring.links] == [("conversion", True)]
    assert wiring.loop is None


def test_noise_terms_point_at_what_they_disturb():
    assert {("ext_r", "noise", "r"), ("ext_p", "noise", "p")} <= links(cw.load("extrinsic"))


@pytest.mark.parametrize("name", cw.examples())
def test_the_marked_links_multiply_to_the_sign_in_the_key(name):
    if name == "parts":
        pytest.skip("a library, not a circuit")
    wiring = Diagram(cw.load(name)).wiring
    marked = [link for link in wiring.links if link.on_loop]
    assert len(marked) == (len(wiring.loop.species) if wiring.loop else 0)
    if wiring.loop:
        assert math.prod(-1 if k.kind == "repression" else 1 for k in marked) == wiring.loop.sign


def test_a_long_cascade_is_collapsed():
    wiring = Diagram(cw.load("cascade").set(N=50)).wiring
    assert {node.label for node in wiring.nodes} == {"r", "u_1", "48 more", "u_50", "p"}
    assert [link.on_loop for link in wiring.links] == [True] * 5


@pytest.mark.parametrize(("stages", "note"), [(11, ""), (12, "inverting")])
def test_a_collapsed_chain_says_if_it_hides_a_change_of_sign(stages, note):
    text = f"""species r
        -> r @ 1
        cascade u from r, {stages} stages {{
            -> u @ repress(previous, 1, 1)
            u -> @ u
        }}
        target r"""
    (chain,) = (node for node in Diagram(cw.parse(text)).wiring.nodes if node.role == "chain")
    assert (chain.count, chain.note) == (stages - 2, note)


@pytest.mark.parametrize(("size", "inputs"), [(3, 2), (6, 2), (12, 1), (40, 2), (200, 2), (25, 20)])
def test_boxes_never_overlap_and_every_species_is_accounted_for(size, inputs):
    diagram = Diagram(random_network(size, inputs, seed=size))
    for a, b in itertools.combinations(diagram.centres, 2):
        apart = diagram.centres[a] - diagram.centres[b]
        needed = (diagram.sizes[a] + diagram.sizes[b]) / 2
        assert abs(apart.real) > needed.real or abs(apart.imag) > needed.imag
    wiring = diagram.wiring
    assert "gene0" in diagram.centres
    assert sum(node.count for node in wiring.nodes) + wiring.left_out == size
    assert ("Not drawn" in diagram.panel().caption) == (wiring.left_out > 0)
