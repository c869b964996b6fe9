"""The life of one straddle of unit vega, which every setting that deals it on that day shares.

Its exit depends only on its entry row, its side and the terms below, and its P&L is linear in its
size. Its marks depend only on the entry row and the tenor, so they are shared more widely still.
"""

import math

from voltrade.core.arrays import Array, Ints
from voltrade.sweep.course import (
    CARRIED,
    EXPIRY,
    FOREIGN_RATE,
    FRESH,
    GROWTH,
    PILLARS,
    RATE,
    SPOT,
    SQUARES,
    TIME,
    VOLS,
    YEAR,
)
from voltrade.sweep.lanes import inner_kernel
from voltrade.trading.pricing import forward, straddle

HOLD, BAND, STOP_LOSS, TAKE_PROFIT, LAG, VOL_COST, SPOT_COST, SCORING = range(8)
"""Terms. BAND is negative for a daily hedge and infinite for none. SCORING is the column of the
days' table that vol points are scored against, or 0 for the quote."""

VALUE, DELTA, VEGA, VOL, YEARS, DEALABLE, STRIKE = range(7)
MARKS = STRIKE + 1
DAY_PNL, UNITS, SO_FAR = range(3)
STEPS = SO_FAR + 1


@inner_kernel
def _quote(curves: Array, row: int, years: float) -> tuple[float, bool]:
    """`Quote.vol` and `Quote.can_deal`."""
    above, last = 0, curves.shape[2] - 1
    while above < last and curves[row, PILLARS, above] < years:
        above += 1
    far, vol, fresh = (
        curves[row, PILLARS, above],
        curves[row, VOLS, above],
        curves[row, FRESH, above],
    )
    if above == 0 or years >= far:
        return vol, fresh > 0
    near, near_vol = curves[row, PILLARS, above - 1], curves[row, VOLS, above - 1]
    share = (years - near) / (far - near)
    total = (1 - share) * near_vol**2 * near + share * vol**2 * far
    return math.sqrt(total / years), fresh * curves[row, FRESH, above - 1] > 0


@inner_kernel
def _mark(table: Array, curves: Array, entry: int, age: int, marks: Array) -> None:
    day, mark = table[entry + age], marks[age]
    years = max((table[entry, EXPIRY] - day[TIME]) / day[YEAR], 0.0)
    spot, rate, foreign_rate = day[SPOT], day[RATE], day[FOREIGN_RATE]
    mark[STRIKE] = marks[0, STRIKE] if age else forward(spot, years, rate, foreign_rate)
    vol, dealable = _quote(curves, entry + age, years)
    value, delta, _, vega, _ = straddle(spot, mark[STRIKE], years, vol, rate, foreign_rate)
    mark[VALUE], mark[DELTA], mark[VEGA] = value, delta, vega
    mark[VOL], mark[YEARS], mark[DEALABLE] = vol, years, dealable


@inner_kernel
def dealing_cost(day: Array, mark: Array, terms: Array, quantity: float, units: float) -> float:
    """The cost of dealing these straddles, which is nothing at expiry, and units of spot."""
    cost: float = abs(units) * day[SPOT] * terms[SPOT_COST]
    if quantity and mark[YEARS]:
        vol = max(mark[VOL] + math.copysign(terms[VOL_COST], quantity), 0.0)
        price = straddle(day[SPOT], mark[STRIKE], mark[YEARS], vol, day[RATE], day[FOREIGN_RATE])
        cost += quantity * (price[0] - mark[VALUE])
    return cost


@inner_kernel
def follow(
    table: Array, curves: Array, marks: Array, marked: Ints, entry: int, side: float, terms: Array,
    path: Array,
) -> int:  # fmt: skip
    """Fill `path` with each day of the trade; return its exit row, or the number of days if none.

    `marks` are this entry's, of which `marked[entry]` are known; more are added as needed.
    """
    quantity = units = so_far = 0.0
    due = entry + terms[HOLD]
    for row in range(entry, len(table)):
        age = row - entry
        if age == marked[entry]:
            _mark(table, curves, entry, age, marks)
            marked[entry] += 1
        day, mark, over = table[row], marks[age], False
        if age:
            before = marks[age - 1, VALUE]
            pnl = quantity * (mark[VALUE] - before - before * day[GROWTH]) + units * day[CARRIED]
            if not -terms[STOP_LOSS] < so_far + pnl < terms[TAKE_PROFIT]:
                due = min(due, row + terms[LAG])
            over = mark[YEARS] == 0 or (row >= due and mark[DEALABLE] > 0)
        else:
            quantity = side / mark[VEGA]
            pnl = -dealing_cost(day, mark, terms, quantity, 0.0)
        if over:
            pnl -= dealing_cost(day, mark, terms, -quantity, units)
        elif abs(mark[DELTA] + units / quantity) > terms[BAND] or (
            age == 0 and terms[BAND] < math.inf
        ):
            pnl -= abs(quantity * mark[DELTA] + units) * day[SPOT] * terms[SPOT_COST]
            units = -quantity * mark[DELTA]
        so_far += pnl
        path[age, DAY_PNL], path[age, UNITS], path[age, SO_FAR] = pnl, units, so_far
        if over:
            return row
    return len(table)


@inner_kernel
def vol_points(
    table: Array, marks: Array, entry: int, row: int, side: float, terms: Array
) -> float:
    """The papers' score of a trade that ends on this row, as the blotter gives it."""
    vol, years, dealings = marks[row - entry, VOL], marks[row - entry, YEARS], 1
    if terms[SCORING]:
        exit_vol = table[row, int(terms[SCORING])]
    else:
        held = table[row, SQUARES] - table[entry, SQUARES]
        exit_vol = 100 * math.sqrt((held + (vol / 100) ** 2 * years) / marks[0, YEARS])
        dealings += years > 0
    points: float = side * (exit_vol - marks[0, VOL]) - dealings * terms[VOL_COST]
    return points
