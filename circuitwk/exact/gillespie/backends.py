"""What each way of running Gillespie's method can follow."""

from circuitwk.model.features import Backend, Feature

_EVERYWHERE: tuple[Feature, ...] = ("burst", "noise term", "delay in steps")
_IN_REAL_TIME: tuple[Feature, ...] = ("fixed delay", "cell cycle")

COURSE_BACKEND = Backend(
    "Gillespie simulation",
    handles=(*_EVERYWHERE, *_IN_REAL_TIME, "event", "rate that depends on time"),
)
STATIONARY_BACKEND = Backend(
    "A long-run simulation",
    handles=(*_EVERYWHERE, *_IN_REAL_TIME),
    leaves_out=("event",),
    remedies={
        "rate that depends on time": "Follow it over time instead, with 'simulate --until T'."
    },
)
STANDALONE_BACKEND = Backend(
    "A standalone Gillespie module",
    handles=_EVERYWHERE,
    leaves_out=("event",),
    remedies={
        "fixed delay": "Write the delay in steps, as in 'after 5, steps 10', or use "
        "'simulate --stationary'.",
        "cell cycle": "Use 'simulate --stationary', or write dilution as decay.",
        "rate that depends on time": "It gives long-run averages. Use 'simulate --until T'.",
    },
)
