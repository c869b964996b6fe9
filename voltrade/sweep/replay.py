"""The compiled replay: from the options of many settings to what each would have earned."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from voltrade.core.arrays import Array, Ints
from voltrade.evaluate.performance import cer_name
from voltrade.evaluate.sums import BlockSums, sharpe_of_sums, variance_of_sums
from voltrade.market.tenor import check_tenor, tenor_rows
from voltrade.sweep import lanes
from voltrade.sweep.allocator import replay_allocator
from voltrade.sweep.course import GROWTH, IMPLIED, TRAILING, TRAILING_ABSOLUTE, Course, Days
from voltrade.sweep.grid import Column, column_of
from voltrade.sweep.straddles import replay_straddles

Settings = Mapping[str, Column]
"""Every option of the strategy, with `capital`, `vol` and `spot_bps` from the account and costs.
Each has a value for every setting, or one value for all."""

SHARED = {
    "straddle": (
        *("tenor", "hold", "hedge", "hedge_band", "stop_loss", "take_profit", "lag"),
        *("vol", "spot_bps", "scoring"),
    ),
    "mean-variance": ("horizon", "mean_window", "rebalance_every", "lag"),
}
"""Neighbouring settings that agree in these options share their work."""

MEASURES = (
    *("pnl", "trades", "sharpe", "annual_return", "annual_vol", "max_drawdown", "hit_rate"),
    *("average_gearing", "vol_points", "geared_vol_points", "vol_points_hit_rate", "bankrupt"),
)

_SCORING = {"quote": 0, "paper": TRAILING, "paper-absolute": TRAILING_ABSOLUTE}
_BARRED = {"both": 0, "long": -1, "short": 1}
_BAND = {"daily": -1, "none": math.inf, "band": 0}


@dataclass(frozen=True)
class Tally:
    """Each setting's measures, as `performance` defines them, and its returns by block.

    `days` is how many each account lived: all of them, unless it went bankrupt.
    """

    measures: dict[str, Array]
    days: Array
    sums: BlockSums


def measure_names(gammas: Sequence[float]) -> list[str]:
    return list(dict.fromkeys((*MEASURES, *map(cer_name, gammas))))


def replay(
    kind: str,
    course: Course,
    spans: Array,
    settings: Settings,
    edges: Ints,
    gammas: Sequence[float],
) -> Tally:
    """Replay a built-in strategy on the views `spans`, in blocks of rows with these `edges`."""
    count = max(map(len, settings.values()))
    if kind == "mean-variance":
        days, given = course.days("1M"), _Numbers(settings, 0, count)
        terms = np.array([given(name) for name in SHARED[kind]])
        own = [given("gamma"), given("min_weight"), given("max_weight"), given("spot_bps") / 1e4]
        own.append(given("capital"))
        done = replay_allocator(course.market, days, spans, terms, np.array(own), edges)
        return _tally(course, days, own[-1], *done, edges, gammas)
    tenors, parts = settings["tenor"], []
    for first, stop in pairwise([0, *np.flatnonzero(tenors[1:] != tenors[:-1]) + 1, count]):
        tenor = check_tenor(tenors.item(first))
        days, given = course.days(tenor), _Numbers(settings, first, stop)
        view = spans[:, tenor_rows(tenor, course.market.trades_weekends) - 1]
        done = replay_straddles(days, view - days.table[:, IMPLIED], *_straddles(given), edges)
        parts.append(_tally(course, days, given("capital"), *done, edges, gammas))
    return joined(parts)


def replay_baseline(kind: str, course: Course, settings: Settings, edges: Ints) -> BlockSums:
    """Always selling the first setting's straddle; for the allocator, holding the underlying."""
    first = {name: column[:1] for name, column in settings.items()}
    if kind == "mean-variance":
        plain, view = {"min_weight": 1.0, "max_weight": 1.0, "horizon": 1}, 1.0
        reach = 1
    else:  # a view below every quote
        plain, view = {"threshold": 0.0, "geared": False, "sides": "both"}, -1.0  # type: ignore[dict-item]
        reach = tenor_rows(check_tenor(first["tenor"].item()), course.market.trades_weekends)
    first |= {name: column_of([value]) for name, value in plain.items()}
    return replay(kind, course, np.full((len(course), reach), view), first, edges, ()).sums


def joined(parts: Sequence[Tally]) -> Tally:
    """One tally from several on the same days."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    measures = {name: np.hstack([part.measures[name] for part in parts]) for name in first.measures}
    returns = np.hstack([part.sums.returns for part in parts])
    squares = np.hstack([part.sums.squares for part in parts])
    sums = BlockSums(returns, squares, first.sums.days, first.sums.days_per_year)
    return Tally(measures, np.hstack([part.days for part in parts]), sums)


@dataclass(frozen=True)
class _Numbers:
    """Reads an option as numbers, for the settings from `first` up to `stop`."""

    settings: Settings
    first: int
    stop: int

    def __call__(self, name: str, meaning: Callable[[Any], float] | None = None) -> Array:
        column = self.settings[name]
        column = column[self.first : self.stop] if len(column) > 1 else column
        if column.dtype == object:
            values = column.tolist()
            known = {value: (meaning or _limit)(value) for value in set(values)}
            column = np.fromiter(map(known.__getitem__, values), np.float64, len(values))
        return np.broadcast_to(column.astype(np.float64), self.stop - self.first)


def _limit(value: Any) -> float:
    return math.inf if value is None or value == "expiry" else float(value)


def _straddles(given: _Numbers) -> tuple[Array, Array]:
    band, threshold = given("hedge", _BAND.__getitem__), given("threshold")
    terms = [given("hold"), np.where(band == 0, given("hedge_band"), band)]
    terms += [given("stop_loss"), given("take_profit"), given("lag"), given("vol")]
    terms += [given("spot_bps") / 1e4, given("scoring", _SCORING.__getitem__)]
    cap = np.where((given("geared") > 0) & (threshold > 0), given("max_gearing"), 1.0)
    own = [threshold + 0.0, cap, given("vega"), given("sides", _BARRED.__getitem__)]  # not -0.0
    return np.array(terms), np.array([*own, given("max_positions"), given("capital")])


def _tally(
    course: Course, days: Days, capital: Array, report: Array, sums: Array, edges: Ints,
    gammas: Sequence[float],
) -> Tally:  # fmt: skip
    def field(offset: int) -> Array:
        values: Array = report[offset // lanes.LANES]
        return values

    rows, year = len(course), course.market.days_per_year
    bankrupt, final, trades = field(lanes.LIVED) > 0, field(lanes.FINAL), field(lanes.TRADES)
    lived = np.where(bankrupt, field(lanes.LIVED), rows)
    excess, squares = sums.sum(axis=1)
    # A whole return is the excess return plus the day's interest.
    growth, last = days.table[:, GROWTH], lived.astype(np.int64) - 1
    total = excess + np.cumsum(growth)[last]
    total_squares = squares + 2 * field(lanes.CROSS) + np.cumsum(growth**2)[last]
    mean, variance = total / lived * year, variance_of_sums(total, total_squares, lived) * year
    yearly = np.log(np.where(bankrupt, 1.0, final / capital)) * year / (rows - 1 or math.nan)
    closed = np.where(trades > 0, trades, np.nan)
    measures = {
        "pnl": final - capital,
        "trades": trades,
        "sharpe": sharpe_of_sums(excess, squares, lived, year),
        "annual_return": np.where(bankrupt, -1.0, np.expm1(np.minimum(yearly, 700))),
        "annual_vol": np.sqrt(variance),
        "max_drawdown": field(lanes.DRAWDOWN),
        "hit_rate": field(lanes.HITS) / closed,
        "average_gearing": field(lanes.GEARING) / closed,
        "vol_points": field(lanes.POINTS),
        "geared_vol_points": field(lanes.GEARED_POINTS),
        "vol_points_hit_rate": field(lanes.POINT_HITS) / closed,
        "bankrupt": bankrupt.astype(np.float64),
        **{cer_name(gamma): mean - gamma / 2 * variance for gamma in gammas},
    }
    return Tally(measures, lived, BlockSums(sums[0], sums[1], np.diff(edges), year))
