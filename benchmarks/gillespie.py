"""Gillespie against five other simulators, and against itself: python -m benchmarks gillespie

Our time is that of the whole `simulate` call, with the kernel already compiled. A peer's time
leaves out its loading and compiling too. Each peer does as much of the work as it can in a second
or two, and its time is scaled up to the whole. One-core times are CPU times. A machine's speed
drifts, so the fastest peer and circuitwk then take turns, and the best time of each counts.

All must agree on the mean and the variance of one species, within their sampling errors.
"""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import circuitwk as cw
from benchmarks.harness import Row, isolated, peak_megabytes, timed
from benchmarks.peers import PEERS, Model, Reaction, Simulator

PEER_SECONDS, MOST_PEER_SECONDS = 1.5, 20.0
FEWEST_BATCHES = 12
TURNS = 4
POINTS_IN_A_BATCH = 100
STANDARD_ERRORS_ALLOWED = 5


def _model(start: dict[str, int], observed: str, *reactions: tuple[str, float | str]) -> Model:
    def reaction(equation: str, rate: float | str) -> Reaction:
        left, right = (tuple(side.replace("+", " ").split()) for side in equation.split("->"))
        return Reaction(left, right, rate)

    steps = tuple(reaction(*each) for each in reactions)
    names = (name for step in steps for name in (*step.reactants, *step.products))
    return Model({name: start.get(name, 0) for name in names}, steps, observed)


def tetr(n: float) -> Model:
    """The shipped example at A = 50 ng/mL, in molecules and hours."""
    nanomolar = 6.02214076e23 * 1e-9 * 60e-15
    return _model(
        {},
        "r",
        ("-> r", f"{5 * nanomolar} / (1 + (p / {0.44 * nanomolar})^{n})"),
        ("r ->", 3.5),
        ("r -> r + p", 35.0),
        ("p ->", 0.12),
        ("p ->", f"{67.5 * nanomolar} * p / ({nanomolar / 3} + p)"),
    )


def oscillator() -> Model:
    """The circadian clock of Vilar, Kueh, Barkai and Leibler (2002), in molecules and hours."""
    genes = []
    for gene, release, basal, induced, translation, mrna_loss, loss in (
        ("act", 50.0, 50.0, 500.0, 50.0, 10.0, 1.0),
        ("rep", 100.0, 0.01, 50.0, 5.0, 0.5, 0.2),
    ):
        free, bound, mrna = f"{gene}_free", f"{gene}_bound", f"{gene}_mrna"
        genes += [
            (f"{free} + act -> {bound}", 1.0),
            (f"{bound} -> {free} + act", release),
            (f"{free} -> {free} + {mrna}", basal),
            (f"{bound} -> {bound} + {mrna}", induced),
            (f"{mrna} -> {mrna} + {gene}", translation),
            (f"{mrna} ->", mrna_loss),
            (f"{gene} ->", loss),
        ]
    pairing = ("act + rep -> pair", 2.0), ("pair -> rep", 1.0)
    return _model({"act_free": 1, "rep_free": 1}, "rep", *genes, *pairing)


def cascade(stages: int) -> Model:
    """Each stage is made in proportion to the one before. All start at their mean."""
    steps: list[tuple[str, float | str]] = [("-> u0", 10.0), ("u0 ->", 1.0)]
    for k in range(1, stages + 1):
        steps += [(f"u{k - 1} -> u{k - 1} + u{k}", 1.0), (f"u{k} ->", 1.0)]
    return _model({f"u{k}": 10 for k in range(stages + 1)}, "u1", *steps)


def hes1() -> Model:
    """The delayed autorepressor of Monk (2003), in molecules and minutes, where it oscillates."""
    steps = ("-> m", "1 / (1 + (p / 100)^5)"), ("m ->", 0.03), ("m -> m + p", 1.0), ("p ->", 0.03)
    return replace(_model({}, "p", *steps), delay=20.0)


@dataclass(frozen=True)
class Work:
    """So many batches, each long enough to be nearly independent of the others.

    In an ensemble a batch is a run. Otherwise the batches follow one another in time.
    """

    name: str
    model: Model
    mode: str
    batches: int
    batch_time: float

    def shape(self, batches: int) -> tuple[float, int, int]:
        """The end time and the numbers of points and runs."""
        if self.mode == "ensemble":
            return self.batch_time, POINTS_IN_A_BATCH + 1, batches
        return batches * self.batch_time, batches * POINTS_IN_A_BATCH + 1, 1


ENSEMBLE = Work("1,024 oscillator runs", oscillator(), "ensemble", 1024, 200)
WORKS = (
    Work("Stationary TetR", tetr(4), "stationary", 4000, 100),
    Work("The same, n = 2.7", tetr(2.7), "stationary", 4000, 100),
    ENSEMBLE,
    Work("One long oscillator run", oscillator(), "single", 100, 200),
    Work("One 500-stage cascade run", cascade(500), "single", 200, 6),
    Work("One long run of Hes1, delayed", hes1(), "single", 2000, 2000),
    Work("1,024 runs of it", hes1(), "ensemble", 1024, 2000),
)


class Trial(NamedTuple):
    seconds: float
    moments: np.ndarray
    """The mean and the variance."""
    errors: np.ndarray

    def agrees_with(self, other: "Trial") -> bool:
        allowed = STANDARD_ERRORS_ALLOWED * np.hypot(self.errors, other.errors)
        return bool((abs(self.moments - other.moments) <= allowed).all())


def cpu_time() -> float:
    """Of this process and its children, since GillesPy2 runs its solver as a program."""
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def from_counts(seconds: float, counts: np.ndarray) -> Trial:
    batches = counts[:, 1:].reshape(-1, POINTS_IN_A_BATCH)
    each = np.array([batches.mean(axis=1), ((batches - batches.mean()) ** 2).mean(axis=1)])
    return Trial(seconds, each.mean(axis=1), each.std(axis=1, ddof=1) / math.sqrt(len(batches)))


def our_call(work: Work, workers: int = 1) -> Callable[[], Any]:
    circuit = cw.parse(work.model.text())
    until, points, runs = work.shape(work.batches)
    options: dict[str, Any] = {"until": until, "points": points, "runs": runs, "trajectories": True}
    if work.mode == "stationary":
        # As many firings as a peer needs for the same time.
        share = 10
        steps = share * cw.simulate(circuit, until=until / share, points=2, seed=1).steps
        options = {"stationary": True, "steps": steps}
    return lambda: cw.simulate(circuit, seed=1, workers=workers, **options)


def our_trial(work: Work) -> tuple[Trial, float, float]:
    """Also the time to compile, and the peak memory."""
    call, name = our_call(work), work.model.observed
    first, best = timed(call, clock=cpu_time), timed(call, 2, cpu_time)
    result = best.value
    if work.mode == "stationary":
        errors = [result.mean_error[name], result.fano_error[name] * result.mean[name]]
        moments = [result.mean[name], result.variance[name]]
        trial = Trial(best.seconds, np.array(moments), np.array(errors))
    else:
        trial = from_counts(best.seconds, result.trajectories[name])
    return trial, first.seconds - best.seconds, peak_megabytes()


def peer_trial(simulate: Simulator, work: Work) -> Trial | str:
    idle, brief = (
        timed(partial(simulate, work.batch_time * share, 2, 1), clock=cpu_time).seconds
        for share in (1e-6, 0.1)
    )
    idle = min(idle, brief)  # What a call costs by itself must not be scaled up.
    batch = 10 * (brief - idle)
    if batch * FEWEST_BATCHES > MOST_PEER_SECONDS and brief > 2 * idle:
        return f"{batch * work.batches:8.3g}    too slow for its answer to be checked"
    batches = FEWEST_BATCHES
    while True:
        run = timed(partial(simulate, *work.shape(batches)), clock=cpu_time)
        busy, wanted = max(run.seconds - idle, 0.01), max(PEER_SECONDS, idle / 2)
        if busy > wanted / 2 or batches == work.batches:
            return from_counts(idle + busy * work.batches / batches, run.value)
        batches = min(work.batches, 8 * batches, math.ceil(batches * wanted / busy))


def peer_trials(peer: str) -> dict[str, Trial | str]:
    """For each work of this peer, a trial or the reason why there is none."""
    trials: dict[str, Trial | str] = {}
    for work in (work for work in WORKS if bool(work.model.delay) == (peer == "bioscrape")):
        try:
            trials[work.name] = peer_trial(PEERS[peer](work.model), work)
        except ImportError as error:
            trials[work.name] = f"{error.name} is not installed"
        except Exception as error:  # GillesPy2, for one, needs a C++ compiler.
            trials[work.name] = f"failed with {type(error).__name__}: {str(error)[:200]}"
    return trials


def in_turns(work: Work, peer: str) -> tuple[float, float]:
    """Our best time, and the peer's."""
    call, simulate = our_call(work), PEERS[peer](work.model)
    ours, theirs = math.inf, math.inf
    call()
    for _ in range(TURNS):
        ours = min(ours, timed(call, clock=cpu_time).seconds)
        if isinstance(trial := peer_trial(simulate, work), Trial):
            theirs = min(theirs, trial.seconds)
    return ours, theirs


def against_peers(work: Work, peers: dict[str, Trial | str]) -> Row | None:
    ours, compile_seconds, megabytes = isolated(our_trial, work)
    print(f"{work.name}: seconds, then the mean and variance of '{work.model.observed}'")
    for name, trial in {"circuitwk": ours, **peers}.items():
        print(f"  {name:22}{trial if isinstance(trial, str) else describe(trial, ours)}")
    trials = {name: trial for name, trial in peers.items() if isinstance(trial, Trial)}
    if not trials:
        return None
    fastest = min(trials, key=lambda name: trials[name].seconds)
    agrees = all(trial.agrees_with(ours) for trial in trials.values())
    mine, theirs = isolated(in_turns, work, fastest)
    mine, theirs = min(mine, ours.seconds), min(theirs, trials[fastest].seconds)
    return Row(work.name, fastest, mine, theirs, agrees, compile_seconds, megabytes)


def describe(trial: Trial, ours: Trial) -> str:
    pairs = zip(trial.moments, trial.errors, strict=True)
    moments = "".join(f"{value:12.5g} ± {error:<8.2g}" for value, error in pairs)
    return f"{trial.seconds:8.3g}{moments}{'' if trial.agrees_with(ours) else 'DISAGREES'}"


def on_two_cores() -> Row:
    two, one = timed(our_call(ENSEMBLE, 2), 4), timed(our_call(ENSEMBLE, 1), 2)
    same = all(np.array_equal(one.value.sd[name], sd) for name, sd in two.value.sd.items())
    work = "The ensemble on two cores"
    return Row(work, "one core", two.seconds, one.seconds, same, None, peak_megabytes())


def driven_by_a_sine(runs: int = 16_384) -> Row:
    """The same gene with as many firings, at a constant rate. Its count is Poisson either way."""

    def call(rate: str) -> Callable[[], Any]:
        circuit = cw.parse(f"species X\n-> X @ {rate}\nX -> @ X")
        return partial(cw.simulate, circuit, until=100, points=11, runs=runs, seed=1, workers=1)

    sine, constant = call("20 * (1 + sin(time))"), call("20")
    first, _ = timed(sine, clock=cpu_time), constant()
    turns = [[timed(each, clock=cpu_time) for each in (sine, constant)] for _ in range(TURNS)]
    ours, theirs = (min(turn[k].seconds for turn in turns) for k in range(2))
    t = first.value.time
    mean = 20 + 10 * (np.sin(t) - np.cos(t) - np.exp(-t))
    close = abs(first.value.mean["X"] - mean) <= STANDARD_ERRORS_ALLOWED * np.sqrt(mean / runs)
    work, compiling = "A gene driven by a sine", first.seconds - ours
    return Row(
        work, "a constant rate", ours, theirs, bool(close.all()), compiling, peak_megabytes()
    )


def measure() -> list[Row]:
    trials = {peer: isolated(peer_trials, peer) for peer in PEERS}
    rows = [
        against_peers(
            work, {peer: own[work.name] for peer, own in trials.items() if work.name in own}
        )
        for work in WORKS
    ]
    rows.append(isolated(driven_by_a_sine))
    if None in rows:
        print("Work that no peer could do has no row. The peers are in the extra named 'bench'.")
    if (os.cpu_count() or 1) > 1:
        rows.append(isolated(on_two_cores, cores=2))
    return [row for row in rows if row]
