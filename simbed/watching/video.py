"""A saved run as an MP4 or a GIF. It needs OpenGL, but no screen."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simbed.errors import InputError, WriteError
from simbed.logs.folder import replacing
from simbed.maths.values import Array
from simbed.progress import Progress
from simbed.watching.moments import read_saved
from simbed.watching.puppet import Puppet
from simbed.world import graphics

# Frames a second, width, height, and the most frames: a longer run is played faster.
_FORMATS = {".mp4": (25, 800, 480, 15_000), ".gif": (10, 480, 288, 300)}


def check_video(name: str | Path) -> None:
    """Refuse a video that cannot be written. "mp4" and "gif" stand for a file in the run's own folder."""
    if f".{name}" not in _FORMATS:
        if Path(name).suffix.lower() not in _FORMATS:
            raise InputError(f"--video: '{name}' should end in .mp4 or .gif.")
        if Path(name).exists() or not Path(name).parent.is_dir():
            raise InputError(f"--video: {name} exists already, or its folder does not. Choose another name.")
    graphics.context()


def write_video(folder: str | Path, name: str | Path = "mp4", *, progress: Progress | None = None) -> Path:
    """Film the run in `folder`, into a file; or for "mp4" or "gif", into video.mp4 or video.gif beside its log."""
    check_video(name)
    path = Path(folder, f"video.{name}") if f".{name}" in _FORMATS else Path(name)
    rate, width, height, most = _FORMATS[path.suffix.lower()]
    scenario, robot, moments = read_saved(Path(folder), rate, most)
    puppet = Puppet(scenario, robot, np.array([moment.true[:2] for moment in moments]))

    def frames() -> Iterator[Array]:
        for done, moment in enumerate(moments):
            if progress is not None:
                progress(done, len(moments))
            yield puppet.photograph(moment, width, height)

    if path.suffix.lower() == ".gif":
        from PIL import Image

        images = list(frames())
        samples = Image.fromarray(np.concatenate(images[:: len(images) // 8 + 1]))
        palette = samples.quantize(96, Image.Quantize.FASTOCTREE)
        first, *rest = (Image.fromarray(image).quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
        with replacing(path) as unfinished:
            first.save(unfinished, "GIF", save_all=True, append_images=rest, duration=1000 // rate, loop=0)
        return path
    import cv2

    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), rate, (width, height))
    if not writer.isOpened():
        raise WriteError(f"{path}: cannot be written. Check its folder, and the space on its disk.")
    try:
        for frame in frames():
            writer.write(frame[..., ::-1])
    finally:
        writer.release()
    if cv2.VideoCapture(str(path)).get(cv2.CAP_PROP_FRAME_COUNT) < 1:  # OpenCV tells of no failed write
        path.unlink(missing_ok=True)
        raise WriteError(f"{path}: cannot be written whole. Free some space, or write to another disk.")
    return path
