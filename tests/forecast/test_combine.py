import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.regression.linear_model import OLS

from tests.markets import simulated_market
from voltrade.core.errors import FitError, StudyError
from voltrade.core.options import build
from voltrade.forecast.combine import Average, GrangerRamanathan
from voltrade.forecast.driver import Forecasts, Schedule, walk_forward
from voltrade.market.history import whole_history

pytestmark = pytest.mark.filterwarnings("error")

MARKET, START, DAYS = simulated_market(700, seed=6), 100, 30
SQUARES = pd.Series(1e4 * 252 * MARKET.returns**2)
IMPLIED = MARKET.iv["1M"][START:]
TRAILING = np.sqrt(SQUARES.rolling(21).mean()).to_numpy()[START:]
OUTCOME = np.sqrt(SQUARES.rolling(21).mean().shift(-21)).to_numpy()[START:]


def member(views, slope=0.0):
    return Forecasts(START, np.outer(views, 1 + slope * np.arange(DAYS)))


def run(cls, members, refit_every=21, **options):
    model = cls(members=list(members), **options)
    return walk_forward(model, MARKET, Schedule(START, None, refit_every), DAYS, members)


@pytest.mark.parametrize("method", ["mean", "median"])
def test_the_monthly_view_is_exactly_the_average_of_the_members(method):
    members = {"a": member(IMPLIED), "b": member(TRAILING, 0.03), "c": member(IMPLIED + 1, -0.02)}
    made, middle = run(Average, members, method=method), getattr(np, method)
    assert_allclose(made.over(21), middle([m.over(21) for m in members.values()], axis=0))
    assert_allclose(made.daily[:, 21:], middle([m.daily[:, 21:] for m in members.values()], axis=0))


@pytest.mark.parametrize("cls", [Average, GrangerRamanathan])
def test_a_day_on_which_a_member_has_no_view_has_none(cls):
    patchy = np.where(np.arange(600) == 300, np.nan, TRAILING)
    made = run(cls, {"implied": member(IMPLIED), "patchy": member(patchy)})
    assert list(200 + np.flatnonzero(np.isnan(made.over(21)[200:]))) == [300]


def test_members_must_be_distinct_and_have_forecasts():
    with pytest.raises(StudyError, match="'a' twice"):
        build(Average, {"members": ["a", "b", "a"]}, "forecasters.mix")
    with pytest.raises(StudyError, match="forecasters.mix.members"):
        build(GrangerRamanathan, {"members": []}, "forecasters.mix")
    with pytest.raises(FitError, match="'garch' has made no forecasts"):
        Average(members=["garch"]).forecast(whole_history(MARKET), 21)


def test_the_weights_are_the_regression_on_views_whose_month_has_ended():
    members = {"implied": member(IMPLIED), "trailing": member(TRAILING)}
    made = run(GrangerRamanathan, members, refit_every=1, match_variance=False)
    inputs = np.column_stack((np.ones(600), IMPLIED, TRAILING))
    for day in (146, 400, 599):
        ripe = slice(0, day - 20)
        theirs = OLS(OUTCOME[ripe], inputs[ripe]).fit(cov_type="HAC", cov_kwds={"maxlags": 21})
        assert made.over(21)[day] == pytest.approx(theirs.params @ inputs[day])
    assert list(made.estimate.params) == ["const", "weight.implied", "weight.trailing"]
    assert_allclose(list(made.estimate.params.values()), theirs.params)
    assert_allclose(made.estimate.covariance, theirs.cov_params())


def test_matching_variance_scales_the_fitted_vol():
    members = {"implied": member(IMPLIED)}
    fitted = OLS(OUTCOME[:-21], np.column_stack((np.ones(579), IMPLIED[:-21]))).fit()
    scale = np.sqrt(np.mean(OUTCOME[:-21] ** 2) / np.mean(fitted.fittedvalues**2))
    view = run(GrangerRamanathan, members, refit_every=1).over(21)[-1]
    assert view == pytest.approx(scale * fitted.params @ [1, IMPLIED[-1]])


@pytest.mark.parametrize(("refit_every", "first"), [(1, 146), (250, 147), (None, 147)])
def test_it_waits_for_enough_outcomes_and_no_longer(refit_every, first):
    made = run(GrangerRamanathan, {"implied": member(IMPLIED)}, refit_every)
    assert_array_equal(np.isnan(made.over(21)), np.arange(600) < first)
    assert "waits for 126 past views" in made.first_failure


def test_it_finds_the_member_that_knows_the_outcome_and_removes_its_bias():
    seer = 2 + 1.25 * np.nan_to_num(OUTCOME, nan=12)
    made = run(GrangerRamanathan, {"implied": member(IMPLIED), "seer": member(seer)})
    assert_allclose(list(made.estimate.params.values()), [-1.6, 0, 0.8], atol=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-2])
def test_near_identical_members_share_one_weight(noise):
    twin = IMPLIED + noise * np.random.default_rng(0).standard_normal(600)
    alone = run(GrangerRamanathan, {"a": member(IMPLIED)})
    both = run(GrangerRamanathan, {"a": member(IMPLIED), "b": member(twin)})
    assert_allclose(both.daily, alone.daily, rtol=0.01)
    half = alone.estimate.params["weight.a"] / 2
    assert_allclose(list(both.estimate.params.values())[1:], half, rtol=0.01)
    assert "share their weight" in both.estimate.notes[-1]


def test_a_constant_member_leaves_only_the_constant():
    made = run(GrangerRamanathan, {"flat": member(np.full(600, 9.1))}, refit_every=1)
    assert made.estimate.params == pytest.approx({"const": OUTCOME[:-21].mean(), "weight.flat": 0})


def test_views_stay_in_range_when_members_part_ways():
    noise = 3 * np.random.default_rng(0).random(600)
    signal = np.nan_to_num(OUTCOME, nan=12)
    first, second = signal / 4 + noise, 1 + noise  # the weights are 4 and -4
    first[-2], second[-1] = 60, 60
    views = run(GrangerRamanathan, {"a": member(first), "b": member(second)}).over(21)
    assert views[-2] == pytest.approx(60)
    assert views[-1] == pytest.approx(first[-1])


def test_a_view_strays_no_further_below_its_members_than_it_did_in_training():
    noise = np.random.default_rng(0).random(600)
    outcome = np.nan_to_num(OUTCOME, nan=12)
    first, second = 1.5 * outcome + noise, 2 * outcome + 2 * noise  # the weights are 2 and -1
    first[-1], second[-1] = 14, 27
    members = {"a": member(first), "b": member(second)}
    made = run(GrangerRamanathan, members, refit_every=1, tolerance=0)
    assert made.over(21)[-1] == pytest.approx(14 * np.min(outcome[:-21] / first[:-21]))
