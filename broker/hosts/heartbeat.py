"""Hold a connection that carries nothing, between the broker and a host on a cluster.

ZeroMQ's own threads keep it up with heartbeats, however busy Python is at either end. When one
breaks, the broker writes the host's nodes off, or the host ends them. It is never mended.
"""

import time

import zmq

from nodes.process import wire

SILENCE_S = 3
_JOIN_S = 10


class Heartbeat:
    def __init__(self, context: zmq.Context, access: wire.Access, address: str) -> None:
        self._socket = wire.new_socket(context, access, zmq.PUSH)
        self._socket.heartbeat_ivl, self._socket.heartbeat_timeout = 500, 1000 * SILENCE_S
        self._events = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        self._socket.connect(address)
        self._deadline = time.monotonic() + _JOIN_S
        self.joined = self._broken = False

    def is_broken(self) -> bool:
        """Say whether the connection has broken, or the other end never answered."""
        from zmq.utils.monitor import recv_monitor_message  # loads asyncio, so only on a cluster

        while self._events.poll(0):
            event = recv_monitor_message(self._events)["event"]
            self.joined |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._broken |= self.joined and event == zmq.EVENT_DISCONNECTED
        return self._broken or (not self.joined and time.monotonic() > self._deadline)

    def close(self) -> None:
        """Call before the context ends, or ZeroMQ waits for ever on the closed monitor."""
        self._socket.disable_monitor()
        self._events.close()
        self._socket.close()
