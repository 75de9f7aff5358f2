import numpy as np
import pytest

import simbed


def test_stepping_gives_what_running_does(tmp_path):
    scenario = simbed.load_scenario("demo", {"duration": 1.5, "expect": {}})
    session = simbed.Session(scenario)
    while not session.done:
        session.step(ticks=50)
    result = simbed.run(scenario, out=tmp_path)
    assert (session.truth.position == result.array("true")[-1]).all()
    assert (session.bases["eskf"].position == result.array("eskf")[-1]).all()


def test_a_push_changes_the_momentum_by_its_impulse():
    session = simbed.Session({"robot": "talos"})
    session.push([0.0, 1000.0, 0.0], 0.01)
    session.step(ticks=5)
    assert session.robot.mass * session.truth.com_velocity[1] == pytest.approx(10.0, rel=0.25)


@pytest.mark.parametrize("arguments", [{"velocity": [1, 2]}, {"velocity": [np.nan, 0, 0]}, {"torque": [0.0]}])
def test_a_wrong_action_is_refused(arguments):
    with pytest.raises(simbed.InputError, match="finite numbers"):
        simbed.Session("flat").step(**arguments)


def test_a_result_opens_again_as_arrays_frames_and_html(walk):
    result = simbed.load_result(walk.folder)
    error = np.linalg.norm(result.array("eskf") - result.array("true"), axis=1)
    assert np.sqrt(np.mean(error**2)) == pytest.approx(result.table().loc["eskf", "ate_pos"])
    assert (result.log().index == result.array("t")).all()
    assert "<td>eskf</td>" in result._repr_html_()
    with pytest.raises(simbed.InputError, match="gyro_x"):
        result.array("giro")
