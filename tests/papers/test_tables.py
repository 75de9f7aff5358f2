from simulate import DATA, needs_data

import simbed


@needs_data
def test_reproduce_diligent(tmp_path):
    summary = simbed.reproduce("diligent", data=DATA, out=tmp_path).summary
    for recording in ("walking", "sinusoid"):
        ours, paper = summary[recording]["diligent"].values()
        assert all(ours[metric] < 1.25 * paper[metric] for metric in ("ate_rot_deg", "ate_pos"))
    assert summary["convergence"]["diligent"]["converged"] == 25


def test_reproduce_rgeskf(tmp_path):
    summary = simbed.reproduce("rgeskf", out=tmp_path).summary
    for experiment in ("walk-man-vo", "nao-vo", "nao-lo"):
        assert summary[experiment]["rgeskf"]["ours"]["x"] < 0.25 * summary[experiment]["eskf"]["ours"]["x"]
