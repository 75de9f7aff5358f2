"""Rendering without a screen. No OpenGL is needed until a `Canvas` is made."""

import functools
import importlib
import os
import sys
from typing import Any

import mujoco
import numpy as np

from simbed.errors import InputError
from simbed.maths.values import Array

_BACKENDS = {"linux": ("egl", "osmesa"), "darwin": ("cgl",)}


@functools.cache
def context() -> Any:
    """One for the process. MUJOCO_GL chooses its kind, as for MuJoCo's own renderer."""
    asked, problem = os.environ.get("MUJOCO_GL", "").lower(), None
    for backend in [asked] if asked in ("egl", "osmesa", "glfw", "cgl") else _BACKENDS.get(sys.platform, ("glfw",)):
        try:
            return importlib.import_module(f"mujoco.{backend}").GLContext(16, 16)
        except Exception as error:  # drivers fail in many ways
            problem = problem or f"{backend}: {type(error).__name__}"
    raise InputError(
        f"Cameras and videos need OpenGL, which did not start ({problem}). No screen is needed. "
        "On Debian or Ubuntu: sudo apt install libegl1 libgl1 libgl1-mesa-dri"
    )


class Canvas:
    """Draws a model's `scene` at one size."""

    def __init__(self, model: mujoco.MjModel, width: int, height: int) -> None:
        context().make_current()
        model.vis.global_.offwidth, model.vis.global_.offheight = width, height
        self._model, self._area, self.options = model, mujoco.MjrRect(0, 0, width, height), mujoco.MjvOption()
        self.scene = mujoco.MjvScene(model, model.ngeom + 500)
        self._renderer = mujoco.MjrContext(model, mujoco.mjtFontScale.mjFONTSCALE_50)
        self._renderer.readDepthMap = mujoco.mjtDepthMap.mjDEPTH_ZEROFAR

    def arrange(self, data: mujoco.MjData, camera: mujoco.MjvCamera) -> None:
        """Fill `scene`, to which more may then be added."""
        mujoco.mjv_updateScene(self._model, data, self.options, None, camera, mujoco.mjtCatBit.mjCAT_ALL, self.scene)

    def draw(self) -> tuple[Array, Array]:
        """The RGB image, and the depth in m."""
        context().make_current()
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._renderer)
        mujoco.mjr_render(self._area, self.scene, self._renderer)
        shape = self._area.height, self._area.width
        colour, buffer = np.empty((*shape, 3), np.uint8), np.empty(shape, np.float32)
        mujoco.mjr_readPixels(colour, buffer, self._area, self._renderer)
        near, far = (self._model.stat.extent * share for share in (self._model.vis.map.znear, self._model.vis.map.zfar))
        return colour[::-1].copy(), near * far / (near + buffer[::-1] * (far - near))
