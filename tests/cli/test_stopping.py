"""Ctrl-C and a full disk: the message says what is saved, where, and how to go on."""

import errno
import resource
import shlex
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

import simbed
from simbed.cli.main import main
from simbed.logs import parquet
from simbed.workers.store import Store

BRIEF = ["--set", "duration=0.02", "--set", "expect={}"]
STUDIES = {
    "sweep": ["flat"],
    "search": ["flat", "--key", "terrain.friction", "--safe", "1", "--harsh", "0.5", "--set", "search.steps=1"],
    "bench": ["accuracy", "--cases", "talos/rough"],
}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch, trials_here):
    monkeypatch.chdir(tmp_path)


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("command", STUDIES)
def test_ctrl_c_says_what_is_saved_and_gives_the_command_that_resumes(command, monkeypatch, capsys):
    put = Store.put
    with monkeypatch.context() as patch:
        patch.setattr(Store, "put", lambda *arguments: (put(*arguments), signal.raise_signal(signal.SIGINT)))
        assert main([command, *STUDIES[command], *BRIEF, "--estimator", "truth", "--trials", "3"]) == 130
    (folder,) = Path("runs").iterdir()
    saved, resume = capsys.readouterr().err.splitlines()[-2:]
    assert saved == f"Stopped. 1 run is saved in {folder}, with 2 to go."
    assert command == "search" or not simbed.load_result(folder).passed
    assert main(shlex.split(resume.partition("To resume, run: simbed ")[2])) == 0
    assert list(Path("runs").iterdir()) == [folder]
    assert "status" not in simbed.load_result(folder).summary


@pytest.mark.parametrize(("size", "name"), [(0, "scenario.toml"), (20_000, "log.parquet"), (1_000_000, "report.html")])
def test_a_run_on_a_full_disk_names_the_file_and_leaves_none_half_written(size, name, capsys):
    simbed.Session({"robot": "talos"}).step()  # compiled code is kept before the disk is full
    with files_of_at_most(size):
        status = main(["run", "flat", *BRIEF, "--out", "out"])
    message = capsys.readouterr().err.splitlines()[-1]
    assert status == 1
    assert message.startswith(f"error: out/{name}")
    assert "Free some space" in message
    assert not list(Path("out").rglob(".*"))
    assert size or not list(Path("out").iterdir())


@pytest.mark.parametrize(("size", "name"), [(100, "trials.db"), (30_000, "trials.db"), (1_000_000, "report.html")])
def test_a_sweep_on_a_full_disk_names_the_file_and_resumes(size, name, capsys):
    words = ["sweep", "flat", *BRIEF, "--trials", "25" if size == 30_000 else "1", "--out", "out"]
    with files_of_at_most(size):
        status = main(words)
    assert status == 1
    assert capsys.readouterr().err.splitlines()[-1].startswith(f"error: out/{name}: cannot be written")
    assert main(words) == 0


@pytest.mark.parametrize("name", ["summary.json", "truth.tum", "log.parquet"])
def test_the_log_outlives_a_disk_that_fills_at_the_end_of_a_run(name, monkeypatch):
    def fill(function):
        def full(path, *arguments, **options):
            if Path(path).name == f".{name}.part":
                raise OSError(errno.ENOSPC, "No space left on device")
            return function(path, *arguments, **options)

        return full

    monkeypatch.setattr(Path, "open", fill(Path.open))
    monkeypatch.setattr("simbed.logs.parquet._native", fill(parquet._native))
    with pytest.raises(simbed.SimbedError, match=f"out/{name}: cannot be written: No space left on device"):
        simbed.run({"robot": "talos", "duration": 0.02}, out="out")
    assert len(simbed.Result({}, Path("out")).log()) == 11
