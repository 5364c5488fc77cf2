"""The rows that a command uses, each with its place, and an account of those it does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Floats, Frozen, Integers
from circuitwk.support.words import counted, listed


@dataclass(frozen=True)
class Rows(Frozen):
    """How many rows of data were read, and what became of them.

    Attributes
    ----------
    read : int
        The rows below the header that are not empty.
    used : int
    left_out : Mapping[str, int]
        For each reason, the number of rows.
    """

    read: int
    used: int
    left_out: Mapping[str, int]

    def __str__(self) -> str:
        if not self.left_out:
            return f"Used all {self.read:,} rows." if self.read > 1 else "Used the only row."
        why = "; ".join(f"{number:,} {reason}" for reason, number in self.left_out.items())
        return f"Used {self.used:,} of {counted(self.read, 'row')}. Left out: {why}."


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under the names that they were asked for by."""

    numbers: Mapping[str, Floats]
    """NaN stands for a missing or infinite value."""
    labels: Mapping[str, Integers]
    """Each row's position in the column's `texts`, or -1 if it has no value."""
    texts: Mapping[str, Sequence[str]]
    sources: tuple[str, ...]
    source: Integers
    """Each row's position in `sources`."""
    row: Integers
    """Each row's number in its source."""
    left_out: Mapping[str, int]
    notes: tuple[str, ...] = ()
    """What the user should be warned of."""

    def __len__(self) -> int:
        return len(self.row)

    @property
    def account(self) -> Rows:
        left_out = {reason: number for reason, number in self.left_out.items() if number}
        return Rows(len(self) + sum(left_out.values()), len(self), left_out)

    def place(self, position: int) -> str:
        """Such as "'day1.csv', row 12"."""
        return f"'{self.sources[self.source[position]]}', row {self.row[position]:,}"

    def places(self, positions: Sequence[int] | Integers, most: int = 5) -> str:
        """Such as "rows 3, 8 and 20 more of 'day1.csv'"."""
        first = self.source[positions[0]]
        shown = [f"{self.row[k]}" for k in positions[:most] if self.source[k] == first]
        text = f"row{'s' * (len(shown) > 1)} {listed(shown, most)} of '{self.sources[first]}'"
        more = len(positions) - len(shown)
        return f"{text}, and {more:,} more" if more else text

    def take(self, positions: np.ndarray) -> "Table":
        """These rows, in this order."""
        return replace(
            self,
            numbers={name: column[positions] for name, column in self.numbers.items()},
            labels={name: column[positions] for name, column in self.labels.items()},
            source=self.source[positions],
            row=self.row[positions],
        )

    def without(self, unusable: np.ndarray, reason: str) -> "Table":
        """The other rows. The reason should read well after a number: "with no time"."""
        if not unusable.any():
            return self
        left_out = {**self.left_out, reason: self.left_out.get(reason, 0) + int(unusable.sum())}
        rest = replace(self.take(~unusable), left_out=left_out)
        if not len(rest):
            raise InputError(f"No row is left. {rest.account}", remedy="Check the columns' names.")
        return rest

    def with_all(self, columns: Sequence[str]) -> "Table":
        """The rows that have a value in each of these columns."""
        table = self
        for name in columns:
            table = table.with_any([name])
        return table

    def with_any(self, columns: Sequence[str]) -> "Table":
        """The rows that have a value in one of these columns at least."""
        missing = [
            np.isnan(self.numbers[name]) if name in self.numbers else self.labels[name] < 0
            for name in columns
        ]
        names = " or ".join(f"'{name}'" for name in columns)
        return self.without(np.all(missing, axis=0), f"with no value in {names}")

    def refuse(self, column: str, wrong: np.ndarray, fault: str, remedy: str) -> None:
        """Raise an error for the first of the rows that are `wrong`, if there are any."""
        if wrong.any():
            first, more = int(wrong.argmax()), int(wrong.sum()) - 1
            also = f" The same holds in {counted(more, 'more row')}." if more else ""
            value = f"{self.numbers[column][first]:.10g}"
            message = f"{self.place(first)}: {value} in '{column}' {fault}.{also}"
            raise InputError(message, remedy=remedy)
