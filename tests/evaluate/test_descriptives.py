import numpy as np
import pytest
from arch.unitroot import ADF
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from voltrade.evaluate.descriptives import describe, hurst


def test_statistics_agree_with_other_implementations():
    values = np.random.default_rng(0).standard_t(5, 500)
    row = describe(np.insert(values, 7, np.nan))
    centred = values - values.mean()
    expected = {
        "days": 500,
        "std": stats.tstd(values),
        "skewness": stats.skew(values),
        "excess_kurtosis": stats.kurtosis(values),
        "jarque_bera": stats.jarque_bera(values).statistic,
        "acf_5": centred[5:] @ centred[:-5] / (centred @ centred),
        "ljung_box_p": acorr_ljungbox(values, [20])["lb_pvalue"].item(),
        "adf": ADF(values, lags=7).stat,
    }
    assert {key: row[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("exponent", [0.3, 0.5, 0.8])
def test_hurst_recovers_fractional_noise(exponent):
    rng, rows = np.random.default_rng(0), 4096
    amplitudes = np.fft.rfftfreq(rows)[1:] ** (0.5 - exponent)
    phases = np.exp(2j * np.pi * rng.random((10, len(amplitudes))))
    paths = np.fft.irfft(np.pad(amplitudes * phases, ((0, 0), (1, 0))))
    assert np.mean([hurst(path) for path in paths]) == pytest.approx(exponent, abs=0.04)


@pytest.mark.filterwarnings("error")
def test_short_constant_and_pegged_series():
    assert "too little data" in describe(np.empty(0))["note"]
    assert "too little data" in describe(np.arange(20.0))["note"]
    assert "constant" in describe(np.full(300, 0.1))["note"]
    assert describe(np.append(np.zeros(300), 15))["skewness"] == pytest.approx(299 / np.sqrt(300))
