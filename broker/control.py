"""Send a live command, such as a sag, to a running simulation, and receive it there.

The control's address and key are in `control.json`, which only the run folder's owner can read.
A file's mode means nothing on Windows, so away from Linux it only names a file that holds the key,
in a folder that the system keeps for this user.
"""

import contextlib
import os
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import msgpack
import orjson
import zmq

from broker import files
from broker.errors import RunError
from nodes.process import wire
from nodes.process.wire import uses_linux
from topologies.errors import InputError
from topologies.parsing.arguments import plain

if TYPE_CHECKING:
    from broker.run_folder.run_state import RunState

TIMEOUT_S = 15
_NOT_OWNER = "only the run folder's owner can command it."


class Command(NamedTuple):
    client: bytes
    kind: str
    event: Any
    expires: float


class ControlPort:
    def __init__(self, path: Path) -> None:
        access = wire.new_access(tcp=True)
        self._token, self._files = access["token"], [path / "control.json"]
        self._context = wire.new_context(1)
        try:
            self.socket, address = wire.listen(self._context, access, 1000, zmq.ROUTER)
            self.socket.maxmsgsize = 1_000_000
            self._publish(address, (access["token"] + (access["secret"] or b"")).hex())
        except BaseException:
            self._remove()
            raise

    def _publish(self, address: str, key: str) -> None:
        contact = {"address": address, "key": key}
        if not uses_linux():
            descriptor, name = tempfile.mkstemp(".key", "hertzmesh-", os.getenv("LOCALAPPDATA"))
            self._files.append(Path(name))
            with open(descriptor, "w", encoding="ascii") as file:
                file.write(key)
            contact = {"address": address, "key_file": name}
        files.write(self._files[0], orjson.dumps(contact), mode=0o600)

    def take(self) -> list[Command]:
        """Return the commands that have come with the right key, without waiting."""
        commands = []
        for _ in range(100):
            if not self.socket.poll(0):
                break
            client, *frames = self.socket.recv_multipart()
            try:
                kind, event, expires = wire.unpack(self._token, frames[-1])
                commands.append(Command(client, str(kind), event, float(expires)))
            except (ValueError, TypeError, wire.RejectedFrame):
                self._reply(client, {"refused": _NOT_OWNER})
        return commands

    def serve(self, command: Command, state: "RunState", k: int) -> None:
        """Put a command into effect from sample k, and tell its sender how that went."""
        if time.time() > command.expires:  # its sender has been told that nothing happened
            return
        try:
            self._reply(command.client, state.inject(command.kind, command.event, k))
        except InputError as error:
            self._reply(command.client, {"refused": str(error)})

    def close(self, unserved: list[Command]) -> None:
        for command in (*unserved, *self.take()):
            self._reply(command.client, {"refused": "too late; the run has ended."})
        self._remove()

    def _remove(self) -> None:
        for file in self._files:
            with contextlib.suppress(OSError):
                file.unlink()
        self._context.destroy(linger=200)

    def _reply(self, client: bytes, answer: dict[str, Any]) -> None:
        self.socket.send_multipart([client, msgpack.packb(answer)])


def send_command(path: Path, kind: str, event: Any) -> dict[str, Any]:
    """Give one command to the run in `path`. Returns the sample `k` and time `t` of its effect."""
    address, access = _read_contact(path)
    with zmq.Context() as context, wire.new_socket(context, access, zmq.DEALER) as socket:
        socket.linger = 0
        socket.connect(address)
        socket.send(wire.pack(access["token"], (kind, plain(event), time.time() + TIMEOUT_S - 5)))
        if not socket.poll(1000 * TIMEOUT_S):
            raise RunError(f"{path}: the run did not answer within {TIMEOUT_S} s.")
        answer: dict[str, Any] = msgpack.unpackb(socket.recv())
    if "refused" in answer:
        raise InputError(answer["refused"])
    return answer


def _read_contact(path: Path) -> tuple[str, wire.Access]:
    try:
        contact = orjson.loads((path / "control.json").read_bytes())
        key = bytes.fromhex(contact.get("key") or Path(contact["key_file"]).read_text("ascii"))
        token, secret = key[: wire.TOKEN_BYTES], key[wire.TOKEN_BYTES :]
        zmq.curve_public(secret)  # which refuses anything but a key
    except FileNotFoundError:
        raise InputError(f"{path}: this run is not running.") from None
    except (PermissionError, ValueError, KeyError, zmq.ZMQError):
        raise InputError(f"{path}: {_NOT_OWNER}") from None
    return contact["address"], wire.new_access() | {"token": token, "secret": secret}
