"""Small MJCF robots, and adding them."""

import tomllib
from contextlib import ExitStack
from unittest import mock

import simbed
from simbed.studies import first_walk

_DOG_LEG = """
      <body name="{n}_hip" pos="{x} {y} 0">
        <joint name="{n}_abduct" axis="1 0 0" range="-45 45"/>
        <geom size="0.03" mass="0.5"/>
        <body name="{n}_thigh" pos="0 {out} 0">
          <joint name="{n}_swing" range="-90 150"/>
          <geom type="capsule" size="0.02" fromto="0 0 0 0 0 -0.2" mass="0.8"/>
          <body name="{n}_shank" pos="0 0 -0.2">
            <joint name="{n}_knee" class="knee"/>
            <geom type="capsule" size="0.015" fromto="0 0 0 0 0 -0.2" mass="0.2"/>
          </body>
        </body>
      </body>"""
_DOG_MOTORS = """
    <motor joint="{n}_abduct"/><motor joint="{n}_swing"/><motor joint="{n}_knee" gear="30"/>"""
_DOG_LEGS = [
    {"n": front + side, "x": x, "y": 0.05 * y, "out": 0.07 * y}
    for front, x in (("F", 0.18), ("R", -0.18))
    for side, y in (("L", 1), ("R", -1))
]

DOG = f"""<mujoco model="dog">
  <default>
    <joint axis="0 1 0" damping="0.5" armature="0.01" frictionloss="0.2"/>
    <motor ctrlrange="-1 1" gear="20"/>
    <default class="knee"><joint range="-155 -30" armature="0.02"/></default>
  </default>
  <worldbody>
    <body name="trunk" pos="0 0 0.5">
      <freejoint/>
      <geom type="box" size="0.2 0.06 0.05" mass="6"/>
      <site name="board" pos="0.02 0 0.04" euler="0 0 90"/>{"".join(_DOG_LEG.format(**leg) for leg in _DOG_LEGS)}
    </body>
  </worldbody>
  <actuator>{"".join(_DOG_MOTORS.format(**leg) for leg in _DOG_LEGS)}
  </actuator>
  <sensor><gyro site="board"/></sensor>
  <keyframe>
    <key name="asleep" qpos="0 0 0.1 1 0 0 0{" 0 1.35 -2.7" * 4}"/>
    <key name="crouch" qpos="0 0 0.3 1 0 0 0{" 0 0.8 -1.6" * 4}"/>
  </keyframe>
</mujoco>
"""

SOLE = '<geom type="box" size="0.1 0.01 0.01" pos="0.03 0 -0.04" mass="0.5"/>'
_BIPED_LEG = """
        <body name="{n}_thigh" pos="0 {y} -0.05">
          <joint axis="0 0 1"/><joint axis="1 0 0"/><joint/>
          <geom type="capsule" size="0.04" fromto="0 0 0 0 0 -0.35" mass="3"/>
          <body name="{n}_shin" pos="0 0 -0.5">
            <joint name="{n}_knee" pos="0 0 0.15" range="-5 140"/>
            <geom type="capsule" size="0.03" fromto="0 0 0.15 0 0 -0.18" mass="1.5"/>
            <body name="{n}_foot" pos="0 0 -0.2"><joint/><joint axis="1 0 0"/>{sole}</body>
          </body>
        </body>"""

BIPED = f"""<mujoco>
  <default><joint axis="0 1 0" range="-60 60" armature="0.02" actuatorfrcrange="-120 120"/></default>
  <worldbody>
    <body name="chest" pos="0 0 1">
      <freejoint/>
      <geom type="box" size="0.08 0.12 0.15" pos="0 0 0.15" mass="15"/>
      <body name="arm" pos="0 0 0.3"><joint name="shoulder"/><geom size="0.05" pos="0.1 0 0" mass="1"/></body>
      <body name="hips" pos="0 0 -0.1">
        <joint name="waist" axis="0 0 1"/>
        <geom size="0.08" mass="4"/>{_BIPED_LEG.format(n="left", y=0.1, sole=SOLE)}
        {_BIPED_LEG.format(n="right", y=-0.1, sole=SOLE)}
      </body>
    </body>
  </worldbody>
  <keyframe><key name="stand" qpos="0 0 1 1 0 0 0 0.4{" 0" * 13}"/></keyframe>
</mujoco>
"""


def changed(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def add(text, folder, name="robot.xml", walk=False, draw=False, **flags):
    """The robot with every joint free, its file's tables, and its notes. The slow parts are done only if asked for."""
    (folder / name).write_text(text)
    out = folder / "out" / "robot.toml"
    with ExitStack() as stack:
        if not walk:
            stack.enter_context(mock.patch.object(first_walk, "_walk", return_value=first_walk._Walk(True, "")))
        if not draw:
            stack.enter_context(mock.patch("simbed.studies.add_robot.draw_robot", return_value=b""))
        notes = simbed.add_robot(folder / name, out, **flags)
    return simbed.load_robot(out, free=True), tomllib.loads(out.read_text()), " ".join(notes)


def by_name(robot, figures):
    return dict(zip(robot.joints, figures.tolist(), strict=True))
