"""What each way of running Gillespie's method can follow."""

from circuitwk.model.features import Backend

COURSE_BACKEND = Backend(
    "Gillespie simulation",
    handles=("burst", "noise term", "event", "delay in steps"),
)
STATIONARY_BACKEND = Backend(
    "A long-run simulation",
    handles=("burst", "noise term", "delay in steps"),
    leaves_out=("event",),
    remedies={
        "rate that depends on time": "Follow it over time instead, with 'simulate --until T'."
    },
)
STANDALONE_BACKEND = Backend(
    "A standalone Gillespie module",
    handles=("burst", "noise term", "delay in steps"),
    leaves_out=("event",),
    remedies={
        "fixed delay": "Write the delay in steps, as in 'after 5, steps 10', or use "
        "'simulate --stationary'.",
        "cell cycle": "Use 'simulate --stationary', or write dilution as decay.",
        "rate that depends on time": "It gives long-run averages. Use 'simulate --until T'.",
    },
)
