from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from voltrade.forecast.components.trend import LeastSquares, Loop
from voltrade.forecast.neural.ensemble import NetworkLearner
from voltrade.forecast.neural.network import Network
from voltrade.forecast.neural.trainers import LevenbergMarquardt


def persistent(rows=600, seed=0):
    return 12 + lfilter([1.0], [1, -1.2, 0.25], np.random.default_rng(seed).standard_normal(rows))


class Unpacked:
    """A trained regression without its compiled form, as a torch module is."""

    def __init__(self, fitted):
        self.predict = fitted.predict


def test_a_linear_loop_agrees_with_statsmodels():
    values = persistent()
    ours = Loop(lags=4).fit(LeastSquares(), values).forecast(values, 100)
    assert_allclose(ours, AutoReg(values, 4).fit().forecast(100), rtol=1e-9)


def test_a_loop_in_steps_reads_and_predicts_rows_that_far_apart():
    wave = 10 + np.sin(np.arange(700) / 17)
    path = Loop(2, step=7, bounded=False).fit(LeastSquares(), wave[:500]).forecast(wave[:500], 20)
    assert_allclose(path, wave[506::7][:20], rtol=1e-8)


@pytest.mark.parametrize("changes", [False, True])
def test_the_compiled_loop_equals_the_plain_one(changes):
    values = persistent()
    learner = NetworkLearner(Network((10,), "tanh", direct=True), LevenbergMarquardt(), seeds=2)
    compiled = Loop(4, 3, changes, half_life=50.0).fit(learner, values)
    plain = replace(compiled, fitted=Unpacked(compiled.fitted))
    assert_allclose(compiled.forecast(values, 50), plain.forecast(values, 50), rtol=1e-9)


def test_the_bound_stops_an_explosive_loop():
    values = 1.01 ** np.arange(300.0)
    free = Loop(1, bounded=False).fit(LeastSquares(), values).forecast(values, 500)
    assert free[-1] == pytest.approx(1.01**799)
    assert_allclose(Loop(1).fit(LeastSquares(), values).forecast(values, 500), values[-1])


def test_a_loop_on_changes_rests_at_any_level_and_the_pull_has_its_half_life():
    values = persistent() + np.arange(600) / 50
    higher = np.concatenate((values, np.full(50, 90.0)))
    resting = Loop(4, 5, changes=True).fit(LeastSquares(), values)
    assert_allclose(resting.forecast(higher, 100), 90)

    no_signal = replace(resting.fitted, weights=np.zeros(4))
    loop = replace(resting.loop, half_life=40.0)
    path = replace(resting, loop=loop, fitted=no_signal, at_rest=0.0).forecast(higher, 16)
    assert_allclose(path[[7, 15]] - resting.level, (90 - resting.level) * np.array([0.5, 0.25]))
