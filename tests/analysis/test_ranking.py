import numpy as np
import pytest

from simbed.analysis.ranking import rank
from simbed.analysis.real_ranking import rank_recordings

NAN = np.nan


def table(errors, trials=4):
    """From each scenario's position error for each estimator; NaN where it cannot work."""
    errors = np.array(errors, float)
    values = np.ones((trials, *errors.shape, 5))
    values[..., 1], values[..., 2] = errors, errors
    values[:, np.isnan(errors)] = NAN
    return values


def ranked(values, names="abcde"):
    return rank(values, [f"s{k}" for k in range(values.shape[1])], list(names[: values.shape[2]]), ["s0"])["estimators"]


def test_errors_are_ranked_against_the_best_of_each_scenario_and_against_the_best_other():
    found = ranked(table([[0.01, 0.02], [0.8, 0.1]]))
    assert list(found) == ["b", "a"]
    assert [found["a"]["ate_pos_ratio"], found["b"]["ate_pos_ratio"]] == pytest.approx([8**0.5, 2**0.5])
    assert [found[name]["ate_pos_over_other"] for name in "ab"] == pytest.approx([2.0, 0.5])
    assert [found[name]["ate_pos_over_other_worst"] for name in "ab"] == pytest.approx([8.0, 2.0])
    assert [found[name]["worst_scenario"] for name in "ab"] == ["s1", "s0"]
    assert (found["a"]["ate_pos_worst"], found["a"]["ate_pos_over_leader"]) == pytest.approx((8.0, 2.0))


def test_one_that_survived_a_single_run_of_130_is_last():
    values = table([[1e-4, 0.05, 2.0]] * 26, trials=5)
    values[:, :, 0, 0], values[0, 0, 0, 0] = 0.0, 1.0
    found = ranked(values)
    assert list(found) == ["b", "c", "a"]
    assert (found["a"]["survived"], found["a"]["trials"], found["a"]["ate_pos"]) == (1, 130, pytest.approx(1e-4))


def test_no_fall_improves_a_rank_or_a_ratio():
    rng = np.random.default_rng()
    keys = ("ate_pos_ratio", "ate_pos_worst", "vel_rmse_ratio", "ate_pos_over_other", "ate_pos_over_leader")
    for _ in range(60):
        values = table(np.ones((3, 5)), trials=2)
        values[..., 1:3] = 10 ** rng.uniform(-3, 2, (2, 3, 5, 2))
        values[..., 0] = rng.random((2, 3, 5)) < 0.8
        values[:, 0, 3], values[:, 1:, 4] = NAN, NAN
        before = ranked(values)
        trial, scenario, k = rng.choice(np.argwhere(values[..., 0] == 1))
        values[trial, scenario, k, :3] = 0.0, 1e-6, 1e-6
        after, name = ranked(values), "abcde"[k]
        assert list(after).index(name) >= list(before).index(name)
        assert all(after[name][key] >= before[name][key] * (1 - 1e-9) for key in (*keys, "ate_pos_over_other_worst"))


@pytest.mark.parametrize("elsewhere", [1e-3, 1.0])
@pytest.mark.parametrize(("own", "order"), [(0.9, "cab"), (1.0, "acb"), (1.5, "acb"), (2.0, "abc"), (3.0, "abc")])
def test_one_that_suits_only_some_robots_is_placed_by_those_whether_they_are_easy_or_hard(elsewhere, own, order):
    found = ranked(table([[0.03, 0.06, 0.03 * own], [elsewhere, 9 * elsewhere, NAN]]))
    assert "".join(found) == order
    assert (found["c"]["ate_pos_over_leader"], found["c"]["trials"]) == (pytest.approx(own), 4)


def test_the_truth_is_no_rival_and_a_lone_estimator_has_none():
    found = ranked(table([[0.0, 0.02]]), ["truth", "a"])
    assert (found["a"]["ate_pos_ratio"], found["a"]["ate_pos_over_other"]) == (pytest.approx(1), None)


def test_the_nees_is_from_the_scenarios_that_are_free_of_faults():
    values = table([[0.01], [0.01]])
    values[:, 1, 0, 3] = 100.0
    assert ranked(values)["a"]["nees"] == 1.0


def test_failing_on_a_recording_is_worse_than_finishing_it_badly():
    rows = {
        "easy": {"a": {"status": "ok", "ate_pos": 0.01}, "b": {"status": "ok", "ate_pos": 0.02}},
        "hard": {"a": {"status": "crashed", "ate_pos": None}, "b": {"status": "ok", "ate_pos": 2.0}},
        "no truth": {"a": {"status": "hung"}, "b": {"status": "ok"}},
    }
    found = rank_recordings(rows, ["a", "b", "unsuitable"], ["easy", "hard"])["estimators"]
    assert list(found) == ["b", "a", "unsuitable"]
    assert [found["a"][key] for key in ("finished", "crashed", "hung", "worst_recording")] == [1, 1, 1, "hard"]
    assert found["a"]["ate_pos_over_other"] == pytest.approx((0.5 * 5) ** 0.5)
