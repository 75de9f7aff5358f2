import signal
import sys
import time

import pytest
from screen import window

import simbed
from simbed.cli.main import main


@pytest.mark.long
def test_the_keyboard_steers(tmp_path):
    standing = ["--robot", "go2", "--set", "command=[]", "--set", "duration=3"]
    with window("run", "flat", "--view", *standing, "--out", tmp_path) as (process, xdotool):
        xdotool("key", "Down", "Down", "Down")
        assert process.wait(300) == 0
    assert simbed.load_result(tmp_path).array("true_vx")[-250:].mean() < -0.15


def test_a_saved_run_plays_until_it_is_stopped(tmp_path):
    simbed.run("flat", robot="go2", settings={"duration": 0.2}, out=tmp_path)
    with window("view", tmp_path) as (process, xdotool):
        xdotool("key", "Right", "space", "Left")
        time.sleep(1)
        assert process.poll() is None
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_it_says_to_use_video(monkeypatch, capsys, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert main(["run", "flat", "--view", "--out", str(tmp_path / "out")]) == 2
    assert "--video" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
