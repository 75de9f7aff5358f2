import shutil
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from simulate import simulate, simulation, walking

import simbed
from simbed.cli.main import main
from simbed.files import bundled
from simbed.hardware.config import Hardware
from simbed.hardware.presets import by_joint, resolve_hardware
from simbed.scenario import real_robots

TYPICAL = {"preset": "typical"}
SHORT = {"robot": "go2", "duration": 1.0, "command": walking()}
WALKS = {"talos": (0.04, 0.3), "g1": (0.02, 0.3), "go2": (0.02, 0.5), "anymal_c": (0.03, 0.5)}
WALKS |= {"go1": (0.0, 0.5), "hyq": (0.0, 0.5), "icub": (0.0, 0.15)}


def resolved(name="go2", **table):
    return resolve_hardware(table, simbed.load_robot(name), name, "test")


def test_every_bundled_robot_has_a_preset_that_says_where_its_figures_are_from():
    presets = bundled("models/hardware")
    assert presets.keys() - {"common"} == bundled("models").keys()
    for path in presets.values():
        assert "guess" in path.read_text().split("\n\n")[0]
        Hardware.model_validate(tomllib.loads(path.read_text()))


@pytest.mark.parametrize("robot", WALKS)
def test_each_robot_walks_on_its_typical_hardware(robot):
    rough, speed = WALKS[robot]
    tables = {"terrain": {"kind": "rough", "height": rough}, "command": walking(speed), "hardware": TYPICAL}
    figures, _ = simulate(robot=robot, duration=8.0, **tables)
    assert figures["status"] == "ok"
    assert figures["distance"] == pytest.approx(7.2 * speed, rel=0.2)
    assert figures["control"]["foothold_error"] < 0.1 * simbed.load_robot(robot).com_height


def test_a_robot_file_of_the_users_gets_figures_by_its_size_and_walks(tmp_path):
    found = {}
    for name in ("go1", "hyq"):
        file = str(shutil.copy(bundled("models")[name], tmp_path))
        found[name] = resolved(file, **TYPICAL)
        assert found[name] != resolved(name, **TYPICAL)
        assert simulate(robot=file, duration=5.0, command=walking(0.4), hardware=TYPICAL)[0]["distance"] > 1.4
    assert found["hyq"].joints.stiffness > 10 * found["go1"].joints.stiffness
    assert found["hyq"].ring["mount"].frequency < found["go1"].ring["mount"].frequency


@pytest.mark.parametrize("hardware", [{}, {"preset": "ideal"}, TYPICAL | {"severity": 0}])
def test_ideal_hardware_is_no_hardware_table_and_the_output_says_so(hardware, tmp_path, capsys):
    plain, ideal = simulate(**SHORT), simulate(**SHORT, hardware=hardware)
    assert_array_equal(plain[1].truth.data, ideal[1].truth.data)
    assert main(["run", "flat", "--set", "duration=0.1", "--out", str(tmp_path)]) == 0
    assert "The hardware was ideal" in capsys.readouterr().out


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.05, 3.0), st.sampled_from(["go2", "g1", "icub"]))
def test_severity_scales_every_imperfection(severity, name):
    robot, whole, scaled = (
        simbed.load_robot(name),
        resolved(name, **TYPICAL),
        resolved(name, **TYPICAL, severity=severity),
    )
    for part, key in [("motors", "delay"), ("imu", "gyro_bias"), ("forces", "drift"), ("links", "mass")]:
        assert getattr(getattr(scaled, part), key) == pytest.approx(severity * getattr(getattr(whole, part), key))
    assert scaled.joints.stiffness == pytest.approx(whole.joints.stiffness / severity)
    assert_allclose(*(by_joint(h.motors.friction, robot, 0.0) / s for h, s in ((whole, 1), (scaled, severity))))
    assert_allclose(*(by_joint(h.motors.top_speed, robot, 0.0) * s for h, s in ((whole, 1), (scaled, severity))))
    lost = (by_joint(h.motors.torque, robot, robot.torque_limits) / robot.torque_limits for h in (whole, scaled))
    assert_allclose(next(lost) ** severity, next(lost))
    mode, own = whole.ring["mount"], scaled.ring["mount"]
    assert (own.frequency, own.tilt, scaled.step_time) == pytest.approx(
        (mode.frequency, severity * mode.tilt, whole.step_time)
    )


def test_a_single_figure_replaces_the_presets_and_may_be_drawn(tmp_path):
    robot, typical = simbed.load_robot("go2"), resolved(**TYPICAL)
    own = resolved(**TYPICAL, motors={"friction": {"FL_*": 2.0}})
    assert_array_equal(
        by_joint(own.motors.friction, robot, 0), [2.0] * 3 + [*by_joint(typical.motors.friction, robot, 0)[3:]]
    )
    assert own.model_copy(update={"motors": typical.motors}) == typical
    drawn = TYPICAL | {"imu": {"delay": {"uniform": [0.0, 0.004]}}}
    trials = simbed.sweep(SHORT | {"hardware": drawn}, 3, jobs=1, out=tmp_path).trials()
    assert trials["hardware.imu.delay"].nunique() == 3


def test_a_typical_run_repeats_to_the_byte_from_each_of_the_files_that_it_wrote(tmp_path):
    first = simbed.run(SHORT | {"hardware": TYPICAL | {"severity": 0.7}}, out=tmp_path / "first").folder
    again = simbed.run(first / "scenario.toml", out=tmp_path / "again").folder
    filed = simbed.run(SHORT | {"hardware": {"preset": str(first / "hardware.toml")}}, out=tmp_path / "filed").folder
    assert len({(folder / "log.parquet").read_bytes() for folder in (first, again, filed)}) == 1
    replayed = simbed.replay(first, "go2", "robust-inekf", out=tmp_path / "replayed")
    assert_allclose(replayed.array("robust-inekf"), simbed.load_result(first).array("robust-inekf"), atol=1e-9)


def test_a_hardware_file_is_found_beside_its_scenario_and_a_sweep_notices_a_change_to_it(tmp_path):
    (tmp_path / "mine.toml").write_text("[hardware.motors]\r\ndelay = 0.006\r\n", encoding="utf-16")
    (scenario := tmp_path / "walk.toml").write_text('robot = "go2"\nduration = 0.1\nhardware.preset = "mine.toml"')
    assert "The hardware was mine.toml." in simbed.sweep(scenario, 1, jobs=1, out=tmp_path / "out").summary["notes"]
    (tmp_path / "mine.toml").write_text("motors.delay = 0.008")
    with pytest.raises(simbed.InputError, match="the contents of"):
        simbed.sweep(scenario, 2, jobs=1, out=tmp_path / "out")


@pytest.mark.parametrize("robot", ["icub", "go2"])
def test_estimators_have_the_defaults_of_a_recording_and_learn_nothing_of_the_hardware(robot):
    mild, harsh = (simulation(robot=robot, hardware=TYPICAL | {"severity": severity}) for severity in (0.5, 2.0))
    recording = real_robots.with_recording_defaults({}, mild.robot, rigid=False)
    replay = simulation(robot=robot, **recording)
    assert mild.setup.noise == harsh.setup.noise == replay.setup.noise
    assert mild.scenario.estimators == harsh.scenario.estimators == recording["estimators"]
    assert mild.scenario.controllers == harsh.scenario.controllers


def test_a_whole_table_of_settings_keeps_the_defaults_that_it_does_not_name(tmp_path):
    simbed.run(SHORT, settings={"hardware": TYPICAL}, out=tmp_path / "run").log().to_csv(tmp_path / "log.csv")
    own = {"serow": {"foot_noise": 0.002}}
    forms = {"dotted": {"estimators.serow.foot_noise": 0.002}, "whole": {"estimators": own, "sensors": {"imu": {}}}}
    for name, form in forms.items():
        simbed.replay(tmp_path / "log.csv", "go2", "serow", settings=form, out=tmp_path / name)
    dotted, whole = (tomllib.loads((tmp_path / name / "replay.toml").read_text()) for name in forms)
    assert whole == dotted
    assert whole["estimators"] == simulation(robot="go2", hardware=TYPICAL, estimators=own).scenario.estimators


@pytest.mark.parametrize(
    ("hardware", "message"),
    [
        ({"preset": "typcal"}, "hardware.preset: 'typcal' is neither a file nor a preset. Did you mean 'typical'"),
        ({"severity": -1}, "hardware.severity: should be greater than or equal to 0"),
        ({"motors": {"delay": 9.0}}, "hardware.motors.delay: should be less than or equal to 0.5"),
        ({"motors": {"friction": -1.0}}, "hardware.motors.friction: should be greater than or equal to 0"),
        ({"motors": {"friction": {"*": -1.0}}}, r"hardware.motors.friction.\*: should be greater than or equal to 0"),
        ({"motors": {"friction": {"FL_knee": 1.0}}}, "hardware.motors.friction: go2 has no joint like 'FL_knee'"),
        ({"motors": {"corner_speed": 5.0}}, "hardware.motors.top_speed: is missing"),
        (TYPICAL | {"motors": {"top_speed": 5.0}}, "hardware.motors.corner_speed: should be below top_speed"),
        ({"imu": {"loss": 1.0}}, "hardware.imu.loss: should be less than"),
        ({"imu": {"los": 0.1}}, "hardware.imu.los: unknown key. Did you mean 'loss'"),
        ({"imu": {"delay": {"uniform": [0.0, 3.0]}}}, "hardware.imu.delay: should be less than"),
        ({"ring": {"mount": {"damping": 0.0}}}, "hardware.ring.mount.damping: should be greater than"),
        ({"joints": {"stiffness": float("nan")}}, "hardware.joints.stiffness: should be a finite number"),
        ({"joints": {"stiffness": 2.0}}, "hardware.joints.stiffness: 2 N m/rad cannot carry go2"),
        ({"motors": {"torque": 0.5}}, "hardware.motors.torque: 0.5 N m cannot carry go2"),
        (TYPICAL | {"severity": 19.0}, "at a hardware.severity of 19: hardware."),
    ],
)
def test_an_impossible_figure_is_refused_with_its_key(hardware, message, tmp_path):
    with pytest.raises(simbed.InputError, match=message):
        simbed.run(SHORT | {"hardware": hardware}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[imu]\nrate = 0", "imu.rate: should be greater"),
        ("", "has no figures"),
        ('preset = "Typical"', "preset: .* Did you mean 'typical'"),
        ('format = "1"', "format: is the text '1'. Write it without quotes"),
    ],
)
def test_an_error_in_a_hardware_file_names_that_file(text, message, tmp_path):
    (file := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(simbed.InputError, match=rf"mine\.toml: {message}"):
        resolved(preset=str(file))
