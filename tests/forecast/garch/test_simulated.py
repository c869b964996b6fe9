"""Each variant against the plain recursion of its paper, on data simulated from it."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from tests.forecast.garch.plain import (
    CASES,
    Day,
    draw,
    expected_measure,
    exponential,
    fitted,
    log_realized,
    simulate,
)
from voltrade.forecast.garch.likelihood import Likelihood

pytestmark = pytest.mark.parametrize("case", CASES)


@cache
def fit_of(case):
    name, options, _, _ = CASES[case]
    model, history = fitted(name, simulate(case, 8000), **options)
    return model, history, model.estimate(history)


def last_days(case):
    """The fit's variances with their residuals and measurement errors, and its last `Day`."""
    name, options, _, _ = CASES[case]
    _, history, estimate = fit_of(case)
    p, h = estimate.params, estimate.components["variance"]
    returns = np.concatenate(([0], 100 * history.returns))
    e = (returns[1:] - p.get("mu", 0) - p.get("ar1", 0) * returns[:-1])[-len(h) :]
    u = x = np.zeros(len(h))
    if name == "rgarch":
        form = np.array if options.get("form") == "linear" else np.log
        x = form(1e4 * history["rv"][-len(h) :])
        u = x - expected_measure(p, form(h), e / np.sqrt(h))
    days = Day(h, estimate.components.get("long_run", h), np.roll(x, 1))
    return days, e, u, history.iv[-len(h) :] ** 2 / 252


def test_known_parameters_are_recovered(case):
    _, _, estimate = fit_of(case)
    truth = CASES[case][3]
    assert list(estimate.params) == list(truth)
    for name, value in truth.items():
        error = estimate.std_errors[name]
        assert abs(estimate.params[name] - value) < 3.5 * error, name
        assert error < 0.03 + 0.15 * abs(value), f"{name} is too loosely estimated to test"


def test_published_parameters_give_the_fitted_variances_and_likelihood(case):
    _, _, estimate = fit_of(case)
    p, step = estimate.params, CASES[case][2]
    days, e, u, iv = last_days(case)
    assert step(p, days, e, u, iv).h[1:-1] == pytest.approx(days.h[2:], rel=1e-9)
    law = stats.t(p["nu"], scale=np.sqrt(1 - 2 / p["nu"])) if "nu" in p else stats.norm()
    total = np.sum(law.logpdf(e / np.sqrt(days.h)) - np.log(days.h) / 2)
    if "sigma2_u" in p:
        total += stats.norm.logpdf(u, scale=np.sqrt(p["sigma2_u"])).sum()
    assert estimate.loglikelihood == pytest.approx(total, abs=1e-6)


def test_forecast_is_the_mean_of_simulated_paths(case):
    model, history, estimate = fit_of(case)
    p, step = estimate.params, CASES[case][2]
    days, e, u, iv = last_days(case)
    z = e / np.sqrt(days.h)
    day = step(p, Day(*(values[-1] for values in days)), e[-1], u[-1], iv[-1])
    rng, paths, carried = np.random.default_rng(1), 40_000, 0.0
    for expected in model.forecast(history, 40) ** 2 / 252:
        variance = day.h + p.get("ar1", 0) ** 2 * carried
        assert expected == pytest.approx(np.mean(variance), rel=0.01)
        carried = np.mean(variance)
        if step in (exponential, log_realized):  # these use the fitted errors
            rows = rng.integers(len(z), size=paths)
            shock, noise = z[rows], u[rows]
        else:
            shock, noise = draw(p, rng, paths)
        day = step(p, day, shock * np.sqrt(day.h), noise, iv[-1])


def test_gradient_matches_finite_differences(case):
    name, options, _, _ = CASES[case]
    fit = fitted(name, simulate(case, 333), **options)[0]._fit
    likelihood = Likelihood(fit.variant, fit.filtered.sample, len(fit.theta))
    theta = fit.theta.copy()
    theta[fit.region.free] = 0.97 * theta[fit.region.free] + 0.004  # away from the maximum
    gradient = likelihood(theta)[1]
    for j in fit.region.free:
        step = 1e-6 * np.eye(len(theta))[j]
        slope = (likelihood(theta + step)[0] - likelihood(theta - step)[0]) / 2e-6
        assert gradient[j] == pytest.approx(slope, rel=1e-6, abs=1e-4), j
    assert likelihood.scores(theta).sum(axis=0) == pytest.approx(gradient, abs=1e-7)
