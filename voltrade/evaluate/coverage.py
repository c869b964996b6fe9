"""Christoffersen's (1998) tests of interval forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from voltrade.core.arrays import Array, Ints
from voltrade.evaluate.bootstrap import simulated_p_value
from voltrade.evaluate.sample import Sample
from voltrade.evaluate.settings import Evaluation
from voltrade.evaluate.tables import Row
from voltrade.forecast.measure import annual_vol

_FEWEST_EXPECTED_MISSES = 5
_DRAWS = 10_000


def coverage_rows(sample: Sample, settings: Evaluation) -> Iterator[Row]:
    """Whether the next row's return stays inside each model's normal interval about zero."""
    market = sample.market
    rows = sample.rows[sample.rows < len(market) - 1]
    moves = annual_vol(market.returns[rows + 1] ** 2, market.days_per_year)
    for name, made in sample.forecasts.items():
        for level in sorted(set(settings.interval_levels)):
            width = NormalDist().inv_cdf((1 + level) / 2) * made.daily[rows - made.start, 0]
            missed = moves > width
            row: Row = {"forecaster": name, "level": level, "look_ahead": made.look_ahead}
            row |= {"days": len(rows), "misses": missed.sum()}
            row["coverage"] = 1 - missed.mean() if len(rows) else np.nan
            needed = round(_FEWEST_EXPECTED_MISSES / (1 - level))
            if len(rows) < needed:
                row["note"] = f"too little data: a test of this level needs {needed} days"
            else:
                tests = coverage_tests(missed, 1 - level, settings.seed)
                for i, test in enumerate(("uc", "ind", "cc")):
                    row[f"lr_{test}"], row[f"p_{test}"] = tests.ratios[i], tests.p_values[i]
            yield row


@dataclass(frozen=True)
class CoverageTests:
    """Likelihood ratios and p-values: unconditional coverage, independence, and both at once."""

    ratios: Array
    p_values: Array


def coverage_tests(missed: NDArray[np.bool_], rate: float, seed: int) -> CoverageTests:
    """Test that each day misses with probability `rate`, whatever happened the day before.

    With few misses the ratios are far from chi-squared, so p-values come from their exact
    distributions, by simulation (Dufour 2006). Independence is tested given the number of misses.
    """
    days, misses = len(missed), int(missed.sum())
    runs = int(missed[0]) + int(np.sum(missed[1:] > missed[:-1]))
    counts = (np.array([count], dtype=np.int64) for count in (misses, runs, missed[0], missed[-1]))
    ratios = _ratios(days, rate, *counts)
    rng = np.random.default_rng(seed)
    totals = rng.binomial(days, rate, _DRAWS)
    simulated = _ratios(days, rate, totals, *_arrange(days, totals, rng))
    same = np.full(_DRAWS, misses)
    simulated[1] = _ratios(days, rate, same, *_arrange(days, same, rng))[1]
    return CoverageTests(ratios[:, 0], simulated_p_value(simulated >= ratios - 1e-9, axis=1))


def _arrange(days: int, misses: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
    """Scatter misses at random: the number of runs, and whether the first and last days miss."""
    slots = days - misses + 1  # a run sits between two covered days, or at either end
    runs = rng.hypergeometric(slots, np.maximum(misses - 1, 0), misses)
    first = rng.random(len(runs)) * slots < runs
    last = (rng.random(len(runs)) * (slots - 1) < runs - first) | (slots == 1)
    return runs, first.astype(np.int64), last.astype(np.int64)


def _ratios(days: int, rate: float, misses: Ints, runs: Ints, first: Ints, last: Ints) -> Array:
    into, out_of, again = runs - first, runs - last, misses - runs
    calm = days - 1 - into - out_of - again
    stated = misses * np.log(rate) + (days - misses) * np.log1p(-rate)
    unconditional = 2 * (_best_fit(misses, days - misses) - stated)
    markov = _best_fit(into, calm) + _best_fit(again, out_of)
    independence = 2 * (markov - _best_fit(into + again, calm + out_of))
    return np.maximum([unconditional, independence, unconditional + independence], 0)


def _best_fit(misses: Ints, covered: Ints) -> Array:
    """The Bernoulli log-likelihood at its maximum."""
    from scipy.special import xlogy

    total = misses + covered
    fit: Array = xlogy(misses, misses) + xlogy(covered, covered) - xlogy(total, total)
    return fit
