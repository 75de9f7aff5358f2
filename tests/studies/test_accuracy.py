from pathlib import Path

import numpy as np
import pytest

import simbed
from simbed import registry
from simbed.analysis.ranking import rank
from simbed.scenario.file import open_scenario
from simbed.scenario.suite import load_suite, tuned

OWN = f"{Path(__file__).parents[2] / 'docs' / 'examples' / 'my_estimator.py'}:Complementary"


def test_every_baseline_is_tuned_and_every_scenario_opens():
    assert tuned(1).keys() == registry.registered("estimator").keys() - {"truth", "robust-inekf"}
    for name, scenario in load_suite().scenarios.items():
        assert open_scenario(scenario | {"estimators": tuned()}).resolve()[0].robot == name.split("/")[0]


def test_errors_are_ranked_against_the_best_of_each_scenario_and_falls_are_counted():
    values = np.ones((4, 2, 2, 5))
    values[..., 1] = [[1.0, 2.0], [80.0, 10.0]]
    values[0, 0, 1, :2] = 0.0, 1e6
    found = rank(values, ["near", "far"], ["a", "b"], ["near"])["estimators"]
    assert list(found) == ["b", "a"]
    assert [found["a"]["ate_pos_ratio"], found["b"]["ate_pos_ratio"]] == pytest.approx([8**0.5, 2**0.5])
    assert (found["a"]["ate_pos_worst"], found["b"]["survived"]) == (pytest.approx(8), 7)


def test_ones_own_estimator_is_ranked_and_an_unsuitable_one_sits_out(tmp_path):
    result = simbed.bench_accuracy(
        [OWN, "robust-inekf", "diligent"], trials=1, cases="rough", settings={"duration": 3.0}, jobs=1, out=tmp_path
    )
    ranked = result.summary["estimators"]
    assert next(iter(ranked)) == "robust-inekf"
    assert (ranked["Complementary"]["scenarios"], ranked["diligent"]["scenarios"]) == (2, 1)
    assert len(result.trials()) == 5


def test_an_unknown_case_is_refused():
    with pytest.raises(simbed.InputError, match="'stairs'"):
        simbed.bench_accuracy(cases="stares")
