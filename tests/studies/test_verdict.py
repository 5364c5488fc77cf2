"""The verdict on circuits that people write. Advice is tested by following it."""

import re

import pytest
from pytest import approx

import circuitwk as cw
from circuitwk import linear
from circuitwk.studies.analyze.verdict import verdict

GENE = "species m, p; m -> @ 0.35*m; m -> m + p @ 7*m; p -> @ 0.0175*p"
# A power law keeps the steady state, whatever its exponent.
STEEP = {
    "transcription": f"{GENE}; -> m @ 0.875*(p/1000)^-n; target p",
    "translation": "species m, p; -> m @ 0.875; m -> @ 0.35*m; -> p @ 7*m*(p/1000)^-n;"
    "p -> @ 0.0175*p; target p",
    "reporter": "species r, p, gfp; -> r @ 20*(p/20)^-n; r -> @ r; -> p @ 10*r; p -> @ 10*p;"
    "-> gfp @ 100*r; gfp -> @ gfp; target gfp",
    "two genes": f"{GENE}; species b; -> m @ 0.875*(b/50)^-n; -> b @ 0.001*p; b -> @ 0.02*b;"
    "target p",
    "paper": "species r, p; -> r @ 20*(p/100)^-n; r -> @ r; -> p @ 10*r; p -> @ 2*p; target r",
}
MULTIPLES = {"twice": 2, "half": 0.5, "a quarter": 0.25, "a tenth": 0.1}


def analysed(text, exact="none", **options):
    return cw.analyze(cw.parse(text.replace(";", "\n")), exact=exact, **options)


def numbers(text):
    return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text.replace(",", ""))]


@pytest.mark.parametrize(
    ("name", "n", "word"),
    [
        ("transcription", 1, "stronger"),
        ("transcription", 0.02, "stronger"),
        ("translation", 1, "stronger"),
        ("reporter", 0.5, "stronger"),
        ("two genes", 4, "weaker"),
        ("paper", 0.5, "too weak"),
    ],
)
def test_a_steeper_or_gentler_response_gives_what_was_promised(name, n, word):
    text = STEEP[name].replace("species m, p", "species m = 2, p = 900")
    text = text.replace("species r, p", "species r = 9, p = 9").replace(
        "species b", "species b = 9"
    )
    before = analysed(f"param n = {n}; {text}")
    assert word in before.verdict
    pattern = r"(?:response|:) ((?:a )?[\w.,]+)(?: times)? "
    pattern += r"(?:as steep|the gain [\w ]+) would give (\S*\d)"
    factor, promised = re.search(pattern, before.verdict).groups()
    factor = MULTIPLES.get(factor) or float(factor)
    after = cw.analyze(before.circuit.set(n=n * factor), exact="none").regulation
    assert after.mean == approx(before.regulation.mean)
    assert after.fano == approx(float(promised), rel=6e-3)
    assert after.fano < 0.9 * before.regulation.fano


def test_a_regulation_that_should_act_faster_gains_by_it():
    """The relay's counts are so large that its speed changes the lag, and not the information."""
    text = (
        f"param f = 1; {GENE}; species b; -> m @ 1.75*repress(b, 1e7, 4); -> b @ 100*f*p;"
        "b -> @ 0.01*f*b; target p"
    )
    slow = analysed(text)
    fast = cw.analyze(slow.circuit.set(f=30), exact="none")
    assert "act faster" in slow.verdict
    assert fast.regulation.fano < 0.6 * slow.regulation.fano


def test_a_regulation_that_should_be_better_informed_gains_by_it():
    text = (
        f"param k = 0.002; {GENE}; species tf, s; -> tf @ 1; tf -> @ 0.02*tf; -> m @ 0.1*tf;"
        "-> s @ k*tf; s -> @ 0.05*s; m + s -> s @ 0.0005/k*m*s; target p"
    )
    few = analysed(text)
    many = cw.analyze(few.circuit.set(k=0.2), exact="none").regulation
    assert "better informed" in few.verdict
    assert many.fano < few.regulation.fano_floor


@pytest.mark.parametrize(
    "forms",
    [
        [
            "species m, P, D; -> m @ 2*repress(D, 20, 1); m -> @ 0.2*m; m -> m + P @ 2*m;"
            f"P -> @ 0.02*P; D -> @ 0.02*D; 2 P <-> D @ mass_action({f}), 60*{f}*D; target D"
            for f in (1, 1e4)
        ],
        [
            f"species r, p; r -> @ r; r -> r + p @ 10*r; p -> @ 2*p; target r; {gene}"
            for gene in (
                "-> r @ 40*repress(p, 100, 1)",
                "species g = 1, h; g -> g + r @ 40*g; g + p <-> h @ 100*g*p, 1e4*h",
            )
        ],
    ],
)
def test_fast_binding_hardly_changes_the_verdict(forms):
    first, second = (analysed(text).verdict for text in forms)
    assert re.sub(r"[\d.]+", "", first) == re.sub(r"[\d.]+", "", second)
    assert numbers(first) == approx(numbers(second), rel=0.01)


def test_the_autorepressor_is_told_to_repress_harder():
    analysis = cw.analyze(cw.load("autorepressor"), exact="none")
    report = str(analysis)
    assert "would be 20.0 at the same mean" in analysis.verdict
    assert "Make it stronger" in analysis.verdict
    assert "Wiener" not in report
    assert "Correlation" in report
    assert analysis.filter.mediator == "m"
    assert set(analysis.to_dict()["regulation"]) == {
        *("regulators", "reactions", "mean", "swing", "reasons"),
        *("fano_unregulated", "fano", "fano_best", "fano_floor"),
    }


def test_feedback_upstream_is_not_called_none():
    analysis = analysed("param n = 2;" + STEEP["reporter"].replace("r, p,", "r = 9, p = 9,"))
    assert "would be 51.0" in analysis.verdict
    assert "No feedback" not in str(analysis) + analysis.filter.mediator_reason


def test_the_hint_for_positive_feedback_can_be_followed():
    analysis = analysed(f"{GENE}; -> m @ 0.3 + activate(p, 800, 2); target p")
    link = re.search(r'--regulation "(.*)"', analysis.verdict)[1]
    judged = cw.analyze(analysis.circuit.with_roles(regulation=link), exact="none")
    assert judged.regulation.fano_unregulated == approx(20.04762)
    assert "it adds" in judged.verdict


def test_each_sentence_takes_its_numbers_from_one_method():
    text = "species G = 1, GP, p; G -> G + p @ 200*G; p -> @ p; G + p <-> GP @ 0.1*G*p, 0.1*GP"
    said = analysed(f"{text}; target p", "cme").verdict
    assert "By the linear theory, p fluctuates by 171% about 13.7 molecules" in said
    assert "By the master equation, p averages 5.42 molecules and fluctuates by 238%" in said
    assert "only a rough guide" in said


def test_a_simulated_figure_has_its_error():
    circuit = cw.load("bursty")
    run = cw.simulate(circuit, stationary=True, precision=0.03, seed=1, workers=1)
    said = verdict(linear.study(circuit), run)
    assert re.search(r"By Gillespie simulation, .* a Fano factor of \S+ ± ", said)


def test_the_report_says_when_the_linear_theory_is_exact():
    for name, exact in (("bursty", True), ("autorepressor", False)):
        report = " ".join(str(cw.analyze(cw.load(name), exact="none")).split())
        assert ("the linear theory is exact" in report) == exact


def test_relaxation_is_said_to_be_within_one_state():
    report = " ".join(str(cw.analyze(cw.load("toggle"), exact="none")).split())
    assert "Within this state the slowest fluctuations last" in report


def test_a_difference_of_reporters_has_no_fano_factor():
    analysis = analysed(
        "species a, b; -> a @ 8; -> b @ 8; a -> @ a; b -> @ b; let diff = a - b; target diff"
    )
    assert "a mean of 0 and a standard deviation of 4.00" in analysis.verdict


def test_a_promoter_without_a_copy_gets_a_prompt():
    text = "species off, on, p; off <-> on @ off, on; p -> @ p; target p; -> p @ 5*on"
    assert "species off = 1" in analysed(text).verdict
    assert any("species off = 1" in each for each in analysed(f"{text} + 1").warnings)


def test_a_negligible_link_is_not_the_weakest():
    text = (
        "species r, p; -> r @ 40*repress(p, 20, 4); r -> @ r; -> p @ {0}*r; p -> @ {0}*p;target r"
    )
    assert "weakest link" in str(analysed(text.format(10)))
    assert "weakest link" not in str(analysed(text.format(0.002)))


def test_the_diagram_marks_the_regulation_and_the_delay():
    from circuitwk.report.plots.diagram.wiring import wire

    analysis = analysed(f"{GENE}; -> m @ 2*repress(p, 800, 2) after 5, steps 2; target p")
    wiring = wire(analysis.circuit, analysis)
    assert {node.name: node.role for node in wiring.nodes} == {"m": "species", "p": "target"}
    marked = [(k.source, k.target, k.delay) for k in wiring.links if k.regulates or k.delay]
    assert marked == [("p", "m", "after 5")]
    assert "wait(" not in str(analysis)
    assert "Noise against swing" in [axes.get_title("left") for axes in analysis.plot().axes]


def test_regulation_that_gains_nothing_by_speed_is_not_told_to_act_faster():
    activator = f"{GENE}; tx: -> m @ 0.3 + activate(p, 800, 2); regulation p on tx; target p"
    antithetic = (
        "species z1, z2, p; -> z1 @ 10; -> z2 @ p; z1 + z2 -> @ 50*z1*z2; -> m @ z1; species m;"
        "m -> @ 2*m; -> p @ 2*m; p -> @ 3*p; target p"
    )
    for text, said in ((activator, "another kind"), (antithetic, "more than its mean")):
        found = analysed(text).verdict
        assert said in found
        assert "faster" not in found


@pytest.mark.parametrize(("leak", "integral"), [(0, True), (0.01, False)])
def test_integral_control_is_named_only_where_the_mean_is_held(leak, integral):
    text = (
        "species z1, z2, p; -> z1 @ 10; -> z2 @ p; z1 + z2 -> @ 0.5*z1*z2; -> p @ z1; p -> @ 3*p;"
        f"z1 -> @ {leak}*z1; target p"
    )
    plain, pushed = analysed(text), analysed(f"{text}; -> p @ 5")
    assert ("integral control" in plain.verdict) == integral
    assert (pushed.steady_state["p"] == pytest.approx(plain.steady_state["p"])) == integral


def test_a_delay_that_cannot_reach_the_target_is_not_blamed():
    text = (
        "species r, p, gfp, q; -> r @ 40*repress(p, 20, 2); r -> @ r; -> p @ 1000*r; p -> @ 1000*p;"
        "-> gfp @ r; gfp -> @ 0.5*gfp; -> q @ gfp{}; q -> @ q; target gfp"
    )
    plain, delayed = (analysed(text.format(each)).verdict for each in ("", " after 2"))
    assert delayed.startswith(plain)


@pytest.mark.parametrize(
    ("reactions", "controlled"),
    [
        ("x -> 2 x @ 3*x*repress(x, 10, 1); x -> @ x", True),
        ("x -> 2 x @ x; x -> @ x^2/50", True),
        ("-> x @ 5; x -> 2 x @ x/2; x -> @ x", False),
        ("-> x @ 5 + 30*activate(x, 10, 1); x -> @ x", False),
    ],
)
def test_copy_number_control_is_not_called_positive_feedback(reactions, controlled):
    found = analysed(f"species x = 10; {reactions}; target x").verdict
    assert ("copies itself" in found) == controlled
    assert ("is positive" in found) != controlled


def test_a_promoter_state_missing_from_keep_is_named():
    analysis = analysed(
        "species off = 1, on, x; cycle phase: length 10, keep off; off <-> on @ off, on;"
        "-> x @ on; target x"
    )
    assert "in the form on" in " ".join(analysis.warnings)


@pytest.mark.parametrize("inhibition", ["-> b @ 100*repress(a, 20, 2)", "b -> @ 0.05*a*b"])
def test_one_species_that_both_makes_and_inhibits_the_target_is_feed_forward(inhibition):
    gene = "species a, b; -> a @ 20; a -> @ a; -> b @ 5*a; b -> @ b"
    found = analysed(f"{gene}; link: {inhibition}; target b").regulation
    assert (found.regulators, found.reactions) == (("a",), ("link",))
    assert found.fano < found.fano_unregulated


def test_timing_is_not_called_unimportant_beside_a_costly_delay():
    found = analysed("species x; -> x @ 100*repress(x, 50, 2) after 0.5; x -> @ x; target x")
    assert found.delay.share > 0.1
    assert "gain little" not in found.verdict


@pytest.mark.parametrize(
    ("inhibition", "link"),
    [
        ("pair: m + s -> @ 0.1*m*s", "s on pair"),
        ("-> m @ repress(s, 5, 1)", "s on m"),
        ("m + s -> @ 0.1*m*s", "s on LABEL"),
    ],
)
def test_the_hint_for_an_inhibition_can_be_followed(inhibition, link):
    text = f"{GENE}; species s; -> m @ 2; -> s @ 2; s -> @ 0.1*s; target p; "
    assert f'--regulation "{link}"' in analysed(text + inhibition).verdict
    text += "LABEL: " * ("LABEL" in link) + inhibition
    assert analysed(f"{text}; regulation {link}").regulation.regulators == ("s",)


def test_a_slow_mediator_is_told_apart_from_a_written_delay():
    found = analysed(f"{GENE}; -> m @ 2*repress(p, 800, 2) after 5; target m").verdict
    assert "no delay and p responding at once" in found


def test_what_a_weaker_response_gains_is_not_credited_to_timing():
    found = analysed(
        "species m, s, p; -> m @ 2; -> s @ p/120; m + s -> @ 0.1*m*s; m -> @ 0.1*m; s -> @ 0.05*s;"
        "-> p @ 4*m; p -> @ 0.02*p; target p"
    ).verdict
    assert "Make it weaker" in found
    assert "faster" not in found
