from pathlib import Path

import pytest

import simbed
from simbed import registry
from simbed.scenario.file import open_scenario
from simbed.scenario.suite import load_suite, tuned

OWN = f"{Path(__file__).parents[2] / 'docs' / 'examples' / 'my_estimator.py'}:Complementary"


@pytest.mark.parametrize(("version", "count", "hardware"), [(1, 26, None), (2, 52, "typical")])
def test_every_scenario_opens_with_the_tuned_settings(version, count, hardware):
    scenarios = load_suite(version).scenarios
    assert len(scenarios) == count
    for name, scenario in scenarios.items():
        resolved = open_scenario(scenario | {"estimators": tuned(version)}).resolve()[0]
        assert (resolved.robot, (resolved.hardware or {}).get("preset")) == (name.split("/")[0], hardware)


def test_every_baseline_of_suite_1_is_tuned():
    later = {"linear-kf"}
    assert tuned(1).keys() == registry.registered("estimator").keys() - {"truth", "robust-inekf", *later}


def test_the_tuning_set_has_every_robot_and_every_case():
    suite = load_suite()
    assert set(suite.tuning) < suite.scenarios.keys()
    assert set("/".join(suite.tuning).split("/")) == set("/".join(suite.scenarios).split("/"))


def test_a_folder_of_suite_1_resumes_only_as_that(trials_here, tmp_path):
    options = {"trials": 1, "cases": "go2/rough", "settings": {"duration": 0.1}, "out": tmp_path / "out"}
    simbed.bench_accuracy("eskf", suite=1, **options)
    with pytest.raises(simbed.InputError, match="--suite 1"):
        simbed.bench_accuracy("eskf", **options)
    assert simbed.bench_accuracy("eskf", suite=1, **options).summary["suite"] == len(trials_here) == 1
    with pytest.raises(simbed.InputError, match="--suite: should be a version from 1 to 2"):
        simbed.bench_accuracy(suite=3)


@pytest.mark.long
def test_ones_own_estimator_is_ranked_and_an_unsuitable_one_sits_out(tmp_path):
    result = simbed.bench_accuracy(
        [OWN, "robust-inekf", "diligent"], trials=1, cases="rough", settings={"duration": 3.0}, jobs=1, out=tmp_path,
        suite=1,
    )  # fmt: skip
    ranked = result.summary["estimators"]
    assert next(iter(ranked)) == "robust-inekf"
    assert (ranked["Complementary"]["scenarios"], ranked["diligent"]["scenarios"]) == (2, 1)
    assert len(result.trials()) == 5


def test_an_unknown_case_is_refused():
    with pytest.raises(simbed.InputError, match="'stairs'"):
        simbed.bench_accuracy(cases="stares")
