import tomllib
from typing import Annotated

import pytest
from simulate import simulation, walking

import simbed
from simbed import registry
from simbed.scenario.file import open_scenario
from simbed.scenario.suite import load_suite
from simbed.studies.tuning_drive import first_that_walks
from simbed.studies.tuning_space import space_of

BADLY_TUNED = {"robot": "talos", "duration": 2.0, "command": walking(), "estimators": {"eskf": {"velocity_noise": 3.0}}}


@pytest.mark.long
def test_tuning_mends_a_bad_parameter_and_writes_a_table_that_a_scenario_takes(tmp_path):
    result = simbed.tune(BADLY_TUNED, "eskf", budget=8, parameters="velocity_noise=0.001:5", out=tmp_path / "tuned")
    found = result.summary["estimators"]["eskf"]
    assert found["after"]["vel_rmse"] < 0.5 * found["before"]["vel_rmse"]
    tables = tomllib.loads((result.folder / "tuned.toml").read_text())
    assert tables["estimators"]["eskf"] == found["parameters"]
    assert simbed.run(BADLY_TUNED | tables, estimator="eskf", out=tmp_path / "run").passed


def test_on_logs_it_reports_on_the_last(tmp_path):
    runs = [simbed.run(BADLY_TUNED, estimator="inekf", seed=seed, out=tmp_path / str(seed)) for seed in (1, 2)]
    result = simbed.tune([run.folder for run in runs], "inekf", budget=2, robot="talos", out=tmp_path / "tuned")
    before = result.summary["estimators"]["inekf"]["before"]["ate_pos"]
    assert before == pytest.approx(runs[1].summary["estimators"]["inekf"]["ate_pos"], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [({"parameters": "velocity_nois"}, "'velocity_noise'"), ({"budget": 10**9}, "--budget"), ({"seeds": 0}, "--seeds")],
)
def test_bad_requests_are_refused(arguments, said, tmp_path):
    with pytest.raises(simbed.InputError, match=said):
        simbed.tune("flat", "eskf", **arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_interrupt_keeps_the_estimators_that_are_done(tmp_path):
    def progress(done, total):
        if done == 3:
            raise KeyboardInterrupt

    result = simbed.tune(BADLY_TUNED, "eskf,inekf", budget=2, out=tmp_path, progress=progress)
    assert tomllib.loads((tmp_path / "tuned.toml").read_text())["estimators"].keys() == {"eskf"}
    assert not result.passed


class Declared:
    """It stands still, and is right only with its switch on."""

    class Params(simbed.Settings):
        noise: Annotated[float, simbed.Tunable(sensor="vo_position")] | None = None
        window: Annotated[float, simbed.Tunable(high=3.0)] = 1.5
        memory: Annotated[float, simbed.Tunable(fixed=True)] = 10.0
        level: bool = False

    def __init__(self, setup, params):
        self.out = setup.initial.copy()
        self.out.position[2] += 0.0 if params.level else 1.0

    def step(self, m, legs, contact):
        return self.out


def ranges_of(part, asked=(), noises=(0.02,)):
    setups = [simulation(sensors={"vo": {"position_noise": noise}} if noise else {}).setup for noise in noises]
    return {key: each[:2] for key, each in space_of("it", part, {}, list(asked), setups).ranges.items()}


def test_the_search_keeps_to_what_a_parameter_declares_unless_a_range_is_given():
    assert ranges_of(Declared) == {"noise": (0.01, 0.04), "window": (0.1, 3.0)}
    assert ranges_of(Declared, noises=(0.02, None, 0.04))["noise"] == (0.02, 0.04)
    assert "noise" not in ranges_of(Declared, noises=(None,)) | ranges_of(Declared, noises=(0.02, 0.2))
    assert ranges_of(Declared, ["noise=0.001:1", "window=5:20"]) == {"noise": (0.001, 1.0), "window": (5.0, 20.0)}
    with pytest.raises(ValueError, match=r"Choose from.*vo_position"):
        simbed.Tunable(sensor="vo")


@pytest.mark.parametrize("name", ["eskf", "rgeskf", "serow", "pronto", "robust-inekf"])
def test_no_filter_is_told_a_noise_far_from_the_cameras(name):
    assert ranges_of(registry.find("estimator", name))["vo_position_noise"] == (0.01, 0.04)


@pytest.mark.long
def test_a_switch_is_searched_and_a_walk_that_falls_is_used_up_to_its_fall(monkeypatch, tmp_path):
    monkeypatch.setattr(
        registry, "find", lambda kind, spec, find=registry.find: Declared if spec == "it" else find(kind, spec)
    )
    knocked_over = {"robot": "talos", "duration": 3.0, "push": [{"at": 0.1, "delta_v": [0.0, 4.0, 0.0]}]}
    result = simbed.tune(knocked_over, "it", budget=16, out=tmp_path)
    found = result.summary["estimators"]["it"]["parameters"]
    assert (found["level"], found.keys(), result.passed) == (True, {"level", "window"}, True)
    assert "The robot fell in 2 of 2 walks" in " ".join(result.summary["notes"])


def test_a_try_on_which_the_robot_falls_is_passed_over():
    walks = [open_scenario({"robot": "talos", "duration": 3.0, "command": walking()}).resolve()[0]]
    tries = [{"kp": 1e4}, {"kp": 0.05}, {}]  # the first overshoots the tilt many times over at every step
    assert first_that_walks("legodom", tries, {}, walks, lambda: None) == 1
    assert first_that_walks("legodom", tries[::2], {}, walks, lambda: None) == 1


def test_all_on_the_suite_tunes_those_that_suit_its_robots(monkeypatch, tmp_path):
    suite = load_suite()._replace(tuning=["go2/vo-against-lo"])
    monkeypatch.setattr("simbed.studies.tuning_cases.load_suite", lambda: suite)
    result = simbed.tune("accuracy", "all", budget=1, settings={"duration": 0.05}, out=tmp_path)
    found = result.summary["estimators"]
    assert ("robust-inekf" in found, "diligent" in found, "truth" in found) == (True, False, False)
    assert all(entry["after"] == entry["before"] for entry in found.values())
