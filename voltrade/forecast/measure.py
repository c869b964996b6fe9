"""The realized variance that a model of realized vol works on."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from voltrade.core.arrays import Array, carry_forward
from voltrade.core.errors import FitError
from voltrade.market.history import History
from voltrade.market.market import CARRY_ROWS

Kind = Literal["rv", "parkinson", "returns"]

_RANGE_SQUARED_PER_VARIANCE = 4 * math.log(2)
_NAMES = {"rv": "realized variance", "parkinson": "the Parkinson range", "returns": "daily returns"}


@dataclass(frozen=True, slots=True)
class Measure:
    """Decimal variance for each row, ending today, with no gaps. It may be zero."""

    kind: Kind
    variance: Array
    days_per_year: float

    @property
    def vol(self) -> Array:
        """The same, annualised, in vol points."""
        return annual_vol(self.variance, self.days_per_year)

    @property
    def note(self) -> str:
        return f"Realized vol is measured by {_NAMES[self.kind]}."


def annual_vol(variance: Array, days_per_year: float) -> Array:
    """Vol points from the decimal variance of one row."""
    return 100 * np.sqrt(variance * days_per_year)


def unbroken(values: Array) -> Array:
    """Apply the gap rule: carry values over short gaps, and keep what follows the last long one."""
    if not math.isnan(values.dot(values)):  # much the quickest test for a NaN
        return values
    filled = carry_forward(values, CARRY_ROWS)
    gaps = np.flatnonzero(np.isnan(filled))
    return filled[gaps[-1] + 1 :] if len(gaps) else filled


def raw_measure(history: History) -> tuple[Kind, Array]:
    """The market's best measure, aligned with `history.returns`; NaN on days without it."""
    if "rv" in history:
        return "rv", history["rv"][1:]
    if "high" in history and "low" in history:
        ranges = np.log(history["high"][1:] / history["low"][1:])
        return "parkinson", ranges * ranges / _RANGE_SQUARED_PER_VARIANCE
    return "returns", history.returns**2


def realized_measure(history: History, at_least: int = 1) -> Measure:
    """The best measure after the gap rule. Raises `FitError` if it is under `at_least` rows."""
    kind, raw = raw_measure(history)
    variance = unbroken(raw)
    if len(variance) < at_least:
        raise FitError(
            f"it needs {at_least} unbroken rows of {_NAMES[kind]}, and has {len(variance)}"
        )
    return Measure(kind, variance, history.days_per_year)


def close_to_close_ratio(history: History, measure: Measure) -> float:
    """Close-to-close variance over the measure's, which leaves out the night. Take it in `fit`."""
    total = float(measure.variance.sum())
    if not total > 0:
        raise FitError("the market did not move in the training window")
    returns = history.returns[-len(measure.variance) :]
    ratio = float(returns.dot(returns)) / total
    return ratio if math.isfinite(ratio) else 1.0  # a plain series of variances has no returns
