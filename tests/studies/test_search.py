import pytest

import simbed

# It fails as soon as the gyro reads more than 1 rad/s, so a world with a jump of j breaks at an added 1 - j.
BRITTLE = """
class Brittle:
    def __init__(self, setup): self.out = setup.initial
    def step(self, m, legs, contact):
        if m.gyro[2] > 1: self.out.position[0] = float("nan")
        return self.out
"""


@pytest.mark.long
def test_the_search_finds_a_known_breaking_point(tmp_path):
    (tmp_path / "brittle.py").write_text(BRITTLE)
    faults = [{"sensor": "gyro", "kind": "jump", "size": [0, 0, size]} for size in (0.0, {"uniform": [0.2, 0.6]})]
    tables = {"robot": "talos", "duration": 0.004, "fault": faults, "search": {"steps": 7}}
    options = {"trials": 40, "estimators": [f"{tmp_path / 'brittle.py'}:Brittle"], "out": tmp_path / "out"}
    for level, known in ((0.5, 0.6), (0.75, 0.5)):  # the second level needs no new trials
        summary = simbed.search(tables, "fault.0.size.2", 0.0, 1.0, level=level, **options).summary
        found = summary["cases"]["fault.0.size.2"]["estimators"]["Brittle"]
        assert found["low"] < known < found["high"] < found["low"] + 0.2
        assert found["value"] == pytest.approx(known, abs=0.06)


def test_a_range_that_never_breaks_says_so_beside_the_capturability_bound(tmp_path):
    settings = {"duration": 0.1, "search.steps": 2}
    summary = simbed.search("largest-push", trials=1, estimators="truth", settings=settings, out=tmp_path).summary
    forward, left = summary["cases"]["forward"], summary["cases"]["left"]
    assert forward["estimators"]["truth"]["outside"] == "harsh"
    assert 0.3 < left["capturable"] < forward["capturable"] < 1.2


def test_a_case_cannot_name_code():
    case = {"key": "duration", "safe": 1, "harsh": 2, "set": {"controller": "evil.py:Evil"}}
    with pytest.raises(simbed.InputError, match=r"search\.case\.0\.set\.controller"):
        simbed.search({"robot": "talos", "search": {"case": [case]}})


def test_a_search_can_count_a_robot_that_loses_its_speed_as_lost(trials_here, tmp_path):
    drift = {"sensor": "estimate", "kind": "jump", "part": "velocity", "size": [0.0, 0.0, 0.0]}
    tables = {"robot": "go2", "duration": 2.0, "estimator": "truth", "fault": [drift]}
    found = [
        simbed.search(
            tables | {"search": {"steps": 3, **bound}}, "fault.0.size.0", 0.0, 0.1, trials=1, out=tmp_path / name
        ).summary["cases"]["fault.0.size.0"]["estimators"]["truth"]["outside"]
        for name, bound in (("up", {}), ("on speed", {"velocity_error": 1e-5}))
    ]
    assert found == ["harsh", "safe"]
