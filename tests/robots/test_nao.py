import shutil

import numpy as np
import pinocchio as pin
import pytest
from simulate import DATA, needs_data, simulate, simulation, walking

import simbed
from simbed.files import bundled
from simbed.maths.values import Vec, Wrench
from simbed.robots.feet import foot_shapes, fsr_loads, fsr_wrench
from simbed.signals import FT

ON_SEROW = {"estimator": "serow", "duration": 12.0, "command": walking(0.05)}


@pytest.fixture
def edited(tmp_path):
    """Makes a copy of NAO's robot file in which one text stands for another."""

    def copy(old, new):
        shutil.copy((file := bundled("models")["nao"]).with_suffix(".urdf"), tmp_path)
        assert old in file.read_text()
        (path := tmp_path / "mine.toml").write_text(file.read_text().replace(old, new))
        return str(path)

    return copy


@pytest.mark.parametrize("hardware", ["ideal", "typical"])
@pytest.mark.parametrize("seed", [1, 2])
def test_it_walks_on_serow_with_its_servos_its_fsrs_and_its_cycle(hardware, seed):
    figures, signals = simulate(robot="nao", seed=seed, hardware={"preset": hardware}, **ON_SEROW)
    assert figures["status"] == "ok"
    assert figures["distance"] == pytest.approx(0.57, abs=0.1)
    assert signals.m.dt[1:] == pytest.approx(0.01)
    assert np.isnan(signals.m.stamps[:, FT]).all()
    assert (signals.command.kp[1:] > 0).all()


def test_it_walks_on_the_default_estimator_and_typical_hardware_if_a_little_fast():
    figures = simulate(robot="nao", duration=8.0, command=walking(0.08), hardware={"preset": "typical"})[0]
    assert figures["status"] == "ok"
    assert 1.0 < figures["distance"] / (7.7 * 0.08) < 1.3


def test_a_light_robot_walks_on_its_motors_servos_and_not_on_the_controllers(edited):
    text = bundled("models")["nao"].read_text()
    light = edited(text[text.index("[armature]") : text.index("[[foot]]")], "armature = 0.0005\n")
    tables = ON_SEROW | {"robot": light, "duration": 6.0, "physics": {"control_rate": 500.0}}
    assert simulate(**tables)[0]["distance"] == pytest.approx(0.27, abs=0.06)
    assert simulate(**tables, controllers={"dcm-mpc-position": {"servos": "controller"}})[0]["status"] == "fell"


def test_a_scenarios_own_settings_come_before_the_robots():
    own = {"controller": "dcm-mpc", "physics": {"control_rate": 500.0}, "sensors": {"ft": {"enabled": True}}}
    scenario = simulation(robot="nao", **own).scenario
    assert (scenario.controller, scenario.physics.control_rate) == ("dcm-mpc", 500.0)
    assert scenario.sensors.present() == {"gyro", "accel", "encoders", "ft", "fsr"}
    assert scenario.sensors.imu.preset == "nao"
    assert simulation(robot="nao", physics={"rate": 2000.0}).scenario.physics.substeps == 20


def test_the_physics_keeps_up_with_a_cycle_that_does_not_divide_its_rate(edited):
    physics = simulation(robot=edited("control_rate = 100.0", "control_rate = 83.0")).scenario.physics
    assert (physics.control_rate, physics.rate) == (83.0, 13 * 83.0)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"dcm-mpc-position"', '"evil.py:Code"', r"defaults\.controller: 'evil.py:Code' is not known"),
        ('imu = "nao"', 'imu = "noa"', r"defaults\.imu: .*nao"),
        ("control_rate = 100.0", "control_rate = 0.01", r"defaults\.control_rate: .*50"),
        ('"torques"]', '"gyro"]', r"defaults\.absent\.1"),
        ("fsr_size = [0.1, 0.051]", "fsr_size = [100.0, 51.0]", r"foot\.0\.fsr_size"),
        ("fsr_size = [0.1, 0.051]", "fsr_size = [0.2, 0.051]", r"foot\.0\.fsr_size: should fit inside"),
    ],
)
def test_a_bad_default_or_fsr_size_names_the_robot_file(edited, old, new, said):
    with pytest.raises(simbed.InputError, match=rf"mine\.toml: {said}"):
        simulation(robot=edited(old, new))


@pytest.mark.parametrize(("true", "felt"), [((0.03, -0.01), (0.03, -0.01)), ((-0.07, 0.037), (-0.05, 0.0255))])
def test_inset_fsrs_give_the_load_and_a_centre_of_pressure_up_to_their_own_edge(true, felt):
    shape = foot_shapes(simbed.load_robot("nao"))[0]
    loads = fsr_loads(Wrench(Vec(0.0, 0.0, 40.0), 40.0 * Vec(true[1], -true[0], 0.0)), shape)
    force, torque = fsr_wrench(loads, shape)
    assert min(loads) >= 0
    assert (force.z, -torque.y / 40, torque.x / 40) == pytest.approx((40, *felt))


@needs_data
def test_it_has_the_legs_and_the_mass_of_the_makers_description():
    theirs, ours = (
        pin.buildModelFromUrdf(str(path))
        for path in (DATA / "urdf" / "nao.urdf", bundled("models")["nao"].with_suffix(".urdf"))
    )
    angles, found = dict(zip(ours.names[1:], np.random.default_rng(0).uniform(-0.4, 0.4, ours.nq), strict=True)), []
    for model in (theirs, ours):
        data, q = model.createData(), np.array([angles.get(name, 0.0) for name in model.names[1:]])
        pin.framesForwardKinematics(model, data, q)
        soles = [data.oMf[model.getFrameId(name)].homogeneous.ravel() for name in ("l_sole", "r_sole")]
        found.append(np.r_[*soles, pin.centerOfMass(model, data, q), 0.1 * pin.computeTotalMass(model)])
    assert found[1] == pytest.approx(found[0], abs=5e-4)


def test_its_ankles_do_not_chatter_while_it_stands():
    truth = simulate(robot="nao", duration=2.0)[1].truth
    assert truth.zmp[100:].std(axis=0).max() < 0.002
