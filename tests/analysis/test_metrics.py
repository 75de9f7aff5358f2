import re
import subprocess
import sys
from pathlib import Path

import pytest

EVERY_SECOND = ["--delta", "500", "--delta_unit", "f", "--all_pairs"]


@pytest.mark.parametrize(
    ("metric", "command"),
    [
        ("ate_pos", ["evo_ape"]),
        ("ate_rot_deg", ["evo_ape", "-r", "angle_deg"]),
        ("rpe_pos", ["evo_rpe", *EVERY_SECOND]),
        ("rpe_rot_deg", ["evo_rpe", "-r", "angle_deg", *EVERY_SECOND]),
    ],
)
def test_errors_agree_with_evo(metric, command, walk, tmp_path):
    files = [walk.folder / "truth.tum", walk.folder / "eskf.tum"]
    arguments = [Path(sys.executable).with_name(command[0]), "tum", *files, *command[1:]]
    printed = subprocess.run(arguments, capture_output=True, text=True, check=True, env={"HOME": str(tmp_path)}).stdout
    assert walk.summary["estimators"]["eskf"][metric] == pytest.approx(
        float(re.search(r"rmse\s+(\S+)", printed)[1]), abs=1e-6
    )
