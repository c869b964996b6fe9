import numpy as np
import pytest

from voltrade.evaluate.deflated import effective_trials
from voltrade.evaluate.snooping import beyond, luck, p_values
from voltrade.evaluate.sums import BlockSums


def sums(returns):
    return BlockSums.of(returns, np.arange(61) * len(returns) // 60, 252)


def independent_trials(returns, baseline=None):
    lucky = luck(sums(returns), 4000, 0, baseline)
    return effective_trials(lucky.mean(), returns.shape[1])


def test_copies_and_idle_trials_add_no_luck():
    returns = np.random.default_rng(0).standard_normal((600, 20))
    assert independent_trials(returns) == pytest.approx(20, rel=0.25)
    padded = np.hstack([returns * scale for scale in (1, 2, 0, 0.5)] * 20)
    assert independent_trials(padded) == pytest.approx(independent_trials(returns), rel=1e-3)
    assert independent_trials(np.tile(returns[:, :1], 50)) == 1


def test_trials_that_share_the_baseline_are_independent_beyond_it():
    rng = np.random.default_rng(1)
    common = rng.standard_normal((600, 1))
    returns = common + 0.1 * rng.standard_normal((600, 20))
    assert independent_trials(returns) < 2
    assert independent_trials(returns, sums(common)) == pytest.approx(20, rel=0.25)


def test_the_luck_of_a_search_is_the_best_of_its_parts_exactly():
    returns = np.random.default_rng(2).standard_normal((240, 1500))
    parts = [luck(sums(part), 200, 5) for part in np.split(returns, [1, 700], axis=1)]
    np.testing.assert_array_equal(np.max(parts, axis=0), luck(sums(returns), 200, 5))


def test_the_best_of_worthless_skewed_trials_is_seldom_significant():
    rng, alone, searched = np.random.default_rng(3), [], []
    for _ in range(100):
        shocks = rng.standard_normal((1200, 30)) + 0.7 * rng.standard_normal((1200, 1))
        returns = 1.49 - shocks**2  # as a seller of options earns
        best = returns[:, np.argmax(returns.mean(axis=0) / returns.std(axis=0))]
        naive, honest = p_values(best, luck(sums(returns), 500, 0), 0)
        alone.append(naive <= 0.05)
        searched.append(honest)
    assert np.mean(alone) > 0.5
    assert np.mean(np.array(searched) <= 0.05) <= 0.1  # 2.3 standard errors above 5%
    assert np.mean(searched) == pytest.approx(0.5, abs=0.1)


def test_a_real_mean_survives_a_wide_search():
    returns = np.random.default_rng(4).standard_normal((1200, 3000))
    returns[:, 0] += 0.2
    assert p_values(returns[:, 0], luck(sums(returns), 1000, 0), 0)[1] < 0.01


def test_three_lucky_days_or_too_few_days_prove_nothing():
    returns, lucky = np.zeros(1200), np.zeros(1000)
    assert p_values(returns, lucky, 0) == (1, 1)
    returns[[100, 500, 900]] = 0.01
    assert p_values(returns, lucky, 0)[1] > 0.03
    assert np.isnan(p_values(returns[:110], lucky, 0)).all()


def test_more_of_the_baseline_earns_nothing_beyond_it():
    baseline = np.random.default_rng(5).normal(0.1, 1, 500)
    own, exposure = beyond(3 * baseline, baseline)
    assert exposure == pytest.approx(3)
    assert p_values(own, np.zeros(100), 0)[1] == 1
    assert beyond(-baseline, baseline)[1] == beyond(baseline, 0 * baseline)[1] == 0
