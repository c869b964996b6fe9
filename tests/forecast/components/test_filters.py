import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.filters.cf_filter import cffilter
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.stattools import adfuller

from voltrade.core.errors import FitError
from voltrade.forecast.components.filters import (
    ChristianoFitzgerald,
    HodrickPrescott,
    Wavelet,
    stationary_wavelet,
)

HOURLY_LAMBDA = 100.0 * (24 * 260) ** 2


def series(rows, seed=0):
    rng = np.random.default_rng(seed)
    return 12 + lfilter([0.4], [1, -0.99], rng.standard_normal(rows)) + rng.standard_normal(rows)


def pywt_trend(values, name, level):
    """PyWavelets' own multi-level approximation, newest row first."""
    approximation, *details = pywt.wavedec(values[::-1], name, "symmetric", level)
    rebuilt = pywt.waverec([approximation, *map(np.zeros_like, details)], name, "symmetric")
    return rebuilt[: len(values)][::-1]


@pytest.mark.parametrize("smoothing", [1600.0, 100.0 * 252**2])
def test_hodrick_prescott_agrees_with_statsmodels(smoothing):
    values = series(700)
    assert_allclose(HodrickPrescott(smoothing).trend(values), hpfilter(values, smoothing)[1], 1e-6)


def test_hodrick_prescott_keeps_its_digits_at_an_hourly_lambda():
    """A series built from a known trend by the first-order condition y = L + lambda D'D L."""
    rows = np.arange(5000)
    bend = 1e-6 * np.sin(np.pi * rows[:-2] / 4997) ** 4
    trend = 10 + np.concatenate(([0, 0], np.cumsum(np.cumsum(bend))))
    values = trend + HOURLY_LAMBDA * np.convolve(bend, [1, -2, 1])
    assert_allclose(HodrickPrescott(HOURLY_LAMBDA).trend(values), trend, rtol=1e-7)
    assert HodrickPrescott(HOURLY_LAMBDA).known(values)[-1] == pytest.approx(trend[-1], rel=1e-7)


@pytest.mark.parametrize("cutoff", [32, 252.5])
def test_christiano_fitzgerald_agrees_with_statsmodels(cutoff):
    values = series(500)
    theirs = cffilter(values, low=2, high=cutoff, drift=False)[1]
    assert_allclose(ChristianoFitzgerald(cutoff).trend(values), theirs, rtol=1e-10)


@pytest.mark.parametrize(("name", "level"), [("db3", 7), ("haar", 3), ("sym8", 4), ("bior2.2", 1)])
@pytest.mark.parametrize("rows", [999, 1024])
def test_wavelet_agrees_with_pywavelets(name, level, rows):
    values = series(rows)
    assert_allclose(Wavelet(name, level).trend(values), pywt_trend(values, name, level), 1e-12)


FILTERS = [
    (HodrickPrescott(100.0 * 252**2), 0),
    (ChristianoFitzgerald(252), 0),
    (Wavelet("db3", 7), 636),
    (Wavelet("sym4", 3), 50),
]


@pytest.mark.parametrize(("low_pass", "first"), FILTERS)
def test_the_known_trend_is_each_days_end_point(low_pass, first):
    values = series(800)
    days = [*range(first, first + 5), *range(first + 5, 800, 13)]
    ends = [low_pass.trend(values[: day + 1])[-1] for day in days]
    assert_allclose(low_pass.known(values)[days], ends, rtol=1e-7)


@pytest.mark.parametrize("low_pass", [low_pass for low_pass, _ in FILTERS])
def test_only_the_two_sided_trend_reads_later_rows(low_pass):
    values = series(800)
    changed = np.concatenate((values[:300], values[300:] + 10))
    assert_allclose(low_pass.known(changed)[:300], low_pass.known(values)[:300], rtol=1e-12)
    assert abs(low_pass.trend(changed)[299] - low_pass.trend(values)[299]) > 1
    assert_allclose(low_pass.known(np.full(800, 7.0)), 7.0)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_level_is_the_first_from_the_top_with_a_stationary_remainder():
    noise = np.random.default_rng(1).standard_normal(1000)
    assert stationary_wavelet(noise, "db3", 7).level == 7
    smooth = lfilter([1.0], np.poly([0.9999] * 2), noise)[:400] / 100 + noise[600:] / 100
    smooth += np.exp(np.arange(400) / 60)

    def p_value(level):
        return adfuller(smooth - pywt_trend(smooth, "haar", level))[1]

    chosen = stationary_wavelet(smooth, "haar", 7).level
    assert chosen < 7
    assert p_value(chosen) < 0.05 <= min(p_value(level) for level in range(chosen + 1, 8))


def test_a_level_too_long_for_the_sample_is_passed_over():
    noise = np.random.default_rng(1).standard_normal(200)
    assert stationary_wavelet(noise, "db3", 7).level == 5  # 5 x 2^5 <= 200 < 5 x 2^6
    with pytest.raises(FitError, match="no level of the db38 wavelet"):
        stationary_wavelet(noise[:100], "db38", 7)
