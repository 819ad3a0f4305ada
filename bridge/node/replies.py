"""Send the ArtPollReplies that the receiver has decided on, a few at a time."""

import contextlib

from bridge.config.schema import Config
from bridge.net.interfaces import address_towards
from bridge.net.listener import Listener
from bridge.receive.artnet import ArtnetReceiver
from bridge.wire import artnet

_AT_ONCE = 8


class Replier:
    def __init__(self, receiver: ArtnetReceiver) -> None:
        self._receiver = receiver
        self.config: Config | None = None
        self.macs: dict[str, bytes] = {}  # by our addresses
        self.chosen: tuple[str, ...] = ()  # the addresses of the one interface that we listen on

    def send_some(self, listener: Listener | None) -> None:
        replies, config = self._receiver.replies, self.config
        for _ in range(min(len(replies), _AT_ONCE)):
            reply = replies.popleft()
            if listener is None or config is None:
                continue
            # A poller that we have no route to is simply not answered.
            with contextlib.suppress(OSError):
                local = reply.address.startswith("127.")
                address = address_towards(reply.address)
                if self.chosen and not local and address not in self.chosen:
                    address = self.chosen[0]
                node = artnet.Identity(
                    config.node.name,
                    config.artnet.oem,
                    config.artnet.esta,
                    address,
                    self.macs.get(address, bytes(6)),
                )
                packet = artnet.poll_reply(
                    node, reply.bind_index, reply.universes, map(self._receiver.good_output, reply.universes)
                )
                # On a port of the user's own choosing, the poller is not listening on the standard one.
                port = artnet.PORT if listener.port == artnet.PORT else reply.port
                listener.sockets[0 if local else -1].sendto(packet, (reply.address, port))
