import numpy as np
import pinocchio as pin
import pytest
from simulate import simulate, simulation, walking

import simbed
from simbed.maths import rotations
from simbed_controllers.servos import InverseKinematics


def test_the_inverse_kinematics_put_the_soles_and_the_com_where_they_are_asked(talos):
    turn, solver = rotations.from_rpy(0.05, -0.1, 0.2), InverseKinematics(talos, talos.stance)
    places = [*(talos.standing_feet + np.array([[0.1, 0, 0.08], [-0.05, 0, 0.03]])), talos.standing_com]
    solver.soles, solver.trunk, solver.com = [(turn, place) for place in places[:2]], turn, places[2]
    for _ in range(50):
        solver.step()
    model = talos.pinocchio()
    data = model.createData()
    com = pin.centerOfMass(model, data, np.r_[0, 0, 0, rotations.to_quaternion(turn), solver.q])
    for f in (0, 1):
        sole = data.oMi[int(talos.frames.body[f]) + 1] * pin.SE3(talos.frames.rotation[f], talos.frames.position[f])
        assert sole.translation - com == pytest.approx(places[f] - places[2], abs=1e-6)
        assert sole.rotation == pytest.approx(turn, abs=1e-6)


@pytest.mark.parametrize(("robot", "sensors"), [("icub", {}), ("talos", {"ft": {"enabled": False}})])
def test_it_walks_on_the_flat_from_ft_or_fsrs(robot, sensors):
    figures = simulate(
        robot=robot, controller="dcm-mpc-position", duration=8.0, command=walking(0.15), sensors=sensors
    )[0]
    assert figures["status"] == "ok"
    assert figures["distance"] > 0.9


def test_a_quadruped_is_refused():
    with pytest.raises(simbed.InputError, match="2 soles"):
        simulation(robot="go2", controller="dcm-mpc-position")
