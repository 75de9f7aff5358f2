import gc
import ipaddress
import socket
import struct
import subprocess
import sys

import pytest
from cyclonedds.topic import Topic

import simbed
from simbed.bridge import pacing
from simbed.bridge.domain import Domain, _udp_sockets, reserve
from simbed.bridge.options import Bridge
from simbed.cli.main import main
from simbed.loop.serving import connected, served_simulation
from simbed.scenario.file import open_scenario

LOCATORS = {0x31, 0x32, 0x33, 0x48}  # the parameters of an RTPS announcement that hold an address
PEER = """
import sys, time
from simbed.bridge.domain import Domain
with Domain(int(sys.argv[1]), None) as domain:
    writers = [domain.writer(name, "unitree_go/msg/LowState") for name in sys.argv[2:]]
    time.sleep(1.0)
    print(*sorted(domain.published()), flush=True)
    sys.stdin.read()
"""


def free_domain():
    return reserve(range(60, 100), lambda: False)


def test_it_announces_and_receives_on_loopback_alone_whatever_the_environment_says(monkeypatch):
    monkeypatch.setenv("CYCLONEDDS_URI", '<General><Interfaces><NetworkInterface name="none"/></Interfaces></General>')
    (number, lock), before = free_domain(), _udp_sockets()
    with lock, socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 7410 + 250 * number + 2 * 5))  # where a sixth participant would listen
        peer.settimeout(10)
        with Domain(number, None):
            packet, (sender, _) = peer.recvfrom(2000)
            devices = set()
            for descriptor in (opened := _udp_sockets() - before - {peer.fileno()}):
                with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_DGRAM) as each:
                    devices.add(each.getsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, 16).rstrip(b"\0"))
    found = [
        ipaddress.ip_address(packet[at + 24 : at + 28])
        for at in range(0, len(packet) - 28, 4)
        if struct.unpack_from("<H", packet, at)[0] in LOCATORS and struct.unpack_from("<HI", packet, at + 2) == (24, 1)
    ]
    assert {str(address) for address in found if not address.is_multicast} == {sender} == {"127.0.0.1"}
    assert (len(opened) >= 3, devices) == (True, {b"lo"})
    assert _udp_sockets() == before


def test_no_type_is_freed_while_its_domain_lives():
    """Cyclone would free it in another thread, which crashes a busy machine's next topic now and then."""
    number, lock = free_domain()
    with lock, Domain(number, None) as domain:
        for foot in range(4):
            domain.writer(f"rt/wrench/foot{foot}", "geometry_msgs/msg/WrenchStamped")
        gc.collect()
        names = [each.get_name() for each in domain._participant.entity.children if isinstance(each, Topic)]
    assert names.count("simbed/geometry_msgs/msg/WrenchStamped") == 1


@pytest.mark.parametrize(
    ("protocol", "topics"),
    [
        ("unitree", ["api/motion_switcher/response", "lowstate", "sportmodestate"]),
        ("ros2", ["clock", "imu", "joint_states", "tf", *(f"wrench/{leg}_foot" for leg in ("FL", "FR", "RL", "RR"))]),
    ],
)
def test_it_publishes_no_topic_that_commands_a_robot(protocol, topics):
    number, lock = free_domain()
    lock.close()
    bridge = Bridge(protocol, domain=number, lockstep=True)
    with connected(
        served_simulation(
            open_scenario({"robot": "go2", "shadows": ["node"] * (protocol == "ros2")}).resolve()[0], bridge
        ),
        bridge,
        1.0,
    ):
        seen = subprocess.run([sys.executable, "-c", PEER, str(number)], input="", capture_output=True, text=True)
        with pytest.raises(simbed.InputError, match="another simbed"):
            simbed.serve({"robot": "go2"}, bridge)
    assert seen.stdout.split() == [f"rt/{topic}" for topic in topics]


def test_it_will_not_serve_where_something_else_is_the_robot(tmp_path):
    number, lock = free_domain()
    words = [sys.executable, "-c", PEER, str(number), "rt/lowstate"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as robot:
        robot.stdout.readline()
        lock.close()
        with pytest.raises(simbed.InputError, match="may be a real robot"):
            simbed.serve(
                {"robot": "go2"}, Bridge("unitree", domain=number, lockstep=True), timeout=1, out=tmp_path / "o"
            )
    assert not (tmp_path / "o").exists()


def test_another_interface_is_warned_of_before_anything_is_opened(monkeypatch, capsys):
    def refuse(number, interface):
        raise simbed.SimbedError(f"opened {interface} on {number}")

    monkeypatch.setattr("simbed.bridge.domain.Domain", refuse)
    monkeypatch.setattr("simbed.bridge.domain.reserve", lambda numbers, wait: (numbers[0], socket.socket()))
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "cable")])
    said = []
    for more in ([], ["--interface", "lo"], ["--interface", "cable", "--domain", "0"]):
        assert main(["serve", "flat", "--protocol", "ros2", "--lockstep", *more]) == 1
        said.append(capsys.readouterr().err.splitlines())
    assert said[0] == said[1] == ["error: opened None on 1"]
    assert said[2][0].startswith("warning: serving on cable")
    assert said[2][1:] == ["error: opened cable on 0"]


def test_trials_share_a_domain_unless_their_program_can_be_told_its_own():
    assert [Bridge("unitree", client).any_domain for client in ("./a", "./a {domain}")] == [False, True]
    assert [Bridge("ros2", "./a", domain).any_domain for domain in (None, 3)] == [True, False]


def test_time_that_is_lost_counts_as_late(monkeypatch):
    times = iter([0.0, 0.0, 0.002, 0.0065, 0.0066, 0.008, 1.0105, 1.0125])
    monkeypatch.setattr(pacing, "perf_counter", lambda: next(times))
    pace = pacing.Pace(0.002)
    for _ in range(7):
        pace.count()
    assert (pace.ticks, pace.late) == (7, 1 + 500)
