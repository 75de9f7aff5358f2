import pkgutil
import shutil
from pathlib import Path

import pytest
from simulate import DATA, needs_data, walking

import simbed
from simbed.cli.main import main
from simbed.recordings.published import find, published

ROOT = Path(__file__).parents[2]
OWN = """
import simbed

class Still:
    def __init__(self, setup):
        self.out = setup.initial.copy()

    def step(self, m, legs, contact):
        return self.out

class Crashes(Still):
    def step(self, m, legs, contact):
        raise ValueError("<b>mine</b>")

class Diverges(Still):
    def step(self, m, legs, contact):
        self.out.position[0] = float("nan")
        return self.out
"""


@pytest.fixture(autouse=True)
def jobs_here(monkeypatch, tmp_path):
    """Runs the jobs in this process, which is quicker, and lists them."""
    jobs = []

    def run(job):
        jobs.append(job)
        return pkgutil.resolve_name(job["function"])(job, tmp_path, lambda: None) | {"used": {}}

    monkeypatch.setattr("simbed.workers.executors.run_guarded", run)
    monkeypatch.setattr("simbed.workers.executors.cores", lambda: 1)
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN)
    return jobs


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A simulated trot, in place of a recording whose truth can judge the velocity, and of one whose cannot."""
    folder = tmp_path_factory.mktemp("data")
    run = simbed.run({"robot": "go2", "duration": 2.0, "command": walking(0.5)}, estimator="truth", out=folder / "run")
    for place in ("scaler/trot16.parquet", "icub-long/walk.parquet"):
        (folder / place).parent.mkdir()
        shutil.copy(run.folder / "log.parquet", folder / place)
        shutil.copy(ROOT / "models" / "go2.toml", (folder / place).with_name("robot.toml"))
    return folder


def test_it_gives_a_replays_figures_but_those_that_a_truth_cannot_judge_and_names_what_is_missing(data):
    result = simbed.bench_real(data, "mine.py:Still,inekf,diligent")
    replayed = simbed.replay(data / "scaler/trot16.parquet", data / "scaler/robot.toml", "inekf").summary["estimators"]
    good, poor = (result.summary["recordings"][name]["estimators"] for name in ("scaler-16", "icub-long"))
    assert all(good["inekf"][key] == replayed["inekf"][key] for key in ("ate_pos", "rpe_pos"))
    assert good["inekf"]["ate_pos_over_other"] == pytest.approx(good["inekf"]["ate_pos"] / good["Still"]["ate_pos"])
    assert (good["inekf"]["vel_nees"] > 0, poor["inekf"]["vel_nees"]) == (True, None)
    assert good["Still"]["inside_3_sigma"] < 0.5
    assert (list(result.summary["estimators"]), result.passed) == (["inekf", "Still", "diligent"], True)
    assert list(result.summary["missing"]) == ["icub-walk", "icub-sinusoid", "scaler-17", "go1"]
    assert {"go1 is missing. Get go1.csv from GitHub mrsp/serow, evaluation/unit_tests/data."} < {
        *result.summary["notes"]
    }


@pytest.mark.parametrize(("name", "status"), [("Crashes", "crashed"), ("Diverges", "diverged")])
def test_a_failure_ranks_last_and_fails_the_command_unless_allowed(name, status, data, jobs_here):
    words = ["bench", "real", "--data", str(data / "scaler"), "--estimator", f"mine.py:{name},eskf", "--out", "out"]
    assert main(words) == 1
    assert list(simbed.load_result("out").summary["estimators"]) == ["eskf", name]
    assert "<b>mine" not in Path("out/report.html").read_text()
    assert main([*words, "--set", f"expect.{name}.{status}.max=1"]) == 0
    assert [job["estimator"] for job in jobs_here].count("eskf") == 1


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--data", "."], "holds none of the published recordings"),
        (["--data", "mine.py"], "is not a folder"),
        (["--estimator", "inekff"], "'inekf'"),
        (["--estimator", "truth"], "simulation only"),
        (["--estimator", "diligent"], "cannot work"),
        (["--set", "estimators.inekf.foot_noise=0.1"], "on its defaults"),
        (["--trials", "3"], "--trials: bench real takes only"),
    ],
)
def test_bad_requests_are_refused(words, said, data, monkeypatch, capsys):
    monkeypatch.setenv("SIMBED_DATA", str(data / "scaler"))
    assert main(["bench", "real", *words, "--out", "out"]) == 2
    assert said in " ".join(capsys.readouterr().err.split())
    assert not Path("out").exists()


def test_files_are_found_in_their_authors_repositories_and_a_broken_one_is_named():
    files = (
        "a/data_collection/estimated_traj/Estimated_traj16.mat", "a/data_collection/vicon/vicon_data16.mat",
        "a/data_collection/estimated_traj/Estimated_traj17.mat", "b/src/TestData/models/iCubGenova04.urdf",
        "b/src/TestData/walking/sync-walkingFrontAndBackGoodTrial.mat", "mine/walking.csv", "mine/robot.toml",
    )  # fmt: skip
    for file in map(Path, files):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    assert list(find(published(), Path())) == ["icub-long", "scaler-16"]
    with pytest.raises(simbed.InputError, match=r"Estimated_traj16\.mat.*cannot read it"):
        simbed.bench_real("a", "eskf")


@needs_data
@pytest.mark.long
def test_the_files_as_published_give_the_figures_of_the_converted_ones():
    Path("theirs").mkdir()
    for file in ("icub/walking.mat", "icub/model.urdf", "scaler/Estimated_traj16.mat", "scaler/vicon_data16.mat"):
        Path("theirs", Path(file).name).symlink_to(DATA.resolve() / file)
    Path("theirs/go1.csv").symlink_to(DATA.resolve() / "go1/go1.csv")
    found = simbed.bench_real("theirs", "inekf").summary["recordings"]
    for name, log in (("icub-walk", DATA / "icub/walking.csv"), ("scaler-16", DATA / "scaler/trot16.parquet")):
        converted = simbed.replay(log, log.with_name("robot.toml"), "inekf").summary["estimators"]["inekf"]
        assert found[name]["estimators"]["inekf"]["ate_pos"] == pytest.approx(converted["ate_pos"], rel=0.05)
    assert found["go1"]["estimators"]["inekf"].keys() == {"status", "climb"}
