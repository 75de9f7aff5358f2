"""The C locale, in which Python takes the terminal and the names of files to be ASCII."""

import io
import os
import subprocess
import sys

import pytest

import simbed
from simbed.cli.main import app, main

C = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
NAMED = """
class Schätzer:
    def __init__(self, setup): self.out = setup.initial
    def step(self, m, legs, contact):
        print("90°")
        return self.out
"""


@pytest.mark.long
def test_files_and_names_that_are_not_ascii_work(tmp_path):
    (tmp_path / "größe.toml").write_text("motors.delay = 0.002", encoding="utf-8")
    (tmp_path / "café.toml").write_text('robot = "talos"\nduration = 0.01\nhardware.preset = "größe.toml"', "utf-8")
    (tmp_path / "schätzer.py").write_text(NAMED, encoding="utf-8")
    words = ["sweep", "café.toml", "--estimator", "schätzer.py:Schätzer", "--trials", "1", "--out", "été"]
    done = subprocess.run(
        [sys.executable, "-m", "simbed", *words], cwd=tmp_path, env=os.environ | C, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert "Report: été/report.html" in done.stdout.decode()
    assert b"tilt o" in done.stdout
    assert simbed.load_result(tmp_path / "été").trials()[["estimator", "status"]].values.tolist() == [
        ["Schätzer", "ok"]
    ]


def test_a_name_whose_bytes_python_cannot_decode_works(tmp_path):
    name = tmp_path / os.fsdecode(b"caf\xe9")
    name.with_suffix(".toml").write_text('robot = "talos"\nduration = 0.01')
    assert simbed.run(name.with_suffix(".toml"), out=name).array("t")[-1] == 0.01
    assert "caf\N{REPLACEMENT CHARACTER}" in (simbed.compare(name).folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_help_and_errors_reach_a_terminal_that_has_only_ascii(stream, monkeypatch):
    monkeypatch.setattr(sys, stream, terminal := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    commands = [name for name in app if not name.startswith("-")]
    for words in [[name, "--help"] for name in commands] if stream == "stdout" else [["run", "café"]]:
        main(words)
    for text in [f"simbed {name}" for name in commands] if stream == "stdout" else ["'café' is neither"]:
        assert text in terminal.buffer.getvalue().decode()
