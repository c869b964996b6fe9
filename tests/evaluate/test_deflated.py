import numpy as np
import pytest

from voltrade.evaluate.deflated import deflated_sharpe, effective_trials, expected_maximum


def test_the_worked_example_of_bailey_and_lopez_de_prado():
    value = deflated_sharpe(2.5 / np.sqrt(250), 1250, 100, 0.5 / 250, skew=-3, kurtosis=10)
    assert value == pytest.approx(0.9004, abs=5e-5)


def test_one_trial_with_no_return_is_an_even_bet():
    assert deflated_sharpe(0.0, 500, 1, 1 / 500, skew=0, kurtosis=3) == 0.5


@pytest.mark.parametrize(("trials", "exact"), [(10, 1.53875), (100, 2.50759), (1000, 3.24144)])
def test_the_expected_maximum_is_near_the_tabled_order_statistic(trials, exact):
    assert expected_maximum(trials) == pytest.approx(exact, abs=0.04)


def test_effective_trials_invert_it_within_the_trials_made():
    assert effective_trials(expected_maximum(37), 10**6) == pytest.approx(37)
    assert effective_trials(expected_maximum(37), 20) == pytest.approx(20)
    assert effective_trials(0.0, 10**6) == 1
