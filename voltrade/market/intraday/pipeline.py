"""From bars or ticks to a table of realized measures."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from voltrade.core.errors import DataError, StudyError
from voltrade.market.intraday.clock import HOUR, Calendar, is_weekend, show_span
from voltrade.market.intraday.intake import Input, take_in
from voltrade.market.intraday.prices import PAUSE, one_day
from voltrade.market.intraday.sampling import Day, Row
from voltrade.market.intraday.settings import Settings, check_settings
from voltrade.market.intraday.signature import INTERVALS, Signature, signature, survey
from voltrade.market.intraday.store import DayStore, day_store
from voltrade.market.intraday.table import doubts, full_days, to_table
from voltrade.market.intraday.tally import Tally


@dataclass(frozen=True)
class Realized:
    """The measures, sampled every `interval` nanoseconds, and all that was learnt on the way."""

    table: pd.DataFrame
    interval: int
    signature: Signature
    tally: Tally


def realized_measures(
    prices: Input,
    *,
    interval: str = "5min",
    timezone: str | None = None,
    day_end: str | None = None,
    day_timezone: str | None = None,
    session: str | None = None,
    hourly: bool = False,
    overnight: bool = False,
    min_coverage: float = 0.5,
    jump_level: float = 0.001,
    column: str | None = None,
    columns: str | Sequence[str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    stamped: str | None = None,
) -> pd.DataFrame:
    """Daily or hourly realized measures of one instrument, as `voltrade realized` writes them.

    Parameters
    ----------
    prices
        A file or several, or a DataFrame or Series of bars, quotes or prices with their stamps.
    interval
        The time between sampled prices, or "auto" for the least mean squared error.
    timezone
        The clock of stamps that name none, and of `session` and a `day_end` other than 17:00.
    day_end, session
        When a day ends ("17:00"), or its hours ("09:30-16:00"). 17:00 is New York's FX day.
    day_timezone
        The clock of `day_end` and `session`, where that is not `timezone`.
    hourly
        A row for each hour instead of each day.
    overnight
        Count the return over a night or weekend in the next day's measures.
    min_coverage
        Drop a day that is active for less than this share of a usual day.
    jump_level
        The size of the jump test.
    column, columns, date_format, decimal, stamped
        Overrides: the one price column; the role of every column; the order of a date's parts; the
        decimal mark; and whether a bar is stamped at its "open" or its "close".

    Returns
    -------
    DataFrame
        `date`, `open`, `high`, `low`, `close`, `rv`, `bpv` (decimal variances), `rq` and more.
        Its `attrs` hold `notes` on what was inferred, and the rows `dropped` by cause.
    """
    options = {name: value for name, value in locals().items() if name != "prices"}
    result = measure(prices, check_settings(**options))
    for warning in result.tally.warnings:
        warnings.warn(warning, stacklevel=2)
    result.table.attrs = {
        "notes": [f"{subject}: {note}" for subject, note in result.tally.notes],
        "dropped": dict(result.tally.dropped),
    }
    return result.table


def measure(
    prices: Input,
    settings: Settings,
    with_curve: bool = False,
    progress: Callable[[int], None] = lambda rows: None,
) -> Realized:
    """Read, clean and measure. `with_curve` also measures rv at every usual interval."""
    tally = Tally()
    with day_store() as store:
        intake = take_in(prices, settings, store, tally, progress)
        usable = _usable_intervals(intake.spacings, settings)

        def days(counted: Tally) -> Iterator[Day]:
            return _days(store, intake.calendar, settings, counted)

        def rows_of(day: Day, interval: int) -> list[Row]:
            return day.hourly(interval) if settings.hourly else day.daily(interval)

        rows, surveys, activity = {}, {}, {}
        for day in days(tally):
            activity[day.number] = day.active(), len(day.prices)
            surveys[day.number] = survey(day, usable if with_curve else [])
            if settings.interval:
                rows[day.number] = rows_of(day, settings.interval)
        if not activity:
            causes = ", ".join(f"{n:,} {cause}" for cause, n in tally.dropped.most_common())
            raise DataError(
                f"No prices are left after dropping {causes}. Check --column, --session and "
                "--timezone."
            )
        coverage = full_days(activity, settings.min_coverage, tally)
        found = signature([surveys[day] for day in coverage], usable)
        interval = settings.interval or found.best
        if not settings.interval:
            rows = {day.number: rows_of(day, interval) for day in days(Tally())}
    table = to_table([row for day in coverage for row in rows[day]], coverage, settings)
    tally.notes.append(("Sampling", _sampling_note(interval, found)))
    tally.warnings += doubts(table, tally)
    return Realized(table, interval, found, tally)


def _usable_intervals(spacings: set[int], settings: Settings) -> list[int]:
    """Sampling between bars would give returns of zero, which bipower variation takes for calm."""
    step = math.lcm(*spacings)

    def fits(interval: int) -> bool:
        return interval % step == 0 or interval >= 20 * max(spacings)

    if settings.interval and not fits(settings.interval):
        raise StudyError(
            f"--interval: {show_span(settings.interval)} is not a multiple of the "
            f"{show_span(step)} between the rows. Give --interval {show_span(step)}, or a multiple."
        )
    if settings.hourly and not fits(HOUR):
        raise StudyError(f"--hourly: rows are {show_span(step)} apart. Give finer prices.")
    return list(filter(fits, INTERVALS)) or [step]


def _days(store: DayStore, calendar: Calendar, settings: Settings, tally: Tally) -> Iterator[Day]:
    last_time, last_price = -math.inf, math.nan
    for number, by_source in store.days():
        prices = one_day(number, by_source, tally)
        # Hourly bars are an hour apart, and yet the market has not paused between them.
        step = int(np.diff(prices.time[:5]).min()) if len(prices) > 1 else 0
        unbroken = prices.time[0] - last_time <= max(PAUSE, step) and not settings.has_session
        carried = unbroken or (settings.overnight and last_time > -math.inf)
        yield Day(number, calendar.start(number), prices, last_price, carried)
        filler = is_weekend(number) and len(prices) > 1 and np.ptp(prices.values) == 0
        if not filler:
            last_time, last_price = int(prices.time[-1]), float(prices.close[-1])


def _sampling_note(interval: int, found: Signature) -> str:
    noise = f"noise of {1e4 * math.sqrt(found.noise):.2g} bp" if found.noise else "no noise found"
    return (
        f"every {show_span(interval)} by previous tick; "
        f"the mean squared error is least at {show_span(found.best)} ({noise})"
    )
