"""Requests to a node with full control of their headers."""

import contextlib
import http.client
import json

from bridge.client import split_address


def respond(node, method, path, body=None, sender="127.0.0.1", **headers):
    connection = http.client.HTTPConnection(*split_address(node.address), timeout=20, source_address=(sender, 0))
    with contextlib.closing(connection):
        connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        return response, response.read().decode()


def ask(node, method, path, body=None, **headers):
    response, text = respond(node, method, path, body, **headers)
    return response.status, text


def ask_json(node, method, path, body=None, status=200, **headers):
    """With the node's token, unless another is given."""
    token = {"Authorization": f"Bearer {node.client.token}"} if node.client.token else {}
    found, text = ask(node, method, path, None if body is None else json.dumps(body), **token | headers)
    assert found == status, text
    return json.loads(text)
