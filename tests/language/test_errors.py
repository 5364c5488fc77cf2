import pytest

from circuitwk.language import parse, parse_translated
from circuitwk.support.errors import InputError, Location

SEVERAL = """\
cell.cwk:3:8: 'gama' is not declared.
  3 | X -> @ gama * X
    |        ^^^^
  Did you mean 'gamma'? If not, declare it with 'param gama = ...' or 'species gama'.

cell.cwk:4:8: This rate ignores 'X', which the reaction uses up.
  4 | X -> @ 2
    |        ^
  What follows '@' is the whole propensity. Write '2 * X' or 'mass_action(2)'. \
For removal at a steady pace, multiply by step(X).

cell.cwk:5:8: This parenthesis is never closed.
  5 | -> X @ (1 + X
    |        ^
  Add the missing ')'.

cell.cwk:6:8: 'x' is not declared.
  6 | target x
    |        ^
  Did you mean 'X'? If not, declare it: species x"""


def test_several_errors_at_once():
    text = "species X\nparam gamma = 1\nX -> @ gama * X\nX -> @ 2\n-> X @ (1 + X\ntarget x\n"
    with pytest.raises(InputError) as caught:
        parse(text, file="cell.cwk")
    assert str(caught.value) == SEVERAL
    assert caught.value.exit_status == 2


def test_a_mistake_is_reported_once(refusal):
    text = "species r|param k = oops|param j = k|cascade u from r, 500 stages {|-> u @ j * typo|}"
    message = refusal(text)
    assert message.count("<text>:") == message.count("is not declared") == 2


def test_the_list_of_errors_ends(refusal):
    assert refusal("|".join(["what is this"] * 1000)).count("<text>:") == 20


def test_a_mistake_in_a_module_says_where_it_was_used(refusal):
    message = refusal('include "parts.cwk"|species X|sequestration(X, 2, 1)')
    assert message.startswith("parts.cwk:")
    assert "used at <text>:3:1" in message


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("param g = 0,5", "Write 0.5."),
        ("param g = 1,000 [nM]", "1000 if the comma marks thousands"),
        ("species Z = 1,5", "Write 1.5."),
        ("X -> Y @ 0,5 * X", "write 0.5."),
        ("-> X @ repress(Y, 0,44, 4)", "write 0.44."),
        ('param g = 5 nM "note"', "5 [nM]"),
        ("param g = 5 1/h", "5 [1/h]"),
        ("param g = 5 (1/h)", "5 [1/h]"),
        ("param g = 3.5/h", "3.5 [1/h]"),
        ("param g = 5 nM/h / k", "5 [nM/h]"),
        ("param g = 5 x 10^-3", "5e-3"),
        ("param g = 2^3 [1/s]", "2^3 * 1 [nM]"),
        ("param g = 2³ [1/s]", "2^3 * 1 [nM]"),
        ("param g = 10^400 [1/s]", "must be a pure number"),
        ("param g = 1 [molecules/cell]", "per cell already"),
        ("-> X @ k .* Y", "takes no dot"),
        ("-> X @ np.exp(-k)", "takes no prefix"),
        ("-> X @ k * (Y ~= 2)", "'!='"),
        ("-> X @ k if Y > 2 else 0", "if(test, a, b)"),
        ("when X > 5: X += 1", "X = X + 1"),
        ("species EnvZ-P", "EnvZ_P"),
        ("species Z, LacI*", "EnvZ_P"),
        ("species 5HT", "start with a digit"),
        ("species A B", "','"),
        ("target X, Y", "Name one"),
        ("X(0) = 5", "species X = 5"),
        ("X ⊣ Y", "repress(X, K, n)"),
        ("X = Y @ k * X", "no arrow"),
        ("-> X @ k|+ Y", "in parentheses"),
        ("param g = k [1/h]", "* 1 [1/h]"),
        ("param g = 1 [1/hor]", "Did you mean 'hour'?"),
        ("param g = 1 [1/nM h]", "[1/(nM*h)]"),
        ("param g = 1 [h^9^9^9]", "no other numbers"),
        ("param g = 1 [1/h", "']'"),
        ("volume 1 fL", "1 [fL]"),
        ("volume k", "'volume 1 [fL]'"),
        ("time_unit h", "time_unit [h]"),
        ("time_unit [nM]", "not a unit of time"),
        ("time_unit [h]|time_unit [s]", "only one"),
        ("Param g = 5", "Write: param g = 5"),
        ("TARGET X", "Write: target X"),
        ("parameter g = 5", "param k = 2"),
        ("specis Z", "Did you mean 'species'?"),
        ("g = 5", "param g = 5"),
        ("target = X", "target r"),
        ("circuit 'name'", "double quotes"),
        ('circuit "name', "never closed"),
        ("J0: X -> Y; k*X", "Write: J0: X -> Y @ k*X"),
        ("X => Y; k*X;", "Write: X -> Y @ k*X"),
        ("k, X --> Y", "Write: X -> Y @ mass_action(k)"),
        ("(k, 2), X <--> Y", "Write: X <-> Y @ mass_action(k), mass_action(2)"),
        ("X -> Y, k", "Write: X -> Y @ mass_action(k)"),
        ("X <=> Y @ X, Y", "Write: X <-> Y @ X, Y"),
        ("X <-> Y @ X - Y", "forward, backward"),
        ("X -> Y -> X @ X", "one arrow"),
        ("dX/dt = k - X", "'-> X @ k'"),
        ("null -> X @ 1", "leave the side empty"),
        ("-> X @ 1;", "one statement a line"),
        ("-> X @ 1 // note", "'#'"),
        ("-> X @ 1 +|2", "parentheses"),
        ("-> X @ 2Y", "'*'"),
        ("-> X @ k(Y + 1)", "k * (...)"),
        ("-> X @ k * [Y]", "write its name"),
        ("-> X @ 1 < Y < 2", "a < x and x < b"),
        ("-> X @ X && Y", "'and'"),
        ("-> X @ ln(Y)", "log(x)"),
        ("-> X @ repres(Y, 1, 2)", "Did you mean 'repress'?"),
        ("-> X @ repress(Y, 1)", "repress(x, K, n)"),
        ("-> X @ 2 * t", "'time'"),
        ("-> X @ -1", "negative"),
        ("-> k @ 1", "not a species"),
        ("-> @ 1", "no species"),
        ("-> 2.5 X @ 1", "poisson(2.5) X"),
        ("X + Y -> @ k * X", "'k * X * Y'"),
        ("X <-> Y @ X, 2", "'2 * Y'"),
        ("-> geometric(Y) X @ 1", "how often bursts come"),
        ("-> geometric(-1) X @ 1", "0 or more"),
        ("-> geometrical(2) X @ 1", "Did you mean 'geometric'?"),
        ("geometric(2) X -> @ X", "only be a product"),
        ("<-> geometric(2) X @ 1, X", "two reactions"),
        ("a: -> X @ 1|a: -> Y @ 1", "already defined, on line 3"),
        ("species Z = 2.5", "whole number"),
        ("species Z = -1", "0 or more"),
        ("species Z = X", "only numbers and parameters"),
        ("species k", "already defined, on line 2"),
        ("param g = X", "let g"),
        ("param g = mass_action(1)", "no reactants"),
        ("law f(a, a) = a", "Two arguments"),
        ("target X|mediator X", "both"),
        ("module m() { m() }|m()", "uses itself"),
        ("module m() { species Z }", "outside the braces"),
        ("module m()", "'{'"),
        ("module m() {|-> X @ 1", "'}'"),
        ("}", "closes nothing"),
        ("gene(X)", 'include "parts.cwk"'),
        ("cascade u from X, 2 { }", "3 stages"),
        ("cascade u from X, 2 stages { u -> @ k }", "'k * u'"),
        ("cascade u from u, 2 stages { }", "from itself"),
        ("cascade u from X, Y stages { }", "only numbers and parameters"),
        ("cascade X from Y, 2 stages { }", "declares its own species"),
        ("cascade u from X, 2 stages { }|species u_2", "also a stage"),
        ("-> X @ previous", "inside a cascade"),
        ("noise E on X: cv 0.2", "lifetime tau"),
        ("noise E on X: cv 1, lifetime 1", "No reaction makes 'X'"),
        ("make: -> X @ 1|noise E on mak: cv 1, lifetime 1", "Did you mean 'make'?"),
        ("make: -> X @ 1|noise E on make: strength 1, lifetime 1", "give a 'cv'"),
        ("-> X @ 1|noise E on X: cv -1, lifetime 1", "0 or more"),
        ("-> X @ 1|noise E on X: cv 1, lifetime 0", "above 0"),
        ("-> X @ E|noise E on X: cv 1, lifetime 1", "is a noise term"),
        ("Y: -> X @ 1|-> Y @ 1|noise E on Y: cv 1, lifetime 1", "another label"),
        ("when X = 5: Y = 1", "'=='"),
        ("when 5: Y = 1", "at 5:"),
        ("at X > 5: Y = 1", "when X > 30"),
        ("at 5 X = 1", "at 25: X = 50"),
        ("at -5: X = 1", "0 or more"),
        ("at 5: X = 1.5", "whole number"),
        ("at 5: X = 1, X = 2", "twice"),
        ("at 5: time = 0", "species and parameters"),
        ("let z = X|at 5: z = 0", "species and parameters"),
        ("cascade u from X, k stages { }|at 5: k = 2", "length of a cascade"),
    ],
)
def test_the_message_shows_the_right_form(refusal, text, remedy):
    message = refusal(f"species X, Y|param k = 1|{text}")
    explanation = [line for line in message.splitlines() if " | " not in line]
    assert remedy in "\n".join(explanation)
    assert "^" in message


def test_a_decimal_comma_that_parses_is_doubted(read):
    assert "write 0.44" in read("species X|-> X @ min(X, 0,44)").warnings[0]


def test_a_translated_text_points_into_the_original_file():
    places = [Location("model.xml", 7), Location("model.xml", 40)]
    with pytest.raises(InputError, match=r"model\.xml:40:1: This rate ignores"):
        parse_translated("species X\nX -> @ 2\n", "model.xml", places)
