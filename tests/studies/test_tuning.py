import tomllib

import pytest
from simulate import walking

import simbed

BADLY_TUNED = {"robot": "talos", "duration": 2.0, "command": walking(), "estimators": {"eskf": {"velocity_noise": 3.0}}}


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
