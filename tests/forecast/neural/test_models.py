import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.markets import market_from_returns, simulated_market
from voltrade.core.errors import FitError, StudyError
from voltrade.core.options import build
from voltrade.forecast.driver import Schedule, check_ready, walk_forward
from voltrade.forecast.neural.features import Anchor, Features, Rows
from voltrade.forecast.neural.nnr import extra_returns
from voltrade.forecast.neural.spans import fit_spans
from voltrade.forecast.registry import model_class
from voltrade.market.history import Tape, whole_history

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["nnr", "rnn", "fnn-har", "fnn-har-j", "fnn-lhar-j", "rgarch-fnn", "rgarch-rnn"]
THOROUGH = {"epochs": 1200, "patience": 200, "learning_rate": 0.05, "decay": 0, "seeds": 2}
DAILY = 0.12**2 / 252


def make(name, **options):
    return build(model_class(name), options, name)


def full_market(rows=700):
    market = simulated_market(rows, seed=1, realized=True)
    return market.with_series({"extra.gold": simulated_market(rows, seed=2).spot})


def estimate(name, market, **options):
    model, history = make(name, **options), whole_history(market)
    model.fit(history)
    return model.estimate(history)


def notes(name, market, **options):
    return " ".join(estimate(name, market, **options).notes)


def market_with_vol(vol, rng, **series):
    """Each day's rv is `vol` squared times the usual variance, and there are no jumps."""
    rv = DAILY * vol**2
    returns = np.sqrt(rv) * rng.choice([-1, 1], len(rv))
    return market_from_returns(returns[1:], rv=rv, bpv=rv, **series)


def next_day_error(name, market, trained=900, **options):
    """The share of the variance of tomorrow's vol that is left, out of sample."""
    made = walk_forward(make(name, **options), market, Schedule(trained, trained, None), 1)
    outcome = 100 * np.sqrt(252 * market.series["rv"][trained + 1 :])
    return np.mean((made.daily[:-1, 0] - outcome) ** 2) / outcome.var()


@pytest.mark.parametrize("name", NAMES)
def test_each_model_learns_a_fold_that_har_misses(name):
    """Tomorrow's vol is a tent map of today's: determined, yet without autocorrelation."""
    rng, vol = np.random.default_rng(0), np.full(1100, 0.8)
    for t in range(1, len(vol)):
        vol[t] = 1.48 - 1.92 * abs(vol[t - 1] - 1) + 0.01 * rng.standard_normal()
    market = market_with_vol(vol, rng)
    options = {"lags": 2} if name in ("nnr", "rnn") else {"hidden": 4}
    options |= {"granger_p": 1} if name.startswith("rgarch") else {}
    assert next_day_error(name, market, spans=[1], **THOROUGH, **options) < 0.2
    assert next_day_error("har", market) > 0.8


@pytest.mark.parametrize("feedback", ["output", "hidden"])
def test_rnn_remembers_what_has_left_nnrs_inputs(feedback):
    """Vol follows a decaying sum of the extra series' returns, of which one lag is an input."""
    rng, level = np.random.default_rng(0), np.zeros(1100)
    shocks = rng.standard_normal(1100)
    for t in range(1, len(level)):
        level[t] = 0.8 * level[t - 1] + 0.08 * shocks[t - 1]
    market = market_with_vol(1 + level, rng, **{"extra.oil": np.exp(0.01 * shocks.cumsum())})
    signs_only = market_from_returns(np.sign(market.returns[1:]) * np.sqrt(DAILY))
    market = replace(market, spot=signs_only.spot)  # or today's return would give the level away
    options = {"spans": [1], "lags": 1, **THOROUGH}
    assert next_day_error("rnn", market, feedback=feedback, **options) < 0.1
    assert next_day_error("nnr", market, **options) > 0.4


def test_the_recurrent_hybrid_remembers_a_jump():
    """Vol rises two days after a jump, when a feed-forward network no longer sees it."""
    rng = np.random.default_rng(0)
    jumps = rng.random(1100) < 0.3
    market = market_with_vol(1 + 0.5 * np.roll(jumps, 2) + 0.02 * rng.standard_normal(1100), rng)
    market = market.with_series({"bpv": market.series["rv"] * np.where(jumps, 0.5, 1)})
    options = {"spans": [1], "averages": False, "granger_p": 1, "hidden": 4, **THOROUGH}
    assert next_day_error("rgarch-rnn", market, **options) < 0.2
    assert next_day_error("rgarch-fnn", market, **options) > 0.8


def test_the_papers_architectures_are_available():
    market = full_market()
    assert "44-10-5-1 sigmoid network," in notes("nnr", market, hidden=[10, 5], anchor=0)
    assert "44-1-1 sigmoid network with output feedback" in notes("rnn", market, hidden=[1])
    paper = {"spans": [1], "transform": "variance", "anchor": 0}
    for name, hidden, shape in [
        ("fnn-har", 2, "3-2-1"),
        ("fnn-har-j", 4, "6-4-1"),
        ("fnn-lhar-j", 4, "9-4-1"),
    ]:
        assert f"Day 1: A {shape} sigmoid" in notes(name, market, hidden=hidden, **paper)
    paper |= {"form": "linear", "granger_p": 1}
    first = "Inputs: rgarch, bipower, jump_daily"
    assert f"{first}." in notes("rgarch-fnn", market, **paper)
    assert f"{first}, daily, weekly, monthly." in notes(
        "rgarch-fnn", market, averages=True, **paper
    )
    assert "6-3-1 sigmoid network with Elman feedback" in notes("rgarch-rnn", market, **paper)


@pytest.mark.parametrize(
    "options",
    [
        {"transform": "log"},
        {"transform": "variance"},
        {"trainer": "lm", "direct": True, "activation": "tanh"},
        {"spans": [2, 63]},
    ],
    ids=str,
)
def test_every_form_is_unbiased_for_a_constant_variance(options):
    returns = np.random.default_rng(0).standard_normal(1600)
    returns *= np.sqrt(DAILY / np.mean(returns[:1000] ** 2))
    model, market = make("fnn-har", **options), market_from_returns(returns)
    made = walk_forward(model, market, Schedule(1000, None, None), 100)
    assert_allclose(np.sqrt(np.mean(made.daily**2, axis=0)), 12, rtol=0.08)


def test_a_label_is_the_days_after_its_inputs_and_the_gap_is_as_long():
    class Spy:
        def __init__(self, inputs, targets, gap):
            calls.append((inputs[:, 0], targets, gap))

        def predict(self, inputs):
            return inputs[:, 0]

    calls, days = [], np.arange(1.0, 121)
    fit_spans(Spy, Rows(days[20:, None], np.ones(100), days), [1, 5], Anchor(0, 1, "variance"))
    for (today, targets, gap), (last, ahead) in zip(calls, [(1, 1), (5, 3.5)], strict=True):
        assert (gap, today[-1]) == (last, 120 - last)
        assert_allclose(targets, today + ahead)


@pytest.mark.parametrize("name", ["nnr", "fnn-lhar-j", "rgarch-fnn"])
def test_a_days_view_is_made_from_the_row_that_training_sees(name):
    market, model = full_market(), make(name)
    history = whole_history(market)
    model.fit(history)
    fitted = list(model.estimate(history).components.values())[-1]
    views = [model.forecast(history.before(back), 21)[-1] for back in range(30, -1, -1)]
    assert_allclose(views, fitted[-31:], rtol=1e-9)


@pytest.mark.parametrize(("name", "options"), [("rnn", {"stepwise": True}), ("fnn-har-j", {})])
def test_a_fitted_model_can_be_pickled(name, options):
    model, history = make(name, **options), whole_history(full_market())
    model.fit(history)
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).forecast(history, 30), model.forecast(history, 30)
    )


def test_inputs_are_relative_to_the_anchor():
    history = whole_history(market_from_returns(np.full(40, 0.02)))
    kinds = {"a": "variance", "b": "other", "c": "variance", "d": "return"}
    features = Features(kinds, lambda _, rows: np.tile([0.01, 7, 0.0025, -0.1], (rows, 1)))
    rows = Anchor(0.75, 0.0088, "vol").rows(features, history, 2)
    assert_allclose(rows.level, 0.75 * 0.02**2 + 0.25 * 0.0088)
    assert_allclose(rows.inputs, [[2, 7, 1, -2]] * 2)


def test_the_anchor_lets_a_view_follow_vol_out_of_its_training_range():
    rng = np.random.default_rng(0)
    market = market_with_vol(np.repeat([1, 5], [600, 40]) * rng.lognormal(0, 0.2, 640), rng)
    anchored, plain = (
        walk_forward(make("nnr", **options), market, Schedule(599, None, None), 21).over(21)[-1]
        for options in ({}, {"anchor": 0})
    )
    assert plain < 24 < 40 < anchored < 80  # vol went from 12 to 60


def test_far_views_return_to_the_windows_variance_without_overshooting():
    market, model = full_market(), make("fnn-har")
    history = whole_history(market)
    model.fit(history)
    usual = 100 * np.sqrt(252 * np.mean(history.returns**2))
    distance = np.abs(model.forecast(history, 500)[20:] - usual)
    assert np.all(np.diff(distance) < 0)
    assert distance[-1] < 0.35 * distance[0]


@pytest.mark.parametrize("quote", [1e-3, 1e4])
def test_an_absurd_input_cannot_run_away_through_direct_links(quote):
    market, model = full_market(), make("nnr", direct=True, transform="log")
    market.iv["1M"][-1] = quote
    tape = Tape(market)
    model.fit(tape.history(698))
    assert np.all(np.abs(np.log(model.forecast(tape.history(699), 500) / 12)) < np.log(5))


def test_an_extra_series_may_have_gaps_and_negative_prices():
    prices = np.array([np.nan, 20, 18, -37, 9, *[np.nan] * 6, 30, 33])
    assert_allclose(extra_returns(prices), np.log([1, 0.9, 1, 0.5, *[1] * 7, 1.1]))
    market = full_market()
    market.series["extra.gold"][[300, 699]] = -37, np.nan
    made = walk_forward(make("rnn"), market, Schedule(698, None, 1), 21)
    assert (made.missing, made.failed_fits) == (0, 0)
    assert "extra.gold is missing or not positive on 2 rows" in " ".join(made.estimate.notes)


def test_inputs_that_the_market_lacks_are_left_out_and_named():
    market = full_market()
    bare = notes("nnr", replace(market, iv={}, series={}))
    assert "Implied vol is left out" in bare
    assert "extra series are left out" in bare
    assert "daily returns" in bare
    assert "22-5-1" in bare
    assert "22-5-1" in notes("nnr", market, implied=False, extra=False)
    spread = market.with_series({"extra.a": -market.spot})
    assert "extra.a is left out" in notes("nnr", spread)
    assert "gold[20]" in notes("nnr", spread, extra="gold")
    with pytest.raises(StudyError, match=r"needs the series 'extra\.oil'"):
        check_ready(make("nnr", extra="oil"), market, Schedule(699, None), "nnr")


def test_when_quotes_stop_there_is_no_view_until_a_refit_leaves_them_out():
    market = full_market()
    market.iv["1M"][680:] = np.nan
    made = walk_forward(make("nnr"), market, Schedule(675, None, 21), 21)
    assert_array_equal(675 + np.flatnonzero(np.isnan(made.daily[:, 0])), np.arange(685, 696))
    assert "no implied vol" in made.first_failure
    assert "Implied vol is left out" in " ".join(made.estimate.notes)


def test_stepwise_selection_finds_the_lag_that_drives_vol():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal(700)
    vol = np.exp(0.2 * np.roll(shocks, 8) + 0.05 * rng.standard_normal(700))
    market = market_with_vol(vol, rng, **{"extra.oil": np.exp(0.01 * shocks.cumsum())})
    said = notes("nnr", market, stepwise=True, spans=[1])
    assert "Inputs: realized, oil[7]" in said
    assert "of 43 inputs" in said


def test_granger_screening_drops_an_input_that_says_nothing():
    market = full_market()
    unrelated = market.series["rv"].max() * np.random.default_rng(0).uniform(1, 2, 700)
    said = notes("rgarch-fnn", market.with_series({"bpv": unrelated}), averages=True)
    assert "Inputs: rgarch, daily, weekly, monthly." in said
    assert "jump_daily 1.000" in said  # bpv is above rv every day, so there is never a jump


def test_a_series_of_variances_alone_is_enough_for_fnn_har():
    market = replace(full_market(), spot=np.full(700, np.nan))
    assert estimate("fnn-har", market).params["close_to_close_ratio"] == 1
    with pytest.raises(FitError, match="returns"):
        estimate("nnr", market)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("nnr", {"hidden": []}, "hidden"),
        ("nnr", {"hidden": [5, 0]}, "hidden"),
        ("nnr", {"module": "lstm"}, "file.py:Class"),
        ("nnr", {"module": "a.py:B", "trainer": "lm"}, "backprop"),
        ("rnn", {"trainer": "lm"}, "through time"),
        ("fnn-har", {"spans": [5, 5]}, "rising"),
        ("fnn-har", {"spans": [0]}, "rising"),
    ],
)
def test_impossible_options_are_refused(name, options, message):
    with pytest.raises(StudyError, match=message):
        make(name, **options)
