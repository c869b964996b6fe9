"""The mean-variance investor, replayed for many settings at once."""

import math

import numpy as np

from voltrade.core.arrays import Array, Ints, aligned
from voltrade.market.market import Market
from voltrade.sweep import lanes
from voltrade.sweep.course import CARRIED, GROWTH, SPOT, Days
from voltrade.sweep.lanes import LANES, OWN, PNL, entry_kernel, inner_kernel

_HORIZON, _MEAN_WINDOW, _REBALANCE_EVERY, _LAG = range(4)
_GAMMA, _LEAST, _MOST, _COST, _UNITS, _END_OF_STATE = (OWN + i * LANES for i in range(6))


def replay_allocator(
    market: Market, days: Days, spans: Array, terms: Array, own: Array, edges: Ints
) -> tuple[Array, Array]:
    """The lanes' report and block sums. `terms` and `own` have a column for each setting.

    The rows of `terms` are horizon, mean window, rows between orders and lag. Those of `own` are
    gamma, the least and most weight, the cost as a share of value, and capital.
    """
    excess = np.expm1(market.returns[1:]) * market.days_per_year
    excess = excess + market.rate("foreign_rate")[:-1] / 100 - market.rate("rate")[:-1] / 100
    earned, settings = np.concatenate(([0.0], np.cumsum(excess))), own.shape[1]
    report, sums = np.empty((lanes.REPORTED, settings)), np.empty((2, len(edges) - 1, settings))
    targets, state = np.empty(len(spans)), aligned(_END_OF_STATE)
    _replay(days.table, earned, spans, terms, own, edges, targets, state, report, sums)
    return report, sums


@entry_kernel
def _replay(
    table: Array, earned: Array, spans: Array, terms: Array, own: Array, edges: Ints,
    targets: Array, state: Array, report: Array, sums: Array,
) -> None:  # fmt: skip
    first = stop = 0
    while first < own.shape[1]:
        if first == stop:
            stop = first + lanes.run_length(terms, first)
            _plan(earned, spans, terms, first, targets)
        count = min(LANES, stop - first)
        lanes.open_accounts(state, count, own[-1], first)
        for i in range(count):
            state[_UNITS + i] = 0.0
            for field in range(len(own) - 1):
                state[OWN + field * LANES + i] = own[field, first + i]
        for block in range(len(edges) - 1):
            for row in range(edges[block], edges[block + 1]):
                spot, growth, carried = table[row, SPOT], table[row, GROWTH], table[row, CARRIED]
                for i in range(count):
                    state[PNL + i] = state[_UNITS + i] * carried
                if not math.isnan(targets[row]):
                    _rebalance(state, count, targets[row], spot, growth)
                if lanes.any_ruined(state, count, growth):
                    for i in range(count):
                        if lanes.closing_equity(state, i, growth) <= 0:
                            state[PNL + i] -= abs(state[_UNITS + i]) * spot * state[_COST + i]
                            state[_UNITS + i] = state[_LEAST + i] = state[_MOST + i] = 0.0
                            lanes.retire(state, i, row, growth)
                lanes.settle(state, count, growth)
            lanes.end_block(state, count, sums, block, first)
        lanes.close_accounts(state, count, report, first)
        first += count


@inner_kernel
def _plan(earned: Array, spans: Array, terms: Array, setting: int, targets: Array) -> None:
    """Mean over variance, on each row where an order is filled; NaN on the others."""
    start, next_row = len(earned) - len(spans), 1.0
    for i in range(len(targets)):
        targets[i] = math.nan
    for i in range(int(max(len(targets) - terms[_LAG, setting], 0))):
        row, vol = start + i, spans[i, int(terms[_HORIZON, setting]) - 1]
        if row >= next_row and not math.isnan(vol):
            next_row = row + terms[_REBALANCE_EVERY, setting]
            count = int(min(terms[_MEAN_WINDOW, setting], row))
            mean = (earned[row] - earned[row - count]) / count
            targets[i + int(terms[_LAG, setting])] = mean / (vol / 100) ** 2


@inner_kernel
def _rebalance(state: Array, count: int, target: float, spot: float, growth: float) -> None:
    per_unit = 1 / spot
    for i in range(count):
        equity, held = lanes.closing_equity(state, i, growth), state[_UNITS + i]
        weight = min(max(target / state[_GAMMA + i], state[_LEAST + i]), state[_MOST + i])
        units = weight * equity * per_unit if equity > 0 else held
        state[PNL + i] -= abs(units - held) * spot * state[_COST + i]
        state[_UNITS + i] = units
