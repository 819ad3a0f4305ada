"""Runs in the guest, and does what the host asks: one line of JSON each way, on a virtio port."""

import http.client
import json
import socket
import subprocess


def run(command):
    done = subprocess.run(
        ["bash", "-c", command], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    return done.returncode, done.stdout.decode(errors="replace").strip()


def send(port, datagrams):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        for datagram in datagrams:
            sock.sendto(bytes.fromhex(datagram), ("127.0.0.1", port))


def get(port, path, method="GET", body=None):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    try:
        connection.request(method, path, body and json.dumps(body))
        return json.load(connection.getresponse())
    finally:
        connection.close()


if __name__ == "__main__":
    with open("/dev/virtio-ports/agent", "r+b", buffering=0) as line:
        requests, answers = open(line.fileno(), closefd=False), open(line.fileno(), "w", closefd=False)  # noqa: SIM115
        for request in requests:
            name, *arguments = json.loads(request)
            try:
                answer = {"result": {"run": run, "send": send, "get": get}[name](*arguments)}
            except Exception as error:
                answer = {"error": repr(error)}
            print(json.dumps(answer), file=answers, flush=True)
