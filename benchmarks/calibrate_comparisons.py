"""Size and power of the forecast comparison tests, by seeded simulation.

Run `python benchmarks/calibrate_comparisons.py [SAMPLES]`. The tests run a small version.
"""

import sys

import numpy as np
from scipy.signal import lfilter

from voltrade.core.arrays import Array
from voltrade.evaluate.accuracy import calibration_errors
from voltrade.evaluate.comparisons import joint_tests, joint_zero_p_value, zero_mean_tests
from voltrade.evaluate.hac import long_run_variance

KINDS = ("overlapping", "persistent", "vol", "skewed")
SHAPES = ((260, 21), (1250, 5), (1250, 21), (4000, 21), (4000, 100), (3600, 300))
MODELS = 5
DRAWS = 250
PERSISTENCE = 0.98
VOL_OF_VOL = 0.35


def persistent(rng: np.random.Generator, days: int, columns: int) -> Array:
    """Stationary AR(1) series of unit variance."""
    shocks = rng.standard_normal((days, columns))
    shocks[1:] *= np.sqrt(1 - PERSISTENCE**2)
    series: Array = lfilter([1], [1, -PERSISTENCE], shocks, axis=0)
    return series


def window_means(values: Array, horizon: int) -> Array:
    """The mean of the `horizon` rows after each row that has them."""
    sums = np.cumsum(values, axis=0)
    return (sums[horizon:] - sums[:-horizon]) / horizon


def vol_market(rng: np.random.Generator, days: int, horizon: int) -> tuple[Array, Array]:
    """Stochastic vol with t(6) returns: each day's outcome and its true view, as columns."""
    log_vol = VOL_OF_VOL * persistent(rng, days + horizon, 1)
    squared = np.exp(2 * log_vol) * rng.standard_t(6, log_vol.shape) ** 2 / 1.5
    decay = PERSISTENCE ** np.arange(1, horizon + 1)
    grid = np.linspace(-2, 2, 201)
    variance = np.exp(2 * np.outer(grid, decay) + 2 * VOL_OF_VOL**2 * (1 - decay**2)).mean(axis=1)
    truth = np.interp(log_vol[:days], grid, np.sqrt(variance))
    return np.sqrt(window_means(squared, horizon)), truth


def equal_losses(kind: str, days: int, horizon: int, samples: int) -> Array:
    """Samples x days x models, every model with the same expected loss.

    overlapping
        Window means of t(4) noise.
    persistent
        An AR(1) of 0.98, which outlasts the window.
    vol
        Squared errors of the true view times a persistent error of 15%.
    skewed
        The same, but the first model is a constant, moved to the others' mean loss: it wins a
        little on most days and loses heavily in a crisis.
    """
    rng = np.random.default_rng([days, horizon, KINDS.index(kind)])
    losses = np.empty((samples, days, MODELS))
    for sample in losses:
        if kind == "overlapping":
            sample[:] = window_means(rng.standard_t(4, (days + horizon, MODELS)), horizon)
        elif kind == "persistent":
            sample[:] = persistent(rng, days, MODELS)
        else:
            outcome, truth = vol_market(rng, days, horizon)
            views = truth * np.exp(0.15 * persistent(rng, days, MODELS))
            if kind == "skewed":
                views[:, 0] = 1.05
            sample[:] = (outcome - views) ** 2
    if kind == "skewed":
        losses[..., 0] -= losses[..., 0].mean() - losses[..., 1:].mean()
    return losses


def with_first_worse(losses: Array, errors: float) -> Array:
    """The first model made worse than the second by this many true standard errors."""
    worse = losses.copy()
    worse[..., 0] += errors * np.std(np.mean(losses[..., 0] - losses[..., 1], axis=1))
    return worse


def rejection_rates(losses: Array, horizon: int) -> dict[str, float]:
    """How often each test rejects.

    dm, spa
        The first model is found unequal to another, or beaten, at 5%.
    spa_rest
        One of the others, taken as the benchmark, is found beaten.
    set
        The 90% confidence set leaves any model out.
    """
    found = []
    for seed, sample in enumerate(losses):
        pairs = zero_mean_tests(sample[:, :1] - sample[:, 1:], horizon, DRAWS, seed)
        joint = joint_tests(sample, horizon, DRAWS, seed)
        beaten, dropped = joint.spa_p_value < 0.05, joint.set_p_value.min() < 0.1
        found.append((np.mean(pairs.p_value < 0.05), beaten[0], beaten[1:].mean(), dropped))
    return dict(zip(("dm", "spa", "spa_rest", "set"), np.mean(found, axis=0).tolist(), strict=True))


def textbook_rate(losses: Array, horizon: int) -> float:
    """Rejections at 5% with Newey-West errors of `horizon` - 1 lags and the normal table."""
    gaps = losses[..., 0] - losses[..., 1]
    errors = np.sqrt([long_run_variance(gap, horizon - 1) / len(gap) for gap in gaps])
    return float(np.mean(np.abs(gaps.mean(axis=1)) > 1.96 * errors))


def mincer_zarnowitz_rate(days: int, horizon: int, samples: int, scale: float = 1) -> float:
    """Rejections at 5% of the true view times `scale`."""
    rng = np.random.default_rng([days, horizon])
    rejected = 0
    for seed in range(samples):
        outcome, truth = vol_market(rng, days, horizon)
        errors = calibration_errors(outcome[:, 0], scale * truth[:, 0])
        rejected += joint_zero_p_value(errors, horizon, DRAWS, seed) < 0.05
    return rejected / samples


def main(samples: int = 500) -> None:
    print(f"Percent rejected of {samples} samples. Power is against 4 standard errors.")
    tests = "DM   SPA  rest   set"
    print(f"days window losses       textbook | size: {tests} | power: {tests}")
    for days, horizon in SHAPES:
        for kind in KINDS:
            losses = equal_losses(kind, days, horizon, samples)
            size, power = (
                " ".join(f"{100 * rate:5.1f}" for rate in rejection_rates(each, horizon).values())
                for each in (losses, with_first_worse(losses, 4))
            )
            textbook = 100 * textbook_rate(losses, horizon)
            print(f"{days:4} {horizon:6} {kind:12} {textbook:8.1f} |    {size} |     {power}")
    print("days window  Mincer-Zarnowitz: size, and power against views 20% too high")
    for days, horizon in SHAPES:
        rates = (100 * mincer_zarnowitz_rate(days, horizon, samples, scale) for scale in (1, 1.2))
        print(f"{days:4} {horizon:6} ", *(f"{rate:5.1f}" for rate in rates))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
