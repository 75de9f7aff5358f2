import cv2
import numpy as np
import pytest
from PIL import Image

import simbed
from simbed.cli.main import main


@pytest.mark.long
def test_a_run_is_filmed_as_mp4_and_gif(tmp_path):
    assert main(["run", "trot", "--video", "--set", "duration=1", "--set", "expect={}", "--out", str(tmp_path)]) == 0
    film = cv2.VideoCapture(str(tmp_path / "video.mp4"))
    frames = [film.read()[1] for _ in range(int(film.get(cv2.CAP_PROP_FRAME_COUNT)))]
    assert len(frames) == pytest.approx(25, abs=2)
    assert np.abs(frames[-1].astype(int) - frames[0]).max() > 50
    with Image.open(simbed.write_video(tmp_path, "gif")) as animation:
        assert animation.n_frames == pytest.approx(10, abs=2)


@pytest.mark.parametrize(("name", "said"), [("film.avi", ".mp4 or .gif"), ("taken.gif", "exists already")])
def test_a_video_that_cannot_be_written_is_refused_before_the_run(name, said, tmp_path):
    (tmp_path / "taken.gif").touch()
    with pytest.raises(simbed.InputError, match=said):
        simbed.run("flat", video=tmp_path / name, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
