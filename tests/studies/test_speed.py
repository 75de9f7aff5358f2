import pytest

import simbed


@pytest.mark.long
def test_bench_speed_times_the_filters_asked_for(tmp_path):
    summary = simbed.bench_speed("inekf", out=tmp_path).summary
    assert summary["step_us"].keys() == {"inekf", "gtsam"}
    assert "controller" in summary["loop"]["talos"]
    camera, stereo = (summary["front_ends"][source]["front_end_ms"] for source in ("camera", "stereo"))
    assert summary["stereo_over_camera"] == pytest.approx(stereo / camera)
    for loop in summary["loop"].values():
        difference = (loop["the same by Pinocchio"] - loop["of that, kinematics and dynamics"]) / loop["physics"]
        assert loop["that with Pinocchio"] == pytest.approx(loop["loop over physics"] + difference)
