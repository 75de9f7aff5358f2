import shutil

import gymnasium
import numpy as np
import onnx
import pytest
import tomli_w
from onnx import TensorProto, helper, numpy_helper
from simulate import DATA, needs_data, simulate, simulation

import simbed
from simbed.cli.main import main
from simbed.maths import rotations
from simbed.scenario import bundle
from simbed.scenario.file import open_scenario
from simbed.studies.trial import run_trial
from simbed_controllers.policy.deploy_file import read_deploy_file
from simbed_controllers.policy.layout import Layout
from simbed_controllers.policy.observation import Observer

GO2 = simbed.load_robot("go2")
LAYOUT = {"rate": 50.0, "joints": GO2.joints, "default": GO2.stance.tolist(), "kp": 60.0, "kd": 2.0}
LAYOUT |= {"observation": [{"term": "gravity"}], "action": {"scale": 0.5}}
DEPLOY = """\
joint_ids_map: [3, 0, 9, 6, 4, 1, 10, 7, 5, 2, 11, 8]
step_dt: 2e-2
stiffness: [50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61]
damping: [2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2]
default_joint_pos: [0.1, -0.1, 0.1, -0.1, 0.8, 0.8, 1.0, 1.0, -1.5, -1.5, -1.5, -1.5]
commands:
  base_velocity:
    ranges: {lin_vel_x: [-1.0, 1.0], lin_vel_y: [-0.4, 0.4], ang_vel_z: !!python/tuple [-1.0, 1.0], heading: null}
actions:
  JointPositionAction:
    clip: null
    joint_names: [.*]
    scale: [0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25]
    offset: [0.1, -0.1, 0.1, -0.1, 0.8, 0.8, 1.0, 1.0, -1.5, -1.5, -1.5, -1.5]
    joint_ids: null
observations:
  velocity_commands: {params: {command_name: base_velocity}, clip: [-.inf, 0.9], scale: [2, 1, 1], history_length: 2}
  gait_phase: {params: {period: 0.08}, clip: null, scale: [1.0, 1.0], history_length: 2}
"""


def tensor(name, shape):
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)


def save(path, nodes, inputs, outputs, weights, metadata=(), **how):
    arrays = [numpy_helper.from_array(np.array(value, np.float32), name) for name, value in weights.items()]
    graph = helper.make_graph(nodes, "policy", inputs, outputs, arrays)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9)
    helper.set_model_props(model, dict(metadata))
    onnx.save(model, path, **how)
    return path


def linear(path, matrix, batch=1, **how):
    """actions = obs @ matrix."""
    inputs, outputs = [tensor("obs", [batch, len(matrix)])], [tensor("actions", [batch, len(matrix[0])])]
    return save(path, [helper.make_node("MatMul", ["obs", "w"], ["actions"])], inputs, outputs, {"w": matrix}, **how)


def scenario(folder, file="p.onnx", layout=None, robot="go2", **params):
    (folder / "layout.toml").write_text(tomli_w.dumps(LAYOUT | layout if isinstance(layout, dict) else LAYOUT))
    params |= {"file": file, "layout": layout if isinstance(layout, str) else "layout.toml"}
    table = {"robot": robot, "duration": 0.2, "controller": "policy", "controllers": {"policy": params}}
    (folder / "walk.toml").write_text(tomli_w.dumps(table))
    return folder / "walk.toml"


def targets(path, steps, velocity=None):
    session, found = simbed.Session(path), []
    for _ in range(steps):
        session.step(velocity, ticks=10)
        found.append(session.command.position.copy())
    return np.array(found), session


def observed(loop, *terms, **keys):
    observer = Observer(
        Layout.model_validate(
            LAYOUT | {"joints": loop.robot.joints, "default": 0.0, "observation": list(terms)} | keys
        ),
        loop.robot,
    )
    return lambda command=(0, 0, 0): observer.observe(
        loop.rig.measurements, loop.cascade.estimate, np.array(command), np.zeros(12)
    )[None]


def published(robot, **tables):
    params = {"file": str(DATA / f"policies/{robot}_joystick/{robot}_policy.onnx"), "layout": f"playground-{robot}"}
    walk = {"controller": "policy", "controllers": {"policy": params}, "command": [{"velocity": [0.5, 0, 0]}]}
    figures, signals = simulate(robot=robot, duration=6.0, terrain={"kind": "rough", "height": 0.01}, **walk, **tables)
    truth = signals.truth
    speeds = [
        (rotations.about_z(-rotations.heading(R)) @ v)[0]
        for R, v in zip(truth.rotation[1000::10], truth.velocity[1000::10], strict=True)
    ]
    return figures["status"], np.mean(speeds)


@needs_data
@pytest.mark.parametrize(("robot", "speed"), [("go1", 0.52), ("g1", 0.61)])
def test_a_published_policy_walks_as_fast_as_it_does_upstream(robot, speed):
    assert published(robot) == ("ok", pytest.approx(speed, abs=0.04))


@needs_data
def test_the_go1_policy_keeps_its_speed_on_typical_hardware_and_runs_away_on_a_wrong_estimate():
    walks = [published("go1", hardware={"preset": "typical"}, seed=seed) for seed in (1, 2, 3)]
    assert sum(status == "ok" and 0.35 < speed < 0.7 for status, speed in walks) >= 2
    fault = {"sensor": "estimate", "kind": "drift", "part": "velocity", "size": [-0.1, 0, 0]}
    assert published("go1", fault=[fault])[1] > 0.7


def test_the_terms_in_the_imus_frame_are_the_imus_true_motion_on_a_perfect_estimate():
    loop = simulation(
        estimator="truth", upper_body="free", sensors={"noise_scale": 0.0}, command=[{"velocity": [0.3, 0, 0.3]}]
    )
    names = ("linear_velocity", "gravity", "angular_velocity", "gyro")
    in_imu, in_base = (observed(loop, *({"term": name, "frame": frame} for name in names)) for frame in ("imu", "base"))
    for _ in range(550):
        loop.world.step()
        loop.sense()
        loop.control()
    truth, (velocity, gravity, spin, gyro) = loop.world.truth, in_imu().reshape(4, 3)
    assert np.linalg.norm(velocity) > 0.05
    assert velocity == pytest.approx(truth.imu_rotation.T @ truth.imu_velocity, abs=2e-3)
    assert gravity == pytest.approx(-truth.imu_rotation[2], abs=1e-6)
    assert spin == pytest.approx(gyro, abs=0.01)
    assert in_base()[9:] == pytest.approx(truth.angular_velocity, abs=0.01)


def test_an_offset_point_moves_with_the_bases_rotation():
    loop = simulation(robot="go2")
    loop.sense()
    base = loop.cascade.estimate.base
    base.rotation, base.velocity, base.angular_velocity = rotations.about_z(np.pi / 2), [0, 1, 0], [0, 0, 2]
    assert observed(loop, {"term": "linear_velocity", "position": [0.1, 0.0, 0.0]})() == pytest.approx([1, 0.2, 0])


@pytest.mark.parametrize(
    ("keys", "term", "wanted"),
    [
        ({}, {}, [2, 3, 20, 30]),
        ({"stacking": "by-step"}, {}, [2, 20, 3, 30]),
        ({"stacking": "by-step", "newest_first": True}, {}, [3, 30, 2, 20]),
        ({}, {"delay": 1}, [2, 3, 10, 20]),
        ({}, {"clip": [0.0, 2.5]}, [2, 3, 20, 25]),
        ({}, {"clip": [0.0, 25.0], "scale_first": True}, [2, 3, 20, 25]),
    ],
)
def test_history_is_stacked_in_the_order_asked_for(keys, term, wanted):
    loop = simulation(robot="go2")
    loop.sense()
    observe = observed(
        loop, {"term": "command", "history": 2}, {"term": "command", "history": 2, "scale": 10.0} | term, **keys
    )
    first, _, third = (observe([speed, 0, 0])[::3].tolist() for speed in (1, 2, 3))
    assert (sorted(first), third) == ([1, 1, 10, 10], wanted)


def test_a_layout_can_give_a_policy_what_the_gymnasium_environments_train_it_on():
    env = gymnasium.make("simbed/JointTargets-v0", robot="go2", hardware="typical", kp=40.0, kd=1.0).unwrapped
    env.reset(seed=1)
    observation = [env.step(GO2.stance.astype(np.float32) + 0.1)[0] for _ in range(5)][-1]
    turned = [{"term": name, "frame": "upright"} for name in ("linear_velocity", "angular_velocity", "gravity")]
    others = [{"term": name} for name in ("command", "joint_position", "joint_velocity", "contact")]
    assert observed(env.session._simulation, *turned, *others)() == pytest.approx(observation, abs=1e-6)


def test_actions_reach_their_joints_by_name_and_come_back_unscaled(tmp_path):
    matrix = np.zeros((5, 2))
    matrix[2], matrix[3:] = [-0.1, -0.2], np.eye(2)  # each step adds to the last action, as gravity's z is -1
    linear(tmp_path / "p.onnx", matrix, batch="batch")
    action = {"scale": [0.5, 0.25], "joints": ["RR_calf_joint", "FL_hip_joint"], "clip": [-1.0, 0.5]}
    found, _ = targets(
        scenario(tmp_path, layout={"observation": [{"term": "gravity"}, {"term": "last_action"}], "action": action}), 3
    )
    moved = found - GO2.stance
    assert moved[:, [11, 0]] == pytest.approx(np.array([[0.05, 0.05], [0.1, 0.1], [0.15, 0.125]]), abs=1e-3)
    assert not moved[:, 1:11].any()


@pytest.mark.parametrize(("old", "new"), [("{}_in", "{}_out"), ("{}0", "{}n"), ("{}", "next_{}")])
def test_recurrent_state_is_fed_back_to_the_input_that_it_is_named_after(old, new, tmp_path):
    nodes = [helper.make_node("Add", [old.format(x), f"{x}_step"], [new.format(x)]) for x in "hc"]
    nodes.append(helper.make_node("Sub", [old.format(x) for x in "hc"], ["y"]))
    inputs = [*(tensor(old.format(x), [1, 1, 12]) for x in "hc"), tensor("obs", [1, 3])]
    outputs = [tensor(name, [1, 1, 12]) for name in ("y", new.format("c"), new.format("h"))]
    save(tmp_path / "p.onnx", nodes, inputs, outputs, {"h_step": 0.03, "c_step": 0.01})
    assert (targets(scenario(tmp_path), 4)[0] - GO2.stance)[:, 0] == pytest.approx([0, 0.01, 0.02, 0.03], abs=1e-6)


@pytest.mark.parametrize(("metadata", "running"), [({}, 1), ({"observation_names": "phase"}, 0)])
def test_a_deploy_yaml_is_read_as_unitrees_program_reads_it(metadata, running, tmp_path):
    linear(tmp_path / "p.onnx", np.eye(10, 12), metadata=metadata)
    (tmp_path / "deploy.yaml").write_text(DEPLOY, encoding="utf-8-sig", newline="\r\n")
    path = scenario(tmp_path, layout="deploy.yaml")
    joints = [
        GO2.joints.index(f"{leg}_{part}_joint") for part in ("hip", "thigh", "calf") for leg in ("FL", "FR", "RL", "RR")
    ]
    default = np.array([0.1, -0.1, 0.1, -0.1, 0.8, 0.8, 1.0, 1.0, -1.5, -1.5, -1.5, -1.5])
    found, session = targets(path, 2, [1.5, 0.5, 0.2])
    assert (found[1, joints] - default) / 0.25 == pytest.approx([1.8, 0.4, 0.2] * 2 + [0, 1, 1, 0, 0, 0], abs=1e-6)
    assert session.command.kp[joints].tolist() == [53, 50, 59, 56, 54, 51, 60, 57, 55, 52, 61, 58]
    assert simbed.Session(path).truth.q[joints] == pytest.approx(default)
    assert (targets(path, 1)[0][0, joints] - default)[7] == pytest.approx(0.25 * running)


def test_a_deploy_yaml_may_leave_motors_out_stack_by_step_and_feed_several_inputs(tmp_path):
    text = """{joint_ids_map: [5, 0, 2], step_dt: 0.02, stiffness: [1, 2, 3], damping: [1, 0, 2, 0, 0, 3],
      default_joint_pos: [0, 0, 0], actions: {JointPositionAction: {scale: [1], joint_ids: [2]}},
      observations: {obs: {base_ang_vel: {params: {}}}, past: {use_gym_history: true,
        joint_pos_rel: {params: {asset_cfg: {joint_ids: [1]}}, history_length: 3}}}}"""
    (tmp_path / "deploy.yaml").write_text(text)
    layout = read_deploy_file(tmp_path / "deploy.yaml", list("abcdef"), 0.0)
    assert (layout.joints, layout.kp, layout.kd, layout.driven) == (list("fac"), [3, 1, 2], [3, 1, 2], ["c"])
    assert [(term.input, term.term, term.joints) for term in layout.observation] == [
        ("obs", "gyro", None),
        ("past", "joint_offset", ["a"]),
    ]
    assert layout.stacking == "by-step"


def test_the_layouts_joints_are_freed_and_no_others(tmp_path):
    linear(tmp_path / "p.onnx", np.zeros((3, 1)))
    path = scenario(tmp_path, layout={"joints": ["left_elbow_joint"], "default": 0.7, "kp": 300.0}, robot="g1")
    result = simbed.run(path, out=tmp_path / "out")
    angles = result.log().filter(regex="^q_")
    assert (result.passed, len(angles.columns)) == (True, 13)
    assert angles.q_left_elbow_joint.to_numpy() == pytest.approx(0.7, abs=0.02)
    assert simbed.run(result.folder / "scenario.toml", out=tmp_path / "again").log().equals(result.log())


def test_a_policy_with_its_weights_in_a_second_file_travels_to_a_worker_that_has_neither(tmp_path):
    (own := tmp_path / "own").mkdir()
    external = {"save_as_external_data": True, "location": "p.onnx.data", "size_threshold": 0}
    linear(own / "p.onnx", np.full((3, 12), 0.05), **external)
    table = open_scenario(scenario(own)).table
    assert {path.name for path in bundle.model_files(table)} == {"p.onnx", "p.onnx.data", "layout.toml"}
    job = {"table": table, "source": "walk", "seed": 1, "changes": {}, "figures": []}
    here, files = run_trial(job, tmp_path, lambda: None), bundle.pack(table, [])
    shutil.rmtree(own)
    there = run_trial(job | {"files": files}, tmp_path, lambda: None)
    assert (there["status"], there["ate_pos"]) == ("ok", here["ate_pos"])


def test_a_policy_that_gives_infinity_has_diverged_though_its_targets_are_clipped(tmp_path):
    linear(tmp_path / "p.onnx", np.full((3, 12), np.inf))
    result = simbed.run(
        scenario(tmp_path, layout={"action": {"scale": 1.0, "within_limits": True}}), out=tmp_path / "o"
    )
    assert result.summary["status"] == "diverged"


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (
            {"layout": {"observation": [{"term": "gravity", "history": 2}]}},
            ["p.onnx", "takes 3", "gives 6", "gravity 3 × 2"],
        ),
        ({"layout": {"action": {"scale": 1.0, "joints": ["FL_hip_joint"]}}}, ["12 actions", "1 joints"]),
        ({"layout": "playground-g1"}, ["playground-g1.toml", "go2 has no joint 'left_hip_pitch_joint'"]),
        ({"layout": "playground-go"}, ["controllers.policy.layout", "'playground-go1'"]),
        (
            {"layout": {"observation": [{"term": "true_velocity"}]}},
            ["layout.toml", "observation.0.term", "linear_velocity"],
        ),
        ({"layout": {"observation": [{"term": "gravity", "scale": [1.0, 2.0]}]}}, ["observation.0.scale"]),
        ({"layout": {"observation": [{"term": "gravity", "input": "ob"}]}}, ["no input 'ob'", "'obs'"]),
        ({"layout": {"kp": {"*_hip_*": 1.0}}}, ["kp", "FL_thigh_joint"]),
        ({"layout": {"default": 51.6}}, ["FL_hip_joint", "radians"]),
        ({"layout": {"rate": 1000.0}}, ["physics.control_rate", "1000"]),
        ({"layout": "deploy.yaml"}, ["deploy.yaml", "observations.height_scan", "base_lin_vel"]),
        ({"layout": "deploy.yaml", "robot": "talos"}, ["controllers.policy.motors"]),
        ({"layout": "code.yaml"}, ["code.yaml", "step_dt"]),
        ({"file": "layout.toml"}, ["layout.toml", "not an ONNX model"]),
        ({"file": "empty.onnx"}, ["empty.onnx", "not an ONNX model"]),
        ({"file": "lfs.onnx"}, ["git lfs pull"]),
        ({"file": "p.pt"}, ["torch.onnx.export"]),
        ({"file": "split.onnx"}, ["split.onnx.data", "not beside it"]),
        ({"file": "nothing.onnx"}, ["controllers.policy.file", "nothing.onnx"]),
    ],
)
def test_what_does_not_fit_is_refused_before_the_run(given, said, tmp_path, capfd):
    linear(tmp_path / "p.onnx", np.zeros((3, 12)))
    linear(
        tmp_path / "split.onnx",
        np.zeros((3, 12)),
        save_as_external_data=True,
        location="split.onnx.data",
        size_threshold=0,
    )
    (tmp_path / "split.onnx.data").unlink()
    code = DEPLOY.replace("2e-2", f"!!python/object/apply:os.mkdir [{tmp_path}/out]")
    texts = {"empty.onnx": "", "lfs.onnx": "version https://git-lfs", "p.pt": "PK\3\4", "code.yaml": code}
    for name, text in (texts | {"deploy.yaml": DEPLOY + "  height_scan: {params: {}}"}).items():
        (tmp_path / name).write_text(text)
    assert main(["run", str(scenario(tmp_path, **given)), "--out", str(tmp_path / "out")]) == 2
    (message,) = capfd.readouterr().err.splitlines()
    assert all(part in message for part in said), message
    assert not (tmp_path / "out").exists()


def test_of_two_outputs_that_could_be_the_actions_one_must_be_named(tmp_path):
    nodes = [helper.make_node("MatMul", ["obs", f"{name}_w"], [name]) for name in ("value", "mu", "action_std")]
    outputs = [tensor("value", [1, 1]), tensor("mu", [1, 12]), tensor("action_std", [1, 12])]
    weights = {"value_w": np.ones((3, 1)), "mu_w": np.zeros((3, 12)), "action_std_w": np.ones((3, 12))}
    save(tmp_path / "p.onnx", nodes, [tensor("obs", [1, 3])], outputs, weights)
    with pytest.raises(simbed.InputError, match="any of the outputs mu, action_std"):
        simbed.Session(scenario(tmp_path))
    assert (targets(scenario(tmp_path, output="mu"), 1)[0] == GO2.stance).all()
