import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simbed import InputError
from simbed.files import bundled
from simbed.scenario.file import open_scenario
from simbed.scenario.overrides import parse


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\n"), ("utf-8", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n")]
)
def test_a_file_reads_the_same_however_it_was_saved(encoding, newline, tmp_path):
    path = tmp_path / "saved.toml"
    path.write_text(bundled("scenarios")["slope"].read_text(), encoding=encoding, newline=newline)
    assert open_scenario(path).table == open_scenario("slope").table


def test_draws_follow_their_distributions_and_ignore_each_other():
    draws = {"terrain.height": {"uniform": [0.02, 0.04]}, "terrain.angle": {"normal": [0.1, 0.01]}}
    file = open_scenario("rough", draws)
    heights, angles = np.array([list(file.resolve(seed)[1].values()) for seed in range(300)]).T
    assert 0.02 < heights.min() < 0.021
    assert 0.039 < heights.max() < 0.04
    assert np.std(angles) == pytest.approx(0.01, rel=0.15)
    more = file.changed({"terrain.friction": {"choice": [0.5, 0.9]}})
    assert more.resolve(7)[0].terrain.height == heights[7]


def test_consecutive_seeds_cover_a_grid():
    file = open_scenario("rough", {"terrain.height": {"grid": [0.01, 0.02]}, "duration": {"grid": [1, 2, 3]}})
    assert len({tuple(file.resolve(seed)[1].values()) for seed in range(11, 17)}) == 6


def test_set_reaches_lists_new_tables_and_expectations():
    assignments = ["fault.1.size=0.2", "terrain.kind=flat", "sensors.lo.rate=5", "sensors.height_scan=true"]
    assignments += ["push.0={at=1, force=[9,0,0]}", "expect.rgeskf.ate_pos.max=1"]
    scenario, _ = open_scenario("demo", dict(map(parse, assignments))).resolve()
    assert (scenario.fault[1].size, scenario.terrain.kind, scenario.sensors.lo.rate) == (0.2, "flat", 5)
    assert scenario.push[0].force == [9, 0, 0]
    assert scenario.expect["rgeskf.ate_pos"] == {"max": 1}
    assert "height_scan" in scenario.sensors.present()


def test_a_scenario_file_runs_nobodys_code(tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "s.toml").write_text(f'robot = "talos"\nshadows = {{ choice = [["{tmp_path}/mine.py:Mine"]] }}')
    with pytest.raises(InputError, match="registered names only"):
        open_scenario(tmp_path / "s.toml")
    assert not (tmp_path / "ran").exists()


KEYS = ["robot", "seed", "shadows", "terrain", "terrain.patch", "sensors", "sensors.vo", "sensors.imu.preset"]
KEYS += [
    "fault.0.size",
    "fault",
    "expect",
    "expect.fell",
    "estimators.eskf",
    "estimators",
    "command.0.velocity.1",
]
values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["uniform", "choice", "max", "x"]), inner)
    ),
    max_leaves=5,
)


@pytest.mark.parametrize("key", KEYS)
@given(value=values)
def test_any_value_is_either_taken_or_refused_by_name(key, value):
    try:
        message = open_scenario("demo", {key: value}).resolve()[0].source
    except InputError as error:
        message = str(error)
    assert "demo.toml" in message
