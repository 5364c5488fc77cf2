"""Delays, which become hidden species that hold a firing until its products arrive."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from circuitwk.language import limits
from circuitwk.language.expansion.bounds import Bound, whole_number
from circuitwk.language.expansion.scope import Context, Scope
from circuitwk.language.expansion.terms import require
from circuitwk.language.parsing import syntax
from circuitwk.language.units import dimensions
from circuitwk.model.expression import Count, Expr, Number, call, mul
from circuitwk.model.network import Delay, Reaction
from circuitwk.support.errors import Location

FIXED = -1


class DelayTerm(NamedTuple):
    reaction: int
    time: Expr
    steps: Expr | None
    at: Location

    def step_count(self, values: Mapping[str, float]) -> int:
        """The number of steps, or `FIXED`, or 0 for a delay of no length."""
        count = FIXED
        if self.steps is not None:
            remedy = "For a sharper delay, leave 'steps' out."
            count = whole_number(
                self.steps, values, "steps", "delay", limits.STEPS, self.at, remedy
            )
        return count if Bound("This delay", self.time, self.at).checked(values) else 0


def read_delay(delay: syntax.Delay, reaction: int, scope: Scope, context: Context) -> DelayTerm:
    remedy = (
        "Use only numbers and parameters. For a wait that varies, write its steps as reactions."
    )
    time = scope.constant(delay.time, "A delay", context, remedy)
    require(
        time, dimensions.TIME, "A delay must be a time", delay.time.at, "Give it a unit like [min]."
    )
    if delay.steps is None:
        return DelayTerm(reaction, time.expr, None, delay.time.at)
    steps = scope.constant(delay.steps, "The number of steps", context)
    require(steps, dimensions.PURE, "Steps are a pure number", delay.steps.at, "Remove the unit.")
    return DelayTerm(reaction, time.expr, steps.expr, delay.time.at)


def apply_delay(term: DelayTerm, steps: int, reactions: list[Reaction]) -> Delay:
    """Let the reaction make a hidden species in place of its products, and append the exits."""
    written, first = reactions[term.reaction], len(reactions)
    stem, count = written.label or str(term.reaction + 1), abs(steps)
    names = [f"wait({stem}, {k})" for k in range(1, count + 1)] if count > 1 else [f"wait({stem})"]
    needed = dict(written.reactants)
    staying = tuple((s, min(n, needed[s])) for s, n in written.products if s in needed)
    arriving = tuple((name, step) for name, step in written.change.items() if step > 0)
    reactions[term.reaction] = replace(written, products=(*staying, (names[0], 1)), bursts=())
    pace = call("div", Number(float(count)), term.time)
    for name, following in zip(names, [*names[1:], None], strict=True):
        products, bursts = (((following, 1),), ()) if following else (arriving, written.bursts)
        rate = mul(pace, Count(name))
        reactions.append(Reaction(((name, 1),), products, rate, bursts, location=written.location))
    exits = tuple(range(first, len(reactions)))
    return Delay(term.reaction, term.time, steps == FIXED, tuple(names), exits, written, term.at)
