from itertools import product

import numpy as np
import pytest
from scipy import stats

from voltrade.evaluate.coverage import coverage_tests


def plain_ratios(missed, rate):
    """Christoffersen's likelihood ratios, day by day."""

    def fit(days, p=None):
        return (
            stats.bernoulli.logpmf(days, days.mean() if p is None else p).sum() if len(days) else 0
        )

    before, after = missed[:-1], missed[1:]
    unconditional = 2 * (fit(missed) - fit(missed, rate))
    independence = 2 * (fit(after[before]) + fit(after[~before]) - fit(after))
    return np.array([unconditional, independence, unconditional + independence])


@pytest.mark.parametrize("actual", [0, 0.02, 0.3, 0.9, 1])
def test_ratios_follow_the_definition(actual):
    missed = np.random.default_rng(0).random(400) < actual
    tests = coverage_tests(missed, 0.05, 0)
    np.testing.assert_allclose(tests.ratios, plain_ratios(missed, 0.05), atol=1e-9)
    assert np.all((tests.p_values > 0) & (tests.p_values <= 1))


def test_p_values_are_those_of_every_possible_sequence():
    sequences = np.array(list(product([False, True], repeat=8)))
    ratios = np.array([plain_ratios(each, 0.3) for each in sequences])
    misses = sequences.sum(axis=1)
    chances = 0.3**misses * 0.7 ** (8 - misses)
    for row in (0b11110000, 0b01010001, 0b00000001):
        beyond = ratios >= ratios[row] - 1e-9
        expected = chances @ beyond
        expected[1] = beyond[misses == misses[row], 1].mean()
        found = coverage_tests(sequences[row], 0.3, 0).p_values
        np.testing.assert_allclose(found, expected, atol=0.02)


def test_size():
    samples = np.random.default_rng(0).random((300, 4000)) < 0.05
    p_values = [coverage_tests(missed, 0.05, seed).p_values for seed, missed in enumerate(samples)]
    rates = np.mean(np.array(p_values) < 0.05, axis=0)
    assert np.all((rates > 0.015) & (rates < 0.085))


def test_power_against_the_wrong_rate_and_against_clusters():
    rng = np.random.default_rng(0)
    for _ in range(10):
        too_many = coverage_tests(rng.random(1000) < 0.11, 0.05, 0).p_values
        in_pairs = coverage_tests(np.repeat(rng.random(500) < 0.05, 2), 0.05, 0).p_values
        assert max(too_many[0], too_many[2], in_pairs[1], in_pairs[2]) < 0.01
