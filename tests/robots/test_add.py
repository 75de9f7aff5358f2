import re
import subprocess
import sys

import numpy as np
import pytest
from simulate import DATA, needs_data, simulate, walking

import simbed
from simbed.robots.urdf import find_urdf

PACKAGE = "example-robot-data:"
GO1 = PACKAGE + "go1_description/urdf/go1.urdf"


def walks(robot_file):
    figures, _ = simulate(robot=str(robot_file), duration=10.0, estimator="eskf", command=walking(0.15))
    return figures["status"] == "ok" and figures["distance"] > 1.2


@pytest.mark.parametrize(
    "urdf",
    [
        PACKAGE + "solo_description/robots/solo12.urdf",
        PACKAGE + "b1_description/urdf/b1-z1.urdf",
        PACKAGE + "romeo_description/urdf/romeo.urdf",
        PACKAGE + "icub_description/robots/icub.urdf",
        pytest.param(DATA / "urdf" / "valkyrie.urdf", marks=needs_data),
        pytest.param(DATA / "urdf" / "nao.urdf", marks=needs_data),
    ],
)
@pytest.mark.long
def test_an_added_robot_walks_with_no_edits(urdf, tmp_path):
    simbed.add_robot(urdf, tmp_path / "robot.toml")
    assert walks(tmp_path / "robot.toml")


@pytest.fixture
def go1(tmp_path):
    return find_urdf(GO1, tmp_path).read_text()


def test_a_sloppy_urdf_is_repaired_and_the_file_says_so(go1, tmp_path):
    text = re.sub(r"<limit [^>]*>", "", go1).replace('"revolute"', '"continuous"')
    text = re.sub(r'ixx="[^"]*"', 'ixx="-1"', text, count=3)
    world = '<link name="world"/><joint name="free" type="floating"><parent link="world"/><child link="base"/></joint>'
    (tmp_path / "my robot.urdf").write_text(
        text.replace("</robot>", world + "</robot>").replace("\n", "\r\n"), "utf-16"
    )
    simbed.add_robot(tmp_path / "my robot.urdf", tmp_path / "files" / "robot.toml")
    written = (tmp_path / "files" / "robot.toml").read_text()
    assert all(part in written for part in ("impossible inertia", "Guessed the torque limits", '"../my robot.urdf"'))
    assert (np.linalg.eigvalsh(simbed.load_robot(tmp_path / "files" / "robot.toml").tree.inertia) > 0).all()
    assert walks(tmp_path / "files" / "robot.toml")


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text[:-400], "not well-formed XML.*line"),
        (lambda text: text.replace("<link", "<xacro:leg/><link", 1), "is a xacro file"),
        (lambda text: "<sdf/>", "not a URDF or an MJCF"),
        (lambda text: "<mujoco/>", "no body with jointed limbs"),
        (lambda text: text.replace('<child link="FL_calf"', '<child link="FL_shin"'), "no child link 'FL_shin'"),
        (lambda text: re.sub(r'<mass value="[^"]*"', '<mass value="1,5"', text), "link 'base'.*1,5"),
    ],
)
def test_a_file_that_is_no_urdf_is_explained(change, said, go1, tmp_path):
    (tmp_path / "bad.urdf").write_text(change(go1))
    with pytest.raises(simbed.InputError, match=f"bad.urdf.*{said}"):
        simbed.add_robot(tmp_path / "bad.urdf", tmp_path / "robot.toml")
    assert not (tmp_path / "robot.toml").exists()


@pytest.mark.parametrize(
    ("urdf", "said"),
    [("ur_description/urdf/ur5_robot.urdf", "no legs"), ("baxter_description/urdf/baxter.urdf", "forearm.*--feet")],
)
def test_a_robot_without_legs_is_explained(urdf, said, tmp_path):
    with pytest.raises(simbed.InputError, match=said):
        simbed.add_robot(PACKAGE + urdf, tmp_path / "robot.toml")


def test_a_robot_file_is_never_overwritten(tmp_path):
    (tmp_path / "robot.toml").write_text("edited")
    with pytest.raises(simbed.InputError, match="already exists"):
        simbed.add_robot(GO1, tmp_path / "robot.toml")


@pytest.fixture
def repository(tmp_path, monkeypatch):
    """An empty folder that `robot_descriptions` takes for Valkyrie's repository."""
    from robot_descriptions._repositories import REPOSITORIES

    monkeypatch.setenv("ROBOT_DESCRIPTIONS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(REPOSITORIES["nasa-urdf-robots"], "url", (tmp_path / "origin").as_uri())
    monkeypatch.setattr(REPOSITORIES["nasa-urdf-robots"], "commit", None)
    monkeypatch.delitem(sys.modules, "robot_descriptions.valkyrie_description", raising=False)
    return tmp_path / "origin"


def test_offline_the_message_says_what_would_be_downloaded(repository):
    with pytest.raises(simbed.InputError, match=f"downloaded on first use from {repository.as_uri()}.*Offline.*talos"):
        simbed.load_robot("valkyrie")


@needs_data
def test_the_bundled_valkyrie_is_fetched_and_walks(repository):
    folder = repository / "val_description" / "model" / "robots"
    folder.mkdir(parents=True)
    (folder / "valkyrie_sim.urdf").write_text((DATA / "urdf" / "valkyrie.urdf").read_text())
    for command in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Add"]):
        subprocess.run(["git", *command], cwd=repository, check=True, capture_output=True)
    assert walks("valkyrie")
