"""OLA as the console, and Wireshark's dissector as the judge of what we send and store."""

import subprocess

import pytest

from tests import packets
from tests.command import COMMAND, background
from tests.ola import olad
from tests.rig import until

CONSOLE, NODE = "10.77.0.1", "10.77.0.2"


def drive(console, node, levels):
    subprocess.run([*console.prefix, "ola_patch", "-d", "1", "-p", "0", "-u", "1"], check=True)
    command = [*console.prefix, "ola_set_dmx", "-u", "1", "-d", ",".join(map(str, levels))]
    node.shows(levels, meanwhile=lambda: subprocess.run(command, check=True))


def tshark(path, *arguments):
    command = ["tshark", "-n", "-r", path, "--enable-heuristic", "acn", "-o", "acn.dmx_enable:TRUE", *arguments]
    return subprocess.run(command, capture_output=True, text=True).stdout


@pytest.mark.needs("root", "olad")
@pytest.mark.parametrize("draft", ["0.46", "0.2"])
def test_ola_over_sacn(lab, draft):
    console, node = lab.host(CONSOLE), lab.host(NODE).bridge({})
    with olad(console.prefix, "e131", f"ip = eth0\nrevision = {draft}\n"):
        drive(console, node, [1, 2, 3, 4, 5, 6])


@pytest.mark.needs("root", "olad", "tshark")
def test_ola_finds_the_node_by_polling_and_unicasts_to_it(lab):
    console, node = lab.host(CONSOLE), lab.host(NODE)
    node.bridge({"protocol": "artnet", "pixels": 2, "on_loss": "blackout"}, speed=1)
    capture = node.folder / "wire.pcapng"
    with capture.open("wb") as file:
        sniffer = node.start(
            "dumpcap", "-i", "eth0", "-f", "udp port 6454", "-w", "-", stdout=file, stderr=subprocess.PIPE
        )
    until(lambda: "File:" in sniffer.stderr.readline())
    with olad(console.prefix, "artnet", "ip = eth0\nalways_broadcast = false\n"):
        drive(console, node, [6, 5, 4, 3, 2, 1])
    targets = until(lambda: tshark(capture, "-Y", "artnet.header.opcode == 0x5000", "-T", "fields", "-e", "ip.dst"))
    assert set(targets.split()) == {NODE}

    ours = f"artnet.header.opcode == 0x2100 && ip.src == {NODE}"
    # OLA asks to hear of changes, and has gone before its next poll: this reply is the node's own doing.
    until(lambda: tshark(capture, "-Y", f"{ours} && artnet.poll_reply.good_output_data == 1"))
    fields = [
        f"-eartnet.poll_reply.{name}" for name in ("ip_address", "short_name", "num_ports", "swout_1", "bind_index")
    ]
    replies = {tuple(line.split("\t")) for line in tshark(capture, "-Y", ours, "-T", "fields", *fields).splitlines()}
    assert replies == {(NODE, "pixelbridge", "1", "0x01", "0x01")}
    reports = tshark(capture, "-Y", ours, "-T", "fields", "-e", "artnet.poll_reply.node_report").splitlines()
    assert reports[:2] == ["#0001 [0001] Running", "#0001 [0002] Running"]
    # Wireshark 4.0 has no field for Status3.
    assert tshark(capture, "-Y", f"{ours} && udp.payload[217] != 40") == ""
    assert tshark(capture, "-Y", f"{ours} && (_ws.malformed || _ws.expert.severity >= warning)") == ""


@pytest.mark.needs("tshark")
def test_wireshark_opens_a_recording(rig, tmp_path):
    node, path = rig({}), tmp_path / "show.pcap"
    with background(COMMAND, "record", path, "--node", node.address) as process:
        process.stdout.readline()
        node.sacn(300, bytes(512))
        node.send("artnet", packets.artdmx(7, bytes(512)))
        until(lambda: path.exists() and path.stat().st_size > 1200)
    fields = tshark(path, "-T", "fields", "-e", "acn.dmx.universe", "-e", "artnet.output.universe")
    assert fields.split() == ["300", "7"]
    assert tshark(path, "-o", "ip.check_checksum:TRUE", "-Y", "_ws.malformed || _ws.expert.severity >= warning") == ""
