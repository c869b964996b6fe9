"""A model's inputs, and the level of variance against which a network sees them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError
from voltrade.forecast.measure import realized_measure
from voltrade.forecast.transform import Form, Transform
from voltrade.market.history import History
from voltrade.market.market import CARRY_ROWS

MONTH = 21

Kind = Literal["variance", "return", "other"]
"""A decimal variance or return of the market itself, or something that its vol does not scale."""


@dataclass(frozen=True)
class Features:
    """A model's inputs, as settled by a fit.

    Attributes
    ----------
    table
        `table(history, rows)`: a column for each name in `kinds`, and the last `rows` rows or as
        many of them as can be formed. The last is today's.
    """

    kinds: Mapping[str, Kind]
    table: Callable[[History, int], Array]
    notes: tuple[str, ...] = ()

    @cached_property
    def columns(self) -> dict[Kind, slice | list[int]]:
        """Where the variances and the returns are in the table."""
        found: dict[Kind, slice | list[int]] = {}
        for wanted in ("variance", "return"):
            at = [column for column, kind in enumerate(self.kinds.values()) if kind == wanted]
            adjacent = at and at[-1] - at[0] + 1 == len(at)  # a slice spares two copies
            found[wanted] = slice(at[0], at[-1] + 1) if adjacent else at
        return found

    def only(self, columns: Sequence[int], note: str) -> "Features":
        named = list(self.kinds.items())
        return Features(
            dict(named[column] for column in columns),
            partial(self._some, columns),
            (*self.notes, note),
        )

    def _some(self, columns: Sequence[int], history: History, rows: int) -> Array:
        return self.table(history, rows)[:, columns]


@dataclass(frozen=True)
class Rows:
    """What a network reads, the level that it is relative to, and the measure; all end today."""

    inputs: Array
    level: Array
    variance: Array

    def outcomes(self, first: int, last: int) -> Array:
        """For each row whose day `last` has passed, the mean variance of days `first` to `last`."""
        if len(self.inputs) <= last:
            raise FitError(f"no label of {last} days has passed")
        return trailing_mean(self.variance[first - len(self.inputs) :], last - first + 1)


@dataclass(frozen=True)
class Anchor:
    """Variances are multiples of: `weight` x the last month's + (1 - `weight`) x the `typical`.

    A sigmoid network cannot leave the range that it was trained on. Relative to this level, a
    crisis is still inside it.
    """

    weight: float
    typical: float
    form: Form

    def rows(self, features: Features, history: History, rows: int, days: int = MONTH) -> Rows:
        """At most `rows` rows of inputs, with the measure of the last `days` days or more."""
        recent = history.last(rows + max(days, MONTH) + CARRY_ROWS)
        variance = realized_measure(recent, MONTH).variance
        month = trailing_mean(variance, MONTH)
        inputs = features.table(history, min(rows, len(month)))
        level = self.weight * month[-len(inputs) :] + (1 - self.weight) * self.typical
        variances, returns = features.columns["variance"], features.columns["return"]
        inputs[:, variances] = self.apply(inputs[:, variances], level[:, None])
        inputs[:, returns] /= np.sqrt(level)[:, None]
        return Rows(inputs, level, variance)

    def apply(self, variance: Array, level: Array) -> Array:
        return Transform(self.form, 1.0).apply(variance / level)

    def undo(self, values: Array, level: Array) -> Array:
        return level * np.maximum(Transform(self.form, 1.0).undo(values), 0)


def trailing_mean(values: Array, rows: int) -> Array:
    """The mean of each run of `rows` values."""
    return np.convolve(values, np.ones(rows), "valid") / rows


def ending_today(columns: Sequence[Array], rows: int) -> Array:
    """Series or tables that end today, side by side, over at most their last `rows` rows."""
    rows = min(rows, *map(len, columns))
    # Stacked with each input's days together, which is how the networks read them.
    return np.vstack([values[len(values) - rows :].T for values in columns]).T
