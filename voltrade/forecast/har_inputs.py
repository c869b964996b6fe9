"""The regressors of the HAR family, shared by its linear and neural forms."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from voltrade.core.arrays import Array
from voltrade.core.errors import FitError
from voltrade.core.jit import kernel
from voltrade.forecast.measure import Measure, realized_measure, unbroken
from voltrade.market.history import History
from voltrade.market.market import CARRY_ROWS

WEEK, MONTH = 5, 22
PERCENT_SQUARED = 1e4
ROWS_FOR_TODAY = 2 * MONTH + CARRY_ROWS
"""`history.last(ROWS_FOR_TODAY)` gives the same inputs for today as the whole history does."""

_BIPOWER_EXCESS_VARIANCE = np.pi**2 / 4 + np.pi - 5


@dataclass(frozen=True)
class JumpTest:
    """The ratio test of Andersen, Bollerslev and Diebold (2007); `level` 0.5 keeps every jump."""

    level: float = 0.999
    intraday_returns: int = 78


def har_inputs(
    history: History,
    jumps: JumpTest | None = None,
    leverage: bool = False,
    quarticity: bool = False,
    implied: bool = False,
    realized: Measure | None = None,
) -> dict[str, Array]:
    """Named columns of one length, without gaps, whose last value is today's.

    Each value depends only on its own day and earlier ones. Variances are in percent squared
    per row and returns in percent. Raises `FitError` if today's inputs cannot be formed.
    `realized` is the history's measure, if the caller has it already.

    Returns
    -------
    daily, weekly, monthly
        The market's best realized measure, and its averages over 5 and 22 rows.
    jump_daily, jump_weekly, jump_monthly
        With `jumps`: the same for significant jumps. Needs `rv` and `bpv`.
    negative_daily, negative_weekly, negative_monthly
        With `leverage`: min(average return, 0) over the same spans.
    root_quarticity
        With `quarticity`: the root of `rq`.
    implied
        With `implied`: the implied variance of one row.
    """
    measure = (realized or realized_measure(history, MONTH)).variance
    means = _averages(measure * PERCENT_SQUARED)
    columns = {"daily": means[0], "weekly": means[1], "monthly": means[2]}
    if jumps is not None:
        columns |= _named("jump", _averages(significant_jumps(history, jumps) * PERCENT_SQUARED))
    if leverage:
        returns = _recent(history.returns, MONTH, "returns")
        columns |= _named("negative", np.minimum(_averages(returns * 100), 0))
    if quarticity:
        columns["root_quarticity"] = np.sqrt(_recent(history["rq"], 1, "rq")) * PERCENT_SQUARED
    if implied:
        columns["implied"] = _recent(history.iv, 1, "implied vol") ** 2 / history.days_per_year
    if len(columns) == 3:
        return columns
    rows = min(map(len, columns.values()))
    return {name: values[-rows:] for name, values in columns.items()}


def significant_jumps(history: History, test: JumpTest) -> Array:
    """RV - BPV on the days when it is significant, else zero; decimal variance, ending today.

    z = sqrt(M) (1 - BPV / RV) / sqrt((pi^2 / 4 + pi - 5) max(1, Q)), for M intraday returns,
    where Q is quarticity over squared variance.
    """
    if "rv" not in history or "bpv" not in history:
        raise FitError("jumps need the series rv and bpv")
    rv, bpv = (_recent(history[name][1:], MONTH, name) for name in ("rv", "bpv"))
    peaked = _peakedness(history, rv, test.intraday_returns)
    rows = min(len(rv), len(bpv))
    rv, excess = rv[-rows:], rv[-rows:] - bpv[-rows:]
    error = np.sqrt(_BIPOWER_EXCESS_VARIANCE * peaked[-rows:] / test.intraday_returns)
    return np.where(excess > NormalDist().inv_cdf(test.level) * error * rv, excess, 0.0)


def _peakedness(history: History, rv: Array, intraday_returns: int) -> Array:
    """max(1, Q) for each day, taking Q as the last month's median of RQ / RV^2.

    A day's own RQ will not do: a jump inflates it so much that z can never pass 2.3.
    """
    if "rq" not in history:
        return np.ones(len(rv))
    ratio = np.divide(history["rq"][-len(rv) :], rv**2, out=np.ones(len(rv)), where=rv > 0)
    # RQ / RV^2 cannot exceed M / 3. More than that, or a gap, says nothing about the day.
    ratio = np.where(ratio <= intraday_returns / 3, np.maximum(ratio, 1), 1)
    # Days before the window count as 1, so that nested models are fitted on the same rows.
    months = np.sort(sliding_window_view(np.append(np.ones(MONTH - 1), ratio), MONTH), axis=1)
    median: Array = (months[:, (MONTH - 1) // 2] + months[:, MONTH // 2]) / 2
    return median


def _recent(values: Array, at_least: int, what: str) -> Array:
    values = unbroken(values)
    if len(values) < at_least:
        raise FitError(f"it needs {at_least} unbroken rows of {what}, and has {len(values)}")
    return values


def _named(prefix: str, averages: Array) -> dict[str, Array]:
    names = (f"{prefix}_{span}" for span in ("daily", "weekly", "monthly"))
    return dict(zip(names, averages, strict=True))


@kernel
def _averages(values: Array) -> Array:
    """Trailing means over 1, 5 and 22 rows. Summed afresh, so that zeros stay exactly zero."""
    weeks = np.empty(len(values) - WEEK + 1)
    for t in range(len(weeks)):
        weeks[t] = values[t] + values[t + 1] + values[t + 2] + values[t + 3] + values[t + 4]
    means = np.empty((3, len(values) - MONTH + 1))
    daily, weekly, monthly = means[0], means[1], means[2]
    for t in range(len(daily)):  # t is the first row of the month: two days, then four weeks
        daily[t] = values[t + 21]
        weekly[t] = weeks[t + 17] / WEEK
        four_weeks = weeks[t + 2] + weeks[t + 7] + weeks[t + 12] + weeks[t + 17]
        monthly[t] = (values[t] + values[t + 1] + four_weeks) / MONTH
    return means
