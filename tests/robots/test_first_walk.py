import pytest
from simulate import simulate, walking
from small_robots import DOG, add, by_name, changed


def test_limits_that_it_walks_with_are_kept(tmp_path):
    """Standing on two feet takes 8.4 N m at a knee, which leaves little to spare."""
    robot, table, notes = add(changed(DOG, 'gear="30"', 'gear="9.5"'), tmp_path, walk=True)
    assert by_name(robot, robot.torque_limits)["FL_knee"] == 9.5
    assert "torque_limits" not in table
    assert "it walked" in notes


def test_only_the_limits_that_stop_it_walking_are_raised(tmp_path):
    _, table, notes = add(changed(DOG, 'gear="30"', 'gear="2"'), tmp_path, walk=True)
    assert table["torque_limits"].keys() == {"FL_knee", "FR_knee", "RL_knee", "RR_knee"}
    assert "FL_knee from 2 to" in notes
    figures, _ = simulate(robot=str(tmp_path / "out" / "robot.toml"), seed=7, duration=5.0, command=walking(0.15))
    assert (figures["status"], figures["distance"]) == ("ok", pytest.approx(0.68, abs=0.1))


@pytest.mark.long
def test_limits_are_kept_if_higher_ones_do_not_help(tmp_path):
    seized = changed(DOG, 'gear="30"', 'gear="2"', 'frictionloss="0.2"', 'frictionloss="500"')
    _, table, notes = add(seized, tmp_path, walk=True)
    assert "torque_limits" not in table
    assert "Higher torque limits did not help" in notes
