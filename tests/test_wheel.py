import os
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest


def test_the_wheel_carries_its_data_and_no_generic_names(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*build, Path(__file__).parents[1]], check=True, capture_output=True)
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


@pytest.mark.parametrize(
    ("package", "extra", "command"),
    [
        ("optuna", "tune", "tune flat --estimator eskf"),
        ("small_gicp", "lidar", "run corridor"),
        ("distributed", "cluster", "sweep push-test --scheduler tcp://127.0.0.1:{port}"),
        ("rosbags", "ros", "replay log.mcap --robot talos"),
        ("robot_descriptions", "robots", "run flat --robot atlas"),
        ("gtsam", "gtsam", "run flat --estimator gtsam"),
    ],
)
def test_a_missing_extra_gives_the_install_command(package, extra, command, tmp_path):
    (tmp_path / "log.mcap").write_bytes(b"\x89MCAP0\r\n")
    code = f"import sys; sys.modules[{package!r}] = None; from simbed.cli.main import main; sys.exit(main())"
    with socket.create_server(("127.0.0.1", 0)) as own:
        words = command.format(port=own.getsockname()[1]).split()
        done = subprocess.run([sys.executable, "-c", code, *words], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, f"pip install 'simbed[{extra}]'" in done.stderr) == (2, True), done.stderr
