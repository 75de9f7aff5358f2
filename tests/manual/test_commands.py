"""Every command and snippet of the manual, shortened, from an installed wheel in a folder outside the checkout."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from screen import window
from simulate import DATA

from simbed.cli.main import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BRIEF = ["--set", "expect={}", "--set"]
SHORTER = {
    "run": ({}, [*BRIEF, "duration=3"]),
    "serve": ({}, [*BRIEF, "duration=3"]),
    "sweep": ({"--trials": "2"}, [*BRIEF, "duration=3"]),
    "search": ({"--trials": "1"}, [*BRIEF, "duration=3", "--set", "search.steps=1"]),
    "tune": ({"--budget": "2"}, [*BRIEF, "duration=0.6"]),
    "bench accuracy": ({"--trials": "1", "--cases": "go2/rough"}, [*BRIEF, "duration=1"]),
    "bench real": ({"--estimator": "inekf,eskf"}, []),
    "reproduce com": ({"--trials": "10"}, []),
    "reproduce nao": ({"--trials": "5"}, []),
    "reproduce serow": ({"--trials": "3"}, []),
    "reproduce slam": ({"--trials": "1"}, []),
}
RECORDINGS = {"icub": "icub", "icub-long": "icub-long", "go1.csv": "go1/go1.csv", "data": "."}
RECORDINGS |= {"my_robot.urdf": "urdf/valkyrie.urdf"}
RECORDINGS |= {f"{robot}_policy.onnx": f"policies/{robot}_joystick/{robot}_policy.onnx" for robot in ("go1", "g1")}
STAND_IN_FOR_SLURM = """
from distributed import LocalCluster

class SLURMCluster(LocalCluster):
    def __init__(self, cores, processes, memory, walltime):
        super().__init__(n_workers=0, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None)

    def scale(self, n=0, jobs=0):
        return super().scale(min(n + jobs, 1))
"""


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())


def commands(page):
    """Those in `sh` blocks, those in the text that follow "by", and the runs in the table of the papers."""
    lines = [line for block in blocks(page, "sh") for line in block.replace("\\\n", "").splitlines()]
    lines += re.findall(r"\b[Bb]y\s`(simbed [^`]+)`", page.read_text())
    if page.name == "papers.md":  # results.md has its reproductions
        lines += [f"simbed {line}" for line in re.findall(r"`(run [^`]+)`", page.read_text())]
    return [shlex.split(line, comments=True) for line in lines]


def shortened(words):
    options, more = SHORTER.get(" ".join(words[:2]), SHORTER.get(words[0], ({}, [])))
    kept = [word for before, word in zip(["", *words], words, strict=False) if not {before, word} & options.keys()]
    return [*kept, *(word for pair in options.items() for word in pair), *more]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    pip = [sys.executable, "-m", "pip", "-q"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, ROOT], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", folder, *folder.glob("*.whl")], check=True)
    (folder / "dask_jobqueue.py").write_text(STAND_IN_FOR_SLURM)
    return folder


@pytest.fixture
def desk(site, tmp_path, monkeypatch):
    """Makes the working folder one with the files that the manual speaks of, and the wheel the simbed that is run."""
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for name, source in RECORDINGS.items():
        (tmp_path / name).symlink_to(DATA.resolve() / source)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(site))
    found = subprocess.check_output([sys.executable, "-c", "import simbed; print(simbed.__file__)"], text=True)
    assert found.startswith(str(site))


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
@pytest.mark.usefixtures("desk")
def test_the_commands_run(page):
    named = {word.split("/")[0].rpartition("=")[2] for words in commands(page) for word in words}
    if not DATA.is_dir() and named & RECORDINGS.keys():
        pytest.skip(f"the outside recordings are not in {DATA}")
    if "docs/examples/dds/Makefile" in page.read_text() and not shutil.which("idlc"):
        pytest.skip("building the examples needs cyclonedds-dev, cyclonedds-tools and libeigen3-dev")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    with ExitStack() as stack:
        for program, *words in commands(page):
            words = [word.replace("SCHEDULER:8786", f"127.0.0.1:{port}") for word in words]
            if program == "dask":
                local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
                local += ["--port", port] if words == ["scheduler"] else ["--no-nanny"]
                server = stack.enter_context(subprocess.Popen([sys.executable, "-m", "dask", *words, *local]))
                stack.callback(server.kill)
            elif program == "simbed" and ("--view" in words or (words[0] == "view" and "--video" not in words)):
                with window(*words) as (process, _):
                    assert process.poll() is None
            elif program == "simbed":
                assert subprocess.run([sys.executable, "-m", "simbed", *shortened(words)]).returncode == 0, words
            elif program == "make" and words[0] == "-f":
                assert subprocess.run([program, *words]).returncode == 0, words
            elif program == "make" and words != ["demo"]:  # CI is running these
                assert f"make {words[0]}\n" in (ROOT / ".ci" / "run").read_text()
            else:
                line = "source .venv/bin/activate; " * (program == "pip") + shlex.join([program, *words])
                line += " --dry-run --quiet" * (program == "pip")
                assert subprocess.run(["bash", "-c", line], cwd=None if program == "cp" else ROOT).returncode == 0, line


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
@pytest.mark.usefixtures("desk")
def test_the_snippets_run(page):
    for snippet in blocks(page, "python"):
        assert subprocess.run([sys.executable, "-c", snippet.replace(", 5000,", ", 1,")]).returncode == 0, snippet


def test_the_manual_shows_every_command():
    shown = {words[1] for page in PAGES for words in commands(page) if words[0] == "simbed"}
    assert shown == {name for name in app if not name.startswith("-")}
