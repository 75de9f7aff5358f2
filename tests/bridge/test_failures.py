import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import simbed
from simbed.cli.main import main


@pytest.mark.parametrize(
    ("role", "fault", "lockstep", "status", "failure", "said"),
    [
        ("node", "die", True, "crashed", "died", "status 3 at t = 0.180 s. Its last line was: out of memory"),
        ("node", "nan", True, "diverged", "nan", "NaN or infinity at t = 0.180 s"),
        ("node", "quaternion", True, "diverged", "nan", "length 0.6"),
        ("node", "wall-clock", True, "crashed", "stamp", "use_sim_time"),
        ("node", "rarer", True, "hung", "stalled", "--every"),
        ("node", "stall", False, "hung", "stalled", "no answer"),
        ("unitree_go", "crc", True, "crashed", "crc", "CRC"),
        ("unitree_go", "nan", False, "diverged", "nan", "NaN"),
        ("unitree_go", "die", False, "crashed", "died", "status 3"),
        ("unitree_go", "stall", True, "hung", "stalled", "at t = 0.198 s"),
        ("unitree_go", "timer", True, "crashed", "unasked", "leave out --lockstep"),
    ],
)
@pytest.mark.long
def test_a_client_that_fails_ends_the_run_with_a_status_and_its_output(
    serve, role, fault, lockstep, status, failure, said
):
    result = serve(role, fault, {"duration": 0.4 if lockstep else 3.0}, timeout=4.0, lockstep=lockstep)
    summary = simbed.load_result(result.folder).summary
    assert (summary["status"], summary["client"]["failure"], result.passed) == (status, failure, False)
    assert said in summary["error"]
    assert result.log().index[-1] == summary["sim_time"]
    assert (result.folder / "report.html").exists()


def test_a_node_that_answers_rarely_is_waited_for_as_seldom_as_it_is_told(serve):
    summary = serve("node", "rarer", every=3, estimator="eskf").summary
    assert (summary["status"], summary["client"]["failure"]) == ("ok", None)
    assert summary["estimators"]["node"]["ate_pos"] < 0.01


@pytest.mark.parametrize(("every", "waited", "held"), [(None, 1, 0.0), (20, 20, 38.0)])
def test_lockstep_follows_a_node_that_quickens_and_says_when_it_holds_answers_back(serve, every, waited, held):
    summary = serve("node", "quicker", estimator="eskf", every=every, warm_up=0.2).summary
    assert (summary["client"]["every"], summary["client"]["held_back_ms"]) == (waited, pytest.approx(held, abs=0.5))
    assert any("ms late" in note for note in summary["notes"]) == bool(held)


def test_a_shadow_that_dies_does_not_end_the_run(serve):
    summary = serve("node", "die", estimator="eskf").summary
    assert (summary["status"], summary["estimators"]["node"]["status"]) == ("ok", "crashed")


@pytest.mark.long
def test_a_program_for_another_robot_is_told_so(serve):
    summary = serve("unitree_hg", settings={"robot": "go2"}, timeout=4.0).summary
    assert (summary["status"], summary["client"]["failure"]) == ("hung", "absent")
    assert "unitree_hg::msg::dds_::LowCmd_" in summary["error"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_client_and_all_it_started_end_with_simbed(stop, tmp_path):
    client = shlex.join(["sh", "-c", f"sleep 600 & echo $! > {tmp_path}/pid; wait"])
    words = ["serve", "flat", "--robot", "go2", "--protocol", "ros2", "--lockstep", "--client", client]
    with subprocess.Popen([sys.executable, "-m", "simbed", *words, "--out", tmp_path / "out"]) as process:
        while not ((tmp_path / "pid").exists() and (pid := (tmp_path / "pid").read_text().strip())):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(stop)
    for _ in range(200):
        if gone := not os.path.exists(f"/proc/{pid}") or ") Z" in Path(f"/proc/{pid}/stat").read_text():
            break
        time.sleep(0.05)
    assert gone
    assert stop == signal.SIGKILL or simbed.load_result(tmp_path / "out").summary["status"] == "interrupted"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("serve flat --protocol unitree", "--robot go2"),
        ("serve flat --protocol unitree --robot g1 --lying", "--hold"),
        ("serve flat --protocol ros2 --hold 1", "is for --protocol unitree"),
        ("serve flat --protocol ros2 --domain 233", "0 to 232"),
        ("serve flat --protocol ros2 --warm-up nan", "--warm-up"),
        ("serve flat --protocol ros2 --every 2", "--lockstep"),
        ("serve flat --protocol ros2 --interface nowhere0", "no 'nowhere0'"),
        ("serve flat --protocol ros2 --client ./nothing", "not a program"),
        ('serve flat --protocol ros2 --client "\'a"', "quot"),
        ("serve flat --protocol ros2 --set client=ls", "unknown key"),
        ("sweep push-test --protocol ros2", "--client: is missing"),
        ("run flat --estimator node", "simbed serve"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(words, said, tmp_path, capsys):
    assert main([*shlex.split(words), "--out", str(tmp_path / "out")]) == 2
    assert said in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
