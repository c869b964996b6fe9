"""How well a model forecasts its own components, and what moves the long-run one."""

import warnings
from collections.abc import Iterator

import numpy as np

from voltrade.core.arrays import Array, carry_forward
from voltrade.evaluate.accuracy import varies
from voltrade.evaluate.sample import Sample
from voltrade.evaluate.settings import Window
from voltrade.evaluate.tables import Row
from voltrade.evaluate.target import mean_ahead
from voltrade.market.market import CARRY_ROWS

_STEPS = 12
_MOST_LAGS = 4
_FEWEST_MONTHS = 36
_MONTHS_CARRIED = 4  # so that a quarterly series has no gaps
_NORMAL_975 = 1.959964


def component_errors(sample: Sample, windows: list[Window]) -> Iterator[Row]:
    """Each component's mean forecast over a window, against its mean as it was later known."""
    for name, made in sample.forecasts.items():
        rows = sample.rows - made.start
        known = {part: carry_forward(v[:, 0], CARRY_ROWS) for part, v in made.parts.items()}
        for part, values in made.parts.items():
            for first, last in windows:
                row: Row = {"forecaster": name, "component": part, "first": first, "last": last}
                row |= {"days": 0, "look_ahead": made.look_ahead, "note": "too little data"}
                if last < values.shape[1]:
                    outcome = mean_ahead(known[part], first, last)[rows]
                    total = mean_ahead(np.sum(list(known.values()), axis=0), first, last)[rows]
                    errors = values[rows, first : last + 1].mean(axis=1) - outcome
                    seen = ~np.isnan(errors + total)
                    if seen.any():
                        row |= _sizes(errors[seen], outcome[seen], total[seen])
                yield row


def _sizes(errors: Array, outcome: Array, total: Array) -> Row:
    mae = np.abs(errors).mean()
    # A ratio of means: the short-run part crosses zero, where a day's own percentage explodes.
    own, whole = (100 * mae / np.abs(of).mean() if of.any() else np.nan for of in (outcome, total))
    return {
        "days": len(errors),
        "mae": mae,
        "rmse": np.sqrt(np.mean(errors**2)),
        "percent_error": own,
        "percent_of_vol": whole,
        "note": "",
    }


def responses(sample: Sample) -> Iterator[Row]:
    """The response of each model's long-run component to each of the market's extra series."""
    market = sample.market
    extras = {k: v for k, v in market.series.items() if k.startswith("extra.")}
    for name, made in sample.forecasts.items():
        if "long_run" not in made.parts:
            continue
        long_run = np.concatenate((np.full(made.start, np.nan), made.parts["long_run"][:, 0]))
        for key, extra in extras.items():
            labels = {"forecaster": name, "series": key.removeprefix("extra.")}
            for row in impulse_response(long_run, extra, market.month_rows):
                yield labels | row | {"look_ahead": made.look_ahead}


def impulse_response(long_run: Array, extra: Array, month_rows: int) -> list[Row]:
    """From a monthly VAR of the change in `extra` and the level of `long_run`, in that order.

    The shock is one standard deviation. The change is in logs if `extra` is always positive.
    """
    level, driver = (
        carry_forward(values, limit)[::-month_rows][::-1]
        for values, limit in ((long_run, CARRY_ROWS), (extra, _MONTHS_CARRIED * month_rows))
    )
    in_logs = not np.any(extra <= 0)
    change = np.diff(100 * np.log(driver) if in_logs else driver)
    data = _longest_run(np.column_stack((change, level[1:])))
    shared: Row = {"shock": "percent change" if in_logs else "change", "observations": len(data)}
    if len(data) < _FEWEST_MONTHS:
        return [shared | {"note": f"too little data: it needs {_FEWEST_MONTHS} unbroken months"}]
    steps = _var_steps(data) if varies(data[:, 0]) and varies(data[:, 1]) else []
    if not steps:
        return [shared | {"note": "one of the series moves too seldom for a VAR"}]
    return [shared | row | {"rows_ahead": row["step"] * month_rows} for row in steps]


def _var_steps(data: Array) -> list[Row]:
    from statsmodels.tsa.vector_ar.var_model import VAR

    scale = data.std(axis=0)  # an extra series may be in any unit
    try:
        with warnings.catch_warnings(action="ignore"):  # a degenerate fit is caught below
            model = VAR(data / scale)
            lags = max(1, int(model.select_order(_MOST_LAGS).bic))
            fit = model.fit(lags)
            impulses = fit.irf(_STEPS)
            paths = np.array([impulses.orth_irfs, impulses.stderr(orth=True)])[:, :, 1, 0]
    except (ValueError, np.linalg.LinAlgError):
        return []
    if not np.isfinite(paths).all():
        return []
    return [
        {
            "shock_size": np.sqrt(fit.sigma_u[0, 0]) * scale[0],
            "step": step,
            "response": response,
            "low": response - _NORMAL_975 * error,
            "high": response + _NORMAL_975 * error,
            "lags": lags,
        }
        for step, (response, error) in enumerate(paths.T * scale[1])
    ]


def _longest_run(data: Array) -> Array:
    """The longest stretch of rows with nothing missing."""
    edges = np.concatenate(([-1], np.flatnonzero(np.isnan(data).any(axis=1)), [len(data)]))
    longest = np.argmax(np.diff(edges))
    return data[edges[longest] + 1 : edges[longest + 1]]
