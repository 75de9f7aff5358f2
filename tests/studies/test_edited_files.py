"""No table mixes two versions of a file."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import simbed
from simbed import sources
from simbed.files import bundled
from simbed.robots.urdf import find_urdf
from simbed.workers.guard import Guard
from simbed.workers.ledger import OtherVersionError
from simbed.workers.store import Store

# Its position error is the sum of the offsets, so the table shows which versions ran.
FILES = {
    "offset.py": """
import os, pathlib, simbed, offset_direct

class Offset:
    class Params(simbed.Settings):
        gain: float = 1.0
    def __init__(self, setup, params):
        self.out, self.read = setup.initial, float(pathlib.Path("offset.txt").read_text())
        counter = pathlib.Path(f"count-{os.getpid()}")
        counter.write_text(counter.read_text() + "." if counter.exists() else "")
    def step(self, m, legs, contact):
        from offset_package import lazy
        self.out.position[1] = 100 + offset_direct.X + lazy.X + self.read
        return self.out
""",
    "offset_direct.py": "from offset_indirect import X  # 100",
    "offset_indirect.py": "X = 100",
    "offset_package/__init__.py": "# 100",
    "offset_package/lazy.py": "X = 100",
    "offset.txt": "100",
}
SHORT = {"robot": "talos", "duration": 0.01}


@pytest.fixture(autouse=True)
def _own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("offset_package").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    talos = bundled("models")["talos"].read_text()
    source = next(line for line in talos.splitlines() if line.startswith("urdf")).split('"')[1]
    Path("mine.urdf").write_text(find_urdf(source, tmp_path).read_text() + "<!-- 100 -->")
    Path("mine.toml").write_text(talos.replace(source, "mine.urdf") + "# 100")
    Path("hardware.toml").write_text("motors.delay = 0.002  # 100")
    yield
    for name in [name for name in sys.modules if name.startswith("offset")]:
        del sys.modules[name]


def edit(name, old="100", new="900"):
    """Keeps the file's size and time, as Python's cached bytecode would not notice."""
    path, before = Path(name), os.stat(name)
    start, _, end = path.read_text().rpartition(old)
    path.write_text(start + new + end)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def errors_of(folder):
    return set(simbed.load_result(folder).trials().ate_pos.round())


def test_code_edited_in_a_sweep_is_not_mixed_in_and_no_edited_file_is_resumed_with():
    scenario = SHORT | {"robot": "mine.toml", "hardware": {"preset": "hardware.toml"}}
    options, code = {"estimators": "offset.py:Offset", "jobs": 1, "out": "out"}, [n for n in FILES if ".py" in n]

    def edit_the_code(done, total):
        for name in code if done == 1 else ():
            edit(name)

    result = simbed.sweep(scenario, 5, progress=edit_the_code, **options)
    assert (len(result.trials()), errors_of("out")) == (5, {400})
    assert sum("has been edited" in note for note in result.summary["notes"]) == len(code)
    for name in code:
        edit(name, "900", "100")
    for name in [*FILES, "mine.toml", "mine.urdf", "hardware.toml"]:
        edit(name)
        with pytest.raises(simbed.InputError, match=rf"differ in the contents of \S*({name}|mine.toml)"):
            simbed.sweep(scenario, 6, **options)
        edit(name, "900", "100")
    assert simbed.sweep(scenario, 5, **options).passed


def test_a_sweep_stops_at_a_file_that_changes_under_it_and_keeps_the_earlier_trials():
    def edit_the_robot(done, total):
        if done == 1:
            edit("mine.urdf")

    with pytest.raises(simbed.SimbedError, match=r"mine\.urdf: is not what it was.* saved in out"):
        simbed.sweep(
            SHORT, 50, robot="mine.toml", estimators="offset:Offset", jobs=1, out="out", progress=edit_the_robot
        )
    result = simbed.load_result("out")
    assert 1 <= len(result.trials()) < 50
    assert (result.summary["status"], result.passed) == ("interrupted", False)


def test_a_process_that_outlives_a_study_does_not_run_the_next_on_stale_code():
    Path("offset_job.py").write_text("def run(job, scratch, alive): return {'found': 100}")
    with closing(Guard()) as guard:
        job = {"function": "offset_job:run", "timeout": 60}
        assert guard.run(job | {"batch": "first"})["found"] == 100
        edit("offset_job.py")
        assert [guard.run(job | {"batch": name})["found"] for name in ("first", "second")] == [100, 900]


def test_a_trial_from_a_process_with_another_version_is_not_stored():
    with Store("out", "", {}, {"/named.py": "a"}) as store:
        store.put(0, 0, {"status": "ok"}, {"helper": ("/helper.py", "a")})
        for used in ({"helper": ("/elsewhere/helper.py", "b")}, {"named": ("/named.py", "b")}):
            with pytest.raises(OtherVersionError, match="two versions"):
                store.put(1, 0, {"status": "ok"}, used)
        assert store.extent() == (1, 1)


def test_trials_from_a_release_that_recorded_no_imports_are_added_to_only_if_there_are_none():
    with Store("out", "", {}, {}) as store:
        store.put(0, 0, {"status": "ok"}, {})
    with closing(sqlite3.connect("out/trials.db")) as db:
        db.execute("drop table files")
    with Store("out", "", {}, {"/named.py": "a"}) as store:
        store.put(1, 0, {"status": "ok"}, {"named": ("/named.py", "a")})
        with pytest.raises(OtherVersionError, match=r"helper\.py.*kept no record"):
            store.put(2, 0, {"status": "ok"}, {"helper": ("/helper.py", "a")})


def test_a_sweep_whose_trials_all_crashed_starts_again_once_the_file_is_mended(trials_here):
    edit("offset.py", "100", "1/0")
    assert not simbed.sweep(SHORT, 2, estimators="offset.py:Offset", out="out").passed
    edit("offset.py", "1/0", "100")
    assert simbed.sweep(SHORT, 2, estimators="offset.py:Offset", out="out").passed
    assert errors_of("out") == {400}


def test_tuning_refuses_to_go_on_with_a_file_that_has_changed():
    Path("edited.txt").write_text("900")

    def edit_its_data(done, total):
        if done == 1:
            subprocess.run(["cp", "edited.txt", "offset.txt"], check=True)  # what a process writes itself is its own

    with pytest.raises(simbed.SimbedError, match=r"offset\.txt: changed while it was in use"):
        simbed.tune(SHORT, "offset:Offset", budget=3, out="out", progress=edit_its_data)
    assert not Path("out").exists()


def test_sensitivity_refuses_to_go_on_with_a_robot_that_has_changed():
    walk = SHORT | {"robot": "mine.toml", "command": [{"velocity": [0.2, 0, 0]}]}
    with pytest.raises(simbed.SimbedError, match=r"mine\.toml: changed while it was in use"):
        simbed.sensitivity(walk, estimator="truth", progress=lambda done, total: edit("mine.toml"))


def test_an_installed_package_is_watched_if_an_estimator_is_in_it(monkeypatch):
    Path("site-packages").mkdir()
    for name in ("offset_package", "offset_indirect.py"):
        shutil.move(name, "site-packages")
    monkeypatch.syspath_prepend("site-packages")
    with sources.watching() as watch:
        sources.import_module("offset_package.lazy")
        __import__("offset_direct")
    assert watch.used.keys() == {"offset_package", "offset_package.lazy", "offset_direct"}
