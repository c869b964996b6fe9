"""How the forecasters behave on awkward markets and in a walk forward."""

from dataclasses import replace

import numpy as np
import pytest

from tests.forecast.garch.plain import fitted, simulate
from tests.markets import market_from_returns, simulated_market
from voltrade.core.errors import FitError, StudyError
from voltrade.core.options import build
from voltrade.forecast.driver import Schedule, check_ready, walk_forward
from voltrade.forecast.garch.models import Garch, RealizedGarch
from voltrade.forecast.registry import model_class
from voltrade.market.history import Tape, whole_history

pytestmark = pytest.mark.filterwarnings("error")

every_model = pytest.mark.parametrize(
    ("name", "options"),
    [
        ("garch", {}),
        ("garch", {"dist": "t", "implied": True}),
        ("gjr", {"dist": "t", "mean": "ar1"}),
        ("egarch", {"dist": "t"}),
        ("egarch", {"implied": True}),
        ("cgarch", {"dist": "t"}),
        ("rgarch", {"lags": 2}),
        ("rgarch", {"form": "linear"}),
    ],
    ids=str,
)


@pytest.fixture(scope="module")
def market():
    return simulated_market(900, seed=2, realized=True)


def with_gap(values, rows, mark=np.nan):
    changed = values.copy()
    changed[rows] = mark
    return changed


@every_model
def test_views_scale_with_vol_and_ignore_the_level_of_spot(market, name, options):
    calm = market_from_returns(
        market.returns[1:] / 12, iv=market.iv["1M"] / 12, rv=market.series["rv"] / 144
    )
    model, history = fitted(name, market, **options)
    small, quiet = fitted(name, replace(calm, spot=1000 * calm.spot), **options)
    assert 12 * small.forecast(quiet, 500) == pytest.approx(model.forecast(history, 500), rel=1e-5)


@every_model
def test_a_view_depends_only_on_the_fit_and_the_history(market, name, options):
    model, history = fitted(name, market, **options)
    short = model.forecast(history, 21)
    earlier = model.forecast(history.before(100), 500)
    assert np.isfinite(earlier).all()
    assert earlier[0] != short[0]
    assert np.array_equal(model.forecast(history, 500)[:21], short)
    assert np.array_equal(model.forecast(whole_history(market), 21), short)


@every_model
@pytest.mark.parametrize("realized", [False, True])
def test_a_peg_that_breaks(name, options, realized):
    moves = 0.001 * np.random.default_rng(0).standard_normal((901, 36))
    moves[300:560], moves[560, 0] = 0, 0.15
    series = {"rv": (moves**2).sum(axis=1)} if realized else {}
    pegged = market_from_returns(moves.sum(axis=1)[1:], iv=10, **series)
    made = walk_forward(model_class(name)(**options), pegged, Schedule(280, 280, 10), 21)
    assert 0 < made.failed_fits < made.fits
    assert not np.isinf(made.daily).any()
    assert made.daily[-1] == pytest.approx(100 * 0.006 * np.sqrt(252), rel=0.35)


@every_model
def test_a_failed_fit_keeps_the_parameters(market, name, options):
    model, history = fitted(name, market, **options)
    before = model.forecast(history, 5)
    with pytest.raises(FitError, match="did not move"):
        model.fit(whole_history(market_from_returns(np.zeros(400), iv=10)))
    with pytest.raises(FitError, match="needs returns"):
        model.fit(whole_history(market_from_returns(np.full(400, np.nan), iv=10, rv=1e-4)))
    with pytest.raises(FitError, match="unbroken rows"):
        model.fit(history.last(100))
    assert np.array_equal(model.forecast(history, 5), before)


@every_model
def test_returns_without_clustering_give_a_flat_view(name, options):
    returns = 0.01 * np.random.default_rng(5).standard_normal(700)
    flat = market_from_returns(returns, iv=15)
    made = walk_forward(model_class(name)(**options), flat, Schedule(500, 500, 5), 21)
    assert not made.failed_fits
    assert made.over(21) == pytest.approx(np.sqrt(252), rel=0.2)


def test_a_refit_on_other_data_owes_nothing_to_the_last(market):
    model, _ = fitted("rgarch", market.head(600))
    fresh, history = fitted("rgarch", simulated_market(620, seed=7))
    model.fit(history)
    assert np.array_equal(model.forecast(history, 21), fresh.forecast(history, 21))


def test_there_is_no_view_before_a_fit(market):
    with pytest.raises(FitError, match="not been fitted"):
        Garch().forecast(whole_history(market), 1)


def test_needs_are_checked_before_the_run():
    bare = market_from_returns(np.full(400, 0.01))
    with pytest.raises(StudyError, match="needs the series 'iv'"):
        check_ready(Garch(implied=True), bare, Schedule(300), "forecasters.g")
    with pytest.raises(StudyError, match="needs 250 rows"):
        check_ready(Garch(), bare, Schedule(100), "forecasters.g")
    with pytest.raises(StudyError, match="forecasters.g.dist: .*'normal' or 't'"):
        build(Garch, {"dist": "student"}, "forecasters.g")


def test_implied_vol_follows_the_gap_rule(market):
    def quoted(quotes):
        return whole_history(replace(market, iv={"1M": quotes}))

    (model, _), iv = fitted("garch", market, implied=True), market.iv["1M"]
    carried = model.forecast(quoted(with_gap(iv, slice(-3, None), iv[-4])), 5)
    assert np.array_equal(model.forecast(quoted(with_gap(iv, slice(-3, None))), 5), carried)
    with pytest.raises(FitError, match="unbroken rows"):
        model.forecast(quoted(with_gap(iv, slice(-6, None))), 5)


def test_a_parameter_on_its_bound_has_no_standard_error():
    """When only falls move the variance, alpha is at zero about half of the time."""
    rng, h, returns = np.random.default_rng(1), 1.0, []
    for z in rng.standard_normal(3000):
        returns.append(z * np.sqrt(h))
        h = 0.05 + 0.2 * min(returns[-1], 0) ** 2 + (0.88 - 0.06 * (z > 1)) * h
    model, history = fitted("gjr", market_from_returns(np.array(returns) / 100))
    estimate = model.estimate(history)
    assert estimate.params["alpha"] == 0
    assert [name for name, error in estimate.std_errors.items() if np.isnan(error)] == ["alpha"]
    assert "on a limit" in estimate.notes[0]


def test_growing_variance_stops_at_the_stationarity_limit():
    returns = np.random.default_rng(0).standard_normal(600) * np.geomspace(0.002, 0.05, 600)
    model, history = fitted("garch", market_from_returns(returns))
    params = model.estimate(history).params
    assert 1 - 1e-8 < params["alpha"] + params["beta"] < 1


def test_components_add_up_and_the_short_one_fades():
    model, history = fitted("cgarch", simulate("cgarch", 3000))
    view, estimate = model.forecast(history, 200), model.estimate(history)
    slow, fast, series = model.parts["long_run"], model.parts["short_run"], estimate.components
    assert (slow + fast)[1:] == pytest.approx(view)
    assert slow[0] ** 2 / 252 == pytest.approx(series["long_run"][-1])
    assert (slow + fast)[0] ** 2 / 252 == pytest.approx(series["variance"][-1])
    assert series["long_run"] + series["short_run"] == pytest.approx(series["variance"])
    assert abs(fast[-1]) < 1e-3 * abs(fast[1])


@pytest.mark.parametrize("form", ["log", "linear"])
@pytest.mark.parametrize("realized", [False, True])
def test_one_step_is_what_was_forecast_on_each_row(form, realized):
    tape, model = Tape(simulated_market(700, realized=realized)), RealizedGarch(form=form, lags=2)
    model.fit(tape.history(500))
    made = [model.forecast(tape.history(row), 1)[0] ** 2 / 252e4 for row in range(30, 700)]
    assert model.one_step(tape.history(699))[-len(made) :] == pytest.approx(made, rel=1e-12)


@pytest.mark.parametrize("form", ["log", "linear"])
@pytest.mark.parametrize("measure", ["realized variance", "Parkinson range", "daily returns"])
def test_realized_garch_is_unbiased_for_close_to_close_variance(form, measure):
    whole = simulated_market(4000, seed=4, realized=True)
    daytime = 0.6 * whole.series["rv"]
    series = {
        "realized variance": {"rv": daytime},
        "Parkinson range": {"high": np.exp(np.sqrt(4 * np.log(2) * daytime)), "low": 1},
        "daily returns": {},
    }
    market = market_from_returns(whole.returns[1:], **series[measure])
    made = walk_forward(RealizedGarch(form=form), market, Schedule(1000, None, 500), 21)
    actual = 252e4 * np.mean(whole.returns[1000:] ** 2)
    assert np.mean(made.daily**2, axis=0) == pytest.approx(actual, rel=0.1)
    assert measure in made.estimate.notes[0]


def test_a_zero_measure_is_a_gap(market):
    def view(mark):
        rv = with_gap(market.series["rv"], [400, 401, 897], mark)
        model, history = fitted("rgarch", market.with_series({"rv": rv}))
        return model.forecast(history, 5)

    assert np.array_equal(view(0.0), view(np.nan))
