"""Each paper's claim, from the figures themselves and not only from the verdicts."""

import math

import pytest
from simulate import DATA, needs_data

import simbed


def reproduced(name, folder, **options):
    """The summary, and our figure for each claim."""
    result = simbed.reproduce(name, out=folder, **options)
    assert not {what: claim for what, claim in result.summary["claims"].items() if claim["verdict"] == "MISSED"}
    assert result.passed
    return result.summary, {what: claim["ours"] for what, claim in result.summary["claims"].items()}


@needs_data
def test_reproduce_diligent(tmp_path):
    summary, ours = reproduced("diligent", tmp_path, data=DATA)
    for recording in ("walking", "sinusoid"):
        found, paper = summary[recording]["diligent"].values()
        assert all(found[metric] < 1.25 * paper[metric] for metric in ("ate_rot_deg", "ate_pos"))
    assert summary["convergence"]["diligent"]["converged"] == 25
    assert ours["walking: diligent, m/s"] == pytest.approx(0.130, rel=0.05)
    assert ours["sinusoid from 9.2 s: diligent, m/s"] == pytest.approx(0.0089, rel=0.1)


@pytest.mark.long
def test_reproduce_rgeskf(tmp_path):
    summary, _ = reproduced("rgeskf", tmp_path)
    for experiment in ("walk-man-vo", "nao-vo", "nao-lo"):
        assert summary[experiment]["rgeskf"]["ours"]["x"] < 0.25 * summary[experiment]["eskf"]["ours"]["x"]


@pytest.mark.long
def test_reproduce_pronto(tmp_path):
    summary, _ = reproduced("pronto", tmp_path)
    for robot in ("talos", "hyq", "anymal_c"):
        legs, vo, lo, both = (errors["ours"] for errors in summary[robot].values())
        assert vo < legs
        assert max(lo, both) < legs / 3
        assert both < 0.06


@pytest.mark.long
def test_reproduce_com(tmp_path):
    summary, _ = reproduced("com", tmp_path, trials=10)
    for plant in ("reduced", "Talos"):
        ekf, *others = (math.hypot(*errors["force"][:2]) for errors in summary["figure_3_7"]["plants"][plant].values())
        assert ekf < 0.95 * min(others)
    assert summary["table_3_2"]["ekf"]["ours"][:3] == pytest.approx(
        summary["table_3_2"]["momentum"]["ours"][:3], rel=0.1
    )


@needs_data
@pytest.mark.long
def test_reproduce_gem(tmp_path):
    found, _ = reproduced("gem", tmp_path, data=DATA)
    assert min(found["valkyrie"][name]["all"] for name in ("pca-gmm", "autoencoder-gmm")) >= 0.97
    assert found["valkyrie"]["pca-kmeans"]["double"] < 0.8 < found["valkyrie"]["pca-kmeans"]["left"]
    assert found["talos"]["other rough ground"]["all"] >= 0.93
    assert math.hypot(*found["table_5_2"]["level"][:3]) < math.hypot(*found["table_5_2"]["paper"][:3])


@pytest.mark.long
def test_reproduce_nao(tmp_path):
    _, ours = reproduced("nao", tmp_path, trials=5)
    assert ours["2.4.1, our Q, R: velocity"] < 0.95
    assert ours["2.4.2: zmp-ekf from imu-ekf, m"] < 0.005
    assert ours["3.4.2: the FSRs and ekf's force, kg"] == pytest.approx(5.19, rel=0.02)
    assert ours["3.4.2: serow's over the legs'"] < 0.5
    assert ours["6.3: distance from the goal, m"] < 0.05


@pytest.mark.long
def test_reproduce_serow(tmp_path):
    serow, ekf = reproduced("serow", tmp_path, trials=3)[0]["rmse"].values()
    assert serow["velocity"] < ekf["velocity"]
    assert serow["position"] == pytest.approx(ekf["position"], rel=0.5)


@pytest.mark.long
def test_reproduce_slam(tmp_path):
    summary, _ = reproduced("slam", tmp_path, trials=1)
    assert summary["both"]["final_error"] < 0.5 * min(summary[name]["final_error"] for name in ("slam", "legs"))
