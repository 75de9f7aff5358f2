"""Each test runs a copy of the package in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import simbed

PROGRAM = """
import numpy as np
from simbed.maths import compiling, rotations

with compiling.on_compile(lambda: print("compiled")):
    print(rotations.to_quaternions(np.eye(3)[None])[0, 3])
"""


@pytest.fixture
def copy(tmp_path):
    package = Path(simbed.__file__).parent
    return shutil.copytree(package, tmp_path / "simbed", ignore=shutil.ignore_patterns("__pycache__"))


def start(copy, **variables):
    """The words that the program prints, and its warnings."""
    variables = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(copy.parent / "home")} | variables
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=copy.parent, env=variables, capture_output=True, text=True, check=True
    )
    return set(done.stdout.split()), done.stderr


def test_code_is_kept_until_a_file_that_it_imports_changes(copy):
    assert start(copy) == ({"compiled", "1.0"}, "")
    assert start(copy) == ({"1.0"}, "")
    so3 = copy / "maths" / "so3.py"
    so3.write_text(so3.read_text().replace("scale * z, scale * w)", "scale * z, 2 * scale * w)"))
    assert start(copy) == ({"compiled", "2.0"}, "")
    assert len(list((copy / "__pycache__" / "simbed").glob("*rotations*"))) == 1


def test_a_shared_install_uses_the_users_cache_and_without_one_says_that_it_compiles_each_time(copy):
    for folder in [copy, *filter(Path.is_dir, copy.rglob("*"))]:
        (folder / "__pycache__").touch()  # a file in a folder's place stops even root
    assert [start(copy), start(copy)] == [({"compiled", "1.0"}, ""), ({"1.0"}, "")]
    words, warning = start(copy, XDG_CACHE_HOME=str(copy / "__pycache__"))
    assert words == {"compiled", "1.0"}
    assert warning.count("compiles each time") == 1
    assert "NUMBA_CACHE_DIR" in warning


def test_plain_python_gives_what_compiled_code_does(tmp_path):
    settings = {"duration": 0.06, "command": [{"at": 0.0, "velocity": [0.3, 0, 0]}], "expect": {}}
    program = f"import simbed; simbed.run('demo', shadows='inekf,diligent,rgeskf', settings={settings}, out='plain')"
    subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True
    )
    compiled = simbed.run("demo", shadows="inekf,diligent,rgeskf", settings=settings, out=tmp_path / "compiled")
    pd.testing.assert_frame_equal(simbed.load_result(tmp_path / "plain").log(), compiled.log(), atol=1e-7)
