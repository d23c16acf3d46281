"""Open sockets, and make and check frames.

Every process listens on one PULL socket, and has a PUSH socket to each process that it talks to.
A frame is the msgpack array [token, body]. The token is a secret made for the run. The body is a
map for a command or a report. For estimates it is binary: one or more messages as in `records.py`,
each a row of little-endian doubles.

    [sender, receiver, sample, status, age, increment's real part, its imaginary part]

Other accounts get no further than connecting. An abstract Unix socket has no permissions, so it
checks its peer's user id; a TCP socket asks for the run's key. ZeroMQ cuts off a peer that
announces more than MAX_PART bytes, so a longer frame goes in parts. Nothing is decoded before the
token has matched.

Every TCP socket is encrypted with CurveZMQ. One key pair is made for the run, and every socket uses
it, as server and as client. A handshake needs the server's public key, which is never sent or
shown, and on loopback that is enough to keep others out. On a cluster each process also
authenticates its peers, and admits only the run's own key.
"""

import functools
import hmac
import os
import secrets
import sys
from types import SimpleNamespace
from typing import Any, TypedDict

import msgpack
import zmq

from nodes.records import FOREIGN, MALFORMED, MESSAGE_HEADER

TOKEN_BYTES = 16
MAX_PART = 1 << 16
_ENCRYPTION_BYTES = 64  # which ZeroMQ counts as part of it
BROKER = -1  # where a group's number would stand
REPORT_QUEUE = 64  # past this many reports a node waits for the broker, which may be writing logs


class Access(TypedDict):
    """A process needs this to take part in a run."""

    token: bytes
    interface: str  # the address that it listens on
    secret: bytes | None  # the run's Curve key, if it uses TCP
    cluster: bool


def uses_linux() -> bool:
    """Say whether to use fork, abstract sockets and signals. Tests turn them off on Linux."""
    return sys.platform == "linux" and not os.environ.get("HERTZMESH_PORTABLE")


def new_access(cluster_interface: str | None = None, tcp: bool = False) -> Access:
    is_tcp = tcp or cluster_interface or not uses_linux()
    return {
        "token": secrets.token_bytes(TOKEN_BYTES),
        "interface": cluster_interface or "127.0.0.1",
        "secret": zmq.curve_keypair()[1] if is_tcp else None,
        "cluster": cluster_interface is not None,
    }


class RejectedFrame(Exception):
    """A frame must be dropped. The argument is the reason's number."""


def _encrypt(socket: zmq.Socket, secret: bytes, server: bool) -> None:
    socket.curve_secretkey = secret
    if server:
        socket.curve_server = True
    else:
        socket.curve_publickey = socket.curve_serverkey = zmq.curve_public(secret)


class _AuthenticatingContext(zmq.Context):
    _authenticator: Any = None

    def authenticate(self, secret: bytes) -> None:
        """Check each new peer's key, until the context is destroyed."""
        from zmq.auth.thread import ThreadAuthenticator  # loads asyncio, so only on a cluster

        public = zmq.curve_public(secret)
        keys = SimpleNamespace(callback=lambda _, key: hmac.compare_digest(key, public))
        self._authenticator = ThreadAuthenticator(self)
        self._authenticator.configure_curve_callback(credentials_provider=keys)
        self._authenticator.start()

    def destroy(self, linger: int | None = None) -> None:
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None
        super().destroy(linger)


def new_context(sockets: int, access: Access | None = None) -> zmq.Context:
    context = _AuthenticatingContext()
    context.set(zmq.MAX_SOCKETS, sockets + 16)
    context.setsockopt(zmq.LINGER, 0)
    if access and access["cluster"] and access["secret"]:
        context.authenticate(access["secret"])
    return context


def new_socket(context: zmq.Context, access: Access, kind: int, queue: int = 0) -> zmq.Socket:
    """Make a socket. Between nodes a limit could deadlock, so only lookahead bounds its queue."""
    socket = context.socket(kind)
    socket.sndhwm = socket.rcvhwm = queue
    socket.maxmsgsize = MAX_PART + _ENCRYPTION_BYTES
    if access["secret"]:
        _encrypt(socket, access["secret"], server=kind in (zmq.PULL, zmq.ROUTER))
    return socket


def listen(
    context: zmq.Context, access: Access, queue: int = 0, kind: int = zmq.PULL
) -> tuple[zmq.Socket, str]:
    """Bind a socket to an address that no other run has, and return both."""
    socket = new_socket(context, access, kind, queue)
    socket.backlog = 4096
    if sys.platform == "linux" and not access["secret"]:
        # A third faster than TCP. The name is abstract, so there is no file to leave behind.
        socket.setsockopt(zmq.IPC_FILTER_UID, os.geteuid())
        socket.bind(f"ipc://@hertzmesh-{secrets.token_hex(12)}")
    else:
        socket.bind(f"tcp://{access['interface']}:0")
    return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(context: zmq.Context, access: Access, address: str, queue: int = 0) -> zmq.Socket:
    socket = new_socket(context, access, zmq.PUSH, queue)
    socket.connect(address)
    return socket


def send(socket: zmq.Socket, frame: bytes) -> None:
    if len(frame) <= MAX_PART:
        socket.send(frame)
    else:
        socket.send_multipart([frame[n : n + MAX_PART] for n in range(0, len(frame), MAX_PART)])


def receive(socket: zmq.Socket, token: bytes, flags: int = 0) -> Any:
    """Return the next frame's body. Raise RejectedFrame, or zmq.Again."""
    frame = socket.recv(flags)
    if len(frame) == MAX_PART and socket.rcvmore:
        frame = b"".join([frame, *socket.recv_multipart()])
    return unpack(token, frame)


def pack(token: bytes, body: object) -> bytes:
    return bytes(msgpack.packb((token, body)))


def unpack(token: bytes, frame: bytes) -> Any:
    opening = _opening(token)
    if not hmac.compare_digest(frame[: len(opening)], opening):
        raise RejectedFrame(FOREIGN if frame[:2] == opening[:2] else MALFORMED)
    try:
        return msgpack.unpackb(frame, strict_map_key=False)[1]
    except (ValueError, TypeError, msgpack.UnpackException):
        raise RejectedFrame(MALFORMED) from None


@functools.lru_cache(16)
def _opening(token: bytes) -> bytes:
    """Return the bytes with which every frame of a run begins."""
    return pack(token, None)[:-1]


def message_bytes(width: int) -> int:
    """Return the size of a frame that holds one message."""
    return len(pack(bytes(TOKEN_BYTES), bytes(8 * (MESSAGE_HEADER + width))))
