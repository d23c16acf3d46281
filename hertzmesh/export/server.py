"""Serve the stream over TCP, with one thread and no call that waits for a client."""

import contextlib
import math
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from hertzmesh.export import c37118
from hertzmesh.export.c37118 import Code, FrameType
from hertzmesh.export.stream import Playback
from topologies.errors import InputError

MAX_CLIENTS = 64
STALL_S = 3.0  # that a client may stay behind in reading, or take over one command
MAX_BACKLOG = 4_000_000
_SEND_BUFFER = 1 << 16  # the system's default would hide a stalled client for minutes
_READ_BYTES = 512  # a turn, so that a flood of commands cannot hold up the frames
_LONGEST_PAUSE_S = 0.25
_BEHIND_EVERY_S = 10.0
_ANSWERS: dict[int, FrameType] = {
    Code.HEADER: FrameType.HEADER,
    Code.CFG_1: FrameType.CFG_1,
    Code.CFG_2: FrameType.CFG_2,
}


@dataclass(eq=False)
class _Client:
    socket: socket.socket
    name: str
    parser: c37118.CommandParser = field(default_factory=c37118.CommandParser)
    backlog: bytearray = field(default_factory=bytearray)
    idcode: int = 1  # the one that it asked for, so that any setting of a concentrator works
    started: bool = False
    talking: bool = True  # until it closes its half of the connection
    kept_up: float = field(default_factory=time.monotonic)  # when its backlog was last empty
    between_commands: float = field(default_factory=time.monotonic)  # when it last was


def listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"--port: must be 0 to 65535, not {port}.")
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {host}, port {port}: {cause}. Choose another --port, or a --host "
            "that is an address of this machine."
        ) from None


class Server:
    def __init__(
        self,
        listener: socket.socket,
        playback: Playback,
        header: bytes,
        configuration: bytes,
        tell: Callable[[str], None],
    ) -> None:
        """Take the bodies of the header and configuration frames. `tell` takes news of clients."""
        self._listener, self._playback, self._tell = listener, playback, tell
        self._header, self._configuration = header, configuration
        self._clients: list[_Client] = []
        self._missed, self._told_at = 0, -math.inf
        self._selector = selectors.DefaultSelector()
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ)

    def serve(self) -> None:
        """Serve until the run has been played, and its last frames sent."""
        try:
            while not self._playback.ended or any(client.backlog for client in self._clients):
                self.turn()
        finally:
            self.close()

    def close(self) -> None:
        for client in self._clients:
            client.socket.close()
        self._selector.close()

    def turn(self) -> None:
        pause = min(self._playback.pause(time.time()), _LONGEST_PAUSE_S)
        for key, events in self._selector.select(pause):
            if key.data is None:
                self._accept()
            elif events & selectors.EVENT_READ and key.data in self._clients:
                self._receive(key.data)
        for stamp, measurements in self._playback.frames(time.time()):
            body = measurements.tobytes()
            for client in [client for client in self._clients if client.started]:
                client.backlog += c37118.frame(FrameType.DATA, client.idcode, stamp, body)
                self._send(client)
        for client in list(self._clients):
            self._send(client)
        self._tell_if_behind()

    def _tell_if_behind(self) -> None:
        missed, now = self._playback.missed, time.monotonic()
        if missed > self._missed and (
            now - self._told_at > _BEHIND_EVERY_S or self._playback.ended
        ):
            self._missed, self._told_at = missed, now
            self._tell(
                f"The stream cannot keep up: {missed:,} time stamps have had no frame so far. "
                "Choose fewer PMUs with --node, a lower --rate, or a run with a higher log.every."
            )

    def _accept(self) -> None:
        try:
            connection, (host, port, *_) = self._listener.accept()
        except OSError:  # it has gone already
            return
        client = _Client(connection, f"{host}:{port}")
        self._clients.append(client)
        connection.setblocking(False)
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._selector.register(connection, selectors.EVENT_READ, client)
        self._tell(f"{client.name} connected.")
        if len(self._clients) > MAX_CLIENTS:  # the new one at worst, which has not started yet
            idle = next(other for other in self._clients if not other.started)
            self._drop(idle, f"was dropped: there is room for {MAX_CLIENTS} clients")

    def _receive(self, client: _Client) -> None:
        try:
            data = client.socket.recv(_READ_BYTES)
            was_between = not client.parser.unread
            commands = client.parser.feed(data)
        except BlockingIOError:
            return
        except OSError:
            return self._drop(client, "left")
        except c37118.BadFrame as error:
            return self._drop(client, f"was dropped: it sent {error}")
        if not data:
            client.talking = False
            self._selector.unregister(client.socket)
        if commands or was_between:
            client.between_commands = time.monotonic()
        for command in commands if not self._playback.ended else ():
            self._obey(client, command)

    def _obey(self, client: _Client, command: c37118.Command) -> None:
        """Obey a command. An unknown one, such as for the optional CFG-3, gets no answer."""
        if kind := _ANSWERS.get(command.code):
            body = self._header if kind == FrameType.HEADER else self._configuration
            client.backlog += c37118.frame(kind, command.idcode, time.time_ns() // 1000, body)
        elif command.code == Code.START:
            client.started, client.idcode = True, command.idcode
            self._playback.start(time.time())
        elif command.code == Code.STOP:
            client.started = False

    def _send(self, client: _Client) -> None:
        now = time.monotonic()
        try:
            if client.backlog:
                del client.backlog[: client.socket.send(client.backlog)]
        except BlockingIOError:
            pass
        except OSError:
            return self._drop(client, "left")
        if not client.backlog:
            client.kept_up = now
        if now - client.kept_up > STALL_S or len(client.backlog) > MAX_BACKLOG:
            self._drop(client, "was dropped: it does not keep up with the frames")
        elif client.parser.unread and now - client.between_commands > STALL_S:
            self._drop(client, "was dropped: it sent only part of a command")
        elif not (client.talking or client.started or client.backlog):
            self._drop(client, "left")
        elif client.talking:
            events = selectors.EVENT_READ | selectors.EVENT_WRITE * bool(client.backlog)
            self._selector.modify(client.socket, events, client)

    def _drop(self, client: _Client, what: str) -> None:
        self._clients.remove(client)
        if client.talking:
            self._selector.unregister(client.socket)
        client.socket.close()
        self._tell(f"{client.name} {what}.")
