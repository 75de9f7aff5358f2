import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simbed

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The folder of the C and C++ examples, built."""
    if not shutil.which("idlc") or not Path("/usr/include/eigen3").is_dir():
        pytest.skip("building the examples needs cyclonedds-dev, cyclonedds-tools and libeigen3-dev")
    folder = tmp_path_factory.mktemp("examples")
    subprocess.run(["make", "-s", "-f", ROOT / "docs/examples/dds/Makefile"], cwd=folder, check=True)
    return folder


@pytest.fixture
def serve(tmp_path):
    """Serves a standing robot to tests/dds_client.py, in lockstep."""

    def run(role, fault="none", settings=None, timeout=10.0, estimator=None, **options):
        client = shlex.join([sys.executable, str(ROOT / "tests/dds_client.py"), role, fault, str(tmp_path), "{domain}"])
        options = {"lockstep": True, "warm_up": 0.02 if role == "node" else None} | options
        bridge = simbed.Bridge("ros2" if role == "node" else "unitree", client, **options)
        scenario = {"robot": "g1" if role == "unitree_hg" else "go2", "duration": 0.4, "estimator": "eskf"}
        return simbed.serve(
            scenario, bridge, estimator=estimator, settings=settings, timeout=timeout, out=tmp_path / "out"
        )

    return run
