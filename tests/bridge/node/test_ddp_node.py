"""DDP through a running node: its port, discovery, the status and the hints."""

import json
import random
import socket

import pytest

from bridge.errors import RunError
from tests.packets import ddp, ddp_query
from tests.rig import DDP, shows


def problems(node, *levels):
    return [p["text"] for p in node.client.status()["problems"] if p["level"] in (levels or ("error", "warning"))]


@pytest.mark.parametrize("portable", [False, True])
def test_full_blocks_light_a_strip(rig, portable):
    node, levels = rig(DDP | {"pixels": 960, "offset": 30}, portable=portable), random.Random(1).randbytes(2880)
    node.send("ddp", ddp(30, levels[:1440], timecode=1), ddp(1470, levels[1440:], push=True))
    shows(node.strip(), levels)


@pytest.fixture
def other_program():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        yield sock


@pytest.mark.parametrize("shares", [0, 1])
def test_a_node_without_ddp_leaves_a_taken_port_alone(rig, other_program, shares):
    other_program.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shares)
    node = rig({}, ddp={"port": other_program.getsockname()[1]})
    node.sacn(1, [1] * 6)
    shows(node.strip(), [1] * 6)
    assert (problems(node), node.client.status()["network"]["ddp"]["port"]) == ([], None)


def test_a_node_with_ddp_needs_its_port(rig, other_program):
    with pytest.raises(RunError, match=r"cannot listen for DDP.*under \[ddp\]"):
        rig(DDP, ddp={"port": other_program.getsockname()[1]})


def test_another_protocol_may_have_the_port_of_an_unused_ddp(rig, other_program):
    same = {"port": other_program.getsockname()[1]}
    other_program.close()
    node = rig({}, ddp=same)
    node.reload({}, sacn=same, ddp=same)
    node.sacn(1, [1] * 6)
    shows(node.strip(), [1] * 6)
    assert (problems(node), node.client.status()["network"]["ddp"]["port"]) == ([], None)


def answer(node):
    reply = node.socket().recv(2000)
    assert (reply[0], reply[4:8], int.from_bytes(reply[8:10])) == (0x45, bytes(4), len(reply) - 10)
    return reply[3], json.loads(reply[10:])


def test_queries_are_answered_twice_a_second(rig):
    node = rig(DDP, node={"name": 'Bühne "1"'})
    node.send("ddp", ddp_query(1), *[ddp_query(251)] * 5, ddp_query(250))
    status = {"man": "pixelbridge", "mod": 'Bühne "1"', "ver": node.client.status()["version"], "push": True}
    assert answer(node) == (251, {"status": status | {"mac": "00:00:00:00:00:00"}})
    assert answer(node) == (250, {"config": {"ip": "127.0.0.1"}})
    node.skip(0.6)
    node.send("ddp", ddp_query(251))
    assert answer(node)[0] == 251


def test_a_node_without_ddp_does_not_offer_itself(rig):
    node = rig({})
    node.send("ddp", ddp_query(251))
    node.reload(DDP)
    node.send("ddp", ddp_query(250))
    assert answer(node)[0] == 250
