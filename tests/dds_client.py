"""A client on the Python binding's own serializer, which can misbehave: dds_client.py ROLE FAULT [FOLDER] [DOMAIN].

ROLE is node, unitree_go or unitree_hg. The fault comes with its 100th answer. Some of what it reads goes to FOLDER.
"""

import dataclasses
import json
import math
import os
import struct
import sys
import time
from pathlib import Path

from cyclonedds.core import InstanceState, ReadCondition, SampleState, ViewState, WaitSet
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from simbed.bridge.endpoints import idl_type
from simbed.bridge.messages import PRIMITIVES, fields_of

role, fault, folder = *sys.argv[1:3], Path(sys.argv[3] if len(sys.argv) > 3 else ".")
participant = DomainParticipant(int(os.environ["ROS_DOMAIN_ID"]))
ALL = Qos(Policy.Reliability.Reliable(10**9), Policy.History.KeepAll)


def blank(message):
    def one(kind):
        return {"string": "", "bool": False}.get(kind, 0) if kind in PRIMITIVES else blank(kind)

    return idl_type(message)(*(one(k) if n is None else [one(k) for _ in range(n)] for _, k, n in fields_of(message)))


def reader(name, message):
    return DataReader(participant, Topic(participant, name, idl_type(message)), ALL)


def writer(name, message):
    return DataWriter(participant, Topic(participant, name, idl_type(message)))


def samples(source):
    waits = WaitSet(participant)
    waits.attach(ReadCondition(source, SampleState.Any | ViewState.Any | InstanceState.Any))
    while True:
        waits.wait(10**9)
        yield from (each for each in source.take(N=1) if each.sample_info.valid_data)


def misbehave():
    if fault == "die":
        print("out of memory", flush=True)
        os._exit(3)
    if fault == "stall":
        time.sleep(600)


def node():
    """It says that the robot stands still, somewhere in a world of its own."""
    answers, answer = writer("rt/odom", "nav_msgs/msg/Odometry"), blank("nav_msgs/msg/Odometry")
    answer.pose.pose.position.x, answer.pose.pose.orientation.z, answer.pose.pose.orientation.w = 7.0, 0.6, 0.8
    topics = json.loads((folder / "topics.json").read_text()) if fault == "record" else {}
    for kind in map(idl_type, set(topics.values())):
        kind.deserialize = staticmethod(lambda data, decode=kind.deserialize: keep(decode(data), data))
    others = {name: reader(f"rt/{name}", message) for name, message in topics.items()}
    for count, sample in enumerate(samples(reader("rt/imu", "sensor_msgs/msg/Imu"))):
        for name, source in others.items():
            for each in source.take(N=100):
                with (folder / name.replace("/", "-")).open("a") as file:
                    print(each.wire.hex(), file=file)
        answer.header.stamp = sample.header.stamp
        if count >= 100:
            misbehave()
            answer.twist.twist.linear.y = math.nan if fault == "nan" else 0.0
            answer.pose.pose.orientation.w *= fault != "quaternion"
            answer.header.stamp.sec += 1_700_000_000 * (fault == "wall-clock")
        if count % (3 if fault == "rarer" and count >= 100 else 10 if fault == "quicker" and count < 30 else 1) == 0:
            answers.write(answer)


def keep(sample, data):
    sample.wire = data
    return sample


def crc(command):
    """Bit by bit, and not by simbed's code."""
    motors = [(m.mode, m.q, m.dq, m.tau, m.kp, m.kd) for m in command.motor_cmd]
    if role == "unitree_go":
        data = bytes(24) + b"".join(struct.pack("<B3x5f12x", *motor) for motor in motors) + bytes(64)
    else:
        data = bytes([command.mode_pr, 0, 0, 0]) + b"".join(struct.pack("<B3x5f4x", *m) for m in motors) + bytes(16)
    value = 0xFFFFFFFF
    for (word,) in struct.iter_unpack("<I", data):
        value ^= word
        for _ in range(32):
            value = (value << 1 ^ 0x04C11DB7 * (value >> 31)) & 0xFFFFFFFF
    return value


def controller():
    """It holds the pose in which it finds the robot."""
    commands, command = writer("rt/lowcmd", f"{role}/msg/LowCmd"), blank(f"{role}/msg/LowCmd")
    states = reader("rt/lowstate", f"{role}/msg/LowState")
    estimates = reader("rt/sportmodestate", "unitree_go/msg/SportModeState") if fault == "record" else None
    if fault == "record":
        responses = samples(reader("rt/api/motion_switcher/response", "unitree_api/msg/Response"))
        requests, request = (
            writer("rt/api/motion_switcher/request", "unitree_api/msg/Request"),
            blank("unitree_api/msg/Request"),
        )
        while not requests.get_matched_subscriptions():
            time.sleep(0.01)
        for request.header.identity.api_id in (1001, 1003, 1002):
            request.header.identity.id += 1
            requests.write(request)
            (folder / f"{request.header.identity.api_id}.json").write_text(
                json.dumps(dataclasses.asdict(next(responses)))
            )
    for count, state in enumerate(samples(states)):
        if count in (0, 100):
            for motor, found in zip(command.motor_cmd, state.motor_state, strict=True):
                motor.mode, motor.q, motor.dq = (
                    int(fault != "off"),
                    motor.q or found.q,
                    16000.0 * (fault == "no-target"),
                )
                motor.kp, motor.kd = (0.0, 1.0) if fault == "limp" or (fault == "stop" and count) else (80.0, 3.0)
            command.motor_cmd[3].tau = math.nan if count and fault == "nan" else 0.0
            command.crc = crc(command) + (count and fault == "crc")
        if count == 100:
            misbehave()
        if count == 100 and fault == "record":
            found = {"state": state, "estimate": estimates.take(N=101)[-1]}
            (folder / "state.json").write_text(
                json.dumps({key: dataclasses.asdict(x) for key, x in found.items()}, default=list)
            )
        commands.write(command)
        while fault == "timer":
            time.sleep(0.002)
            commands.write(command)


node() if role == "node" else controller()
