"""Events, carried out between calls of a kernel for all the runs that have halted."""

from dataclasses import replace

import numpy as np

from circuitwk.exact.gillespie.runs import LARGEST_COUNT, Setup
from circuitwk.model.events import EventEngine
from circuitwk.support.frozen import Floats


class Events(EventEngine):
    """The engine on a batch of runs, each of which remembers which conditions hold in it."""

    def __init__(self, setup: Setup, runs: int) -> None:
        program = setup.program
        network = program.network if program.triggers else replace(program.network, events=())
        super().__init__(network, program.index, setup.value, LARGEST_COUNT - 1)
        self._setup, self._held = setup, self.held_at_start(runs)

    def fire_due(self, rows: Floats, time: Floats, present: np.ndarray) -> None:
        """Fire what is due in the runs that are `present`, and whatever that sets off."""
        if self.triggers:
            self.fire(rows, self._held, time, present)
            self._setup.set_bursts(rows)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"An event set '{name}' to a fraction, which was rounded to the nearest count. "
            "Use floor(...) or ceil(...) to choose."
            for name in sorted(self.rounded)
        )
