import copy

import numpy as np
import pytest

from simbed.maths.compiling import bind, jitable, kernel
from simbed.maths.structs import Struct
from simbed.maths.values import EYE, UP, ZERO, Array1, Pose, Vec
from simbed.signals import BaseEstimate


class Wheel(Struct):
    turns: int
    slipping: bool


class Cart(Struct):
    pose: Pose
    speed: float
    loads: Array1
    trail: list[Vec]
    wheels: list[Wheel]

    @jitable
    def roll(self, step: int) -> None:
        self.pose = Pose(self.pose.R, self.pose.p + self.speed * UP)
        self.trail[step] = self.pose.p
        self.loads[step] *= 2.0
        self.wheels[step].turns += 1
        self.wheels[step].slipping = self.speed > 5.0

    @kernel
    def compiled_roll(self, step: int) -> None:
        self.roll(step)


@kernel
def climb(block: BaseEstimate) -> float:
    for k in range(len(block)):
        block[k].position += k * UP
    return block[len(block) - 1].position.z


def cart():
    return Cart(pose=Pose(EYE, ZERO), speed=2.0, loads=np.ones(2), trail=[ZERO] * 2, wheels=[Wheel(), Wheel(turns=7)])


@pytest.mark.parametrize("way", ["roll", "compiled_roll"])
def test_bound_code_sees_a_struct_as_it_is_at_each_call_and_python_sees_what_it_did(way):
    roll = bind(getattr(rolling := cart(), way))
    roll(0)
    rolling.speed, rolling.loads = 10.0, np.array([3.0, 4.0])
    roll(1)
    assert rolling.pose == Pose(EYE, Vec(0, 0, 12))
    assert [rolling.trail[0], rolling.trail[1]] == [2 * UP, 12 * UP]
    assert rolling.loads.tolist() == [3, 8]
    assert [(wheel.turns, wheel.slipping) for wheel in rolling.wheels] == [(1, False), (8, True)]


def test_what_compiled_code_would_misread_is_refused():
    for wrong in (np.ones(2, int), np.ones(4)[::2], np.ones((2, 2))):
        with pytest.raises(TypeError, match="contiguous"):
            cart().loads = wrong
    with pytest.raises(AttributeError, match=r"Cart\.loads has not been set"):
        Cart().compiled_roll(0)
    with pytest.raises(AttributeError):
        climb(cart())
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(cart())


def test_compiled_code_walks_the_rows_of_a_block_that_is_part_of_a_wider_one():
    width = len(BaseEstimate().data)
    block = BaseEstimate().over((wider := np.zeros((3, width + 5)))[:, 2 : 2 + width])
    assert climb(block) == 2.0
    assert block.position[:, 2].tolist() == [0, 1, 2]
    assert wider.sum() == 3.0


def test_a_deep_copy_of_a_record_keeps_its_fields_in_its_own_data():
    original = BaseEstimate()
    climb(original)
    twin = copy.deepcopy(original)
    twin.position[0], twin.position[2] = 7.0, 1.0
    assert (twin.data[0], original.data[0]) == (7.0, 0.0)
    assert climb(twin) == 1.0
