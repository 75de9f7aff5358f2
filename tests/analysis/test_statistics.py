import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from simbed.analysis import statistics
from simbed.analysis.trials import COLUMNS, Trials

counts = st.integers(0, 300)


@given(counts, counts)
def test_wilson_agrees_with_scipy(successes, failures):
    trials = successes + failures + 1
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert_allclose(statistics.wilson(successes, trials), expected, atol=1e-12)


@given(counts, counts)
def test_mcnemar_agrees_with_scipy(gained, lost):
    expected = stats.binomtest(gained, gained + lost).pvalue if gained + lost else 1.0
    assert statistics.paired_shares(gained, lost, 700)[2] == pytest.approx(expected)


def test_the_paired_interval_covers_the_true_difference():
    draws = np.random.default_rng(0).multinomial(100, [0.1, 0.03, 0.87], 2000)
    intervals = np.array([statistics.paired_shares(gained, lost, 100)[:2] for gained, lost, _ in draws])
    assert 0.94 < np.mean((intervals[:, 0] <= 0.07) & (intervals[:, 1] >= 0.07)) < 0.99


def test_the_mean_and_the_chi_square_band_agree_with_scipy():
    values = np.random.default_rng(1).normal(size=17)
    assert_allclose(statistics.mean_interval(values)[1:], stats.ttest_1samp(values, 0).confidence_interval())
    assert_allclose(statistics.chi_square_band(85), np.array(stats.chi2.interval(0.95, 85)) / 85)


@pytest.mark.parametrize(("count", "level"), [(6, 0.5), (25, 0.5), (40, 0.9), (100, 0.2)])
def test_the_crossings_interval_agrees_with_scipy(count, level):
    values = np.random.default_rng(count).random(count)
    expected = stats.quantile_test(values, p=1 - level).confidence_interval()
    assert_allclose(
        statistics.crossing(np.column_stack([values, values]), level), [np.quantile(values, 1 - level), *expected]
    )


def test_too_few_trials_leave_an_end_open():
    assert statistics.crossing(np.full((10, 2), 0.5), 0.9)[1:] == (-np.inf, 0.5)


def test_falls_count_in_the_quantiles():
    values = np.full((10, 1, len(COLUMNS)), np.nan)
    values[:, 0, 0], values[:, 0, COLUMNS.index("ate_pos")] = [1, 3, *[0] * 8], np.arange(10)
    figures = Trials(["a"], np.arange(10), values).summary()["a"]
    assert (figures["survived"], figures["fell"], figures["crashed"]) == (8, 1, 1)
    assert (figures["ate_pos"], figures["ate_pos_p50"], figures["ate_pos_p90"]) == (5.5, 6, None)
