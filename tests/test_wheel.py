import os
import subprocess
import sys
import zipfile
from pathlib import Path


def test_the_wheel_carries_its_data_and_no_generic_names(tmp_path):
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        Path(__file__).parents[1],
    ]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert {path.name for path in (tmp_path / "site").iterdir() if path.suffix == ""} == {
        "simbed",
        "simbed_controllers",
    }
    code = "import simbed; print(simbed.__file__, simbed.catalogue())"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert all(text in printed for text in (str(tmp_path), "'demo'", "'talos'", "'vn100'"))
