"""Records what the installed version offers and answers: `python record.py FOLDER`.

Run it once for each release. The tests beside it hold every later version to each such folder.
"""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

LOOP = """\
# Words that later statements use stand here as names.
circuit "Words as names"
param after = 40, steps = 20, levels = 10, keep = 1, length = 1, efficiency = 4
species cycle, observe
let regulation = cycle + observe
let error = keep * length
after: -> cycle @ after * repress(observe, steps, efficiency)
cycle -> @ keep * cycle
regulation: cycle -> cycle + observe @ levels * cycle
observe -> @ length * levels * observe
target cycle
"""
SOLVERS = ("none", "cme", "ssa", "auto")
SWEEP = "sweep loop.cwk --vary after=20,30,40,50 --workers 1 --seed 1"
ANSWERS = {
    "analyze-tetr": "analyze tetr --exact cme --symbolic",
    "analyze-loop": "analyze loop.cwk --exact cme",
    "analyze-extrinsic": "analyze extrinsic --exact none",
    "analyze-cascade": "analyze cascade --exact none",
    "analyze-bursty": "analyze bursty --exact none",
    "analyze-toggle": "analyze toggle --exact none",
    "analyze-repressilator": "analyze repressilator --exact none",
    "check": "check loop.cwk",
    "simulate": "simulate loop.cwk --until 1 --points 3 --runs 8 --seed 1",
    "simulate-stationary": "simulate loop.cwk --stationary --steps 1000000 --seed 1",
    "solve": "solve loop.cwk --until 1 --points 3",
    "sweep": f"{SWEEP} --exact cme",
    "optimize": "optimize loop.cwk --vary steps=5:50 --seed 1 --workers 1",
    "generate": "generate loop.cwk --solver cme --out solver.py",
    "convert": "convert loop.cwk --out converted.cwk",
    "examples": "examples",
}
SAVED = {
    "course": "simulate loop.cwk --until 1 --points 3 --runs 2 --seed 1",
    "runs": "simulate loop.cwk --until 1 --points 3 --runs 2 --seed 1 --trajectories",
    "transient": "solve loop.cwk --until 1 --points 3",
    "stationary": "solve loop.cwk --set after=2",
}


def parameters(function):
    every = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, repr(each.default)] for each in every]


def surface():
    """The public names with their arguments and members, and each command's options."""
    import typer

    import circuitwk as cw
    from circuitwk.cli.app import app

    functions, classes = {}, {}
    for name in cw.__all__:
        thing = getattr(cw, name)
        if not inspect.isclass(thing):
            functions[name] = parameters(thing)
            continue
        members = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())} - set(dir(Exception))
        classes[name] = sorted(each for each in members if not each.startswith("_"))
        for each in classes[name]:
            if inspect.isfunction(method := getattr(thing, each, None)):
                functions[f"{name}.{each}"] = parameters(method)
    commands = typer.main.get_command(app).commands
    options = {
        name: sorted(flag for each in command.params for flag in each.opts if flag[0] == "-")
        for name, command in commands.items()
    }
    return {"functions": functions, "classes": classes, "options": options}


def run(line):
    command = [sys.executable, "-m", "circuitwk", *line.split()]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def write(name, content):
    Path(name).write_text(json.dumps(content, ensure_ascii=False) + "\n", encoding="utf-8")


def record():
    Path("loop.cwk").write_text(LOOP, encoding="utf-8")
    write("surface.json", surface())
    for name, line in ANSWERS.items():
        write(f"{name}.answer.json", {"command": line, "answer": json.loads(run(f"{line} --json"))})
    for name, line in SAVED.items():
        for suffix in ("csv", "npz"):
            run(f"{line} --out {name}.{suffix}")
    for solver in SOLVERS:
        file = Path(f"sweep-{solver}.csv")
        run(f"{SWEEP} --exact {solver} --out {file}")
        file.write_bytes(b"".join(file.read_bytes().splitlines(keepends=True)[:3]))
    for scratch in ("solver.py", "converted.cwk"):
        Path(scratch).unlink()


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    record()
