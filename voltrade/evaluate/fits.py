"""Each model's last fit, and tests between fits of which one is a special case of another."""

from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import Any

import numpy as np

from voltrade.evaluate.tables import Row
from voltrade.forecast.driver import Forecasts
from voltrade.forecast.protocol import Estimate
from voltrade.market.market import Market

# Names of parameters cannot tell which fits are nested: GJR and EGARCH have the same ones.
_EXTENDS = {"gjr": "garch", "har-j": "har", "lhar-j": "har", "harq": "har"}
_SAME_EQUATION = ("transform", "form")
_NOT_ZERO_WHEN_ABSENT = "nu"


def fit_rows(market: Market, forecasts: Mapping[str, Forecasts]) -> Iterator[Row]:
    """A row for each parameter. The fit's notes are on its first."""
    for name, made in forecasts.items():
        if (fit := made.estimate) is None:
            continue
        shared = {
            "forecaster": name,
            "fitted_on": str(market.dates[made.estimate_row]),
            "observations": fit.nobs,
            "loglikelihood": fit.loglikelihood,
            "aic": fit.aic,
            "look_ahead": made.look_ahead,
        }
        errors = fit.std_errors
        rows: list[Row] = [
            {
                "parameter": parameter,
                "value": value,
                "std_error": errors[parameter],
                "t_ratio": value / errors[parameter] if errors[parameter] > 0 else np.nan,
            }
            for parameter, value in fit.params.items()
        ] or [{}]
        rows[0]["note"] = " ".join(fit.notes)
        yield from (shared | row for row in rows)


def nested_tests(
    forecasts: Mapping[str, Forecasts], models: Mapping[str, Mapping[str, Any]]
) -> Iterator[Row]:
    """For each nested pair, Wald's test that the added terms are zero, and both AICs."""
    fits = {name: made.estimate for name, made in forecasts.items() if made.estimate is not None}
    for (small, restricted), (name, full) in permutations(fits.items(), 2):
        same_family = _family(small, models) == _family(name, models)
        if not (same_family and restricted.params.keys() < full.params.keys()):
            continue
        terms = [term for term in full.params if term not in restricted.params]
        row: Row = {
            "forecaster": name,
            "restricted": small,
            "terms": ", ".join(terms),
            "degrees_of_freedom": len(terms),
            "aic": full.aic,
            "restricted_aic": restricted.aic,
            "look_ahead": forecasts[name].look_ahead or forecasts[small].look_ahead,
        }
        notes = []
        if _NOT_ZERO_WHEN_ABSENT in terms:
            notes.append("no Wald test: normal errors are the limit of t errors, not a zero")
        elif np.isnan((test := wald_test(full, terms))[0]):
            notes.append("no Wald test: the added terms have no covariance")
        else:
            row["wald"], row["p_value"] = test
        same_end = forecasts[name].estimate_row == forecasts[small].estimate_row
        if not (same_end and full.nobs == restricted.nobs):
            notes.append("the fits are on different rows, so their AICs do not compare")
        elif full.aic is not None and restricted.aic is not None:
            row["preferred"] = name if full.aic < restricted.aic else small
        yield row | {"note": "; ".join(notes)}


def wald_test(fit: Estimate, terms: list[str]) -> tuple[float, float]:
    """b' V^-1 b and its chi-squared p-value; NaN unless V is positive definite."""
    from scipy.special import chdtrc

    errors = np.array([fit.std_errors[term] for term in terms])
    if fit.covariance is None or not np.all((errors > 0) & np.isfinite(errors)):
        return np.nan, np.nan
    places = [list(fit.params).index(term) for term in terms]
    correlation = fit.covariance[np.ix_(places, places)] / np.outer(errors, errors)
    if not (np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] > 1e-10):
        return np.nan, np.nan
    ratios = np.array([fit.params[term] for term in terms]) / errors
    statistic = float(ratios @ np.linalg.solve(correlation, ratios))
    return statistic, float(chdtrc(len(terms), statistic))


def _family(name: str, models: Mapping[str, Mapping[str, Any]]) -> tuple[Any, ...]:
    options = models.get(name, {})
    model = options.get("model", name)
    return _EXTENDS.get(str(model), model), *(options.get(key) for key in _SAME_EQUATION)
