"""The straddle strategy, replayed for many settings at once.

Settings with the same terms run side by side. Those that take the signal of a given day form a
cohort: one unit path, held in a different size by each of them.
"""

import math
from typing import NamedTuple

import numpy as np

from voltrade.core.arrays import Array, Ints, aligned
from voltrade.market.market import CARRY_ROWS
from voltrade.sweep import lanes, paths
from voltrade.sweep.course import GROWTH, IMPLIED, SPOT, Days
from voltrade.sweep.lanes import LANES, OWN, PNL, entry_kernel, inner_kernel
from voltrade.sweep.paths import DAY_PNL, SO_FAR, UNITS

_THRESHOLD, _CAP, _VEGA, _BARRED, _ROOM, _END_OF_STATE = (OWN + i * LANES for i in range(6))
_ENTRY, _END, _KNOWN_FOR = range(3)


class _Work(NamedTuple):
    """Working space. `paths` and `cohorts` are by signal row, `marks` and `marked` by entry row."""

    marks: Array
    marked: Ints
    paths: Array
    cohorts: Ints
    sizes: Array
    active: Ints
    state: Array


def replay_straddles(
    days: Days, signal: Array, terms: Array, own: Array, edges: Ints
) -> tuple[Array, Array]:
    """The lanes' report and block sums, for settings of one tenor.

    `signal` is each day's forecast less its quote. `terms` (see `paths`) and `own` have a column
    for each setting. The rows of `own` are threshold, largest gearing, vega, the side that is
    barred (or 0), most positions, and capital.
    """
    rows, settings = len(signal), own.shape[1]
    # Cohorts' sizes are kept in a ring, indexed by the low bits of the signal row.
    slots = 1 << int(min(days.longest + terms[paths.LAG].max() + CARRY_ROWS, rows)).bit_length()
    work = _Work(
        marks=np.empty((rows, days.longest, paths.MARKS)),
        marked=np.zeros(rows, np.int64),
        paths=np.empty((rows, days.longest, paths.STEPS)),
        cohorts=np.full((rows, 3), -1),
        sizes=aligned(slots * LANES).reshape(slots, LANES),
        active=np.empty(slots, np.int64),
        state=aligned(_END_OF_STATE),
    )
    report, sums = np.empty((lanes.REPORTED, settings)), np.empty((2, len(edges) - 1, settings))
    shared = np.empty(len(terms))
    _replay(days.table, days.curves, signal, terms, shared, own, edges, work, report, sums)
    return report, sums


@entry_kernel
def _replay(
    table: Array, curves: Array, signal: Array, all_terms: Array, terms: Array, own: Array,
    edges: Ints, work: _Work, report: Array, sums: Array,
) -> None:  # fmt: skip
    state, cohorts, active, sizes = work.state, work.cohorts, work.active, work.sizes
    first = group = stop = 0
    while first < own.shape[1]:
        if first == stop:
            group, stop = first, first + lanes.run_length(all_terms, first)
            for term in range(len(terms)):
                terms[term] = all_terms[term, first]
        count = min(LANES, stop - first)
        lanes.open_accounts(state, count, own[-1], first)
        lowest, idle, live = math.inf, count, 0
        for i in range(count):
            lowest = min(lowest, own[0, first + i])
            for field in range(len(own) - 1):
                state[OWN + field * LANES + i] = own[field, first + i]
        for block in range(len(edges) - 1):
            for row in range(edges[block], edges[block + 1]):
                kept = 0
                for k in range(live):
                    placed = active[k]
                    entry, size = cohorts[placed, _ENTRY], sizes[placed & len(sizes) - 1]
                    if entry <= row:
                        _add(state, count, size, work.paths[placed, row - entry, DAY_PNL])
                    if cohorts[placed, _END] > row:
                        active[kept] = placed
                        kept += 1
                        continue
                    idle = _release(state, count, size)
                    if entry <= row:
                        side = math.copysign(1.0, signal[placed])
                        points = paths.vol_points(table, work.marks[entry], entry, row, side, terms)
                        won = work.paths[placed, row - entry, SO_FAR] > 0
                        _count(state, count, size, won, points)
                live = kept
                if idle and abs(signal[row]) > lowest:
                    size = sizes[row & len(sizes) - 1]
                    taken, idle = _order(state, count, size, signal[row])
                    if taken:
                        if cohorts[row, _KNOWN_FOR] != group:
                            _fill(table, curves, work, row, math.copysign(1.0, signal[row]), terms)
                            cohorts[row, _KNOWN_FOR] = group
                        active[live] = row
                        live += 1
                        if cohorts[row, _ENTRY] == row:
                            _add(state, count, size, work.paths[row, 0, DAY_PNL])
                growth = table[row, GROWTH]
                if lanes.any_ruined(state, count, growth):
                    for i in range(count):
                        if lanes.closing_equity(state, i, growth) <= 0:
                            _close_out(table, signal, terms, work, live, i, row)
                lanes.settle(state, count, growth)
            lanes.end_block(state, count, sums, block, first)
        lanes.close_accounts(state, count, report, first)
        first += count


@inner_kernel
def _add(state: Array, count: int, size: Array, pnl: float) -> None:
    for i in range(count):
        state[PNL + i] += size[i] * pnl


@inner_kernel
def _order(state: Array, count: int, size: Array, signal: float) -> tuple[int, int]:
    """Size each lane's order. Returns how many lanes placed one, and how many still have room."""
    gap, side = abs(signal), math.copysign(1.0, signal)
    taken = idle = 0
    for i in range(count):
        threshold, room = state[_THRESHOLD + i], state[_ROOM + i]
        takes = (gap > threshold) & (room > 0) & (state[_BARRED + i] != side)
        size[i] = takes * min(gap / threshold, state[_CAP + i]) * state[_VEGA + i]
        state[_ROOM + i] = room - takes
        taken += takes
        idle += room - takes > 0
    return taken, idle


@inner_kernel
def _release(state: Array, count: int, size: Array) -> int:
    idle = 0
    for i in range(count):
        state[_ROOM + i] += size[i] > 0
        idle += state[_ROOM + i] > 0
    return idle


@inner_kernel
def _count(state: Array, count: int | np.int64, size: Array, won: bool, points: float) -> None:
    for i in range(count):
        held, gearing = 1.0 * (size[i] > 0), size[i] / state[_VEGA + i]
        state[lanes.TRADES + i] += held
        state[lanes.HITS + i] += held * won
        state[lanes.GEARING + i] += gearing
        state[lanes.POINTS + i] += held * points
        state[lanes.GEARED_POINTS + i] += gearing * points
        state[lanes.POINT_HITS + i] += held * (points > 0)


@inner_kernel
def _fill(table: Array, curves: Array, work: _Work, placed: int, side: float, terms: Array) -> None:
    """Find when the order of this row is filled or cancelled, and follow the trade."""
    rows, cohort = len(table), work.cohorts[placed]
    due = int(min(placed + terms[paths.LAG], rows))
    cohort[_ENTRY], cohort[_END] = rows, due + CARRY_ROWS
    for row in range(due, min(due + CARRY_ROWS + 1, rows)):
        if not math.isnan(table[row, IMPLIED]):
            marks, path = work.marks[row], work.paths[placed]
            cohort[_ENTRY] = row
            cohort[_END] = paths.follow(table, curves, marks, work.marked, row, side, terms, path)
            return


@inner_kernel
def _close_out(
    table: Array, signal: Array, terms: Array, work: _Work, live: int, lane: int, row: int
) -> None:
    """Unwind a bankrupt lane. If it was ruined before today's fills and hedges, they are undone."""
    state, day = work.state, table[row]
    spent = 0.0
    early = False
    for unwinding in range(2):
        for k in range(live):
            placed = work.active[k]
            entry, size = work.cohorts[placed, _ENTRY], work.sizes[placed & len(work.sizes) - 1]
            age, path = row - entry, work.paths[placed]
            if age >= 0 and size[lane]:
                late = -path[0, DAY_PNL]
                if age:
                    hedged = abs(path[age, UNITS] - path[age - 1, UNITS])
                    late = hedged * day[SPOT] * terms[paths.SPOT_COST]
                if not unwinding:
                    spent += size[lane] * late
                elif age or not early:
                    marks, side = work.marks[entry], math.copysign(1.0, signal[placed])
                    quantity, units = side / marks[0, paths.VEGA], path[age - early, UNITS]
                    cost = paths.dealing_cost(day, marks[age], terms, -quantity, units)
                    state[PNL + lane] -= size[lane] * cost
                    won = path[age, SO_FAR] + early * late > cost
                    points = paths.vol_points(table, marks, entry, row, side, terms)
                    _count(state[lane:], np.int64(1), size[lane:], won, points)
            if unwinding:
                size[lane] = 0.0
        if not unwinding:
            early = lanes.closing_equity(state, lane, day[GROWTH]) + spent <= 0
            state[PNL + lane] += early * spent
    state[_ROOM + lane] = 0.0
    lanes.retire(state, lane, row, day[GROWTH])
