import subprocess
import sys

import pytest

from circuitwk.language import limits, load, parse
from circuitwk.support.errors import LimitError


def tower(first, step, last, height):
    levels = (step.format(this=k, lower=k - 1) for k in range(1, height + 1))
    return "\n".join(["species X", first, *levels, last.format(top=height)])


DOUBLING_LAW = tower(
    "law f0(x) = x + x", "law f{this}(x) = f{lower}(f{lower}(x))", "-> X @ f{top}(X)", 40
)
DOUBLING_LET = tower("let a0 = X", "let a{this} = a{lower} * a{lower}", "-> X @ a{top}", 60)
IDLE_LAW = tower("law f0(x) = x", "law f{this}(x) = f{lower}(f{lower}(x))", "-> X @ f{top}(X)", 40)
FIVE_USES = "module m{this}() {{\n" + "m{lower}()\n" * 5 + "}}"
BUSY_MODULE = tower("module m0() { -> X @ 1 }", FIVE_USES, "m{top}()", 18)
IDLE_MODULE = tower("module m0() { }", FIVE_USES, "m{top}()", 18)
BILLION_STAGES = "species r\ncascade u from r, 1e9 stages { u -> @ u }"

UNDER_A_CAP = """
import resource, sys
from circuitwk.language import parse
from circuitwk.support.errors import CircuitwkError

with open("/proc/self/statm") as statm:
    memory = int(statm.read().split()[0]) * resource.getpagesize() + 200_000_000
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for text in sys.stdin.read().split("|"):
    try:
        parse(text)
    except CircuitwkError as error:
        print(type(error).__name__)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_runaway_files_are_refused_under_a_cap_on_memory_and_time():
    texts = [DOUBLING_LAW, DOUBLING_LET, BUSY_MODULE, BILLION_STAGES, "param a = 9^9^9^9"]
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP], input="|".join(texts), capture_output=True, text=True
    )
    assert (done.stdout.split(), done.stderr) == (["LimitError"] * 4 + ["InputError"], "")


@pytest.mark.parametrize("text", [IDLE_LAW, IDLE_MODULE], ids=["law", "module"])
def test_work_that_makes_nothing_is_counted(monkeypatch, text):
    monkeypatch.setattr(limits, "EXPANSION", 10_000)
    with pytest.raises(LimitError, match="whole circuit"):
        parse(text)


PAST = {
    "parentheses": "param a = " + "(" * 5000 + "1" + ")" * 5000,
    "signs": "param a = " + "-" * 2000 + "1",
    "powers": "param a = " + "1^" * 2000 + "1",
    "divisions": "param k = 1, a = k" + " / k" * 2000,
    "laws": tower("law f0(x) = x", "law f{this}(x) = f{lower}(x)", "-> X @ f{top}(X)", 300),
    "lets": tower("let a0 = X", "let a{this} = exp(a{lower})", "-> X @ a{top}", 300),
    "modules": tower("module m0() { }", "module m{this}() {{ m{lower}() }}", "m{top}()", 50),
    "species": "species r\n" + "".join(f"cascade {u} from r, 9000 stages {{ }}\n" for u in "uvw"),
    "coefficient": "species X\n-> " + "9" * 5000 + " X @ 1",
    "order": "species X\n1000 X -> @ mass_action(1)",
    "name": "species " + "x" * 1000,
    "statement": "param a = 1" + " " * 300_000 + "+ 1",
    "tokens": "species a, b\n" * 200_000,
    "size": "#" * 6_000_000,
}


@pytest.mark.parametrize("kind", PAST)
def test_past_a_limit(kind):
    with pytest.raises(LimitError, match="limit of") as caught:
        parse(PAST[kind])
    assert caught.value.exit_status == 1


def test_the_deepest_allowed_circuit_does_not_exhaust_the_stack(rates):
    laws = tower("law f0(x) = x", "law f{this}(x) = f{lower}(x)", "", limits.NESTING - 2)
    first = f"module m0() {{ -> X @ f{limits.NESTING - 2}(X) }}"
    modules = tower(first, "module m{this}() {{ m{lower}() }}", "m{top}()", limits.MODULE_DEPTH - 1)
    assert rates(parse(laws + modules.removeprefix("species X")), X=3) == [3]


def test_a_large_file_is_not_read(tmp_path):
    with open(tmp_path / "big.cwk", "wb") as file:
        file.truncate(10 * limits.FILE_BYTES)
    with pytest.raises(LimitError, match="5 MB"):
        load(tmp_path / "big.cwk")


def test_include_depth(tmp_path):
    for level in range(30):
        (tmp_path / f"{level}.cwk").write_text(f'include "{level + 1}.cwk"')
    with pytest.raises(LimitError, match="nested includes"):
        load(tmp_path / "0.cwk")


def test_settings_meet_the_same_limits():
    assert len(load("cascade").set(N=2000).species) == 2002
    with pytest.raises(LimitError, match="stages"):
        load("cascade").set(N=1e9)


def test_a_file_without_units_does_not_import_pint():
    code = "import sys, circuitwk.language as l; l.load('cascade'); sys.exit('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_runaway_law_of_constants_is_stopped_within_its_expression():
    laws = "".join(f"law f{k}(x) = f{k - 1}(f{k - 1}(x))\n" for k in range(1, 40))
    with pytest.raises(LimitError, match="parts in one expression"):
        parse(f"law f0(x) = x * x\n{laws}param q = f39(1)")
