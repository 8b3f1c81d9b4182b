import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from gnss_io.errors import InputError
from recursive_ls.constants import DAY_NS
from tests.synthetic_samples import COLUMN, ORBIT_COLUMN, split_samples, synthetic_samples
from trainer.baselines import apply_linear_map, fit_linear_map
from trainer.coverage import badly_covered, too_slow
from trainer.metrics import best_sigma_factor, sigma_scores
from trainer.samples import OFFSET_FEATURES, Samples, split_missions


def at_times(times):
    time_ns = np.array(times, np.int64)
    column = time_ns[:, None].astype(float)
    return Samples(time_ns, column * np.ones(23), column * np.ones(3))


def test_the_split_is_70_10_20_in_time_whatever_the_order_of_the_rows():
    train, validation, test = split_samples(at_times(np.random.default_rng(0).permutation(100)))
    assert list(train.time_ns) == list(range(70))
    assert list(validation.features[:, 0]) == list(range(70, 80))
    assert list(test.error_m[:, 0]) == list(range(80, 100))


@given(st.lists(st.integers(0, 8), max_size=40))
def test_equal_times_are_never_on_both_sides(times):
    first, second, third = (part.time_ns.tolist() for part in split_samples(at_times(times)))
    assert first + second + third == sorted(times)
    assert len(set(first)) + len(set(second)) + len(set(third)) == len(set(times))


@pytest.mark.parametrize("shares", [(0.0, 0.1), (0.95, 0.1), (0.7, -0.1)])
def test_impossible_shares_are_refused(shares):
    with pytest.raises(InputError, match="add up to at most 1"):
        split_samples(at_times(range(10)), *shares)


def test_arrays_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="shapes"):
        Samples(np.arange(4), np.zeros((4, 23)), np.zeros((5, 3)))


def test_the_linear_map_recovers_a_planted_matrix():
    samples = synthetic_samples(50)
    matrix = np.array([[-1.0, 0.2, 0.0], [0.0, -0.8, 0.3], [0.1, 0.0, -0.5]])
    error_m = np.array([matrix @ offset for offset in samples.features[:, OFFSET_FEATURES]])
    fitted = fit_linear_map(Samples(samples.time_ns, samples.features, error_m))
    np.testing.assert_allclose(fitted, matrix, atol=1e-12)
    np.testing.assert_allclose(apply_linear_map(fitted, samples.features), error_m, atol=1e-12)


@pytest.mark.parametrize(("days", "expected"), [(2, [140, 20, 40]), (6, [400, 100, 100])])
def test_days_are_kept_whole_where_that_comes_near_the_shares(days, expected):
    parts = split_samples(at_times(np.arange(100 * days) * DAY_NS // 100))
    assert [len(part) for part in parts] == expected


def test_a_feature_is_badly_covered_when_a_tenth_of_it_is_well_outside():
    training = np.linspace(0, 1, 100)[:, None] * np.ones(23)
    target = training.copy()
    target[:, COLUMN["Epo"]] = 1.09
    target[:9, COLUMN["LC"]] = 50.0
    target[:10, COLUMN["PZ"]] = -0.11
    assert badly_covered(training, target) == ("PZ",)


def test_a_feature_that_changes_by_the_revolution_is_too_slow_for_a_day_but_not_for_a_week():
    for days, is_slow in ((1, True), (7, False)):
        samples = synthetic_samples(2880 * days)
        values, seconds = samples.orbit["values"], samples.time_ns * 1e-9
        values[:, ORBIT_COLUMN["SunR"]] = np.sin(2 * np.pi * seconds / 5600)
        values[:, ORBIT_COLUMN["Innov"]] = np.sin(2 * np.pi * seconds / 30_000)
        assert too_slow(samples) == (("Epo", "Clk", "Innov") if is_slow else ())


def test_the_pinball_loss_is_least_at_the_true_sigma():
    """For a unit normal it is 2 φ(1.96) − 0.05 × E|x|."""
    errors, ones = np.random.default_rng(0).normal(size=(100_000, 3)), np.ones((100_000, 3))
    scores = sigma_scores(errors, ones)
    assert scores["pinball_m"] == pytest.approx(2 * norm.pdf(1.96) - 0.05 * 0.7979, rel=0.02)
    assert scores["along_track"] == pytest.approx(0.95, abs=0.003)
    assert best_sigma_factor(errors, ones / 3) == pytest.approx(3, rel=0.01)
    for factor in (0.9, 1.1):
        assert sigma_scores(errors, factor * ones)["pinball_m"] > scores["pinball_m"]


def test_missions_of_other_years_are_each_in_every_part_and_twins_are_split_alike():
    early, twin, late = at_times(range(100)), at_times(range(40, 100)), at_times(range(900, 910))
    train, _, test = (set(part.time_ns.tolist()) for part in split_missions([late, early, twin]))
    assert train == {*range(76), *range(900, 907)}
    assert test == {*range(84, 100), 908, 909}
