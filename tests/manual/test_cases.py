"""The recordings that are modelled on public bug reports. Their README gives each one's right outcome."""

import json
import subprocess
import sys

import pytest
from faults import as_good, outcome
from simulate import DATA

WRITER = DATA.parent / "cases" / "recordings" / "write_cases.py"
CONTROLS = {  # mm, of robust-inekf and eskf
    "clean-go2-csv": (2.6, 7.0), "clean-go2-bag": (2.6, 7.0), "clean-go2-vo": (4.8, 3.7),
    "clean-talos-csv": (3.7, 4.4), "clean-talos-bag": (3.7, 4.4), "clean-talos-vo": (6.5, 3.6),
}  # fmt: skip
UNREMARKABLE = ("imu-frame", "bag-bool", "unitree", "mocap-types", "joint-command", "utm")


@pytest.mark.skipif(not WRITER.is_file(), reason=f"the cases are not in {WRITER.parent}")
def test_each_case_has_its_right_outcome(tmp_path):
    subprocess.run([sys.executable, "-B", WRITER, tmp_path], check=True)
    cases = json.loads((tmp_path / "cases.json").read_text())
    found = {case["name"]: outcome(tmp_path / case["file"], case["robot"]) for case in cases}
    for name, millimetres in CONTROLS.items():
        assert found[name].said == ""
        assert all(1e3 * found[name].errors < [figure + 0.1 for figure in millimetres])
    for case in (case for case in cases if case["outcome"] != "control"):
        errors, said, _ = found[name := case["name"]]
        if errors is None:
            assert (name, "RL_foot is stuck" in said, 'ignore = ["forces"]' in said) == ("force-stuck", True, True)
        else:
            assert as_good(errors, found[case["control"]].errors), name
            assert said or name.startswith(UNREMARKABLE), name
    stalled, control = (found[name].summary["estimators"] for name in ("stall-110ms", "clean-go2-csv"))
    assert all(stalled[name]["nees"] <= 3 * control[name]["nees"] for name in control)
