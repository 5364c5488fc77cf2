"""Other exact simulators behind one interface, each set up in the fastest way that we found.

A peer takes a `Model`, does its own loading and compiling, and returns a `Simulator`. Only the
simulator is timed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Reaction(NamedTuple):
    reactants: tuple[str, ...]
    products: tuple[str, ...]
    rate: float | str
    """A mass-action constant, or the whole propensity with its numbers written in."""

    @property
    def propensity(self) -> str:
        if isinstance(self.rate, str):
            return self.rate
        return " * ".join([repr(self.rate), *self.reactants])

    @property
    def equation(self) -> str:
        return f"{' + '.join(self.reactants)} -> {' + '.join(self.products)}"


@dataclass(frozen=True)
class Model:
    start: Mapping[str, int]
    reactions: tuple[Reaction, ...]
    observed: str
    """The one species that a peer has to report."""
    delay: float = 0.0
    """A fixed delay of the first reaction. Only bioscrape can follow one."""

    def text(self) -> str:
        """The model in circuitwk's language."""
        lines = [f"species {name} = {count}" for name, count in self.start.items()]
        first, *others = (f"{r.equation} @ {r.propensity}" for r in self.reactions)
        return "\n".join([*lines, f"{first} after {self.delay}" if self.delay else first, *others])

    def sbml(self) -> str:
        import antimony

        lines = [f"species {name} = {count}" for name, count in self.start.items()]
        lines += [f"{r.equation.replace('->', '=>')}; {r.propensity}" for r in self.reactions]
        antimony.clearPreviousLoads()
        if antimony.loadAntimonyString("\n".join(["unit substance = item", *lines])) < 0:
            raise ValueError(antimony.getLastError())
        return antimony.getSBMLString(antimony.getMainModuleName())


Simulator = Callable[[float, int, int], np.ndarray]
"""From the end time and the numbers of points and runs, the observed counts as (runs, points)."""


def rebop_simulator(model: Model, sparse: bool) -> Simulator:
    import rebop

    system = rebop.Gillespie()
    for reactants, products, rate in model.reactions:
        system.add_reaction(rate, reactants, products)

    def simulate(until: float, points: int, runs: int) -> np.ndarray:
        options = {"rng": np.random.default_rng(1), "sparse": sparse, "var_names": [model.observed]}
        results = (system.run(model.start, until, points - 1, **options) for _ in range(runs))
        return np.array([result[model.observed].values for result in results])

    return simulate


def roadrunner_simulator(model: Model) -> Simulator:
    import roadrunner

    runner = roadrunner.RoadRunner(model.sbml())
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1
    runner.timeCourseSelections = [model.observed]

    def once(until: float, points: int) -> np.ndarray:
        runner.reset()
        return np.array(runner.simulate(0, until, points))[:, 0]

    return lambda until, points, runs: np.array([once(until, points) for _ in range(runs)])


def gillespy_simulator(model: Model) -> Simulator:
    """Its C++ solver, compiled with the parameters fixed."""
    import gillespy2

    system = gillespy2.Model()
    for name, count in model.start.items():
        system.add_species(gillespy2.Species(name, count, mode="discrete"))
    for k, reaction in enumerate(model.reactions):
        sides = (dict.fromkeys(side, 1) for side in (reaction.reactants, reaction.products))
        law = reaction.propensity.replace("^", "**")
        system.add_reaction(gillespy2.Reaction(f"step{k}", *sides, propensity_function=law))
    solver = gillespy2.SSACSolver(model=system, variable=False)

    def simulate(until: float, points: int, runs: int) -> np.ndarray:
        solver.model.timespan(np.linspace(0, until, points))
        results = solver.run(t=until, number_of_trajectories=runs, seed=1)
        return np.array([result[model.observed] for result in results])

    return simulate


def copasi_simulator(model: Model, method: str) -> Simulator:
    import basico

    system = basico.load_model_from_string(model.sbml())
    system.getModel().setModelType(1)  # Stochastic: take the rate laws as they are.

    def once(until: float, points: int, seed: int) -> np.ndarray:
        table = basico.run_time_course_with_output(
            [f"{model.observed}.ParticleNumber"],
            model=system,
            method=method,
            duration=until,
            intervals=points - 1,
            max_steps=2**31 - 1,
            seed=seed,
            use_seed=True,
        )
        return table.to_numpy()[:, 0]

    return lambda until, points, runs: np.array([once(until, points, k + 1) for k in range(runs)])


def bioscrape_hes1(model: Model) -> Simulator:
    """Hes1, with bioscrape's own Hill law, which is faster than a formula.

    Its queue rounds each delay to a grid. A coarse one is in its favour.
    """
    from bioscrape import random, simulator, types

    tick, (making, *others) = 1.0, model.reactions
    hill = {"k": 1.0, "K": 100.0, "n": 5.0, "s1": "p"}
    delayed = [], [], "hillnegative", hill, "fixed", [], [*making.products], {"delay": model.delay}
    plain = [([*r.reactants], [*r.products], "massaction", {"k": r.rate}) for r in others]
    system = types.Model(
        species=[*model.start], reactions=[delayed, *plain], initial_condition_dict={**model.start}
    )
    interface, column = (
        simulator.ModelCSimInterface(system),
        system.get_species_index(model.observed),
    )

    def once(times: np.ndarray) -> np.ndarray:
        slots = int(model.delay / tick) + 2
        queue = simulator.ArrayDelayQueue.setup_queue(len(model.reactions), slots, tick)
        result = simulator.DelaySSASimulator().py_delay_simulate(interface, queue, times)
        return result.py_get_result()[:, column]

    def simulate(until: float, points: int, runs: int) -> np.ndarray:
        random.py_seed_random(1)
        return np.array([once(np.linspace(0.0, until, points)) for _ in range(runs)])

    return simulate


PEERS: dict[str, Callable[[Model], Simulator]] = {
    "rebop (dense)": lambda model: rebop_simulator(model, sparse=False),
    "rebop (sparse)": lambda model: rebop_simulator(model, sparse=True),
    "libRoadRunner": roadrunner_simulator,
    "GillesPy2": gillespy_simulator,
    "COPASI (direct)": lambda model: copasi_simulator(model, "directMethod"),
    "COPASI (Gibson-Bruck)": lambda model: copasi_simulator(model, "stochastic"),
    "bioscrape": bioscrape_hes1,
}
