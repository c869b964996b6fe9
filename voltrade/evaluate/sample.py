"""The models that can be scored, and the days that they all share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voltrade.core.arrays import Array, Ints
from voltrade.evaluate.settings import Evaluation, Target, Window, default_benchmark
from voltrade.evaluate.target import last_known, realized_over, row_variance
from voltrade.forecast.driver import Forecasts
from voltrade.market.market import Market

_ENOUGH_DAYS = 250
_NOTABLE_LOSS = 0.8


@dataclass(frozen=True)
class Scored:
    """One window on the shared days whose outcome is known. `views` is days x models.

    If there are no such days, `obstacle` says why.
    """

    window: Window
    rows: Ints
    outcome: Array
    known: Array
    views: Array
    obstacle: str = ""


@dataclass(frozen=True)
class Sample:
    """Forecasts on one market, and the `rows` on which every one of them has a view."""

    market: Market
    forecasts: dict[str, Forecasts]
    rows: Ints
    benchmark: str
    target: Target
    target_name: str
    warnings: list[str]

    def scored(self, window: Window) -> Scored:
        first, last = window
        outcome = realized_over(self.market, first, last, self.target)
        rows = self.rows[~np.isnan(outcome[self.rows])]
        reach = min((made.daily.shape[1] for made in self.forecasts.values()), default=0)
        obstacle = ""
        if len(rows) == 0:
            obstacle = f"too little data: no view has an outcome {last} rows later"
        elif reach < last:
            rows, obstacle = rows[:0], f"not scored: the forecasts reach only {reach} rows ahead"
        views = np.empty((len(rows), len(self.forecasts)))
        if not obstacle:
            for column, made in enumerate(self.forecasts.values()):
                views[:, column] = made.over(last, first)[rows - made.start]
        known = last_known(self.market, last - first + 1, self.target)
        return Scored(window, rows, outcome[rows], known[rows], views, obstacle)


def common_sample(
    market: Market, forecasts: Mapping[str, Forecasts], settings: Evaluation
) -> Sample:
    """Find the shared days, leaving out any model that would leave too few of them."""
    wanted = settings.benchmark_among(forecasts)
    has_view = {name: _days_with_view(market, made) for name, made in forecasts.items()}
    counts = {name: int(days.sum()) for name, days in has_view.items()}
    most = max(counts.values(), default=0)
    least = max(1, min(_ENOUGH_DAYS, most / 2))
    shared, left_out, warnings = np.ones(len(market), dtype=bool), set(), []
    # The benchmark has first claim on the days, and then those with the most views.
    for name in sorted(forecasts, key=lambda name: (name != wanted, -counts[name])):
        left = int(np.sum(shared & has_view[name]))
        if left >= least:
            shared &= has_view[name]
            continue
        left_out.add(name)
        cause = f"it would leave only {left} days on which every forecaster has a view"
        warnings.append(f"'{name}' is not scored: {cause if counts[name] else 'it has no views'}.")
    kept = {name: made for name, made in forecasts.items() if name not in left_out}
    benchmark = wanted if wanted in kept else default_benchmark(kept)
    if kept and benchmark != wanted:
        warnings.append(f"'{benchmark}' is the benchmark in place of '{wanted}'.")
    if kept and shared.sum() < _NOTABLE_LOSS * most:
        sparsest = min(kept, key=counts.__getitem__)
        warnings.append(
            f"forecasts are scored on the {shared.sum()} days on which all have a view. Some "
            f"have {most}, but '{sparsest}' has {counts[sparsest]}."
        )
    target_name = row_variance(market, settings.target)[0]
    if settings.target == "realized" and target_name == "close-to-close":
        warnings.append(
            "forecasts are scored against close-to-close vol, as there is no realized measure. "
            "Add rv, or high and low, to the market."
        )
    rows = np.flatnonzero(shared)
    return Sample(market, kept, rows, benchmark, settings.target, target_name, warnings)


def _days_with_view(market: Market, made: Forecasts) -> NDArray[np.bool_]:
    days = np.zeros(len(market), dtype=bool)
    days[made.start :] = ~np.isnan(made.daily[:, 0])
    return days
