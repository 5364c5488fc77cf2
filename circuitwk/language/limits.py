"""The limits on circuit files, set well above what people write and below what hurts a laptop."""

from circuitwk.support.errors import LimitError, Location

FILE_BYTES = 5_000_000
TOKENS = 600_000
"""Words, numbers and signs in a circuit and all that it includes, comments aside."""
STATEMENT_LENGTH = 200_000
NAME_LENGTH = 250
UNIT_LENGTH = 100
INCLUDE_DEPTH = 20
INCLUDED_FILES = 500
NESTING = 100
"""Levels in one expression, as written and with its laws and `let` names written out."""
MODULE_DEPTH = 20
EXPRESSION_SIZE = 20_000
"""Numbers, names and operators in one expression that has been written out."""
EXPANSION = 1_000_000
"""The same count over the whole circuit."""
USE_OF_MODULE = 5
"""What each use of a module adds to that count, even if it makes no reaction."""
STAGES = 10_000
STEPS = 1_000
"""In one delay. Its CV is then 3%, and a fixed delay is far cheaper."""
SPECIES = 20_000
REACTIONS = 50_000
COEFFICIENT = 1_000_000
MASS_ACTION_ORDER = 100
PROBLEMS = 20
"""Reading stops after this many mistakes."""


def enforce(
    amount: float, limit: int, what: str, at: Location | None, remedy: str | None = None
) -> None:
    """Refuse an amount past its limit. `what` names the things counted."""
    if amount > limit:
        raise LimitError(f"This is past the limit of {limit:,} {what}.", at, remedy)
