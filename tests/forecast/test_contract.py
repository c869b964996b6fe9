"""What every registered model must do. A new entry in the registry is covered as it stands."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.markets import market_from_returns, simulated_market
from voltrade.core.errors import FitError, StudyError
from voltrade.core.options import build, describe_options
from voltrade.forecast.driver import Schedule, check_ready, walk_forward
from voltrade.forecast.protocol import MAX_HORIZON
from voltrade.forecast.registry import MODELS, model_class
from voltrade.market.history import Tape

pytestmark = [pytest.mark.parametrize("name", MODELS), pytest.mark.filterwarnings("error")]

REQUIRED = {"members": ["implied", "historical"], "source": {"file": "mine.csv", "column": "vol"}}
NOTHING_ESTIMATED = {"historical", "ewma", "implied", "column"}
MONTH = 21
VIEWS = MONTH + 4  # one refit, and a few rows after it
POWER_OF_VOL = {"rv": 2, "bpv": 2, "rq": 4, "iv.1M": 1, "source": 1}


def make(name):
    cls = model_class(name)
    required = [key for key, (default, _) in describe_options(cls).items() if default is ...]
    return build(cls, {key: REQUIRED[key] for key in required}, name)


def needs(name):
    return getattr(make(name), "needs", ())


def window(name):
    return max(make(name).min_rows, 500)


@cache
def full_market(rows, seed=1):
    """A market with every series that a model may ask for."""
    market = simulated_market(rows, seed, realized=True)
    gold = simulated_market(rows, seed + 100).spot
    return market.with_series({"source": 1.05 * market.iv["1M"], "extra.gold": gold})


def usual_market(name):
    return full_market(window(name) + VIEWS - 1)


def with_returns(market, returns):
    return replace(market, spot=market_from_returns(returns).spot)


def with_moves_scaled(market, factor, quotes=True):
    """Each row's move times its `factor`, with the measures, and perhaps the quotes, to match."""
    factor = np.broadcast_to(factor, len(market)).astype(float)

    def scale(key, values):
        power = POWER_OF_VOL.get(key, 0)
        return values * factor**power if quotes or power > 1 else values

    return with_returns(market.map(scale), market.returns[1:] * factor[1:])


def only(market, keys):
    return replace(market, series={k: v for k, v in market.series.items() if k in keys})


def member_views(model, market, horizon):
    schedule = Schedule(MONTH, None, None)
    names = getattr(model, "members", ())
    return {name: walk_forward(make(name), market, schedule, horizon) for name in names}


def histories(model, market, rows):
    """A function from a row to the last `rows` rows of history as they stood then."""
    views = member_views(model, market, MAX_HORIZON)
    tape = Tape(market, {name: (made.start, made.daily) for name, made in views.items()})
    return lambda row: tape.history(row, rows)


class Finite:
    """Passes a model through, checking its views before the driver can withhold them."""

    def __init__(self, model):
        self.model, self.refusals = model, 0

    def __getattr__(self, attribute):
        return getattr(self.model, attribute)

    def fit(self, history):
        try:
            self.model.fit(history)
        except FitError:
            self.refusals += 1
            raise

    def forecast(self, history, horizon):
        path = self.model.forecast(history, horizon)
        assert np.isfinite(path).all(), f"not finite on row {history.row}"
        return path


def walk(name, market, start=None, refit_every=MONTH, rows=None):
    model, rows = Finite(make(name)), rows or window(name)
    schedule = Schedule(rows - 1 if start is None else start, rows, refit_every)
    check_ready(model, market, schedule, name)
    made = walk_forward(model, market, schedule, MONTH, member_views(model, market, MONTH))
    assert made.failed_fits == model.refusals, made.first_failure
    return made


@cache
def usual_views(name):
    return walk(name, usual_market(name))


def first_views(name, market):
    """The first three views, which take one fit."""
    return walk(name, market.head(window(name) + 2))


def assert_sound(made):
    assert (made.missing, made.failed_fits) == (0, 0), made.first_failure
    assert 3 < made.over(MONTH).min() <= made.over(MONTH).max() < 40  # the truth is near 12


def fitted(name, market):
    """A model fitted on the first window, and the histories of its market."""
    model = make(name)
    on = histories(model, market, window(name))
    model.fit(on(window(name) - 1))
    return model, on


def test_it_describes_itself(name):
    cls = model_class(name)
    options = describe_options(cls)
    assert cls.__doc__.strip()
    assert all(doc for _, doc in options.values())
    assert not {"window", "refit_every", "model"} & set(options)
    assert 1 <= make(name).min_rows <= 1000


def test_it_has_a_sound_view_every_day(name):
    made = usual_views(name)
    assert_sound(made)
    assert made.fits == 2
    assert not made.look_ahead


def test_its_estimate_is_whole(name):
    estimate = usual_views(name).estimate
    if name in NOTHING_ESTIMATED:
        assert estimate is None
        return
    assert np.isfinite(list(estimate.params.values())).all()
    assert 0 < estimate.nobs <= window(name)
    assert set(estimate.std_errors) == set(estimate.params)
    assert estimate.loglikelihood is None or np.isfinite(estimate.loglikelihood)
    for values in estimate.components.values():
        assert len(values) <= window(name)
        assert np.isfinite(values[-1])


def test_views_between_refits_use_each_new_row(name):
    assert np.all(np.diff(usual_views(name).over(MONTH)) != 0)


def test_cutting_off_the_future_leaves_the_past_identical(name):
    assert_array_equal(first_views(name, usual_market(name)).daily, usual_views(name).daily[:3])


def test_a_spike_and_another_future_change_views_from_that_day_and_not_before(name):
    market, usual = usual_market(name), usual_views(name)
    day = len(market) - 2
    rows, other = np.arange(len(market)), full_market(len(market), seed=2)
    changed = market.map(lambda key, values: np.where(rows > day, other.columns[key], values))
    factor = np.where(rows == day, 4.0, 1.0)
    reads_quotes = bool({"iv", "source"} & set(needs(name)))
    spiked = with_moves_scaled(changed, factor, quotes=reads_quotes)
    spiked = replace(spiked, spot=np.where(rows < day, market.spot, spiked.spot))
    made = walk(name, spiked)
    assert_array_equal(made.daily[:-2], usual.daily[:-2])
    for part, values in usual.parts.items():
        assert_array_equal(made.parts[part][:-2], values[:-2])
    assert np.abs(made.daily[-2] / usual.daily[-2] - 1).max() > 1e-6


def test_the_level_of_spot_does_not_matter(name):
    market = usual_market(name)
    made = first_views(name, replace(market, spot=1000 * market.spot))
    assert_allclose(made.daily, usual_views(name).daily[:3], rtol=1e-3)


def test_views_scale_down_to_a_currency_with_one_percent_vol(name):
    made = first_views(name, with_moves_scaled(usual_market(name), 1 / 12))
    assert made.failed_fits == 0, made.first_failure
    assert_allclose(12 * made.daily, usual_views(name).daily[:3], rtol=1e-3)


def test_every_horizon_is_a_prefix_of_the_longest_whatever_was_asked_before(name):
    model, on = fitted(name, usual_market(name))
    today = window(name) + 5
    short = {horizon: model.forecast(on(today), horizon).copy() for horizon in (21, 1, 2)}
    longest = model.forecast(on(today), MAX_HORIZON).copy()
    assert longest.shape == (MAX_HORIZON,)
    assert 1 < longest.min() <= longest.max() < 100
    for horizon, path in short.items():
        assert_array_equal(path, longest[:horizon])
    # The driver came to this day through every earlier one; this model came straight to it.
    assert_array_equal(short[21], usual_views(name).daily[6])

    model.forecast(on(today + 9), 63)
    before_the_fit = model.forecast(on(window(name) - 4), MONTH)
    assert np.all((before_the_fit > 1) & (before_the_fit < 100))
    assert_array_equal(model.forecast(on(today), MONTH), short[21])
    assert_array_equal(model.forecast(on(today), MAX_HORIZON), longest)


@pytest.mark.parametrize("rows", [13, 100])
def test_a_short_warm_up_works_or_gets_the_rows_that_are_needed(name, rows):
    needed, market = make(name).min_rows, usual_market(name)
    if needed <= rows:
        assert_sound(walk(name, market.head(rows + 40), rows + 37, rows=rows))
        return
    for schedule in (Schedule(rows - 1, None), Schedule(len(market) - 1, rows)):
        with pytest.raises(StudyError, match=f"needs {needed} rows"):
            check_ready(make(name), market, schedule, name)


def test_the_rows_that_it_asks_for_are_enough(name):
    market = usual_market(name)
    made = walk(name, market, len(market) - 1, rows=make(name).min_rows)
    assert made.missing == 0, made.first_failure


def test_it_needs_no_series_but_those_it_names_and_bears_holidays(name):
    market = only(usual_market(name), needs(name))
    open_that_day = np.arange(len(market)) % 25 != (window(name) % 25)
    market = with_moves_scaled(market, open_that_day, quotes=False)
    if "iv" not in needs(name) and not hasattr(make(name), "members"):
        market = replace(market, iv={})
    assert_sound(first_views(name, market))
    for key in needs(name):
        lacking = replace(
            only(market, set(market.series) - {key}), iv={} if key == "iv" else market.iv
        )
        with pytest.raises(StudyError, match="needs the series"):
            check_ready(make(name), lacking, Schedule(len(market) - 1, None), name)


def test_missing_days_inside_the_lags_are_bridged(name):
    market = usual_market(name)
    gaps = np.isin(np.arange(len(market)), window(name) - np.array([200, 199, 198, 11, 3]))
    market = market.map(lambda key, x: x if key == "spot" else np.where(gaps, np.nan, x))
    assert_sound(first_views(name, market))


@pytest.mark.parametrize("pegged_rows", [252, 10_000], ids=["for a year", "from the start"])
def test_a_peg_that_breaks(name, pegged_rows):
    market = usual_market(name).head(window(name) + 6)
    jump, rows = window(name) + 1, np.arange(len(market))
    free = (rows < jump - pegged_rows) | (rows >= jump)
    market = with_moves_scaled(market, free, quotes=False)
    market = with_returns(market, np.where(rows == jump, 0.15, market.returns)[1:])
    on_the_day = {"rv": 0.15**2, "bpv": 0.01**2, "rq": 16 * 0.15**4}
    market = market.with_series(
        {key: np.where(rows == jump, x, market.series[key]) for key, x in on_the_day.items()}
    )
    made = walk(name, market, refit_every=4)
    views = made.daily[~np.isnan(made.daily[:, 0])]
    assert np.all((views > 0) & (views <= 3 * 15 * np.sqrt(252)))
    assert made.first_failure or not (made.missing or made.failed_fits)


def test_a_failed_fit_leaves_the_earlier_parameters_whole(name):
    market = usual_market(name)
    model, on = fitted(name, market)
    still = histories(model, with_moves_scaled(market, 0, quotes=False), window(name))
    try:
        model.fit(still(window(name)))
    except FitError:
        assert_array_equal(model.forecast(on(window(name)), MONTH), usual_views(name).daily[1])
    else:  # it can learn from a market that never moved, and must then stay finite
        assert np.isfinite(Finite(model).forecast(on(window(name)), MONTH)).all()


def test_views_are_unbiased_for_close_to_close_variance(name):
    """The measure misses 40% of the variance, and is so noisy that its log is 27% low."""
    rng = np.random.default_rng(3)
    trained, rows = window(name), window(name) + 30 * MONTH
    returns = rng.standard_normal(rows - 1)
    for stretch in (returns[: trained - 1], returns[trained - 1 :]):
        stretch *= 0.12 / np.sqrt(252 * np.mean(stretch**2))
    rv = 0.6 * 0.12**2 / 252 * rng.lognormal(-0.32, 0.8, rows)
    quote = 12 * rng.lognormal(0, 0.02, rows)
    bpv, rq = rv * rng.uniform(0.6, 1.1, rows), rv**2 * rng.uniform(1, 2, rows)
    market = market_from_returns(returns, iv=quote, source=quote, rv=rv, bpv=bpv, rq=rq)
    model, on = fitted(name, market)
    views = [model.forecast(on(row), MONTH) for row in range(trained, rows, MONTH)]
    assert np.mean(np.square(views)) / 12**2 == pytest.approx(1, abs=0.15)
