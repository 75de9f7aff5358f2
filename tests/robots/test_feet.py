import re

import numpy as np
import pytest
from small_robots import BIPED, DOG, SOLE, add, by_name, changed

import simbed
from simbed.robots.urdf import find_urdf

SHANK = '<geom type="capsule" size="0.015" fromto="0 0 0 0 0 -0.2" mass="0.2"/>'
MASS = '<inertial pos="0 0 -0.1" mass="0.2" diaginertia="1e-3 1e-3 1e-5"/>'
WHEEL = """<body pos="0 0 -0.2"><joint range="0 0"/>
  <geom type="cylinder" size="0.06 0.02" euler="90 0 0" mass="0.5"/></body>"""
HUB = '<body pos="0 0 -0.201"><geom type="cylinder" size="0.02 0.01" euler="90 0 0"/></body>'
RAILS = "".join(f'<geom type="capsule" size="0.01" fromto="-0.06 {y} -0.04 0.12 {y} -0.04"/>' for y in (-0.02, 0.02))
STUDS = "".join(f'<geom size="0.01" pos="{x} {y} -0.04"/>' for x in (-0.06, 0.12) for y in (-0.02, 0.02))


def without_keyframes(text):
    return re.sub("(?s)<keyframe>.*</keyframe>", "", text)


def test_legs_below_a_waist_are_found_and_the_waist_stands_straight(tmp_path):
    robot, table, notes = add(BIPED, tmp_path)
    stance = by_name(robot, robot.stance)
    assert [foot["frame"] for foot in table["foot"]] == ["left_foot", "right_foot"]
    assert (stance["waist"], stance["shoulder"]) == (0, 0.4)
    assert stance["left_knee"] > 0.5
    assert "'stand' has straight knees" in notes


@pytest.mark.parametrize(
    ("changes", "size"),
    [
        ((), [0.2, 0.02]),
        ((SOLE, RAILS), [0.2, 0.06]),
        ((SOLE, STUDS), [0.2, 0.06]),
        ((SOLE, SOLE + '<body pos="0.1 0 -0.04"><joint/><geom type="box" size="0.03 0.02 0.01"/></body>'), [0.2, 0.04]),
        (('<joint axis="0 0 1"/>', "", '<joint/><joint axis="1 0 0"/>', "<joint/>"), [0.2, 0.02]),
    ],
    ids=["narrow box", "capsules", "spheres", "toe", "four joints"],
)
def test_a_sole_is_the_underside_of_the_foots_shapes(changes, size, tmp_path):
    _, table, notes = add(without_keyframes(changed(BIPED, *changes)), tmp_path)
    assert table["foot"][0] == {"frame": "left_foot", "size": size, "offset": [0.03, 0, -0.05]}
    assert "guesses" not in notes


@pytest.mark.parametrize(
    ("shank", "radius", "depth"),
    [
        (SHANK + '<geom size="0.025" pos="0 0 -0.2"/>', 0.025, 0.2),
        (SHANK + '<geom type="box" size="0.02 0.02 0.02" pos="0 0 -0.21"/>', 0.02, 0.21),
        ('<geom type="box" size="0.01 0.01 0.1" pos="0 0 -0.1"/>', 0.01, 0.19),
        (SHANK + re.sub("<joint[^>]*>", "", WHEEL), 0.06, 0.0),
        (SHANK + re.sub("<joint[^>]*>", "", WHEEL) + HUB, 0.06, -0.001),
        (MASS + '<site pos="0 0 -0.2"/>', None, 0.2),
    ],
    ids=["sphere", "box", "square shank", "locked wheel", "wheel around a hub", "site"],
)
def test_a_point_foot_is_the_far_end_of_the_leg(shank, radius, depth, tmp_path):
    _, table, notes = add(changed(DOG, SHANK, shank), tmp_path)
    assert table["foot"][0].get("offset", [0, 0, 0]) == pytest.approx([0, 0, -depth])
    assert table["foot"][0]["radius"] == pytest.approx(radius or 0.025, abs=1e-4 if radius else 0.01)
    assert ("radius is a guess" in notes) == (radius is None)


def test_a_leg_with_no_known_end_is_refused(tmp_path):
    with pytest.raises(simbed.InputError, match=r"where the leg of 'FL_shank' ends.*add a site"):
        add(changed(DOG, SHANK, MASS), tmp_path)


@pytest.mark.parametrize("feet", [(), ("FL_shank", "FR_shank", "RL_shank", "RR_shank")])
def test_wheels_are_known_by_their_mass_whatever_their_names(feet, tmp_path):
    with pytest.raises(simbed.InputError, match=r"has wheels: (body_\d+_joint,? ){4}are continuous"):
        add(without_keyframes(changed(DOG, SHANK, SHANK + WHEEL)), tmp_path, feet=feet)


def test_a_wheel_with_a_made_up_inertia_is_known_by_its_shape(tmp_path):
    wheel = changed(WHEEL, "</body>", '<inertial pos="0 0 0" mass="0.5" diaginertia="1e-3 1e-3 1e-3"/></body>')
    with pytest.raises(simbed.InputError, match="has wheels"):
        add(without_keyframes(changed(DOG, SHANK, SHANK + wheel)), tmp_path)


def test_a_flywheel_and_joints_with_no_end_stops_are_no_wheels(tmp_path):
    text = re.sub(r' range="[^"]*"', "", changed(DOG, "<freejoint/>", "<freejoint/>" + WHEEL.replace("-0.2", "0.1")))
    robot = add(without_keyframes(text), tmp_path)[0]
    assert [foot.name for foot in robot.feet] == ["FL_shank", "FR_shank", "RL_shank", "RR_shank"]
    assert np.isinf(robot.limits).all()


def test_meshes_that_lie_on_their_side_are_turned_before_the_sole_is_measured(tmp_path):
    icub = find_urdf("example-robot-data:icub_description/robots/icub_reduced.urdf", tmp_path)
    text = icub.read_text().replace("package://example-robot-data/robots", str(icub.parents[2]))
    table = add(text, tmp_path, "icub.urdf")[1]
    assert table["y_up_meshes"]
    assert table["foot"][0]["size"] == pytest.approx([0.16, 0.07], abs=0.01)
